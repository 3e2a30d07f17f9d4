"""`.pt` files and their ONNX exports, against Ultralytics' own pipeline in an environment of its own."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

from tests.perception.drawn import assert_same_boxes
from tracking import InputError
from tracking.perception.needs import check_available
from tracking.perception.options import PerceptionOptions

REPOSITORY = Path(__file__).resolve().parents[2]
PYTHON = REPOSITORY / ".venv-ultralytics/bin/python"
KINDS = ("yolov8", "segment", "pose", "yolov10", "rtdetr")
FILES = [kind + end for kind in KINDS for end in (".pt", "-static.onnx")] + ["yolov10-dense.onnx"]


@pytest.fixture(scope="module")
def answers(tmp_path_factory):
    if not PYTHON.exists() and not os.environ.get("CI"):
        pytest.skip("Ultralytics has no environment: run `make install`")
    folder = tmp_path_factory.mktemp("ultralytics")
    # Ultralytics holds back its reports when it sees pytest, and the product must do so without that.
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("PYTEST", "YOLO"))}
    command = [PYTHON, "-m", "tests.perception.ultralytics_side", folder]
    subprocess.run(command, cwd=REPOSITORY, env=environment | {"YOLO_CONFIG_DIR": str(folder)}, check=True, timeout=600)
    return json.loads((folder / "answers.json").read_text())


@pytest.mark.slow
@pytest.mark.parametrize("file", [*FILES, "yolov8-dynamic.onnx", "yolov8-nms.onnx", "larger.pt", "larger.onnx"])
def test_boxes_are_those_of_ultralytics_on_a_wide_and_a_tall_frame(answers, file):
    for ours, theirs in zip(*answers["pairs"][file], strict=True):
        assert_same_boxes(ours, theirs)


@pytest.mark.slow
def test_the_python_api_takes_its_results_and_its_models(answers):
    api = answers["api"]
    ours = np.column_stack([api["results"][name] for name in "xywh"])
    ours[:, 2:] += ours[:, :2]
    # Random weights give many boxes twice, in two classes, and only one of those is tracked.
    assert len(ours) > len(api["boxes"]) / 3 and api["stream"] > 0
    np.testing.assert_allclose(ours, np.take(api["boxes"], api["results"]["detection_id"], axis=0), atol=1e-3)
    assert set(api["results"]["video"]) == {"gate"} and sorted(set(api["results"]["label"])) == api["classes"]
    assert api["beside"]["x"] == api["results"]["x"]
    # The two decoders differ by a little, so a box may come or go.
    assert len(api["model"]["x"]) == pytest.approx(len(api["results"]["x"]), rel=0.2)


@pytest.mark.slow
def test_nothing_calls_out(answers):
    assert answers["calls_out"] == []


@pytest.mark.slow
def test_a_damaged_file_is_named(answers):
    assert "broken.pt: Ultralytics cannot load this" in answers["error"]


def test_without_ultralytics_the_error_says_what_to_do(tmp_path):
    (tmp_path / "best.pt").write_bytes(b"weights")
    with pytest.raises(InputError, match=r"best\.pt: .*pip install ultralytics.*AGPL"):
        check_available(PerceptionOptions(str(tmp_path / "best.pt")))
