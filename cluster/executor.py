"""The loop that feeds tasks to a backend: order, the bound on tasks in flight, follow-ups, retries and progress."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Protocol

from cluster.progress import Progress, tell
from cluster.tasks import Outcome, Task, perform

MAX_ATTEMPTS = 3
"""How often a task is started before the loss of its workers counts as its own fault."""


class ClusterError(RuntimeError):
    """Ray cannot be started or reached."""


@dataclass(frozen=True)
class Attempt:
    task: Task
    number: int = 1


@dataclass(frozen=True)
class WorkerLost:
    cause: str


class Backend(Protocol):
    """Where tasks run."""

    def connect(self) -> None:
        """Get ready for tasks, unless that is done already."""

    def gpus(self) -> float:
        """How many there are to hand out to tasks."""

    def has_room(self) -> bool: ...

    def is_busy(self) -> bool: ...

    def start(self, attempt: Attempt) -> None: ...

    def wait(self) -> tuple[Attempt, Outcome | WorkerLost] | None:
        """An attempt that has ended, or None if none ends soon."""

    def abandon(self) -> None:
        """Give up the attempts in flight."""

    def close(self) -> None: ...


class Executor:
    """Runs one batch of tasks at a time. `open_executor` makes one."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._urgent: deque[Attempt] = deque()
        self._follow_ups: deque[Attempt] = deque()
        self._progress: Progress | None = None

    def gpus(self) -> float:
        """How many GPUs the cluster has now. Asking starts or joins Ray."""
        self._backend.connect()
        return self._backend.gpus()

    def run(self, tasks: Iterable[Task], description: str = "working") -> Iterator[Outcome]:
        """Start the tasks in the order given, and yield one outcome for each, as they end."""
        if self._progress is not None:
            raise RuntimeError("this executor is in the middle of a run: use add() for follow-up tasks")
        waiting = deque(Attempt(task) for task in tasks)
        if not waiting:
            return
        self._backend.connect()
        with closing(Progress(description, len(waiting))) as self._progress:
            try:
                yield from self._work_through(waiting, self._progress)
            finally:
                self._progress = None
                self._urgent.clear()
                self._follow_ups.clear()
                self._backend.abandon()

    def add(self, task: Task, urgent: bool = False) -> None:
        """Add a follow-up while iterating over `run`.

        It starts before the tasks that `run` was given, and an urgent one before the other follow-ups too.
        """
        self._running().expect(1)
        (self._urgent if urgent else self._follow_ups).append(Attempt(task))

    def withdraw(self, unwanted: Callable[[Task], bool]) -> None:
        """Drop follow-ups that have not started. They have no outcome."""
        for queue in (self._urgent, self._follow_ups):
            kept = [attempt for attempt in queue if not unwanted(attempt.task)]
            self._running().expect(len(kept) - len(queue))
            queue.clear()
            queue.extend(kept)

    def _running(self) -> Progress:
        if self._progress is None:
            raise RuntimeError("there are follow-up tasks only while iterating over run()")
        return self._progress

    def _work_through(self, waiting: deque[Attempt], progress: Progress) -> Iterator[Outcome]:
        backend, queues = self._backend, (self._urgent, self._follow_ups, waiting)
        while any(queues) or backend.is_busy():
            for queue in queues:
                while queue and backend.has_room():
                    backend.start(queue.popleft())
            ended = backend.wait()
            if ended is None:
                progress.show()
                continue
            attempt, result = ended
            if isinstance(result, WorkerLost):
                if attempt.number < MAX_ATTEMPTS:
                    tell(f"warning: {attempt.task.key}: {result.cause}; trying again")
                    self._urgent.appendleft(Attempt(attempt.task, attempt.number + 1))
                    continue
                result = Outcome(attempt.task.key, error=f"{result.cause}; gave up after {MAX_ATTEMPTS} attempts")
            progress.count(failed=result.error is not None)
            progress.show()
            yield replace(result, key=attempt.task.key, attempts=attempt.number)


class InProcess:
    """The backend that runs each task here, when its outcome is asked for."""

    def __init__(self) -> None:
        self._next: Attempt | None = None

    def connect(self) -> None:
        """There is nothing to connect to."""

    def gpus(self) -> float:
        """None are handed out: a task uses what this process sees."""
        return 0.0

    def has_room(self) -> bool:
        return self._next is None

    def is_busy(self) -> bool:
        return self._next is not None

    def start(self, attempt: Attempt) -> None:
        self._next = attempt

    def wait(self) -> tuple[Attempt, Outcome] | None:
        attempt, self._next = self._next, None
        return None if attempt is None else (attempt, perform(attempt.task))

    def abandon(self) -> None:
        self._next = None

    def close(self) -> None:
        self.abandon()
