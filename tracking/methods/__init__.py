"""The registry of methods.

A method is a folder with `settings.Settings` and `inference.associate(video, model, settings)`. A learned one also has
`networks.Model` and `training.train`. Only the settings are imported before work starts, so they stay free of torch.
Review calls `link_scoring.score_links`, a `LinkScorer` once it is given the model.
"""

from dataclasses import dataclass
from importlib import import_module
from types import ModuleType

from tracking.errors import InputError, unknown_name


@dataclass(frozen=True)
class Method:
    name: str
    has_weights: bool = True
    takes_points: bool = False
    learns_online: bool = False  # it builds its own network, so its model is the device to run on
    streams: bool = True  # it has `inference.Tracker`, which takes one frame at a time
    is_outside: bool = False  # a user's own, whose name is package.module:name

    def module(self, part: str) -> ModuleType:
        return import_module(f"{__name__}.{'outside' if self.is_outside else self.name.replace('-', '_')}.{part}")


METHODS = {
    method.name: method
    for method in (
        Method("crf-rnn", streams=False),
        Method("mht-blstm"),
        Method("ran"),
        Method("rnn-lstm"),
        Method("olmm", has_weights=False, takes_points=True, learns_online=True),
        Method("kalman", has_weights=False, takes_points=True),
    )
}
DEFAULT_METHOD = "crf-rnn"


def find_method(name: str) -> Method:
    """A user's own tracker is not imported here, so that its runs can be read without it."""
    if not isinstance(name, str):
        raise InputError(f"method must be a name, a function or a class with `update`, not {type(name).__name__}")
    if ":" in name:
        return Method(name, has_weights=False, takes_points=True, streams=False, is_outside=True)
    if name not in METHODS:
        raise unknown_name("method", name, METHODS)
    return METHODS[name]
