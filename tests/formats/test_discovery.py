import pickle
from pathlib import Path

import fsspec
import pytest

from tests.formats.files import DETECTIONS, KITTI_ROW, SEQINFO, TRUTH, saved, write
from tracking.errors import InputError
from tracking.formats.discovery import find_videos
from tracking.formats.names import file_stem, video_name
from tracking.formats.options import ReadOptions
from tracking.formats.truth import find_truth, read_truth
from tracking.pipeline.loading import load_observations

OPTIONS = ReadOptions(fps=30)
VIDEO = {"det/det.txt": DETECTIONS, "gt/gt.txt": TRUTH, "seqinfo.ini": SEQINFO}


def dataset(*names: str) -> dict[str, str]:
    return {f"{name}/{path}": content for name in names for path, content in VIDEO.items()}


def names(input: str) -> list[str]:
    return [video.name for video in find_videos(input)]


def test_each_video_keeps_its_name_and_litter_is_ignored(tmp_path):
    clips = ["a/cam1.mp4", "b/cam1.mp4", "é 1.2%20.MOV", "x[1].txt", "frames/1.jpg", "frames/2.jpg"]
    litter = [".DS_Store", "._x.mp4", "__MACOSX/y.mp4", "README.txt", "run/run.json", "run/tracks/a.parquet"]
    root = write(tmp_path, dict.fromkeys(clips + litter, "") | dataset("007"))
    assert names(root) == ["007", "a/cam1", "b/cam1", "frames", "x[1]", "é 1.2%20"]
    assert names(f"{root}/x[1].txt") == ["x[1]"]


@pytest.mark.parametrize("input", ["", "/*", "/*/det/det.txt", "/**/*.txt"])
def test_a_dataset_by_folder_or_glob(tmp_path, input):
    root = write(tmp_path, dataset("a", "b"))
    videos = find_videos(root + input)
    assert [(v.name, v.detections, v.truth, v.seqinfo) for v in videos] == [
        (name, *(f"{root}/{name}/{path}" for path in VIDEO)) for name in "ab"
    ]
    assert [truth.name for truth in find_truth(root + input)] == ["a", "b"]
    assert pickle.loads(pickle.dumps(videos)) == videos


@pytest.mark.parametrize("input", ["", "/det_02", "/*/*.txt", "/det_02/0002.txt"])
def test_kitti(tmp_path, input):
    row = KITTI_ROW.format(0, 1, "Car")
    root = write(tmp_path, {"label_02/0002.txt": row, "det_02/0002.txt": row, "calib/0002.txt": "P0"})
    video = find_videos(root + input)[0]
    assert (video.name, video.detections, video.fps) == ("0002", f"{root}/det_02/0002.txt", 10)
    assert video.truth == f"{root}/label_02/0002.txt"


def test_truth_is_never_taken_for_detections(tmp_path):
    files = ["a/gt/gt.txt", "a/gt/gt_half.txt", "b/gt.csv", "k/label_02/0001.txt", "c.mp4", "c_gt.txt"]
    videos = find_videos(write(tmp_path, dict.fromkeys(files, TRUTH)))
    assert [(v.name, v.detections, bool(v.truth)) for v in videos] == [(n, None, True) for n in ("0001", *"abc")]
    with pytest.raises(InputError, match="no detections for video 'a'"):
        load_observations(videos[1], OPTIONS)


def test_a_video_without_the_named_detections_fails_alone(tmp_path):
    root = write(tmp_path, dataset("a", "b") | {"a/det/frcnn.txt": DETECTIONS})
    has, lacks = find_videos(root, "frcnn")
    assert has.detections == f"{root}/a/det/frcnn.txt"
    with pytest.raises(InputError, match="'b' has no detections in 'frcnn'"):
        load_observations(lacks, OPTIONS)
    with pytest.raises(InputError, match="Did you mean 'frcnn'"):
        find_videos(root, "frcn")


def test_detections_from_an_outside_folder_or_file(tmp_path):
    root = write(tmp_path / "set", dataset("a", "b"))
    outside = write(tmp_path / "mine", {"a.txt": "", "b.csv": ""})
    assert [v.detections for v in find_videos(root, outside)] == [f"{outside}/a.txt", f"{outside}/b.csv"]
    assert find_videos(f"{root}/a", f"{outside}/b.csv")[0].detections == f"{outside}/b.csv"


def test_the_stamp_follows_the_input_but_not_the_truth(tmp_path):
    before = find_videos(write(tmp_path, VIDEO))[0].stamp
    assert find_videos(write(tmp_path, {"gt/gt.txt": ""}))[0].stamp == before
    assert find_videos(write(tmp_path, {"det/det.txt": ""}))[0].stamp != before


