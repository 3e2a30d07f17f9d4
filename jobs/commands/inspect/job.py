"""The driver of `trackfleet inspect`: a task for each video reads it, and the accounts are printed in order."""

import json
from collections.abc import Sequence
from contextlib import suppress
from fnmatch import fnmatchcase

from cluster import Task, open_executor, redacted
from jobs.commands.inspect.text import account_as_json, account_rows, block, video_as_json, video_as_text, warnings_of
from jobs.commands.track.job import where_truth_is
from jobs.engine.exit_codes import ALL_DONE, SOME_FAILED
from jobs.engine.preflight import require_lasting
from jobs.engine.report import counted
from jobs.engine.warning_digest import WarningDigest
from tracking import storage
from tracking.core import account
from tracking.errors import InputError, unknown_name
from tracking.formats.discovery import find_videos
from tracking.formats.options import ReadOptions
from tracking.formats.source import VideoSource
from tracking.formats.truth import TruthSource, find_truth
from tracking.pipeline.inspection import Inspection, inspect_video

MOST_VIDEOS_WITHOUT_RAY = 100  # fewer are read in less time than Ray takes to start


def run_inspection(
    source: str,
    detections: str | None,
    reading: ReadOptions,
    min_score: float | None,
    *,
    patterns: Sequence[str],
    as_json: bool,
    draw: str | None,
    draw_frames: int,
    workers: int | None,
    address: str | None,
) -> int:
    """Print the account of every video of `source`, and give the exit code."""
    with account.off_the_record() as search:
        videos = find_videos(storage.absolute(source), detections, reading.columns)
    truths, videos = _truths(source, videos), _matching(videos, patterns)
    if draw is not None:
        require_lasting(draw, "--draw")
        storage.check_writable(draw := storage.absolute(draw))
    tasks = [
        Task(
            video.name,
            inspect_one,
            (video, truths.get(video.name), reading, min_score, draw, draw_frames),
            is_small=True,
        )
        for video in videos
    ]
    if workers is None and address is None and len(videos) <= MOST_VIDEOS_WITHOUT_RAY:
        workers = 0
    with open_executor(workers, address) as executor:
        done = {
            outcome.key: outcome.value if outcome.error is None else Inspection(outcome.key, errors=[outcome.error])
            for outcome in executor.run(tasks, description="inspecting")
        }
    found, search = [done[video.name] for video in videos], list(dict.fromkeys(search))
    failed = [own for own in found if own.errors]
    if as_json:
        whole = {"input": source, **account_as_json(search), "videos": list(map(video_as_json, found))}
        print(json.dumps(_redacted(whole), indent=2), flush=True)
    else:
        doubtful = sum(any(entry.is_surprising for entry in own.account) for own in found)
        blocks = [*([block(source, account_rows(search))] if search else []), *map(video_as_text, found)]
        total = f"{counted(len(found), 'video')}: {doubtful:,} with something to check, {len(failed):,} failed"
        print(redacted("\n".join([*blocks, total])), flush=True)
    digest = WarningDigest()
    digest.add(None, warnings_of(search))
    for own in found:
        digest.add(own.video, warnings_of(own.account))
    digest.flush()
    errors = WarningDigest("error: ")
    for own in failed:
        errors.add(own.video, own.errors[:1])
    errors.flush()
    return SOME_FAILED if failed else ALL_DONE


def inspect_one(
    video: VideoSource,
    truth: TruthSource | None,
    reading: ReadOptions,
    min_score: float | None,
    draw: str | None,
    count: int,
) -> Inspection:
    found, contents = inspect_video(video, truth, reading, min_score)
    if draw is not None:
        from jobs.commands.inspect.drawing import draw_frames  # imports PyAV and OpenCV

        with found.part():
            found.drawn = draw_frames(video, contents, draw, count)
    return found


def _truths(source: str, videos: Sequence[VideoSource]) -> dict[str, TruthSource]:
    """The truth that `track --score` would use, or else labels that lie beside the videos."""
    with suppress(InputError), account.off_the_record():
        place = storage.absolute(where_truth_is(source, videos) or source)
        taken = {video.detections for video in videos}
        truths = [own for own in find_truth(place, [video.name for video in videos]) if own.path not in taken]
        return {videos[0].name: truths[0]} if len(videos) == len(truths) == 1 else {own.name: own for own in truths}
    return {}


def _matching(videos: list[VideoSource], patterns: Sequence[str]) -> list[VideoSource]:
    names, chosen = [video.name for video in videos], set[str]()
    for pattern in patterns:
        if not (matches := [name for name in names if name == pattern or fnmatchcase(name, pattern)]):
            raise unknown_name("video", pattern, names)
        chosen.update(matches)
    return [video for video in videos if video.name in chosen or not patterns]


def _redacted(value: object) -> object:
    """Without credentials. Each text is taken by itself, since JSON's own quotes must stay."""
    if isinstance(value, dict):
        return {name: _redacted(own) for name, own in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_redacted, value))
    return redacted(value) if isinstance(value, str) else value
