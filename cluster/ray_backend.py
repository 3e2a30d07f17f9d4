"""The backend that runs each task on a Ray worker."""

import os
import pickle
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from cluster.executor import Attempt, ClusterError, WorkerLost
from cluster.progress import tell
from cluster.session import EMBEDDED, ray_session
from cluster.tasks import Outcome, one_line, perform

IN_FLIGHT_PER_CORE = 2
"""One task runs and one waits, so no worker idles and an autoscaler sees demand."""
MIN_IN_FLIGHT = 4
WAIT_SECONDS = 1.0
SECONDS_BETWEEN_CENSUSES = 5.0


class RayBackend:
    def __init__(self, workers: int | None, address: str) -> None:
        self._workers, self._address = workers, address
        self._session = ExitStack()
        self._remote: Any = None
        self._in_flight: dict[Any, Attempt] = {}
        self._resources: dict[str, float] = {}
        self._census_time = 0.0
        self._warned_of_gpus = False

    def connect(self) -> None:
        if self._remote is not None:
            return
        # A program that has its own connection to Ray keeps it.
        if not ("ray" in sys.modules and sys.modules["ray"].is_initialized()):
            self._session.enter_context(ray_session(self._address, self._workers))
        import ray

        # max_calls=0 keeps GPU workers, and their models, alive. Ray would retry a task killed for memory for ever.
        self._remote = ray.remote(num_cpus=1, max_calls=0, max_retries=0)(_worker_entry())
        self._take_census()

    def gpus(self) -> float:
        return self._resources.get("GPU", 0.0)

    def has_room(self) -> bool:
        by_cores = max(MIN_IN_FLIGHT, IN_FLIGHT_PER_CORE * int(self._resources.get("CPU", 0)))
        return len(self._in_flight) < (self._workers or by_cores)

    def is_busy(self) -> bool:
        return bool(self._in_flight)

    def start(self, attempt: Attempt) -> None:
        from ray import cloudpickle

        task = replace(attempt.task, key=None)  # the key stays here, so it may hold the caller's state
        if task.gpus > self.gpus():
            self._report_missing_gpus(task.gpus)
        name = getattr(task.function, "__name__", "task")
        reference = self._remote.options(num_gpus=task.gpus, name=name).remote(cloudpickle.dumps((perform, task)))
        self._in_flight[reference] = attempt

    def wait(self) -> tuple[Attempt, Outcome | WorkerLost] | None:
        import ray
        from ray import exceptions

        if time.monotonic() - self._census_time > SECONDS_BETWEEN_CENSUSES:
            self._take_census()
        ended, _ = ray.wait(list(self._in_flight), timeout=WAIT_SECONDS)
        if not ended:
            return None
        attempt = self._in_flight.pop(ended[0])
        try:
            return attempt, ray.get(ended[0])
        except exceptions.RayTaskError as error:  # the worker could not load the task, or not send its value back
            return attempt, Outcome(attempt.task.key, error=one_line(error.cause), traceback=error.traceback_str)
        except exceptions.RuntimeEnvSetupError as error:
            raise ClusterError(f"the workers' environment cannot be set up: {error}") from error
        except exceptions.OutOfMemoryError:
            return attempt, WorkerLost("its worker ran out of memory")
        except exceptions.RayError as error:
            return attempt, WorkerLost(f"its worker was lost ({type(error).__name__})")

    def abandon(self) -> None:
        while self._in_flight:
            import ray

            reference, _ = self._in_flight.popitem()
            ray.cancel(reference, force=True)

    def close(self) -> None:
        with self._session:
            self.abandon()

    def _take_census(self) -> None:
        import ray

        self._resources, self._census_time = ray.cluster_resources(), time.monotonic()

    def _report_missing_gpus(self, wanted: float) -> None:
        """Ray lets such a task wait for ever, which is right only where nodes may still come."""
        request = f"a task asks for {wanted:g} GPU"
        if self._address == EMBEDDED:
            raise ClusterError(f"{request}, and this machine has {self.gpus():g}")
        if not self._warned_of_gpus:
            self._warned_of_gpus = True
            tell(f"warning: {request}, which no node has; waiting for one to join")


def _worker_entry() -> Callable[[bytes], Outcome]:
    """The function that Ray calls. Being nested, it travels by value and runs before any import of our packages."""
    code_root, current_folder = str(Path(__file__).resolve().parents[1]), os.getcwd()

    def run_task(pickled: bytes) -> Any:
        # Ray puts the driver's folder first on the path, where a user's jobs.py would hide our package.
        if current_folder != code_root:
            last = [code_root, current_folder]
            others = [folder for folder in sys.path if folder not in last]
            sys.path[:] = others + last
        body, task = pickle.loads(pickled)
        return body(task)

    return run_task
