import json
import warnings

import cv2
import numpy as np
import pyarrow as pa
import pytest

import tracking
from tests.jobs.command_line import trackfleet, write_video
from tracking import InputError, InputWarning
from tracking.pipeline.config import TrackerConfig
from tracking.pipeline.holding_out import held_out_scores, split
from tracking.pipeline.labelled_videos import load_labelled_videos
from tracking.weights import read_weights

EVERY_FRAME, SCATTERED = range(1, 101), [3, 10, 14, 40, 77]


def walker(frames):
    return pa.Table.from_pylist([{"frame": f, "id": 1, "x": f, "y": 10, "w": 20, "h": 40} for f in frames])


def coco(folder):
    images = [{"id": f, "frame_id": f, "file_name": f"{f}.jpg"} for f in [*SCATTERED, 90]]
    boxes = [{"image_id": f, "track_id": 1, "bbox": [f, 10, 20, 40]} for f in SCATTERED]
    (folder / "truth.json").write_text(json.dumps({"images": images, "annotations": boxes}))
    return folder / "truth.json"


def cvat_for_images(folder):
    box = '<box label="cow" xtl="{}" ytl="10" xbr="{}" ybr="50"><attribute name="track_id">1</attribute></box>'
    images = "".join(f'<image id="{f - 1}">{box.format(f, f + 20)}</image>' for f in SCATTERED)
    (folder / "truth.xml").write_text(f'<annotations>{images}<image id="89"/></annotations>')
    return folder / "truth.xml"


def yolo(folder):
    for part in ("images", "labels"):
        (folder / part).mkdir()
    for f in [*SCATTERED, 90]:
        cv2.imwrite(str(folder / f"images/gate_{f}.png"), np.zeros((100, 200), np.uint8))
        (folder / f"labels/gate_{f}.txt").write_text("" if f == 90 else f"0 {(f + 10) / 200} 0.3 0.1 0.4 7\n")
    return folder


@pytest.mark.parametrize("write", [coco, cvat_for_images, yolo])
def test_only_listed_frames_are_scored_even_an_empty_one(tmp_path, write):
    with pytest.warns(InputWarning) as caught:
        scores = tracking.score(walker(EVERY_FRAME), write(tmp_path))["combined"]
    assert (scores["TP"], scores["FP"], scores["FN"]) == (5, 1, 0)
    assert ["94 tracked boxes are not scored" in str(each.message) for each in caught] == [True]


@pytest.mark.parametrize(
    ("frames", "pattern", "value"),
    [
        (range(1, 101, 10), "every 10th frame", "with-boxes"),
        (range(1, 101, 2), "every 2nd frame", "with-boxes"),
        (SCATTERED, "5 frames", "with-boxes"),
        (range(20, 61), "the stretch from frame 20 to 60", "first-to-last"),
    ],
)
def test_a_pattern_is_noticed_and_the_named_option_mends_the_score(frames, pattern, value):
    with pytest.warns(InputWarning, match=f'{pattern}.*labelled_frames="{value}"'):
        assert tracking.score(walker(EVERY_FRAME), walker(frames))["combined"]["FP"] == 100 - len(frames)
    with pytest.warns(InputWarning, match="are not scored"):
        assert tracking.score(walker(EVERY_FRAME), walker(frames), labelled_frames=value)["combined"]["HOTA"] == 100


def test_empty_frames_with_a_few_false_alarms_are_ordinary():
    with warnings.catch_warnings(action="error"):
        tracking.score(walker([*range(1, 21), *range(30, 100, 10)]), walker(range(1, 21)))


def test_stated_frames_leave_out_the_truth_of_the_others():
    with pytest.warns(InputWarning):
        scores = tracking.score(walker(range(1, 50)), walker(EVERY_FRAME), labelled_frames="1-21/10, 60")["combined"]
    assert (scores["TP"], scores["FN"]) == (3, 1)
    for bad in ("0-5", "9-3", "1-9/0", "some", ""):
        with pytest.raises(InputError, match="labelled_frames= takes"):
            tracking.score(walker([1]), walker([1]), labelled_frames=bad)


def keep_truth(folder, frames):
    rows = (folder / "gt/gt.txt").read_text().splitlines(keepends=True)
    (folder / "gt/gt.txt").write_text("".join(row for row in rows if int(row.split(",")[0]) in frames))


def test_training_learns_no_false_alarms_from_unlabelled_frames_and_is_judged_at_the_full_rate(tmp_path):
    write_video(tmp_path, frames=200)
    keep_truth(tmp_path, [1, 21, 45, 61, 121, 141, 161, 181])
    with pytest.warns(InputWarning) as caught:
        (video,) = load_labelled_videos(str(tmp_path))
    said = " ".join(str(each.message) for each in caught)
    assert "--labelled-frames with-boxes" in said and "0.8 s apart" in said
    assert video.detected[0].video.detections.frame.tolist() == video.bare.truth.frame.tolist()
    assert np.unique(video.bare.truth.frame).tolist() == [1, 2, 3, 4, 7, 8, 9, 10]
    # On the labelled frames alone, no two boxes of a walker overlap.
    assert held_out_scores(split([video], 0.4, 0)[1], TrackerConfig.build("kalman"), "cpu")["IDF1"] == 100


def test_weights_that_score_lower_are_not_recommended_and_replace_none(tmp_path, monkeypatch):
    write_video(tmp_path / "data", frames=60)
    shipped = read_weights("crf-rnn", None)
    (file := tmp_path / "crf-rnn.safetensors").write_bytes(shipped)
    monkeypatch.setattr("tracking.pipeline.trainer.Trainer.train", lambda *_, **__: read_weights("crf-rnn", "0.1"))

    def scores(videos, config, device):
        return dict.fromkeys(("HOTA", "IDF1", "MOTA", "IDSW"), 90 if config.weights == shipped else 10)

    monkeypatch.setattr("tracking.pipeline.holding_out.held_out_scores", scores)
    ended = trackfleet("train", tmp_path / "data", "--from", tmp_path, "--out", tmp_path)
    assert "score lower" in ended.err and "--weights" not in ended.out
    assert file.read_bytes() == shipped
