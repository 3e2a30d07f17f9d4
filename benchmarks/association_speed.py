"""Our whole warm `tracking.track` call beside the update loops of the `trackers` package, on one core in one run.

python -m benchmarks.association_speed [METHOD]...
"""

import resource
import sys
import time
from collections.abc import Callable
from functools import partial

import pyarrow as pa
import torch
from trackers import BoTSORTTracker, ByteTrackTracker

import tracking
from benchmarks.accuracy import BOXES_ONLY
from benchmarks.peers import peer_frames, run_peer
from tests.shared_data import data_folder
from tracking.formats.discovery import find_videos
from tracking.formats.options import ReadOptions
from tracking.methods import METHODS
from tracking.pipeline.loading import load_observations

REPEATS = 4


def use_one_core() -> None:
    torch.set_num_threads(1)
    pa.set_cpu_count(1)


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> None:
    use_one_core()
    dataset = data_folder() / "val" / "mot17"
    sources = find_videos(str(dataset))
    videos = [load_observations(source, ReadOptions(camera_motion="file")) for source in sources]
    frames = [(peer_frames(video), video.clock.fps) for video in videos]

    def peer(kind: type) -> None:
        for arguments in frames:
            run_peer(kind, *arguments)

    def ours(method: str) -> None:
        for source in sources:
            tracking.track(dataset / source.name, method, **BOXES_ONLY)

    work = {"BoT-SORT": partial(peer, BoTSORTTracker), "ByteTrack": partial(peer, ByteTrackTracker)}
    work |= {method: partial(ours, method) for method in sys.argv[1:] or METHODS}
    rounds = [{name: cpu_seconds(run) for name, run in work.items()} for _ in range(REPEATS)]
    seconds = {name: min(times[name] for times in rounds) for name in work}
    count = sum(len(each) for each, _ in frames)
    print("| tracker | frames a second | times BoT-SORT | times ByteTrack |\n|---|---|---|---|")
    for name, own in seconds.items():
        print(f"| {name} | {count / own:.0f} | {seconds['BoT-SORT'] / own:.2f} | {seconds['ByteTrack'] / own:.2f} |")
    print(f"Peak memory of this process: {peak_megabytes():.0f} MB")


if __name__ == "__main__":
    main()
