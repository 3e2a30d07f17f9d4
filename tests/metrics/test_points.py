"""OSPA, and the other scores at a distance."""

from itertools import permutations

import numpy as np
import pyarrow as pa
import pytest

import tracking
from tracking.errors import InputError


def points(rows, **columns):
    return pa.Table.from_pylist([dict(zip(("frame", "id", "x", "y"), row, strict=True)) | columns for row in rows])


def random_rows(random):
    return [
        (frame, n, *random.uniform(0, 5, 2)) for frame in range(1, 41) for n in range(random.integers(frame == 1, 6))
    ]


def ospa_by_trying_all(tracks, truth, cutoff):
    """Localisation and cardinality, for each frame that has a point."""
    parts = []
    for frame in {row[0] for row in tracks + truth}:
        few, many = sorted(
            ([complex(*row[2:]) for row in side if row[0] == frame] for side in (tracks, truth)), key=len
        )
        costs = (sum(min(abs(a - b), cutoff) for a, b in zip(few, order, strict=False)) for order in permutations(many))
        parts.append([min(costs) / len(many), cutoff * (1 - len(few) / len(many))])
    return parts


@pytest.mark.parametrize("cutoff", [0.5, 2, 100])
def test_ospa_is_the_best_of_all_assignments_and_every_frame_weighs_the_same(cutoff):
    random = np.random.default_rng(0)
    videos = {"long": (random_rows(random), random_rows(random))}
    videos["short"] = random_rows(random)[:9], random_rows(random)[:7]
    tracks, truth = (pa.concat_tables(points(sides[n], video=name) for name, sides in videos.items()) for n in (0, 1))
    scores = tracking.score(tracks, truth, cutoff=cutoff)["combined"]
    parts = np.mean([part for sides in videos.values() for part in ospa_by_trying_all(*sides, cutoff)], axis=0)
    assert [scores["OSPALoc"], scores["OSPACard"], scores["OSPA"]] == pytest.approx([*parts, parts.sum()])


def test_points_match_up_to_the_cutoff_and_no_further():
    truth = points([(frame, 1, 0, 0) for frame in range(1, 5)])
    scores = tracking.score(points([(1, 7, 3, 4), (2, 7, 1, 0), (3, 8, 0, 0), (4, 8, 4, 4)]), truth, cutoff=5)
    assert (scores["rules"], scores["cutoff"]) == ("points", 5)
    expected = {"TP": 3, "FP": 1, "FN": 1, "IDSW": 1, "MOTP": 2, "IDF1": 50, "OSPA": 11 / 4}
    assert {name: scores["combined"][name] for name in expected} == pytest.approx(expected)


def test_boxes_count_by_their_centres_under_the_rules_for_points():
    boxes, centre = points([(1, 1, 10, 10)], w=4, h=8), points([(1, 1, 12, 14)])
    assert tracking.score(boxes, centre)["combined"]["OSPA"] == 0
    assert tracking.score(centre, boxes, "points")["combined"]["OSPA"] == 0


def test_calls_that_mix_up_points_and_boxes_are_named():
    boxes, dots = points([(1, 1, 10, 10)], w=4, h=8), points([(1, 1, 12, 14)])
    with pytest.raises(InputError, match=r"tracks have no width or height; rules=.points"):
        tracking.score(dots, boxes)
    with pytest.raises(InputError, match="cutoff= is for points"):
        tracking.score(boxes, boxes, cutoff=2)
    with pytest.raises(InputError, match="must be a distance above 0"):
        tracking.score(dots, dots, cutoff=0)


def test_videos_of_points_and_of_boxes_are_not_summed(tmp_path):
    (tmp_path / "dots.csv").write_text("frame,id,x,y\n1,1,5,5\n")
    (tmp_path / "boxes.csv").write_text("frame,id,x,y,w,h\n1,1,5,5,20,20\n")
    with pytest.raises(InputError, match="dots has points and boxes has boxes"):
        tracking.score(tmp_path, tmp_path)
