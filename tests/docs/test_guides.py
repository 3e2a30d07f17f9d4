"""Runs the fenced examples of the README, the quick start and the guides, in order, on small synthetic input.

A block with a `title` is saved as that file. A `python` block is executed. In an `sh` block, `trackfleet` commands
are run, or only parsed if they need a cluster. Of other programs' commands, what they name in the checkout must exist.
"""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
import warnings
from pathlib import Path

import av
import numpy as np
import pyarrow.parquet as pq
import pytest
import typer

import tracking
from jobs.cli import app, main

ROOT = Path(__file__).resolve().parents[2]
FENCE = re.compile(r'^```(\w*)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
OTHER_PROGRAMS = {".", "docker", "helm", "kubectl", "make", "pip", "python3", "ray", "ssh"}

# What each page says that its examples leave behind.
RESULTS = {
    "README.md": ["runs/mot17/scores.parquet", "runs/clips/tracks/gate.parquet"],
    "docs/index.md": ["runs/clips/tracks/gate.parquet"],
    "docs/quick-start.md": ["runs/demo/film/*.mp4", "runs/demo/review/*.html", "runs/kalman/scores.parquet"],
    "docs/guides/videos.md": ["films/gate.mp4", "runs/b/tracks/gate.parquet"],
    "docs/guides/cost.md": ["runs/quick/tracks/gate.parquet", "runs/auto/tracks/gate.parquet"],
    "docs/guides/detectors.md": ["runs/lamps/tracks/gate.parquet"],
    "docs/guides/detections.md": ["runs/mot17/scores.parquet", "runs/gate/tracks/*.parquet", "report/events.parquet"],
    "docs/guides/cluster.md": [],
    "docs/guides/relabelling.md": [
        "queue/review.html",
        "runs/second/applied-decisions.json",
        "for-cvat/labels.json",
        "errors/gate.mp4",
        "submission.zip",
        "yolo-set/labels/train/gate_000001.txt",
        "runs/third/tracks/yard.parquet",
    ],
    "docs/guides/labels.md": ["runs/guided/tracks/gate.parquet"],
    "docs/guides/importing.md": ["runs/truth/imported/*.parquet", "as-kitti/*.txt", "their-films/gate.mp4"],
    "docs/guides/audit.md": ["audit/findings.parquet", "audit/review.html", "audit/labels/*/gt/gt.txt"],
    "docs/guides/sweeps.md": [
        "nightly/report.html",
        "nightly/summary.md",
        "comparison/nights/*/runs/mot17/frcnn/*",
        "tuned/searches.parquet",
    ],
    "docs/guides/training.md": ["weights/crf-rnn.safetensors", "runs/own/tracks/*.parquet", "tuned/*.safetensors"],
    "docs/guides/streams.md": [],
    "docs/guides/python.md": ["runs/mot17/scores.parquet"],
    "docs/guides/questions.md": ["paths.png"],
    "docs/guides/own-trackers.md": ["runs/bytetrack/scores.parquet", "runs/lanes/tracks/*", "runs/bare/tracks/*"],
}
SLOW = {"docs/guides/sweeps.md", "docs/quick-start.md", "docs/guides/relabelling.md", "docs/guides/training.md"}

FRAMES, FPS, WIDTH, HEIGHT = 30, 10, 256, 160

# Takes the place of the default detector, which would have to be downloaded.
DETECTOR = "bright_people:detect"
DETECTOR_SOURCE = """
import cv2

def detect(images):
    patches = [cv2.connectedComponentsWithStats((each.min(axis=2) > 160).astype("uint8"))[2][1:] for each in images]
    return [[(x, y, x + w, y + h, 0.9, "person") for x, y, w, h, _ in each.tolist()] for each in patches]
"""


def walkers(frame):
    """The x, y, w, h of two people who walk past each other."""
    return [(10 + 2 * frame, 20, 20, 40), (220 - 2 * frame, 90, 24, 50)]


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


def mot_rows(last_columns, identities=True):
    return "".join(
        f"{frame},{number if identities else -1},{x},{y},{w},{h},{last_columns}\n"
        for frame in range(1, FRAMES + 1)
        for number, (x, y, w, h) in enumerate(walkers(frame), 1)
    )


def write_clip(path):
    Path(path).parent.mkdir(exist_ok=True)
    with av.open(path, "w") as container:
        stream = container.add_stream("libx264", rate=FPS, width=WIDTH, height=HEIGHT, options={"crf": "12"})
        for frame in range(1, FRAMES + 1):
            image = np.full((HEIGHT, WIDTH, 3), 60, np.uint8)
            for (x, y, w, h), colour in zip(walkers(frame), [(255, 255, 200), (200, 255, 255)], strict=True):
                image[y : y + h, x : x + w] = colour
            container.mux(stream.encode(av.VideoFrame.from_ndarray(image, format="rgb24")))
        container.mux(stream.encode())


@pytest.fixture
def reader_folder(tmp_path, monkeypatch):
    """Makes the current folder one that holds the inputs which the pages expect their reader to have."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delenv("RAY_ADDRESS", raising=False)
    monkeypatch.setattr(warnings, "formatwarning", warnings.formatwarning)  # The program replaces it.

    detections, truth, results = mot_rows("0.9,-1,-1,-1", False), mot_rows("1,1,1"), mot_rows("0.9,-1,-1,-1")
    info = f"[Sequence]\nframeRate={FPS}\nseqLength={FRAMES}\nimWidth={WIDTH}\nimHeight={HEIGHT}\n"
    video = {"seqinfo.ini": info, "det/det.txt": detections, "det/frcnn.txt": detections, "gt/gt.txt": truth}
    for dataset in ("MOT17/train", "data/mot17", "data/mot15", "my-dataset"):
        for name, text in video.items():
            write(f"{dataset}/MOT17-02-SDP/{name}", text)
    shutil.copytree("data/mot17/MOT17-02-SDP", "data/mot17/MOT17-04-SDP")
    write("results/mot17/MOT17-04-SDP.txt", results)
    for folder in ("other-tracker", "results/mot17", "results/mot15"):
        write(f"{folder}/MOT17-02-SDP.txt", results)
    write("det.txt", detections)
    write("gt.txt", truth)
    write("corrected/gate/gt/gt.txt", truth)
    write("keyframes/gate/gt/gt.txt", "".join(truth.splitlines(keepends=True)[::30]))
    write("bright_people.py", DETECTOR_SOURCE)
    write_clip("clips/gate.mp4")
    write_clip("more-clips/yard.mp4")

    track = tracking.track

    def track_without_download(source, *arguments, **keywords):
        detector = {"detector": DETECTOR} if str(source).endswith(".mp4") and "detections" not in keywords else {}
        return track(source, *arguments, **detector, **keywords)

    monkeypatch.setattr(tracking, "track", track_without_download)
    return tmp_path


def answer_a_question():
    """Saves the file that a person would save from the review page."""
    rows = tracking.track("clips/gate.mp4", smooth=False).to_pylist()
    before, after = [
        {"detection_id": row["detection_id"], "frame": row["frame"], "box": [row[name] for name in "xywh"]}
        for row in rows
        if row["track_id"] == 1 and row["frame"] in (10, 11)
    ]
    decision = {"video": "gate", "before": before, "after": after, "answer": "same"}
    write(
        "decisions.json", json.dumps({"format": "trackfleet-decisions", "format_version": 1, "decisions": [decision]})
    )


def download_from_cvat():
    """Takes the export as the corrected truth, as if the person had found nothing to change."""
    shutil.rmtree("corrected")
    write("corrected/gate.xml", Path("for-cvat/gate.xml").read_text())


def commands(block):
    lines = block.replace("\\\n", " ").splitlines()
    return [words for line in lines if (words := shlex.split(line, comments=True))]


def parse(name, *arguments):
    """The command's options, as the program reads them. A wrong option raises."""
    return typer.main.get_command(app).commands[name].make_context(name, list(arguments)).params


def made_quick(name, *arguments):
    """The command with no Ray, no download and very little training. No option that it gives is replaced."""
    additions = {}
    if "workers" in parse(name, *arguments):
        additions["--workers"] = "0"
    if name == "train":
        additions["--effort"] = "0.001"
    if name == "track" and arguments[0].endswith("clips/"):
        additions["--detector"] = DETECTOR
    return [name, *arguments, *(f"{option}={value}" for option, value in additions.items() if option not in arguments)]


def run_trackfleet(arguments, monkeypatch):
    if arguments[0] == "demo":  # It always starts Ray, which must stay out of the tests' process.
        environment = {**os.environ, "PYTHONPATH": str(ROOT)}
        subprocess.run([sys.executable, "-m", "jobs", *arguments], env=environment, check=True, timeout=300)
        return
    monkeypatch.setattr(sys, "argv", ["trackfleet", *made_quick(*arguments)])
    with pytest.raises(SystemExit) as end:
        main()
    assert not end.value.code, f"trackfleet {shlex.join(arguments)} exited with {end.value.code}"
    if arguments[0] == "audit":
        write("audit-decisions.json", '{"format": "trackfleet-audit-decisions", "format_version": 1, "decisions": []}')
    if arguments[0] == "review":
        answer_a_question()
    if arguments[0] == "export" and "cvat" in arguments:
        download_from_cvat()


def check_other_program(words):
    assert words[0] in OTHER_PROGRAMS, f"the tests do not know how to check: {shlex.join(words)}"
    if words[0] == "make":
        assert re.search(rf"^{words[1]}:", (ROOT / "Makefile").read_text(), re.MULTILINE), f"no target {words[1]}"
    if words[:3] == ["ray", "job", "submit"]:
        entrypoint = words[words.index("--") + 1 :]
        assert entrypoint[:3] == ["python", "-m", "jobs"]
        parse(*entrypoint[3:])
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    for word in words:
        if word.startswith("cluster/"):
            assert (ROOT / word).is_file()
        if word.startswith(".["):
            assert set(word[2:-1].split(",")) <= extras.keys()


def run_command(words, monkeypatch):
    while "=" in words[0]:
        monkeypatch.setenv(*words.pop(0).split("=", 1))
    if words[0] != "trackfleet":
        check_other_program(words)
    elif any("://" in word for word in words):
        parse(*words[1:])
    else:
        run_trackfleet(words[1:], monkeypatch)


def check_answers(found):
    """Two walk 2 pixels a frame, at 10 frames a second. One stays within 100 pixels of the left edge."""
    assert found["counts"].objects.tolist() == found["busiest"].most_at_once.tolist() == [2]
    assert found["dwell"].seconds.tolist() == pytest.approx([(FRAMES - 1) / FPS])
    assert found["speeds"].pixels_a_second.tolist() == pytest.approx([20, 20], abs=0.5)
    assert found["crossings"][["rightwards", "leftwards"]].to_numpy().tolist() == [[1, 0]]
    assert sorted([found["line"].in_count, found["line"].out_count]) == [0, 1]


@pytest.mark.parametrize("page", [pytest.param(page, marks=[pytest.mark.slow] * (page in SLOW)) for page in RESULTS])
def test_the_examples_of_a_page_work(page, reader_folder, monkeypatch):
    blocks, variables = FENCE.findall((ROOT / page).read_text(encoding="utf-8")), {}
    assert blocks
    for language, title, block in blocks:
        if title:
            write(title, block)
        elif language == "python":
            exec(compile(block, page, "exec"), variables)
        elif language == "sh":
            for words in commands(block):
                run_command(words, monkeypatch)
        else:
            assert language == "text", f"a {language!r} block is neither run nor saved: give it a title"

    if page == "docs/guides/questions.md":
        check_answers(variables)
    for pattern in RESULTS[page]:
        assert list(reader_folder.glob(pattern)), f"the examples left no {pattern}"
    for table in reader_folder.glob("runs/*/tracks/*.parquet"):
        # Weights from a few steps of training may well find nothing.
        if table.parents[1].name not in ("own", "third"):
            assert pq.read_metadata(table).num_rows, f"{table} has no tracks"


def test_every_guide_is_run():
    assert {page.relative_to(ROOT).as_posix() for page in ROOT.glob("docs/guides/*.md")} <= RESULTS.keys()
