"""What the user says about the detector and the appearance vectors."""

import math
import os
import re
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from tracking.core.plug_ins import is_plug_in
from tracking.errors import InputError, unknown_name
from tracking.storage import absolute, without_credentials

APPEARANCES = ("auto", "none", "color", "resnet", "given")
PIXEL_APPEARANCE = "color"
"""What "auto" means for a video with pixels whose detections carry no vectors."""
ONNX, PT = ".onnx", ".pt"
RUNTIMES = ("torch", "tuned")
AUTO, DETECTORS_DEFAULT = "auto", "default"
FAST_BUDGET = 0.125
DEFAULT_DETECTOR = "facebook/detr-resnet-50"
DEFAULT_IMAGE_SIZE = 480
DEFAULT_MIN_SCORE = 0.1
SMALLEST_IMAGE_SIZE = 32


@dataclass(frozen=True)
class PerceptionOptions:
    detector: str | None = None
    """A Hugging Face checkpoint, a model file or `package.module:function`. It runs where no detections are."""
    appearance: str = "auto"
    image_size: int | None = None
    """The shorter side of the picture that a checkpoint sees. A checkpoint of fixed size keeps its own by default."""
    batch_size: int = 4  # frames that the detector sees at once
    min_score: float | None = None
    """Weaker boxes are dropped. By default a plug-in and supplied detections, whose scale is their own, keep all."""
    detector_budget: float | str | None = None
    """The share of each video's frames that the detector may see, or "auto". None is all of them."""
    runtime: str = "torch"  # "tuned" compiles a checkpoint for the CPU, which moves its boxes a little
    tiles: bool = False  # the detector also sees overlapping parts of each frame
    detector_min_score: float | str | None = None
    """The lower score, or the detector's "default", from which boxes are saved, so that thresholds share perception."""

    def __post_init__(self) -> None:
        if self.detector is not None:
            if not isinstance(self.detector, str | os.PathLike) or not (name := os.fspath(self.detector)).strip():
                raise InputError(f"detector must be a name, a path or a function, not {self.detector!r}")
            # A worker's current folder is not the caller's.
            folder = os.path.expanduser(name)
            name = absolute(name) if model_suffix(name) else name
            object.__setattr__(self, "detector", os.path.abspath(folder) if os.path.isdir(folder) else name)
        if self.appearance not in APPEARANCES:
            raise unknown_name("appearance", str(self.appearance), APPEARANCES)
        if self.image_size is not None:
            self._require_whole("image_size", SMALLEST_IMAGE_SIZE)
        self._require_whole("batch_size", 1)
        if self.min_score is not None:
            if not (isinstance(self.min_score, Real) and math.isfinite(self.min_score)):
                raise InputError(f"min_score must be a number, not {self.min_score!r}")
            object.__setattr__(self, "min_score", float(self.min_score))
        if self.detector_min_score is not None:
            self._check_detector_min_score()
        object.__setattr__(self, "detector_budget", _budget(self.detector_budget))
        if self.runtime not in RUNTIMES:
            raise unknown_name("runtime", str(self.runtime), RUNTIMES)
        if self.tiles not in (True, False):
            raise InputError(f"tiles must be true or false, not {self.tiles!r}")
        object.__setattr__(self, "tiles", bool(self.tiles))

    @property
    def detector_threshold(self) -> float | None:
        """The score from which the detector's boxes are saved. None is its default."""
        given = self.min_score if self.detector_min_score is None else self.detector_min_score
        return None if isinstance(given, str) else given

    @property
    def lowest_saved_score(self) -> float:
        usual = (
            -math.inf
            if is_plug_in(self.detector or "") and not model_suffix(self.detector or "")
            else DEFAULT_MIN_SCORE
        )
        return usual if self.detector_threshold is None else self.detector_threshold

    def _check_detector_min_score(self) -> None:
        if (given := self.detector_min_score) != DETECTORS_DEFAULT:
            try:
                object.__setattr__(self, "detector_min_score", float(given or 0))
            except (TypeError, ValueError):
                raise InputError(f"detector_min_score must be a number or 'default', not {given!r}") from None
        if self.min_score is None or not self.lowest_saved_score <= self.min_score:
            raise InputError("--detector-min-score needs a --min-score that is at least as high")

    def _require_whole(self, name: str, least: int) -> None:
        value = getattr(self, name)
        if not (isinstance(value, Integral) and int(value) >= least):
            raise InputError(f"{name} must be a whole number from {least}, not {value!r}")
        object.__setattr__(self, name, int(value))

    def describe(self) -> dict[str, Any]:
        """The options that can change a result, fit for JSON."""
        described = {name: getattr(self, name) for name in ("detector", "appearance", "image_size", "min_score")}
        described["detector"] = self.detector and without_credentials(self.detector)
        saved_from = {} if self.detector_min_score is None else {"detector_min_score": self.detector_min_score}
        return described | saved_from | self.savings()

    def savings(self) -> dict[str, Any]:
        """The options that trade between accuracy and cost, where they are on. Stored keys hash them only then."""
        names = ("detector_budget", "runtime", "tiles")
        return {name: getattr(self, name) for name in names if getattr(self, name) != getattr(PerceptionOptions, name)}


def model_suffix(name: str) -> str | None:
    """`ONNX` or `PT` if the name is that of a model file."""
    suffix = os.path.splitext(without_credentials(name))[1].lower()
    names_code = re.fullmatch(r"[\w.]+:[\w.]+", name)
    return suffix if suffix in (ONNX, PT) and not names_code and not os.path.isdir(name) else None


def savings(fast: bool, budget: float | str | None, runtime: str | None) -> tuple[float | str | None, str]:
    """The detector's budget and runtime. `fast` supplies those that are not given."""
    return FAST_BUDGET if fast and budget is None else budget, runtime or ("tuned" if fast else "torch")


def _budget(value: Any) -> float | str | None:
    if value is None or value == AUTO:
        return value
    try:
        share = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        share = math.nan
    if not 0 < share <= 1:
        raise InputError(f"detector_budget is a share of the frames above 0 and up to 1, or 'auto', not {value!r}")
    return None if share == 1 else share
