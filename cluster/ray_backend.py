"""The backend that runs each task on a Ray worker."""

import os
import pickle
import sys
import time
from collections.abc import Callable, Collection
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from cluster.executor import Attempt, ClusterError, GpuNode, WorkerLost
from cluster.gpu_workers import GPU_WORKER, SEES_ALL_GPUS, has_retired, retire_if_on_another_gpu
from cluster.nodes import Nodes, node_name
from cluster.session import EMBEDDED, ray_session
from cluster.tasks import Outcome, Task, one_line, perform_on_worker

IN_FLIGHT_PER_CORE = 2  # one task runs and one waits, so no worker idles and an autoscaler sees demand
MIN_IN_FLIGHT = 4
WAIT_SECONDS = 1.0


class RayBackend:
    def __init__(self, workers: int | None, address: str, wait_for_nodes: float, cpus_per_worker: int = 1) -> None:
        address = "auto" if address == EMBEDDED and _is_connected() else address
        self._workers, self._address = workers, address
        self._embedded_cores = workers and workers * cpus_per_worker
        self._session = ExitStack()
        self._remote: Any = None
        self._in_flight: dict[Any, tuple[Attempt, float]] = {}  # with the time of its submission
        self._nodes = Nodes(wait_for_nodes, can_grow=address != EMBEDDED)

    def connect(self) -> None:
        if self._remote is not None:
            return
        # A program that has its own connection to Ray keeps it.
        if not _is_connected():
            self._session.enter_context(ray_session(self._address, self._embedded_cores))
        import ray

        # max_calls=0 keeps GPU workers, and their models, alive. Ray would retry a task killed for memory for ever.
        self._remote = ray.remote(max_calls=0, max_retries=0)(_worker_function())
        self._nodes.take_census()

    def gpus(self) -> float:
        return self._nodes.gpus

    def is_local(self) -> bool:
        return self._address == EMBEDDED

    def gpu_nodes(self) -> dict[str, GpuNode]:
        offers = {node_name(node): node["Resources"] for node in self._nodes.working}
        return {name: GpuNode(offer["CPU"], offer["GPU"]) for name, offer in offers.items() if offer.get("GPU")}

    def avoid_gpus(self, nodes: Collection[str]) -> None:
        self._nodes.avoided = {node["NodeID"] for node in self._nodes.working if node_name(node) in nodes}

    def require(self, gpus: float, cpus: int) -> None:
        import ray

        self._nodes.take_census()
        if self._nodes.can_meet(gpus, cpus):
            return
        demand = self._submit(
            Task(None, int, gpus=gpus, cpus=cpus)
        )  # an autoscaler adds nodes only for tasks that wait
        try:
            while not self._nodes.can_meet(gpus, cpus):
                time.sleep(WAIT_SECONDS)
                self._nodes.take_census()
        finally:
            ray.cancel(demand)

    def on_every_node(self, task: Task, with_gpus: bool) -> dict[str, Outcome]:
        from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

        references, options = {}, {"runtime_env": SEES_ALL_GPUS} if with_gpus else {}
        for node in self._nodes.working:
            if node["Resources"].get("GPU") or not with_gpus:
                there = NodeAffinitySchedulingStrategy(node["NodeID"], soft=False)
                references[node_name(node)] = self._submit(replace(task, cpus=0), scheduling_strategy=there, **options)
        results = {name: _result(reference) for name, reference in references.items()}
        return {name: result for name, result in results.items() if isinstance(result, Outcome)}

    def slots(self) -> int:
        return self._workers or max(MIN_IN_FLIGHT, IN_FLIGHT_PER_CORE * int(self._nodes.cores))

    def has_room(self) -> bool:
        return len(self._in_flight) < self.slots()

    def is_busy(self) -> bool:
        return bool(self._in_flight)

    def start(self, attempt: Attempt) -> None:
        self._nodes.can_meet(attempt.task.gpus, attempt.task.cpus)
        self._in_flight[self._submit(attempt.task)] = attempt, time.monotonic()

    def wait(self) -> tuple[Attempt, Outcome | WorkerLost] | None:
        import ray

        ended, _ = ray.wait(list(self._in_flight), timeout=WAIT_SECONDS)
        self._nodes.take_census(if_due=True)
        if not ended:
            for gpus, cpus in {(attempt.task.gpus, attempt.task.cpus) for attempt, _ in self._in_flight.values()}:
                self._nodes.can_meet(gpus, cpus)
            return None
        attempt, submitted = self._in_flight.pop(ended[0])
        result, limit = _result(ended[0]), attempt.task.time_limit
        if isinstance(result, WorkerLost) and attempt.task.gpus and has_retired(ended[0]):
            self.start(attempt)
            return None
        if isinstance(result, WorkerLost) and limit is not None and time.monotonic() - submitted > limit:
            result = WorkerLost(f"{result.cause}, perhaps ended for hanging past its time limit of {limit:g} s")
        return attempt, result

    def abandon(self) -> None:
        while self._in_flight:
            import ray

            reference, _ = self._in_flight.popitem()
            ray.cancel(reference, force=True)

    def close(self) -> None:
        with self._session:
            self.abandon()

    def _submit(self, task: Task, **options: Any) -> Any:
        from ray import cloudpickle

        task = replace(task, key=None)  # the key stays here, so it may hold the caller's state
        if task.gpus:
            options["runtime_env"] = GPU_WORKER
            if self._nodes.avoided:
                options["label_selector"] = {"ray.io/node-id": f"!in({','.join(sorted(self._nodes.avoided))})"}
        name = getattr(task.function, "__name__", "task")
        remote = self._remote.options(num_cpus=task.cpus, num_gpus=task.gpus, name=name, **options)
        return remote.remote(cloudpickle.dumps((_perform_on_gpu if task.gpus else perform_on_worker, task)))


def _is_connected() -> bool:
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())


def _perform_on_gpu(task: Task) -> Outcome:
    retire_if_on_another_gpu()
    return perform_on_worker(task)


def _result(reference: Any) -> Outcome | WorkerLost:
    import ray
    from ray import exceptions

    try:
        outcome: Outcome = ray.get(reference)
    except exceptions.RayTaskError as error:  # the worker could not load the task, or not send its value back
        return Outcome(None, error=one_line(error.cause), traceback=error.traceback_str)
    except exceptions.RuntimeEnvSetupError as error:
        raise ClusterError(f"the workers' environment cannot be set up: {error}") from error
    except exceptions.OutOfMemoryError:
        return WorkerLost("its worker ran out of memory")
    except exceptions.NodeDiedError:
        return WorkerLost("its node was lost")
    except exceptions.RayError as error:
        return WorkerLost(f"its worker was lost ({type(error).__name__})")
    return outcome


def _worker_function() -> Callable[[bytes], Outcome]:
    """Make the function that Ray calls. Being nested, it travels by value and runs before our packages load."""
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
