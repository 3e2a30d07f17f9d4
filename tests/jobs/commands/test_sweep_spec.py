"""A sweep's spec: as people save it, and with the mistakes that they make."""

import sys
import unicodedata
from pathlib import Path

import pytest

from tests.jobs.command_line import run_program, trackfleet
from tests.jobs.sweeps import SPEC, SPOILED, sweep
from tests.ray_cluster import REPOSITORY
from tests.shared_data import VARIABLE
from tracking.methods import METHODS

ACCENTED = "# Café\n" + SPOILED.replace('"dataset"', '"données"')
SAVED = {
    **{name: ACCENTED.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "crlf": ACCENTED.replace("\n", "\r\n"),
    "cr": ACCENTED.replace("\n", "\r"),
    "blanks": ACCENTED.replace("\n", " \t\n \n"),
    "accents apart": unicodedata.normalize("NFD", ACCENTED),
    "backslash": ACCENTED.replace('"données"', r"'.\données'"),
    "hyphens": ACCENTED.replace("_", "-"),
    "no list": ACCENTED.replace('["kalman"]', '"kalman"'),
    "variable": ACCENTED.replace("données", "${FOOTAGE}"),
}
MISTAKES = [
    ("", "names no dataset"),
    (f"```toml\n{SPEC}```", "line 1: not valid TOML (Invalid statement): take away Markdown's fence"),
    (SPEC.replace('"dataset"', "“dataset”"), "curly quotes"),
    (SPEC.replace('"dataset"', "dataset"), "put text in quotes"),
    (SPEC.replace('dataset"', 'data\\new"'), "backslash"),
    (SPEC.replace('dataset"', 'C:\\Users"'), "backslash"),
    (SPEC.replace('dataset"', '${NO_FOOTAGE}"'), "datasets.walk: the environment variable NO_FOOTAGE is not set"),
    (SPEC.replace(" = 2", " =\u00a02"), "non-breaking"),
    (f"# 每晚基准\n{SPEC}".encode("gbk"), "save it as UTF-8"),
    ("tolerance = 0,5\n" + SPEC, "write decimals with a point"),
    ('stride = "2"\n' + SPEC, "stride: must be a whole number"),
    (SPEC.replace("kalman", "kalmann"), "Did you mean 'kalman'?"),
    ('detections = "dett"\n' + SPEC, "Did you mean 'det'?"),
    (SPEC + '[entries.theirs]\nresults = { wlak = "x" }', "Did you mean 'walk'?"),
    (SPEC + "tolerance = 1", "move it above the first [table]"),
    (SPOILED + "tolerance = 1", "tolerance belongs above the first [table], or to a dataset"),
    (SPOILED + "min_iou = 0.3", "min_iou belongs in set or grid"),
    (SPEC + "[grid]\nmin_hits = [1]", "grid belongs in an [entries.NAME] table"),
    (SPOILED.replace("25", "25, min-hits = 3"), "set.min_hits: is given twice"),
    (SPOILED + "grid = { min_iou = [0.5, 5] }", "it must be a number from 0 to 1"),
    (SPOILED.replace("entries.kalman", "entries.mine"), 'add method = "..."'),
]


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.filterwarnings("ignore::tracking.errors.InputWarning")
def test_a_spec_saved_in_another_way_reads_alike(dataset: Path, monkeypatch: pytest.MonkeyPatch, way: str) -> None:
    dataset = dataset.rename(dataset.with_name("données"))
    monkeypatch.setenv("FOOTAGE", str(dataset))
    ended = sweep(dataset, SAVED[way], "--check")
    assert ended.code == 0, ended.err
    assert ended.out.startswith("walk: 3 videos, HOTA within 0.5\n  kalman: --method kalman --set min_hits=25\n")


@pytest.mark.parametrize(("spec", "advice"), MISTAKES, ids=[advice for _, advice in MISTAKES])
def test_a_mistake_is_named(dataset: Path, spec: str | bytes, advice: str) -> None:
    ended = sweep(dataset, spec)
    assert ended.code == 2 and "spec.toml" in ended.err and advice in ended.err


def test_all_mistakes_are_named_before_any_work(dataset: Path) -> None:
    spec = 'tolerence = 1\nbaseline = "kalmn"\n' + SPOILED.replace("min_hits", "min_hit").replace('"dataset"', '"no"')
    ended = sweep(dataset, spec)
    assert ended.code == 2 and not dataset.with_name("out").exists()
    assert all(part in ended.err for part in ("4 mistakes", "'tolerance'?", "'kalman'?", "'min_hits'?", "no such file"))


def test_a_class_is_refused_only_if_no_video_has_it(dataset: Path) -> None:
    for video in dataset.iterdir():
        label = "dog" if video.name == "long" else "cow"
        (video / "det/det.txt").write_text(f"frame,x,y,w,h,class\n1,9,9,40,100,{label}\n")
    assert sweep(dataset, 'classes = ["Dog", "cow"]\n' + SPEC, "--check").code == 0
    assert "unknown class 'dogs'. Did you mean 'dog'?" in sweep(dataset, 'classes = ["cow", "dogs"]\n' + SPEC).err


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere, file names are UTF-8 in every locale")
def test_an_ascii_locale_crashes_nothing(dataset: Path) -> None:
    spec, ascii_only = dataset.with_name("spec.toml"), {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = (sys.executable, "-m", "jobs", "sweep", spec, "--out", dataset.with_name("out"), "--check")
    spec.write_text(SPEC.replace("walk", '"é"').replace('"dataset"', '"dataset/long"'), "utf-8")
    assert run_program(*command, variables=ascii_only).out.startswith(r"\xe9: 1 video")
    spec.write_text(ACCENTED, "utf-8")
    ended = run_program(*command, variables=ascii_only)
    assert ended.code == 2 and "set PYTHONUTF8=1" in ended.err


def test_the_accuracy_spec_has_every_method(data: Path, tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setenv(VARIABLE, str(data))
    ended = trackfleet("sweep", REPOSITORY / "benchmarks/accuracy.toml", "--out", tmp_path, "--check")
    assert ended.code == 0, ended.err
    assert [ended.out.count(f"  {method}: ") for method in METHODS] == [9] * len(METHODS)
