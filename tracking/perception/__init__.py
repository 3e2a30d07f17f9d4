"""From pixels to boxes, appearance vectors and camera motion, one chunk of a video at a time."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tracking.perception.options import APPEARANCES, DEFAULT_DETECTOR, PerceptionOptions

if TYPE_CHECKING:
    from tracking.perception.chunks import Chunk, missing_chunks
    from tracking.perception.footage import plan_chunks
    from tracking.perception.needs import check_available, needs_pixels, perception_key, uses_network
    from tracking.perception.perceived import Perceived
    from tracking.perception.stage import perceive, perceive_chunk

__all__ = [
    "APPEARANCES",
    "DEFAULT_DETECTOR",
    "Chunk",
    "Perceived",
    "PerceptionOptions",
    "check_available",
    "missing_chunks",
    "needs_pixels",
    "perceive",
    "perceive_chunk",
    "perception_key",
    "plan_chunks",
    "uses_network",
]

# Loaded on first use, so that boxes alone need neither PyAV nor OpenCV.
_HOMES = {
    "chunks": ("Chunk", "missing_chunks"),
    "footage": ("plan_chunks",),
    "needs": ("check_available", "needs_pixels", "perception_key", "uses_network"),
    "perceived": ("Perceived",),
    "stage": ("perceive", "perceive_chunk"),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
