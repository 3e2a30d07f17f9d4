"""What is checked before rendering, and what a worker does to render one video."""

from collections.abc import Collection, Generator, Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa

from jobs.run.finished_run import FinishedRun, FinishedVideo
from tracking import storage
from tracking.errors import InputError
from tracking.formats.names import file_stem
from tracking.formats.text import warn
from tracking.metrics.classes import require_common_class
from tracking.metrics.pairing import Pair, pair_videos
from tracking.pipeline.scoring import score_video
from tracking.rendering import backdrops
from tracking.rendering.backdrops import Backdrop
from tracking.rendering.mistakes import Mistakes, new_events
from tracking.rendering.mp4 import write_mp4
from tracking.rendering.painter import Painter
from tracking.rendering.trajectories import DrawnTracks
from tracking.rendering.view import View

SECONDS_AROUND = 1.0  # of the film, before and after a new mistake


@dataclass(frozen=True)
class FilmStyle:
    max_size: int
    trail_seconds: float
    is_plain: bool


@dataclass(frozen=True)
class Scoring:
    """A video's truth, if it has any, and how it is scored against it."""

    pair: Pair | None
    rules: str | None
    class_map: Mapping[str, str]
    cutoff: float | None
    earlier: Pair | None = None  # other tracks of the video, whose mistakes are no news

    def mistakes(self) -> Mistakes | None:
        if self.pair is None:
            warn("it has no ground truth, so no errors are marked", None)
            return None
        scored = score_video(self.pair, self.rules, self.class_map, events=True, cutoff=self.cutoff)
        try:
            require_common_class(scored.tracked_classes, scored.true_classes)
        except InputError as error:  # in one video of many, that may be so
            warn(str(error), None)
        assert scored.events is not None
        events = scored.events
        if self.earlier is not None:
            before = score_video(self.earlier, self.rules, self.class_map, events=True, cutoff=self.cutoff).events
            now, then = (pair.read_tracks(pair.tracks_first_frame) for pair in (self.pair, self.earlier))
            events = new_events(events, now, before, then, scored.cutoff)
        return Mistakes.of(events, self.pair.read_truth(self.pair.truth_first_frame).table)


def pair_with_truth(
    run: FinishedRun, truth: str, first_frame: int | None, tracks: str | None = None
) -> dict[str, Pair]:
    """Pair the run's tracks, or others, with each video's truth. A lone video takes a lone file, whatever its name."""
    pairing = pair_videos(storage.absolute(tracks or run.folder.url), storage.absolute(truth))
    pairing = pairing.counting_from(None, truth_first_frame=first_frame)
    if first_frame is None:
        pairing = pairing.counting_like_detections(run.settings.reading.first_frame, "--first-frame")
    if len(pairing.pairs) == 1 and not pairing.without_truth:
        return {run.videos[0].name: pairing.pairs[0]}
    return {pair.name: pair for pair in pairing.pairs}


def refuse_to_replace_input(videos: Collection[FinishedVideo], out: str) -> None:
    inputs = {storage.real_place(video.source.pixels) for video in videos if video.source and video.source.pixels}
    for video in videos:
        if (target := storage.real_place(film_path(video, out))) in inputs:
            raise InputError("is a video of the input, and would be replaced. Choose another --out.", target)


def render_video(video: FinishedVideo, out: str, style: FilmStyle, scoring: Scoring | None) -> int:
    """Write VIDEO.mp4, with one picture in memory at a time. Gives its number of frames."""
    tracks = video.tracks()
    drawn = DrawnTracks(
        tracks, video.settings.reading.stride, video.record.cuts, video.settings.perception.detector_budget is not None
    )
    mistakes = None if scoring is None else scoring.mistakes()
    painter = Painter(video.name, drawn, video.fps, style.trail_seconds, mistakes)
    with TemporaryDirectory() as folder, closing(_backdrops(video, tracks, painter, style)) as pictures:
        shown = _around_news(pictures, mistakes, video.fps) if mistakes and scoring and scoring.earlier else pictures
        frames = write_mp4(f"{folder}/video.mp4", _painted(shown, painter))
        storage.copy_whole(f"{folder}/video.mp4", film_path(video, out))
    return frames


def film_path(video: FinishedVideo, out: str) -> str:
    return f"{out}/{file_stem(video.name)}.mp4"


def _around_news(pictures: Iterable[Backdrop], mistakes: Mistakes, fps: float) -> Iterable[Backdrop]:
    frames = np.unique(np.concatenate([mistakes.miss_frame, mistakes.false_frame, mistakes.switch_frame]))
    if len(frames) == 0:
        warn("it has no mistake that the tracks of --since lack, so all of it is shown", None)
        return pictures
    reach = max(SECONDS_AROUND * fps, 1)
    return (one for one in pictures if np.ptp(np.searchsorted(frames, [one.frame - reach, one.frame + reach + 1e-6])))


def _painted(pictures: Iterable[Backdrop], painter: Painter) -> Iterator[Backdrop]:
    for picture in pictures:
        painter.paint(picture)
        yield picture


def _backdrops(video: FinishedVideo, tracks: pa.Table, painter: Painter, style: FilmStyle) -> Generator[Backdrop]:
    if video.has_pixels and not style.is_plain:
        return _filmed(video, int(painter.tracks.frame.max(initial=0)), style.max_size)
    if video.has_lost_pixels and not style.is_plain:
        warn(f"drawn on a plain background, since {video.input_problem}", None)
    if video.frame_size is not None:
        view = View.of_frame(video.frame_size, style.max_size)
    else:
        missed = [] if painter.mistakes is None else [painter.mistakes.miss_box]
        view = View.around(np.vstack([painter.tracks.box, *missed]), style.max_size)
    return backdrops.plain(tracks, video.frame_count, video.fps, view)


def _filmed(video: FinishedVideo, last_tracked: int, max_size: int) -> Generator[Backdrop]:
    source = video.source
    assert source is not None
    keeps_own_clock = not (video.settings.reading.fps or source.fps)
    try:
        for picture in backdrops.filmed(source, video.fps, keeps_own_clock, max_size):
            yield picture
    except InputError as error:
        raise InputError(f"{error.cause}. --plain draws the tracks without it", error.path) from error
    if picture.frame < last_tracked:
        warn(f"it ends at frame {picture.frame}, and the tracks run to frame {last_tracked}", source.pixels)
    if (stated := video.frame_size) and (size := picture.frame_size) and stated != size:
        warn(f"its frames are {size[0]}x{size[1]}, not the stated {stated[0]}x{stated[1]}", source.pixels)
