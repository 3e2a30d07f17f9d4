"""A reviewer's answers, turned into cuts, joins, dropped tracks and classes."""

import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tracking.association.link_scoring import LinkScorer
from tracking.core.arrays import Bools, Ints
from tracking.core.identities import NO_TRACK, Identities
from tracking.core.observations import Detections, Observations
from tracking.errors import InputError, InputWarning
from tracking.methods import find_method
from tracking.pipeline.association import load_model
from tracking.pipeline.config import TrackerConfig
from tracking.postprocess.labels.table import joined_with, labelled_and_free
from tracking.review.editing import Constraints, edited
from tracking.review.mending import mended
from tracking.weights import read_weights

SCORING_METHOD = "crf-rnn"


@dataclass(frozen=True)
class Answer:
    """Whether two detections of one video, named by `detection_id`, show the same object."""

    before: int
    after: int
    same: bool


@dataclass(frozen=True)
class TrackAnswer:
    """The class of the track that holds a detection, or None if that track shows no object."""

    detection: int
    label: str | None


AnyAnswer = Answer | TrackAnswer


def link_scorer(config: TrackerConfig) -> LinkScorer:
    """The scorer for a run: with its link weights, or its own if it used the scoring method, or the default ones."""
    own = config.link_weights or (config.weights if config.method.name == SCORING_METHOD else None)
    config = TrackerConfig.with_weights(find_method(SCORING_METHOD), own or read_weights(SCORING_METHOD, None))
    return partial(config.method.module("link_scoring").score_links, model=load_model(config, "cpu"))


def corrected_tracks(
    video: Observations,
    tracks: pa.Table,
    answers: Sequence[AnyAnswer],
    config: TrackerConfig,
    applied: Collection[AnyAnswer] = (),
) -> pa.Table:
    """The tracks as the answers want them. `applied` are those of the answers that `tracks` were already made with."""
    if not answers or tracks.num_rows == 0:
        return tracks
    name = tracks["video"][0].as_py()
    if "given_id" in tracks.column_names:
        labelled, free = labelled_and_free(tracks)
        fixed = set(labelled["detection_id"].to_pylist())
        on_free = [
            a for a in answers if fixed.isdisjoint([a.before, a.after] if isinstance(a, Answer) else [a.detection])
        ]
        if len(on_free) < len(answers):
            message = (
                f"{name}: {len(answers) - len(on_free)} answers are about labelled tracks, which only labels change"
            )
            warnings.warn(message, InputWarning, stacklevel=2)
        return joined_with(labelled, corrected_tracks(video, free, on_free, config, applied))
    found = video.detections
    earlier = identities_in(found, tracks)
    if any(isinstance(answer, TrackAnswer) and answer.label is None for answer in applied):
        answers = _without_those_on_dropped(answers, applied, found.detection_id[earlier.track != NO_TRACK])
    constraints = _constraints(found, [answer for answer in answers if isinstance(answer, Answer)], name)
    on_tracks = [answer for answer in answers if isinstance(answer, TrackAnswer)]
    named = rows_of(found, np.array([answer.detection for answer in on_tracks], dtype=np.int64), name)
    is_false = np.array([answer.label is None for answer in on_tracks], dtype=bool)

    # Tracks are dropped after the cuts, so that one side can go alone, and before mending, which must not use them.
    identities = edited(found.frame, earlier, constraints)
    dropped = _in_tracks_of(identities.track, named[is_false])
    identities.track[dropped] = NO_TRACK
    constraints = {pair: same for pair, same in constraints.items() if not (same and dropped[list(pair)].any())}
    if not all(constraints.values()):
        apart = np.array([pair for pair, same in constraints.items() if not same], dtype=np.int64).reshape(-1, 2)
        identities = mended(found.frame, earlier, identities, link_scorer(config)(video, identities, apart))
        identities = edited(found.frame, identities, constraints)
    _warn_of_unmet(found, identities.track, constraints, name)
    classes = [answer for answer, row in zip(on_tracks, named, strict=True) if answer.label and not dropped[row]]
    return _with_classes(config.finished(config.with_camera(video), identities, name), classes, name)


def rows_of(found: Detections, detection_id: Ints, name: str) -> Ints:
    order = np.argsort(found.detection_id)
    row = np.append(order, -1)[np.searchsorted(found.detection_id[order], detection_id)]
    unknown = np.append(found.detection_id, -1)[row] != detection_id
    if (unknown := unknown | (row < 0)).any():
        raise InputError(f"has no detection {detection_id[unknown][0]}; was this made from another input?", name)
    return row


def identities_in(found: Detections, tracks: pa.Table) -> Identities:
    """The method's identities, read back from its finished table."""
    detected = tracks.filter(tracks["detection_id"].is_valid())
    if detected.num_rows == 0:
        return Identities.none(len(found))
    rows = rows_of(found, detected["detection_id"].to_numpy(), tracks["video"][0].as_py())
    return Identities(detected["track_id"].to_numpy(), detected["link_confidence"].to_numpy()).spread(rows, len(found))


def _constraints(found: Detections, answers: Sequence[Answer], name: str) -> Constraints:
    latest: Constraints = {}
    for answer in answers:
        before, after = sorted(rows_of(found, np.array([answer.before, answer.after]), name).tolist())
        latest.pop((before, after), None)
        latest[before, after] = answer.same
    return latest


def _warn_of_unmet(found: Detections, track: Ints, constraints: Constraints, name: str) -> None:
    if unmet := [(a, b) for (a, b), same in constraints.items() if (track[a] == track[b] != NO_TRACK) != same]:
        pairs = ", ".join(f"{found.detection_id[a]} and {found.detection_id[b]}" for a, b in unmet[:5])
        message = f"{name}: {len(unmet)} answers contradict others and do not hold, on the detections {pairs}"
        warnings.warn(message, InputWarning, stacklevel=2)


def _without_those_on_dropped(
    answers: Sequence[AnyAnswer], applied: Collection[AnyAnswer], tracked: Ints
) -> list[AnyAnswer]:
    """Leave out the applied answers within tracks that were dropped. A join would bring its detections back."""
    present, old = set(tracked.tolist()), set(applied)

    def is_void(answer: AnyAnswer) -> bool:
        if isinstance(answer, TrackAnswer):
            return answer.label is not None and answer.detection not in present
        return answer.same and not present >= {answer.before, answer.after}

    return [answer for answer in answers if not (answer in old and is_void(answer))]


def _in_tracks_of(track: Ints, rows: Ints) -> Bools:
    return np.isin(track, track[rows]) & (track != NO_TRACK)


def _with_classes(tracks: pa.Table, answers: Sequence[TrackAnswer], name: str) -> pa.Table:
    """Give each named track its class. Of two answers on one track, the later holds."""
    if not answers:
        return tracks
    label = tracks["label"]
    for answer in answers:
        if (row := pc.index(tracks["detection_id"], answer.detection).as_py()) < 0:
            message = f"{name}: detection {answer.detection} is in no track, so none gets the class {answer.label!r}"
            warnings.warn(message, InputWarning, stacklevel=3)
        else:
            label = pc.if_else(pc.equal(tracks["track_id"], tracks["track_id"][row]), answer.label, label)
    return tracks.set_column(tracks.schema.get_field_index("label"), tracks.schema.field("label"), label)
