"""What a video needs of perception, and the key under which the answer is saved. No input is opened here."""

import hashlib
import json
import os
from dataclasses import dataclass
from importlib.util import find_spec

from tracking.core.plug_ins import import_plug_in, is_plug_in, plug_in_version
from tracking.errors import InputError, without_query
from tracking.formats.options import ReadOptions
from tracking.formats.source import VideoSource
from tracking.perception.detectors.model_file import model_version
from tracking.perception.detectors.revisions import revision_facts
from tracking.perception.options import AUTO, DEFAULT_DETECTOR, ONNX, PIXEL_APPEARANCE, PerceptionOptions, model_suffix
from tracking.perception.perceived import FORMAT_VERSION
from tracking.storage import files_under, without_credentials


@dataclass(frozen=True)
class Needs:
    detector: str | None = None
    appearance: str | None = None  # the kind of vector to measure in the pixels
    camera: bool = False

    @classmethod
    def of(cls, source: VideoSource, reading: ReadOptions, options: PerceptionOptions) -> "Needs":
        if source.pixels is None or source.problem is not None:
            return cls()
        if options.detector_budget is not None and reading.stride > 1:
            raise InputError("--detector-budget and --stride both choose the frames; give one of them")
        appearance = options.appearance
        if appearance == "auto":
            appearance = "given" if (source.detections or "").lower().endswith(".npy") else PIXEL_APPEARANCE
        return cls(
            None if source.detections else options.detector or DEFAULT_DETECTOR,
            appearance if appearance in ("color", "resnet") else None,
            reading.camera_motion == "pixels" or (reading.camera_motion == "auto" and source.camera_motion is None),
        )


def needs_pixels(source: VideoSource, reading: ReadOptions, options: PerceptionOptions) -> bool:
    return Needs.of(source, reading, options) != Needs()


def uses_network(source: VideoSource, options: PerceptionOptions) -> bool:
    """Whether a GPU would help. A plug-in is taken to be a network."""
    needs = Needs.of(source, ReadOptions(), options)
    return needs.detector is not None or needs.appearance == "resnet"


def perception_key(source: VideoSource, reading: ReadOptions, options: PerceptionOptions) -> str:
    """The key of saved perception. Frame rate and classes are applied on loading, so only prompts are part of it."""
    needs = Needs.of(source, reading, options)
    boxes: list[object]
    if needs.detector is None:
        boxes = [
            source.detections and without_query(source.detections),
            source.rows,
            source.stamp,
            reading.first_frame,
            reading.box_format,
        ]
        boxes += [] if reading.columns is None else ["columns", reading.columns]
        boxes += [] if reading.vid_stride is None else ["vid_stride", reading.vid_stride]
    else:
        boxes = [
            without_credentials(needs.detector),
            detector_version(needs.detector),
            options.image_size,
            options.detector_threshold,
        ]
        boxes += options.savings().items()
        boxes += revision_facts(needs.detector, options, reading.classes)
        boxes += [reading.fps or source.fps] if options.detector_budget == AUTO else []
    pixels = [source.pixels and without_query(source.pixels), source.pixel_stamp or source.stamp]
    facts = [FORMAT_VERSION, pixels, boxes, needs.appearance, needs.camera, reading.stride]
    return hashlib.sha256(json.dumps(facts, default=int).encode()).hexdigest()[:24]


def detector_version(name: str) -> str:
    """A hash of a model file, a plug-in's module or a checkpoint's folder. For one on the hub, see `revision_facts`."""
    if model_suffix(name):
        return model_version(name)
    if is_plug_in(name):
        return plug_in_version(name)
    return hashlib.sha256(repr(files_under(name)).encode()).hexdigest()[:16] if os.path.isdir(name) else ""


def check_available(options: PerceptionOptions, runs_detector: bool = False) -> None:
    """Fail before any work starts. `runs_detector` says that some video has no detections, so the default counts."""
    detector = options.detector or (DEFAULT_DETECTOR if runs_detector else None)
    if detector is not None and model_suffix(detector):
        _check_model_file(detector)
    elif detector is not None and is_plug_in(detector):
        import_plug_in(detector)
    elif detector is not None:
        is_path = detector.startswith(("/", ".", "~")) or detector.count("/") > 1
        if is_path and not os.path.isdir(detector):
            raise InputError(
                "no such folder; a detector is a local folder, a name on the hub, an .onnx or .pt file or a plug-in",
                detector,
            )
        _require_extra(f"the detector {detector}", "detect", "transformers", "timm")
        if options.runtime == "tuned":
            packages = ("openvino", "onnx", "onnxscript", "filelock", "platformdirs")
            _require_extra("--runtime tuned, which --fast turns on,", "fast", *packages)
    if options.appearance == "resnet":
        _require_extra("--appearance resnet", "detect", "timm")


def _check_model_file(name: str) -> None:
    model_version(name)  # fails if the file cannot be read
    if model_suffix(name) == ONNX:
        _require_extra(f"the detector {without_credentials(name)}", "onnx", "onnxruntime")
    elif find_spec("ultralytics") is None:
        advice = "Install it yourself (pip install ultralytics; its licence is AGPL), or export the model to ONNX"
        raise InputError(f"a .pt file needs Ultralytics. {advice}", without_credentials(name))


def _require_extra(user: str, extra: str, *packages: str) -> None:
    if missing := [package for package in packages if find_spec(package) is None]:
        raise InputError(f"{user} needs {' and '.join(missing)}; install the extra {extra}: pip install '.[{extra}]'")
