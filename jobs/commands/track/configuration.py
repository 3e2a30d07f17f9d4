"""The tracker configuration that the options of `trackfleet track` ask for."""

from collections.abc import Mapping
from contextlib import suppress

from cluster import tell
from jobs.run.folder import RunFolder
from jobs.run.weights import RunWeights, read_chosen
from tracking import storage
from tracking.errors import InputError
from tracking.methods import find_method
from tracking.pipeline.config import TrackerConfig
from tracking.weights.shipped import DEFAULT, sets_with, shipped_path


def configure(method: str, changes: Mapping[str, object], weights: str | None, out: str) -> TrackerConfig:
    """Without `weights`, a run in `out` that was begun with a shipped set goes on with that set."""
    chosen = find_method(method)
    if not chosen.has_weights:
        return TrackerConfig.build(method, changes, weights)
    begun_with = _set_begun_with(out, method) if weights is None else None
    choice = shipped_path(method, begun_with or DEFAULT) if weights is None else weights
    config = TrackerConfig.with_weights(chosen, read_chosen(method, choice), changes)
    if begun_with is not None:
        tell(f"note: the run was begun with the {begun_with} weights, and goes on with them")
    return config


def _set_begun_with(out: str, method: str) -> str | None:
    """The name of the run's set, unless that is the default one."""
    with suppress(InputError, OSError):  # there is no run yet; or claiming the folder will say what is wrong
        own = RunWeights.of(RunFolder(storage.absolute(out)).manifest())
        if own.method == method and DEFAULT not in sets_with(method, own.sha256):
            return own.set_name
    return None
