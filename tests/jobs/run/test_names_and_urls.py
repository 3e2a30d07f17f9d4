"""Long and decomposed names, signed URLs, and files that no video takes."""

import json
import threading
import unicodedata
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import quote

import pytest
from typer.testing import CliRunner

from jobs.cli import app
from jobs.run.status import RunStatus
from tests.jobs.command_line import trackfleet
from tests.perception.footage import scene, write_video
from tracking.core import account
from tracking.errors import InputError, InputWarning
from tracking.formats.discovery import find_videos
from tracking.formats.names import export_stem, file_stem
from tracking.formats.results import find_results
from tracking.storage import StorageError, retries

ROWS = "".join(f"{frame},-1,{10 + frame},10,20,40,0.9\n" for frame in range(1, 11))
NFC = "café"
NFD = unicodedata.normalize("NFD", NFC)


def track(source, out, *options):
    words = ["track", str(source), "--out", str(out), "--workers", "0", "--fps", "10", "--method", "kalman", *options]
    return CliRunner().invoke(app, words, catch_exceptions=False)


def folder_of(root, files):
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(content)
    return str(root)


@pytest.fixture
def server(tmp_path, monkeypatch):
    """The URL of `tmp_path`, and a list of statuses to answer with first. It wants a signature, as a store does."""
    statuses = []

    class Handler(SimpleHTTPRequestHandler):
        def send_head(self):
            if statuses or "Signature=" not in self.path:
                return self.send_error(statuses.pop() if statuses else 403)
            return super().send_head()

        def log_message(self, *_):
            pass

    monkeypatch.setattr(retries, "PAUSES_SECONDS", (0, 0, 0))
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path)) as http:
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{http.server_port}", statuses
        http.shutdown()


def test_long_names_are_tracked_and_their_failures_counted(tmp_path):
    good, bad = "路" * 60 + "一", "路" * 60 + "二"
    track(folder_of(tmp_path / "in", {f"{good}.txt": ROWS, f"{bad}.txt": "1,2\n"}), run := tmp_path / "run")
    status = RunStatus.read(str(run))
    assert (status.done, list(status.failed)) == (1, [bad])
    assert list(find_results(str(run))) == [good]
    assert file_stem("路" * 27) == quote("路" * 27)
    assert len(export_stem("路" * 200).encode()) < 240


def test_one_name_in_two_forms_is_one_video(tmp_path):
    root = folder_of(tmp_path / "in", {f"{NFD}.mp4": "x", f"{NFC}.txt": ROWS, f"gt/{NFD}.txt": ROWS})
    (video,) = find_videos(root)
    assert video.name == NFC and video.pixels and video.detections and video.truth
    table = f"video,frame,x,y,w,h\n{NFC},1,1,1,5,5\n{NFD},2,1,1,5,5\n"
    assert [video.name for video in find_videos(folder_of(tmp_path, {"all.csv": table}) + "/all.csv")] == [NFC]


def test_a_run_with_decomposed_file_names_keeps_them_and_resumes(tmp_path):
    track(root := folder_of(tmp_path / "in", {f"{NFD}.txt": ROWS}), run := tmp_path / "run")
    for file in [*run.glob("tracks/*"), *run.glob("videos/*")]:
        file.rename(file.with_stem(quote(NFD)))
    (record,) = run.glob("videos/*")
    record.write_text(before := json.dumps({**json.loads(record.read_text()), "video": NFD}))
    assert track(root, run).exit_code == 0
    assert [file.stem for file in run.glob("tracks/*")] == [quote(NFD)]
    assert record.read_text() == before and RunStatus.read(str(run)).done == 1


def test_a_signature_is_sent_but_never_kept(tmp_path, server):
    write_video(tmp_path / "clip.mp4", scene(6))
    detector, records = ("--detector", "tests.perception.footage:find_blocks"), []
    for out, secret in (("a", "SECRET/1.txt"), ("a", "SECRET2"), ("b", "SECRET3")):
        result = track(f"{server[0]}/clip.mp4?X-Amz-Signature={secret}", tmp_path / out, *detector)
        assert result.exit_code == 0 and "SECRET" not in result.output
        records.append(json.loads((tmp_path / out / "videos/clip.json").read_text()))
    assert records[0] == records[1] and records[0]["perception"] == records[2]["perception"]
    assert not any(b"SECRET" in file.read_bytes() for file in tmp_path.rglob("*") if file.is_file())


def test_a_signed_video_is_given_again_in_a_manifest(tmp_path, server):
    write_video(tmp_path / "clip.mp4", scene(6))
    url, run = f"{server[0]}/clip.mp4?Signature=", tmp_path / "run"
    detector = ("--detector", "tests.perception.footage:find_blocks")
    track(f"{url}1", run, *detector)
    record = (run / "videos/clip.json").read_text()
    export = ("export", run, "--format", "yolo", "--out", tmp_path / "set", "--workers", 0)
    assert "needs a signature" in trackfleet(*export).err
    (tmp_path / "videos.csv").write_text(f"path\n{url}2\n")
    assert track(tmp_path / "videos.csv", run, *detector).exit_code == 0
    assert (run / "videos/clip.json").read_text() == record
    assert trackfleet(*export).code == 0


def test_a_busy_server_is_asked_again(tmp_path, server):
    (tmp_path / "clip.mp4").write_text("x")
    url, statuses = f"{server[0]}/clip.mp4?Signature=SECRET", server[1]
    statuses += [503] * 4
    assert find_videos(url)[0].name == "clip"
    for status, kind, cause in (
        (503, StorageError, "HTTP 503"),
        (403, InputError, "expired"),
        (404, InputError, "no such"),
    ):
        statuses[:] = [status] * 20
        with pytest.raises(kind, match=cause) as caught:
            find_videos(url)
        assert "SECRET" not in str(caught.value)


def test_files_that_no_video_takes_are_accounted_for(tmp_path):
    names = ["a.mp4", "b.seq", "README.md", "one/seqinfo.ini", "one/video.mp4", "one/other.mov"]
    with account.recording() as entries, pytest.warns(InputWarning):
        find_videos(folder_of(tmp_path, dict.fromkeys(names, "x")))
    found = {entry.names: entry.is_surprising for entry in entries if entry.kind == "set aside"}
    assert found == {("b.seq",): True, ("one/other.mov",): True, ("README.md",): False}
