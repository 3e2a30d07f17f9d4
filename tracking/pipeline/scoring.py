"""Score tracks against ground truth: one video as a task, or all of them in this process."""

import warnings
from collections.abc import Collection, Mapping
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from tracking.core import account
from tracking.core.keywords import in_keywords
from tracking.core.schema import CLASSLESS, IGNORED_AREA, class_name
from tracking.errors import InputError, InputWarning
from tracking.formats.column_mapping import Columns, spell_columns
from tracking.formats.image_numbers import positions_of
from tracking.formats.labelled_frames import describe
from tracking.formats.text import looks_numeric, warn
from tracking.formats.truth import Truth
from tracking.metrics.agreement import check_agreement
from tracking.metrics.events import list_events
from tracking.metrics.pairing import Pair, Pairing, pair_videos
from tracking.metrics.report import Report, ScoredVideo
from tracking.metrics.rules import DEFAULT_CUTOFF, POINTS, Prepared, check_rules, has_points, prepare
from tracking.metrics.video import count_scene

NO_TRUTH = "it has no ground truth"


@in_keywords
def score(
    tracks: Any,
    truth: Any,
    rules: str | None = None,
    class_map: Mapping[str, str] | None = None,
    *,
    cutoff: float | None = None,
    first_frame: int | None = None,
    tracks_first_frame: int | None = None,
    truth_first_frame: int | None = None,
    box_format: str | None = None,
    frame_size: Any = None,
    labelled_frames: str | None = None,
    videos: Collection[str] = (),
    columns: Columns | None = None,
) -> dict[str, Any]:
    """HOTA, CLEAR and identity scores in percent, as `trackfleet score --json` prints them.

    `tracks` and `truth` are each a path, or a table of any kind. `rules` is mot15, mot17, mot20, kitti, visdrone,
    plain or points; by default the truth's format decides. `class_map` renames the tracks' classes to the truth's.
    Points get OSPA in place of HOTA, and match within `cutoff` of the data's units, by default 1.
    `labelled_frames` says which frames have truth, such as "with-boxes" or "1-91/10"; the others are not scored.
    `videos` has the names, or patterns such as "cam1*", of the only videos to score.
    """
    check_rules(rules, cutoff)
    mapping = None if columns is None else spell_columns(columns)
    pairing = pair_videos(tracks, truth, frame_size, [videos] if isinstance(videos, str) else videos, mapping)
    pairing = pairing.counting_from(first_frame, tracks_first_frame, truth_first_frame)
    pairing = pairing.with_boxes_as(box_format, frame_size).on_frames(labelled_frames)
    scored = [score_video(pair, rules, class_map, cutoff=cutoff) for pair in pairing.pairs]
    report = report_on(pairing, scored, failures={})
    for caveat in report.caveats():
        warnings.warn(caveat, InputWarning, stacklevel=2)
    return report.as_dict()


def score_video(
    pair: Pair,
    rules: str | None = None,
    class_map: Mapping[str, str] | None = None,
    events: bool = False,
    cutoff: float | None = None,
) -> ScoredVideo:
    """Read one video's tracks and truth, and count."""
    truth = pair.read_truth(pair.truth_first_frame).on_frames(pair.labelled_frames)
    results = _read_tracks(pair, truth, class_map or {})
    if len(truth.table) == 0 and truth.labelled is None:
        cause = f"the truth of {pair.name} is empty, so its {len(results):,} tracked boxes are false alarms"
        account.doubt(cause, advice="check that it is the right file")
    last_frame = pc.max(results["frame"]).as_py() or 0
    if truth.frame_count is not None and last_frame > truth.frame_count:
        raise InputError(
            f"the tracks of {pair.name} run to frame {last_frame}, past the truth's seqLength {truth.frame_count}; "
            "check that both are of the same cut of the video, or give --tracks-first-frame"
        )
    if truth.labelled is not None and not (covered := truth.covers(results["frame"].to_numpy())).all():
        frames = describe(truth.labelled)
        warn(f"the truth of {pair.name} is of {frames}, so {(~covered).sum():,} tracked boxes are not scored")
        results = results.filter(covered)
    if pair.labelled_frames is None:
        _warn_if_sparse(pair.name, truth, results, class_map or {})
    if rules is None and len(truth.table) == 0:
        rules = POINTS if has_points(results) or cutoff is not None else "plain"
    rules = rules or truth.kind
    if rules == POINTS and cutoff is None:
        cutoff = DEFAULT_CUTOFF
    prepared = prepare(results, truth.table, rules, class_map, cutoff)
    counts = {name: count_scene(scene) for name, scene in prepared.scenes.items()}
    objects = truth.table.filter(pc.not_equal(truth.table["label"], IGNORED_AREA))
    _account_for_rules(pair.name, rules, prepared, results, objects)
    matches, true = sum(each.clear.matches for each in counts.values()), _true_boxes(prepared)
    check_agreement(pair.name, results, objects.filter(objects["consider"]), matches / max(true, 1))
    listed = list_events(pair.name, prepared.scenes) if events else None
    written = frozenset(map(class_name, pc.unique(results["label"]).to_pylist()))
    classes = prepared.true_classes, prepared.tracked_classes
    return ScoredVideo(pair.name, rules, counts, *classes, listed, cutoff, dict(class_map or {}), written)


