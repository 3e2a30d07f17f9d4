"""A unit of work, and what became of it."""

import time
import traceback
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Task:
    """A call of `function(*args)`. It may run twice, if its worker is lost, so it must be safe to repeat."""

    key: Hashable
    """The caller's name for the task, given back in its outcome. It is never sent to a worker."""
    function: Callable[..., Any]
    args: tuple[Any, ...] = ()
    gpus: float = 0.0
    """The share of a GPU that it holds, beside one core."""


@dataclass(frozen=True)
class Outcome:
    """What a task returned, or why it failed."""

    key: Any
    value: Any = None
    error: str | None = None
    """One line; None if the task succeeded."""
    traceback: str | None = None
    seconds: float = 0.0
    attempts: int = 1


def perform(task: Task) -> Outcome:
    """The body of every task on every executor. An exception comes back as text, which always unpickles."""
    start = time.perf_counter()
    try:
        value = task.function(*task.args)
    except Exception as error:
        return Outcome(task.key, None, one_line(error), traceback.format_exc(), time.perf_counter() - start)
    return Outcome(task.key, value, seconds=time.perf_counter() - start)


def one_line(error: BaseException) -> str:
    """A library's own error is written to be read; a built-in one, such as `KeyError: 3`, needs its type."""
    kind, message = type(error), " ".join(str(error).splitlines()).strip()
    if not message:
        return kind.__name__
    return f"{kind.__name__}: {message}" if kind.__module__ == "builtins" else message
