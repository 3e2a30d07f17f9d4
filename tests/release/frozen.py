"""The commands that made the fixtures of release b283a26, and the places from which they read.

Stored keys cover an input's path and version. So inputs are served from `bucket://`, where a file has the same URL and
ETag on every machine, as in an object store.
"""

import hashlib
import io
import sys
import warnings
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from unittest.mock import patch

import fsspec
import pyarrow.parquet as pq

import tracking
from jobs.cli import main

FIXTURES = Path(__file__).with_name("v1")
LEARNED = ("crf-rnn", "mht-blstm", "ran", "rnn-lstm")
METHODS = (*LEARNED, "olmm", "kalman")
STREAMING = METHODS[1:]
FPS, SCENE_SIZE = 10, (640, 480)
NO_RAY = ("--workers", 0)
TRACK_CLIPS = (
    *("track", "bucket://clips", "--detector", "tests.release.detector:bright_boxes"),
    *("--appearance", "color", "--chunk-seconds", 2, *NO_RAY),
)
# A corrected run records where its origin lies, so both need a place that every machine has.
REVIEWED, CORRECTED = "memory://release/reviewed", "memory://release/corrected"
SPEC = 'methods = ["kalman", "crf-rnn"]\n[datasets]\nstreet = "bucket://street"\n'


class Bucket(fsspec.AbstractFileSystem):
    """A read-only object store over a local folder."""

    protocol, cachable = "bucket", False
    folder: Path

    def info(self, path, **options):
        name = self._strip_protocol(path)
        if (self.folder / name).is_dir():
            return {"name": name, "type": "directory", "size": 0}
        content = (self.folder / name).read_bytes()
        return {"name": name, "type": "file", "size": len(content), "ETag": hashlib.sha256(content).hexdigest()}

    def ls(self, path, detail=True, **options):
        place = self.folder / self._strip_protocol(path)
        names = [file.relative_to(self.folder).as_posix() for file in (place.iterdir() if place.is_dir() else [place])]
        return [self.info(name) for name in sorted(names)] if detail else sorted(names)

    def _open(self, path, mode="rb", **options):
        return (self.folder / self._strip_protocol(path)).open("rb")


@contextmanager
def serving(folder):
    """Serve a folder as `bucket://`, and clear `memory://release` afterwards."""
    fsspec.register_implementation("bucket", Bucket, clobber=True)
    try:
        with patch.object(Bucket, "folder", folder, create=True):
            yield
    finally:
        if (memory := fsspec.filesystem("memory")).exists("/release"):
            memory.rm("/release", recursive=True)


def trackfleet(*arguments, exit_code=0):
    """Give a command in this process, check its exit code, and return its output; after exit code 2, its errors."""
    out, err, code = io.StringIO(), io.StringIO(), 0
    with (
        patch.object(sys, "argv", ["trackfleet", *map(str, arguments)]),
        patch.object(warnings, "formatwarning", warnings.formatwarning),
        redirect_stdout(out),
        redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as end:
            code = int(end.code or 0)
    assert code == exit_code, f"exit code {code}\n{out.getvalue()}{err.getvalue()}"
    return (err if code == 2 else out).getvalue()


def read_scene(embeddings):
    scene = pq.read_table(FIXTURES / "input/scene.parquet")
    return scene if embeddings else scene.drop_columns("embedding")


def track_scene(method, embeddings, weights=None):
    return tracking.track(read_scene(embeddings), method, fps=FPS, frame_size=SCENE_SIZE, weights=weights, device="cpu")


def stream_scene(method, weights=None):
    """The tables that a stream gives, in order."""
    scene, stream = read_scene(embeddings=True), tracking.Stream(method, fps=FPS, weights=weights, device="cpu")
    frames = scene["frame"].to_numpy()
    return [*(stream.update(scene.filter(frames == frame)) for frame in range(1, frames.max() + 1)), stream.close()]


def tracks_file(method, case):
    return FIXTURES / "tracks" / f"{method}.{case}.parquet"


def sweep(folder, spec=SPEC, exit_code=0):
    """Run a night into `folder/sweep`."""
    (folder / "spec.toml").write_text(spec)
    return trackfleet("sweep", folder / "spec.toml", "--out", folder / "sweep", *NO_RAY, exit_code=exit_code)