def _read_tracks(pair: Pair, truth: Truth, class_map: Mapping[str, str]) -> pa.Table:
    """The tracks, with what the truth settles about them: the picture's size, frame numbers and class numbers."""
    size = pair.frame_size or truth.frame_size
    results = pair.read_tracks(pair.tracks_first_frame, size, pair.box_format, truth.kind == "visdrone")
    positions = positions_of(results["frame"].to_numpy(), truth.image_numbers)
    if positions is not None and pair.tracks_first_frame is None:
        results = results.set_column(0, results.field(0), pa.array(positions, results.field(0).type))
    # A model of one class calls it 0, which says nothing if the truth has one class too, with a name.
    true = set(pc.unique(truth.table["label"].filter(truth.table["consider"])).to_pylist())
    is_unnamed = pc.unique(results["label"]).to_pylist() == ["0"] and not class_map
    if is_unnamed and len(true) == 1 and not looks_numeric(min(true)):
        account.used("tracked boxes", None, len(results), how=f"their class 0 as the truth's {min(true)}")
        results = results.set_column(2, results.field(2), pa.repeat(CLASSLESS, len(results)))
    return results


def _true_boxes(prepared: Prepared) -> int:
    return sum(len(scene.truth) for scene in prepared.scenes.values())


def _account_for_rules(name: str, rules: str, prepared: Prepared, results: pa.Table, truth: pa.Table) -> None:
    by, tracked = f"--rules {rules}", sum(len(scene.tracks) for scene in prepared.scenes.values())
    advice = "" if rules in ("plain", POINTS) else "--rules plain scores every class"
    why = f"they do not count in {name}"
    account.set_aside(
        "true boxes", None, len(truth) - _true_boxes(prepared), of=len(truth), why=why, by=by, advice=advice
    )
    why = f"they are excused in {name}, or of a class that is not scored"
    account.set_aside("tracked boxes", None, len(results) - tracked, of=len(results), why=why, by=by, advice=advice)


def _warn_if_sparse(name: str, truth: Truth, results: pa.Table, class_map: Mapping[str, str]) -> None:
    # Tracks of other classes say nothing of where the truth's classes were labelled.
    true = {*map(class_name, pc.unique(truth.table["label"]).to_pylist())}
    renamed = {class_name(ours): class_name(theirs) for ours, theirs in class_map.items()}
    if CLASSLESS not in true:
        labels = {label: class_name(label) for label in pc.unique(results["label"]).to_pylist()}
        scored = [label for label, plain in labels.items() if renamed.get(plain, plain) in {*true, CLASSLESS}]
        results = results.filter(pc.is_in(results["label"], pa.array(scored, pa.string())))
    if (noticed := truth.sparse_pattern(results["frame"].to_numpy())) is not None:
        pattern, value = noticed
        warn(
            f"the truth of {name} is on {pattern} alone, and tracked boxes on the other frames count as false alarms; "
            f'to score only the labelled frames, score with --labelled-frames {value} (labelled_frames = "{value}" '
            "in a sweep)"
        )


def report_on(pairing: Pairing, videos: list[ScoredVideo], failures: Mapping[str, str]) -> Report:
    """Sum the videos' counts into a report. `failures` has the cause for each video that could not be scored."""
    return Report.of(videos, {**dict.fromkeys(pairing.without_truth, NO_TRUTH), **failures}, pairing.without_tracks)
