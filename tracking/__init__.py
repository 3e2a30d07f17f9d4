"""Multi-object tracking: tables in, tables out."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tracking.errors import InputError, InputWarning

if TYPE_CHECKING:
    from tracking.pipeline.scoring import score
    from tracking.pipeline.streams import Stream
    from tracking.pipeline.to_supervision import to_supervision
    from tracking.pipeline.tracker import track

__all__ = ["InputError", "InputWarning", "Stream", "score", "to_supervision", "track"]

# Loaded on first use, so that the command line can answer --help without NumPy or torch.
_HOMES = {
    "track": "tracking.pipeline.tracker",
    "score": "tracking.pipeline.scoring",
    "Stream": "tracking.pipeline.streams",
    "to_supervision": "tracking.pipeline.to_supervision",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tracking' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
