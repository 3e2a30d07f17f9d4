"""Scenes whose right scores can be worked out by hand."""

import pickle
import tracemalloc

import pyarrow as pa
import pytest

from tests.metrics.scenes import Row, box, results_table, truth_table
from tracking.errors import InputError
from tracking.metrics import RULES, Counts, Scores, count_video, summarise
from tracking.metrics.events import list_events
from tracking.metrics.rules import prepare

FARM = [box(frame, *animal) for frame in (1, 2, 3) for animal in ((1, 0, "cow"), (2, 100, "dog"))]


def scores(tracks: list[Row], truth: list[Row], rules: str, **options: dict[str, str]) -> dict[str, Scores]:
    counts = count_video(results_table(tracks), truth_table(truth), rules, **options)
    return {name: summarise(counts[name]) for name in counts}


def errors(by_class: dict[str, Scores]) -> dict[str, tuple[float, float]]:
    return {name: (found["FP"], found["FN"]) for name, found in by_class.items()}


@pytest.mark.parametrize("rules", RULES)
def test_truth_against_itself_is_perfect(rules: str) -> None:
    rows = [box(frame, n, 7.3 * n + frame, "Pedestrian", mot_class=1) for frame in range(1, 9) for n in range(5)]
    total = summarise(sum(count_video(results_table(rows), truth_table(rows), rules).values(), Counts()))
    perfect = {"OSPA": 0, "MOTP": 0} if rules == "points" else {"HOTA": 100, "LocA": 100}
    perfect |= {"MOTA": 100, "IDF1": 100, "TP": 40}
    assert {name: total[name] for name in perfect} == perfect


def test_classes_are_scored_apart() -> None:
    all_cows = [row | {"label": "Cow"} for row in FARM]
    assert errors(scores(all_cows, FARM, "plain")) == {"cow": (3, 0), "dog": (0, 3)}


def test_classless_tracks_match_any_class_and_strays_count_once() -> None:
    tracks = [*(row | {"label": "object"} for row in FARM), box(4, 2, 100), box(4, 9, 500)]
    assert errors(scores(tracks, FARM, "plain")) == {"cow": (1, 0), "dog": (1, 0)}


def test_classless_tracks_are_shared_among_kittis_classes() -> None:
    truth = [box(1, 1, 0, "Car"), box(1, 2, 100, "Pedestrian"), box(1, 3, 200, "Van")]
    tracks = [row | {"label": "object"} for row in truth]
    assert errors(scores(tracks, truth, "kitti")) == {"car": (0, 0), "pedestrian": (0, 0)}


@pytest.mark.parametrize("rules", ["mot15", "mot17", "plain"])
def test_classless_truth_matches_any_class(rules: str) -> None:
    assert errors(scores(FARM, [row | {"label": "object"} for row in FARM], rules)) == {"object": (0, 0)}


@pytest.mark.parametrize("rules", ["mot17", "kitti", "plain"])
def test_a_person_is_a_pedestrian(rules: str) -> None:
    assert scores([box(1, 1, 0, "PERSON")], [box(1, 1, 0, "Pedestrian", mot_class=1)], rules)["pedestrian"]["TP"] == 1


def test_no_class_in_common_lists_both_sides_and_a_class_map_settles_it() -> None:
    tracks = [row | {"label": {"cow": "Cattle", "dog": "hound"}[row["label"]]} for row in FARM]
    with pytest.raises(InputError, match=r"cattle, hound.*cow, dog.*--class-map"):
        scores(tracks, FARM, "plain")
    mapped = scores(tracks, FARM, "plain", class_map={"cattle": "COW", "Hound": "dog"})
    assert errors(mapped) == {"cow": (0, 0), "dog": (0, 0)}


def test_unknown_rules_get_a_suggestion() -> None:
    with pytest.raises(InputError, match="Did you mean 'kitti'"):
        scores(FARM, FARM, "kiti")


def test_events_name_their_frame_and_ids() -> None:
    truth = truth_table(box(frame, 7, label="cow") for frame in range(1, 5))
    tracks = results_table([box(1, 20), box(2, 20), box(3, 20, x=500), box(4, 2**60 + 1)])
    events = list_events("field", prepare(tracks, truth, "plain").scenes)
    assert [tuple(event.values()) for event in events.to_pylist()] == [
        ("field", "cow", 3, "miss", 7, None, None),
        ("field", "cow", 3, "false_alarm", None, 20, None),
        ("field", "cow", 4, "switch", 7, 2**60 + 1, 20),
    ]


def test_counts_are_small_and_survive_pickling() -> None:
    counts = count_video(results_table(FARM[:3]), truth_table(FARM), "plain")["cow"]
    pickled = pickle.dumps(counts)
    assert len(pickled) < 2000
    assert summarise(pickle.loads(pickled)) == summarise(counts)


def peak_megabytes_and_scores(tracks: pa.Table, truth: pa.Table) -> tuple[float, Scores]:
    tracemalloc.start()
    try:
        counts = count_video(tracks, truth, "plain")["object"]
        return tracemalloc.get_traced_memory()[1] / 1e6, summarise(counts)
    finally:
        tracemalloc.stop()


def test_a_new_id_for_every_box_needs_little_memory() -> None:
    rows = [box(1 + n // 30, n, x=10 * (n % 30)) for n in range(900 * 30)]
    peak, found = peak_megabytes_and_scores(results_table(rows), truth_table(rows))
    assert peak < 100
    assert (found["HOTA"], found["IDF1"]) == (100, 100)


def test_a_far_frame_needs_little_memory() -> None:
    rows = [box(1, 1), box(2_000_000_000, 1)]
    peak, found = peak_megabytes_and_scores(results_table(rows), truth_table(rows))
    assert peak < 5
    assert (found["TP"], found["Frag"]) == (2, 0)
