"""HOTA against cost under --detector-budget, beside --stride and BoT-SORT, on the MOT17 videos that have pixels.

python -m benchmarks.budget --cache DIR [--split train] [--thin 3] [--detections det]... [--plot FILE]

A plug-in replays the stored detections and counts its calls. The cost is the measured CPU time of all other work, and
--detector-seconds for each call. Perception is kept in DIR, so a second call only tracks and scores.
"""

import argparse
import pickle
import time
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import av
import numpy as np
import pyarrow as pa

from benchmarks import replay
from jobs.commands.track.cost import CORE_SECONDS_A_FRAME
from tests.shared_data import data_folder
from tracking.formats.options import ReadOptions
from tracking.formats.source import VideoSource
from tracking.formats.truth import find_truth, read_truth
from tracking.metrics import Counts, count_video, summarise
from tracking.perception.options import PerceptionOptions
from tracking.perception.stage import perceive
from tracking.pipeline.association import make_tracks
from tracking.pipeline.config import TrackerConfig
from tracking.pipeline.loading import load_observations

FULL, PEER = "every frame", "BoT-SORT"
WAYS = (FULL, "budget 0.2", "budget 0.1", "budget 0.05", "budget auto", "stride 5", "stride 10", "stride 20")


@dataclass
class Total:
    counts: Counts = field(default_factory=Counts)
    frames: int = 0
    calls: int = 0
    seconds: float = 0.0

    def add(self, tracks: pa.Table, truth: pa.Table, frames: int, calls: int, seconds: float) -> None:
        self.counts = sum(count_video(tracks, truth, "mot17").values(), self.counts)
        self.frames, self.calls, self.seconds = self.frames + frames, self.calls + calls, self.seconds + seconds

    def cost(self, detector_seconds: float) -> float:
        """CPU seconds for each frame."""
        return (self.seconds + self.calls * detector_seconds) / self.frames

    @property
    def hota(self) -> float:
        return summarise(self.counts)["HOTA"]


def thinned_video(folder: Path, thin: int, cache: Path) -> Path:
    """A fast scene: every Nth frame, at the old frame rate."""
    if thin == 1:
        return folder / "video.mp4"
    if not (path := cache / f"{folder.parts[-3]}-{folder.name}-{thin}.mp4").exists():
        with av.open(str(folder / "video.mp4")) as source, av.open(str(path), "w") as out:
            given = source.streams.video[0]
            stream = out.add_stream("libx264", given.average_rate, {"preset": "ultrafast", "crf": "16"})
            stream.width, stream.height = given.width, given.height
            for index, frame in enumerate(source.decode(given)):
                if index % thin == 0:
                    out.mux(stream.encode(av.VideoFrame.from_ndarray(frame.to_ndarray(), frame.format.name)))
            out.mux(stream.encode())
    return path


