"""Compares two sets of results on the videos that they share, and finds the videos that make the difference."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime

from jobs.commands.sweep.plan import Benchmark
from jobs.commands.sweep.results import VideoResult, stacked
from jobs.commands.sweep.variants import spelled
from jobs.engine.report import counted
from tracking.metrics.uncertainty import Estimate, estimate_difference, shares_of_difference

ROUNDING = 1e-9
SHARE_OF_HARM_NAMED = 0.8


@dataclass(frozen=True)
class VideoChange:
    video: str
    theirs: float
    ours: float
    share: float  # of the difference between the totals, in the metric's units


@dataclass(frozen=True)
class Comparison:
    benchmark: Benchmark
    theirs: float
    ours: float
    difference: Estimate
    videos: list[VideoChange]  # the most harmful first
    classes: dict[str, float]  # each one's difference, where there are several
    night: datetime  # the oldest among their results

    @property
    def gain(self) -> float:
        """The difference, signed so that above 0 is better for every metric."""
        return self.benchmark.metric.sign * self.difference.value

    @property
    def is_drop(self) -> bool:
        return self.gain < -self.benchmark.tolerance - ROUNDING

    @property
    def is_unchanged(self) -> bool:
        return all(abs(video.ours - video.theirs) <= ROUNDING for video in self.videos) and abs(self.gain) <= ROUNDING

    def culprits(self) -> list[VideoChange]:
        """The fewest videos that do most of the harm."""
        harms = [max(-self.benchmark.metric.sign * video.share, 0) for video in self.videos]
        named, left = [], SHARE_OF_HARM_NAMED * sum(harms)
        for video, harm in zip(self.videos, harms, strict=True):
            if left > 0:
                named.append(video)
            left -= harm
        return named


def comparable(ours: Mapping[str, VideoResult], theirs: Mapping[str, VideoResult]) -> list[str]:
    """The videos that both have scored, against the same truth and by the same rules."""
    return [name for name, video in ours.items() if name in theirs and theirs[name].truth_digest == video.truth_digest]


def compare(
    benchmark: Benchmark, ours: Mapping[str, VideoResult], theirs: Mapping[str, VideoResult]
) -> Comparison | None:
    if not (names := comparable(ours, theirs)):
        return None
    metric, now, before = benchmark.metric, stacked(ours, names), stacked(theirs, names)
    columns = metric.of(before), metric.of(now), shares_of_difference(metric, now, before)
    videos = list(map(VideoChange, names, *(column.tolist() for column in columns)))
    labels = sorted({label for side in (ours, theirs) for name in names for label in side[name].tallies})
    classes = {
        label: metric.total(stacked(ours, names, label)) - metric.total(stacked(theirs, names, label))
        for label in (labels if len(labels) > 1 else ())
    }
    return Comparison(
        benchmark,
        metric.total(before),
        metric.total(now),
        estimate_difference(metric, now, before),
        sorted(videos, key=lambda video: metric.sign * video.share),
        classes,
        min(theirs[name].night for name in names),
    )


def what_changed(ours: Mapping[str, VideoResult], theirs: Mapping[str, VideoResult]) -> list[str]:
    """List the changes of settings, weights, code and input that may explain a difference between nights."""
    pairs = [(theirs[name], ours[name]) for name in comparable(ours, theirs)]
    one_of_each_night = {before.night: (before, now) for before, now in pairs}.values()
    changes = list(dict.fromkeys(change for pair in one_of_each_night for change in _changes(*pair)))
    if inputs := sum(before.input_stamp != now.input_stamp for before, now in pairs):
        changes.append(f"the input files of {counted(inputs, 'video')}")
    return changes


def _changes(before: VideoResult, now: VideoResult) -> Iterator[str]:
    then, tonight = before.settings, json.loads(json.dumps(now.settings))
    if then.get("method") != tonight.get("method"):  # every setting differs with it
        yield f"method {then.get('method')} → {tonight.get('method')}"
        return
    for name in sorted(then.keys() | tonight.keys()):
        if then.get(name) != tonight.get(name):
            was, has = ("unset" if side.get(name) is None else _as_given(side[name]) for side in (then, tonight))
            yield f"weights {was[:8]} → {has[:8]}" if name == "weights_sha256" else f"{name} {was} → {has}"
    if before.code_version != now.code_version:
        yield f"code {before.code_version} → {now.code_version}"


def _as_given(value: object) -> str:
    return spelled(tuple(value) if isinstance(value, list) else value)
