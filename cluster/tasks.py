"""A unit of work, and what became of it."""

import time
import traceback
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

from cluster.redaction import redacted
from cluster.time_limit import TimeLimitExceeded, time_limit


@dataclass(frozen=True)
class Task:
    """A call of `function(*args)`. It may run twice, if its worker is lost, so it must be safe to repeat."""

    key: Hashable
    """The caller's name for the task, given back in its outcome. It is never sent to a worker."""
    function: Callable[..., Any]
    args: tuple[Any, ...] = ()
    gpus: float = 0.0
    """The share of a GPU that it holds, beside one core."""
    time_limit: float | None = None
    """Seconds from its start after which it is taken to hang, and fails."""
    is_small: bool = False
    """It may share a trip to a worker with its neighbours, and so be repeated if one of them kills that worker."""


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
    error_type: str | None = None
    """The name of the exception's class, if the task raised one."""


def perform(task: Task, may_exit: bool = False) -> Outcome:
    """The body of every task on every executor. An exception comes back as text, which always unpickles."""
    start = time.perf_counter()
    try:
        with time_limit(task.time_limit, may_exit):
            value = task.function(*task.args)
    except (Exception, TimeLimitExceeded) as error:
        cause, trace, seconds = one_line(error), redacted(traceback.format_exc()), time.perf_counter() - start
        return Outcome(task.key, None, cause, trace, seconds, error_type=type(error).__name__)
    return Outcome(task.key, value, seconds=time.perf_counter() - start)


def perform_on_worker(task: Task) -> Outcome:
    """Unlike the caller's own process, a worker may be ended to stop a task."""
    return perform(task, may_exit=True)


def one_line(error: BaseException) -> str:
    """A library's own error is written to be read; a built-in one, such as `KeyError: 3`, needs its type."""
    kind, message = type(error), redacted(" ".join(str(error).splitlines()).strip())
    if not message:
        return kind.__name__
    return f"{kind.__name__}: {message}" if kind.__module__ == "builtins" else message
