"""Runs functions on Ray, or in this process, with retries and progress. Ray is imported when a task first needs it."""

from cluster.connection import open_executor
from cluster.executor import ClusterError, Executor, GpuNode
from cluster.nodes import WAIT_FOR_NODES_SECONDS
from cluster.progress import tell
from cluster.redaction import redacted
from cluster.session import inside_ray_job
from cluster.tasks import Outcome, Task, pickled

__all__ = [
    "WAIT_FOR_NODES_SECONDS",
    "ClusterError",
    "Executor",
    "GpuNode",
    "Outcome",
    "Task",
    "inside_ray_job",
    "open_executor",
    "pickled",
    "redacted",
    "tell",
]
