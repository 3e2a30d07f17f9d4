"""The scores of a dataset: for each video, for each class and in all, from summed counts."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import pyarrow as pa
import pyarrow.compute as pc

from tracking.core.account import MOST_NAMES_SHOWN
from tracking.core.schema import CLASSLESS
from tracking.errors import InputError
from tracking.metrics.classes import doubt_class_map, require_common_class
from tracking.metrics.counts import Scores
from tracking.metrics.video import Counts, summarise


@dataclass(frozen=True)
class ScoredVideo:
    name: str
    rules: str
    counts: Mapping[str, Counts]  # by class
    true_classes: frozenset[str]
    tracked_classes: frozenset[str]
    events: pa.Table | None = None
    cutoff: float | None = None  # for points only
    class_map: Mapping[str, str] = field(default_factory=dict)
    written_classes: frozenset[str] = frozenset()  # those of the tracks before `class_map` renamed them


@dataclass(frozen=True)
class Report:
    videos: Sequence[ScoredVideo]
    left_out: Mapping[str, str]  # the videos that are in no total, each with the reason
    without_tracks: Sequence[str]  # the videos whose truth all counts as missed
    unscored_classes: Sequence[str]  # tracks' classes that are in no total, since no video's truth is scored on them

    @classmethod
    def of(cls, videos: Iterable[ScoredVideo], left_out: Mapping[str, str], without_tracks: Sequence[str]) -> Self:
        ordered = sorted(videos, key=lambda video: video.name)
        _require_one_kind(ordered)
        true = {name for video in ordered for name in video.true_classes}
        tracked = {name for video in ordered for name in video.tracked_classes}
        require_common_class(tracked, true, _class_map_doubts(ordered))
        unscored = tracked - true - {CLASSLESS} if true and CLASSLESS not in true else set()
        kept = [_without_classes(video, unscored) for video in ordered]
        missed = [name for name in without_tracks if name not in left_out]
        return cls(kept, dict(sorted(left_out.items())), missed, sorted(unscored))

    @property
    def rules(self) -> str:
        """The rules' name; several are joined by "+" where the videos' truths imply different ones."""
        with_truth = [video for video in self.videos if video.true_classes]
        return "+".join(sorted({video.rules for video in with_truth or self.videos}))

    @property
    def cutoff(self) -> float | None:
        """The distance within which points match, or None for boxes."""
        return next((video.cutoff for video in self.videos if video.cutoff is not None), None)

    def combined(self) -> Scores:
        return self._total(counts for video in self.videos for counts in video.counts.values())

    def by_video(self) -> dict[str, Scores]:
        return {video.name: self._total(video.counts.values()) for video in self.videos}

    def by_class(self) -> dict[str, Scores]:
        names = sorted({name for video in self.videos for name in video.counts})
        return {
            name: self._total(video.counts[name] for video in self.videos if name in video.counts) for name in names
        }

    def as_dict(self) -> dict[str, Any]:
        return {
            "rules": self.rules,
            **({} if self.cutoff is None else {"cutoff": self.cutoff}),
            "combined": self.combined(),
            "videos": self.by_video(),
            "classes": self.by_class(),
            "left_out": dict(self.left_out),
            "without_tracks": list(self.without_tracks),
            "unscored_classes": list(self.unscored_classes),
        }

    def as_table(self) -> pa.Table:
        """A row for each video and class, and for the totals, in which a null video or class stands for all."""
        combined = self.combined()
        rows: list[tuple[str | None, str | None, str, Scores]] = []
        for video in self.videos:
            rows += [(video.name, name, video.rules, self._total([counts])) for name, counts in video.counts.items()]
            rows.append((video.name, None, video.rules, self._total(video.counts.values())))
        rows += [(None, name, self.rules, scores) for name, scores in self.by_class().items()]
        rows.append((None, None, self.rules, combined))
        keys = [(name, pa.string()) for name in ("video", "class", "rules")]
        values = [(name, pa.int64() if isinstance(value, int) else pa.float64()) for name, value in combined.items()]
        records = [{"video": video, "class": name, "rules": rules, **scores} for video, name, rules, scores in rows]
        return pa.Table.from_pylist(records, pa.schema(keys + values))

    def caveats(self) -> list[str]:
        """The notes that a reader of the totals needs, such as which videos are left out."""
        notes = [f"the totals leave out {name}: {reason}" for name, reason in self.left_out.items()]
        if self.without_tracks:
            shown, hidden = self.without_tracks[:MOST_NAMES_SHOWN], len(self.without_tracks) - MOST_NAMES_SHOWN
            more = f" and {hidden:,} more" if hidden > 0 else ""
            notes.append(f"no tracks for {', '.join(shown)}{more}: the truth there counts as missed")
        if self.unscored_classes:
            notes.append(f"the totals leave out the tracks of unscored classes: {', '.join(self.unscored_classes)}")
        if "+" in self.rules:
            notes.append(f"the videos' truths imply different rules ({self.rules}); --rules chooses one for all")
        return notes + _class_map_doubts(self.videos)

    def _total(self, counts: Iterable[Counts]) -> Scores:
        return summarise(sum(counts, Counts()), are_points=self.cutoff is not None)


def _class_map_doubts(videos: Sequence[ScoredVideo]) -> list[str]:
    written = {name for video in videos for name in video.written_classes}
    true = {name for video in videos for name in video.true_classes}
    return doubt_class_map(videos[0].class_map, written, true) if videos else []


def _require_one_kind(videos: Sequence[ScoredVideo]) -> None:
    kinds = {video.cutoff is None: video.name for video in videos if video.true_classes or video.tracked_classes}
    if len(kinds) > 1:
        raise InputError(
            f"{kinds[False]} has points and {kinds[True]} has boxes, whose scores do not add up; "
            "score them apart, or give --rules points"
        )


def _without_classes(video: ScoredVideo, names: set[str]) -> ScoredVideo:
    counts = {name: counts for name, counts in video.counts.items() if name not in names}
    if video.events is None:
        return replace(video, counts=counts)
    wanted = pc.field("class").isin(pa.array(list(counts), pa.string()))
    return replace(video, counts=counts, events=video.events.filter(wanted))