def test_linked_folders_are_followed_but_not_in_circles(tmp_path):
    write(tmp_path, dataset("store/a"))
    (tmp_path / "set").mkdir()
    (tmp_path / "set/b").symlink_to(tmp_path / "store/a")
    (tmp_path / "set/loop").symlink_to(tmp_path / "set")
    (video,) = find_videos(str(tmp_path / "set"))
    assert (video.name, len(load_observations(video, OPTIONS).detections)) == ("b", 2)


def test_urls_keep_their_protocol_and_nothing_is_opened(tmp_path, monkeypatch):
    memory, root = fsspec.filesystem("memory"), f"memory://{tmp_path.name}"
    memory.pipe({f"{root}/{path}": content.encode() for path, content in dataset("a[1]", "b%20").items()})
    with monkeypatch.context() as patch:
        patch.setattr(type(memory), "cat_file", None)
        videos = find_videos(root)
    assert [video.detections for video in videos] == [f"{root}/{name}/det/det.txt" for name in ("a[1]", "b%20")]
    assert [len(load_observations(video, OPTIONS).detections) for video in videos] == [2, 2]
    memory.rm(root, recursive=True)


def test_a_table_of_several_videos(tmp_path):
    path = saved(tmp_path, "video,frame,x,y\n02,1,1,1\n01,1,2,2\n02,2,3,3\n", "all.csv")
    assert names(path) == ["01", "02"]
    found = load_observations(find_videos(path)[1], OPTIONS).detections
    assert (found.box[:, 0].tolist(), found.detection_id.tolist()) == ([1, 3], [0, 1])
    with pytest.raises(InputError, match="holds 2 videos"):
        load_observations(find_videos(str(tmp_path))[0], OPTIONS)


@pytest.mark.parametrize("cell", ["/", "\\", "../" * 20])
def test_a_manifest_does_not_search_the_whole_file_system(tmp_path, cell):
    (tmp_path / "videos.csv").write_text(f"path\n{cell}\n")
    with pytest.raises(InputError, match=r"videos\.csv.*2.*root of the file system"):
        find_videos(str(tmp_path / "videos.csv"))


@pytest.mark.parametrize("path", ["a" * 300, "a\0b", "loop/a"], ids=["long", "null", "loop"])
def test_a_path_that_no_file_can_have(tmp_path, path):
    (tmp_path / "loop").symlink_to("loop")
    with pytest.raises(InputError, match="no file can have this path"):
        find_videos(f"{tmp_path}/{path}")


def test_a_manifest(tmp_path):
    write(tmp_path, dataset("a") | {"my files/b.txt": DETECTIONS})
    table = "Name;Path;FPS;Width;Height\n;a\n007;my files\\b.txt;12,5;64;48\nlost;c.txt\n"
    listed, folder, lost = find_videos(saved(tmp_path, table, "list.csv"))
    video = load_observations(listed, ReadOptions())
    assert (listed.name, video.clock.fps, video.frame_size) == ("007", 12.5, (64, 48))
    assert (folder.name, load_observations(folder, ReadOptions()).clock.fps) == ("a", 25)
    with pytest.raises(InputError, match=r"line 4: no such file.*c\.txt"):
        load_observations(lost, OPTIONS)
    with pytest.raises(InputError, match="line 3: video 'x' is on line 2 too"):
        find_videos(saved(tmp_path, "name,path\nx,a\nx,a\n", "list.csv"))


@pytest.mark.parametrize("input", ["", "/missing", "/*.mp4"])
def test_finding_nothing_names_the_place(tmp_path, input):
    with pytest.raises(InputError, match=tmp_path.name):
        find_videos(f"{tmp_path}{input}")


@pytest.mark.parametrize("name", ["../x", "_a", ".a", "a/b", "50%2F", "é [1]"])
def test_file_stems_are_visible_and_reversible(name):
    stem = file_stem(name)
    assert (video_name(stem), "/" in stem, stem[0] in "._") == (name, False, False)


@pytest.mark.filterwarnings("error::tracking.errors.InputWarning")
@pytest.mark.parametrize(
    ("folder", "kind"),
    [("mot17", "mot17"), ("mot15", "mot15"), ("dancetrack", "mot17"), ("kitti", "kitti"), ("points", "points")],
)
@pytest.mark.slow
def test_the_public_datasets_load_whole(data, folder, kind):
    root = str(data / "val" / folder)
    if not Path(root).is_dir():
        pytest.skip(f"no {root}")
    for video, truth in zip(find_videos(root), find_truth(root), strict=True):
        assert (video.name, read_truth(truth).kind) == (truth.name, kind)
        if video.detections:
            lines = Path(video.detections).read_text().splitlines()
            assert len(load_observations(video, ReadOptions()).detections) == len(lines)
