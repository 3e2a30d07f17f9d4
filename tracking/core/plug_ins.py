"""Users' own code, such as a detector or a tracker: named as `package.module:name`, or given as an object."""

import hashlib
import os
import re
import sys
import uuid
from collections.abc import Callable
from importlib import import_module
from operator import attrgetter
from pathlib import Path
from typing import Any, Self

from tracking.errors import InputError


class PlugInName(str):
    """A plug-in's name, which travels with the object itself, or with a folder in which to look for its module."""

    held: Callable[..., Any] | None = None
    version = ""  # of a held object
    folder: str | None = None

    @classmethod
    def holding(cls, held: Callable[..., Any], version: str | None = None) -> Self:
        """Without a `version`, nothing that was saved for another object is taken for this one's."""
        kind = held if hasattr(held, "__qualname__") else type(held)
        name = cls(re.sub(r"[^\w.:]", "", f"{kind.__module__}:{kind.__qualname__}"))
        name.held, name.version = held, version or uuid.uuid4().hex
        return name

    @classmethod
    def beside(cls, text: str, folder: str) -> Self:
        name = cls(text)
        name.folder = folder
        return name


def as_name(given: Any) -> Any:
    """A callable as a `PlugInName`, and a path as text. Anything else is left for its user to refuse."""
    return (
        PlugInName.holding(given) if callable(given) else os.fspath(given) if isinstance(given, os.PathLike) else given
    )


def is_plug_in(name: str) -> bool:
    return ":" in name and "://" not in name and not os.path.isdir(name)


def import_plug_in(name: str, kind: str = "detector") -> Callable[..., Any]:
    if isinstance(name, PlugInName) and name.held is not None:
        return name.held
    if not re.fullmatch(r"\w+(\.\w+)*:\w+(\.\w+)*", name):
        raise InputError(f"{kind} {name!r} is not of the form package.module:function")
    module_name, function_name = name.split(":")
    # Last, so that nothing in the user's folder shadows an installed package.
    sys.path += [each for each in (getattr(name, "folder", None), os.getcwd()) if each and each not in sys.path]
    try:
        module = import_module(module_name)
    except (Exception, SystemExit) as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"cannot import {kind} {name!r} ({cause}); install it, or set PYTHONPATH") from None
    try:
        function = attrgetter(function_name)(module)
    except AttributeError:
        function = None
    if not callable(function):
        raise InputError(f"{kind} {name!r}: module {module_name!r} has no function {function_name!r}")
    return function


def plug_in_version(name: str, kind: str = "detector") -> str:
    """A hash of the module's file, so that an edit counts as a changed input."""
    if isinstance(name, PlugInName) and name.held is not None:
        return name.version
    import_plug_in(name, kind)
    return hashlib.sha256(module_source(name.partition(":")[0])).hexdigest()[:16]


def module_source(name: str) -> bytes:
    """The file of a module that is imported, or nothing if it has none."""
    file = getattr(sys.modules.get(name), "__file__", None)
    return Path(file).read_bytes() if file and os.path.isfile(file) else b""
