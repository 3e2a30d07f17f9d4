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

    key: Hashable  # The caller's name for the task, given back in its outcome. It is never sent to a worker.
    function: Callable[..., Any]
    args: tuple[Any, ...] = ()
    gpus: float = 0.0  # the share of a GPU that it holds
    time_limit: float | None = None  # seconds from its start after which it is taken to hang, and fails
    is_small: bool = False
    """It may share a trip to a worker with its neighbours, and so be repeated if one of them kills that worker."""
    cpus: int = 1  # the cores that it holds


@dataclass(frozen=True)
class Outcome:
    """What a task returned, or why it failed."""

    key: Any
    value: Any = None
    error: str | None = None  # one line; None if the task succeeded
    traceback: str | None = None
    seconds: float = 0.0
    attempts: int = 1
    error_type: str | None = None  # the name of the exception's class, if the task raised one


def perform(task: Task, may_exit: bool = False) -> Outcome:
    """Run a task and return its outcome. An exception comes back as text, which always unpickles."""
    start = time.perf_counter()
    try:
        with time_limit(task.time_limit, may_exit):
            value = task.function(*task.args)
    except (Exception, TimeLimitExceeded) as error:
        cause, trace, seconds = one_line(error), redacted(traceback.format_exc()), time.perf_counter() - start
        return Outcome(task.key, None, cause, trace, seconds, error_type=type(error).__name__)
    return Outcome(task.key, value, seconds=time.perf_counter() - start)


def perform_on_worker(task: Task) -> Outcome:
    """Run a task on a worker, which, unlike the caller's own process, may be ended if the task hangs."""
    return perform(task, may_exit=True)


def one_line(error: BaseException) -> str:
    """Describe an error in one line. A built-in one, such as `KeyError: 3`, needs its type to be understood."""
    kind, message = type(error), redacted(" ".join(str(error).splitlines()).strip())
    if not message:
        return kind.__name__
    return f"{kind.__name__}: {message}" if kind.__module__ == "builtins" else message


def pickled(value: object) -> bytes:
    """As Ray would send it to a worker."""
    from ray import cloudpickle

    return bytes(cloudpickle.dumps(value))
