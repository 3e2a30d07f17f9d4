"""The commands of trackfleet and the run folder: where tracking meets the cluster."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jobs.api import Run, track

__version__ = "0.2.0"
__all__ = ["Run", "track"]


def __getattr__(name: str) -> Any:
    """Loaded on first use, so that the command line answers --help at once."""
    if name not in __all__:
        raise AttributeError(f"module 'jobs' has no attribute {name!r}")
    return getattr(import_module("jobs.api"), name)