def measure(folder: Path, call: argparse.Namespace, totals: dict[tuple[str, str], Total]) -> None:
    video, thin, config = thinned_video(folder, call.thin, call.cache), call.thin, TrackerConfig.build(call.method)
    source, truth = VideoSource(folder.name, pixels=str(video)), read_truth(find_truth(str(folder))[0]).table
    frame, is_learned = truth["frame"].to_numpy() - 1, False
    truth = truth.set_column(0, "frame", pa.array(frame // thin + 1)).filter(frame % thin == 0)
    for detections in call.detections or ("det", "sdp"):
        rows = np.loadtxt(folder / f"det/{detections}.txt", delimiter=",")
        rows[:, 0] = (rows[:, 0] - 1) / thin + 1
        for way in call.way or WAYS:
            kind, value = way.split()
            reading = ReadOptions(stride=int(value) if kind == "stride" else 1)
            options = PerceptionOptions(replay.DETECTOR, detector_budget=value if kind == "budget" else None)
            if not (saved := call.cache / f"{folder.parts[-3]}-{folder.name}-{thin}-{detections}-{way}").exists():
                is_learned = is_learned or replay.learn(video) > 0
                replay.load(rows)
                start = time.process_time()
                perceived = perceive(source, reading, options)
                saved.write_bytes(pickle.dumps((perceived, replay.calls.total(), time.process_time() - start)))
            perceived, calls, seconds = pickle.loads(saved.read_bytes())
            seen, start = load_observations(source, reading, options, perceived), time.process_time()
            tracks = make_tracks(seen, config, folder.name)
            totals[detections, way].add(
                tracks, truth, perceived.last_frame, calls, seconds + time.process_time() - start
            )
            if way == FULL and call.plot:
                start = time.process_time()
                tracks = make_tracks(seen, TrackerConfig.build("benchmarks.peers:BotSort"), folder.name)
                totals[detections, PEER].add(
                    tracks, truth, perceived.last_frame, calls, seconds + time.process_time() - start
                )


def plot(totals: dict[tuple[str, str], Total], detector_seconds: float, file: Path) -> None:
    from matplotlib import pyplot, ticker

    sets = list(dict.fromkeys(detections for detections, _ in totals))
    figure, axes = pyplot.subplots(1, len(sets), figsize=(4.6 * len(sets), 3.6), layout="constrained", squeeze=False)
    for axis, detections in zip(axes[0], sets, strict=True):
        points = {
            way: (total.cost(detector_seconds), total.hota) for (own, way), total in totals.items() if own == detections
        }
        for kind, label, colour in (("stride", "--stride", "0.55"), ("budget", "--detector-budget", "C0")):
            ways = [way for way in points if way.startswith(kind) and way != "budget auto"]
            axis.plot(*zip(*(points[way] for way in [FULL, *ways]), strict=True), "o-", color=colour, label=label)
            for way in ways:
                axis.annotate(way.split()[1], points[way], (4, -11), textcoords="offset points", color=colour)
        axis.plot(*points["budget auto"], "*", color="C2", markersize=11, label="--detector-budget auto")
        axis.plot(*points[PEER], "s", color="C3", label="BoT-SORT on every frame")
        axis.set(xscale="log", xlabel="CPU seconds for each frame", ylabel="HOTA", title=f"MOT17 val, {detections}")
        axis.xaxis.set_major_formatter(ticker.FormatStrFormatter("%g"))
        axis.grid(alpha=0.3, which="both")
    axes[0, 0].legend(loc="lower right")
    figure.savefig(file, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cache", type=Path, required=True)
    parser.add_argument("--split", default="val")
    parser.add_argument("--thin", type=int, default=1, help="keep every Nth frame, for a fast scene")
    parser.add_argument("--detections", action="append")
    parser.add_argument("--way", action="append", choices=WAYS)
    parser.add_argument("--method", default="crf-rnn")
    parser.add_argument("--detector-seconds", type=float, default=CORE_SECONDS_A_FRAME)
    parser.add_argument("--plot", type=Path)
    call = parser.parse_args()
    call.cache.mkdir(parents=True, exist_ok=True)
    totals: dict[tuple[str, str], Total] = defaultdict(Total)
    for video in sorted((data_folder() / call.split / "mot17").glob("*/video.mp4")):
        measure(video.parent, call, totals)
    print(
        "| detections | frames | share detected | HOTA | of the full HOTA | other work, ms a frame |\n"
        + "|---" * 6
        + "|"
    )
    for (detections, way), total in totals.items():
        kept = f"{total.hota / totals[detections, FULL].hota:.1%}" if (detections, FULL) in totals else ""
        cells = f"{total.calls / total.frames:.1%}", f"{total.hota:.1f}", kept, f"{1000 * total.cost(0):.0f}"
        print(f"| `{detections}` | {way} | {' | '.join(cells)} |")
    if call.plot:
        plot(totals, call.detector_seconds, call.plot)


if __name__ == "__main__":
    main()
