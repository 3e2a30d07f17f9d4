"""Where a chunk's boxes come from: the detector, or the user's file."""

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pyarrow as pa

from tracking.core import account
from tracking.core.schema import DETECTIONS
from tracking.formats.options import ReadOptions
from tracking.formats.placing import placed_detections
from tracking.formats.source import VideoSource
from tracking.formats.supplied import read_supplied
from tracking.formats.text import warn
from tracking.perception.batching import load_patiently
from tracking.perception.detectors.loading import warm_detector
from tracking.perception.detectors.revisions import prompts_for, revision_of
from tracking.perception.detectors.tiles import Detect, detect_in_tiles
from tracking.perception.needs import detector_version
from tracking.perception.options import PerceptionOptions
from tracking.perception.video.pictures import Picture
from tracking.storage import without_credentials


class DetectedBoxes:
    def __init__(
        self, detector: str, options: PerceptionOptions, device: str, classes: Sequence[str] | None = None
    ) -> None:
        self._name, self._batch_size = without_credentials(detector), options.batch_size
        own = PerceptionOptions(
            image_size=options.image_size, min_score=options.detector_threshold, runtime=options.runtime
        )
        revision = revision_of(detector, options)
        prompts = prompts_for(detector, revision, classes)
        load = partial(warm_detector, detector, detector_version(detector), own, device, revision, prompts)
        self._detect: Detect = load_patiently(load, self._name)
        if options.tiles:
            self._detect = partial(detect_in_tiles, self._detect)

    def __call__(self, pictures: Sequence[Picture]) -> pa.Table:
        images: list[Any] = [picture.rgb for picture in pictures]
        answers = self._detect(images, self._batch_size)
        box, score = np.concatenate([found.box for found in answers]), np.concatenate([f.score for f in answers])
        columns = {
            "frame": np.repeat([picture.number for picture in pictures], [len(found.box) for found in answers]),
            **dict(zip("xywh", box.T, strict=True)),
            "score": pa.array(score, mask=~np.isfinite(score)),
            "label": [label for found in answers for label in found.label],
            "detection_id": pa.nulls(len(box)),
        }
        is_solid = np.isfinite(box).all(axis=1) & (box[:, 2:] > 0).all(axis=1)
        if not is_solid.all():
            warn(f"dropped boxes of detector {self._name!r} that have no size; a box is x1,y1,x2,y2")
        return pa.table(columns, DETECTIONS).filter(is_solid)


class SuppliedBoxes:
    def __init__(self, source: VideoSource, reading: ReadOptions) -> None:
        self._source, self._reading = source, reading

    def __call__(self, pictures: Sequence[Picture]) -> pa.Table:
        table = _supplied(self._source, self._reading, pictures[0].size)
        start, stop = np.searchsorted(table["frame"].to_numpy(), [pictures[0].number, pictures[-1].number + 1])
        return table.slice(start, stop - start)


@lru_cache(maxsize=1)
def _supplied(source: VideoSource, reading: ReadOptions, frame_size: tuple[int, int]) -> pa.Table:
    """The user's detections by frame. Cached, because a worker needs them for each of its chunks."""
    with account.off_the_record():  # the file is read again for association
        raw = read_supplied(source, reading)
        table = placed_detections(raw, source, reading, frame_size)
    return table.filter((table["frame"].to_numpy() - 1) % reading.stride == 0).sort_by("frame").combine_chunks()
