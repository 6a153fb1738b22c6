"""What a connected Ray has, or can get from its autoscaler."""

import logging
import math
import time
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeVar

import ray
from ray.util.placement_group import placement_group, remove_placement_group
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy, PlacementGroupSchedulingStrategy

from cluster.autoscaling import UNBOUNDED, NodeKind, kinds_on_this_head
from cluster.secrets import redact
from dbpinn_core.support.errors import InputError

T = TypeVar("T")
_ANSWER_SECONDS = 90
_FIRST_NODE_SECONDS = 900
_HEAD = "node:__internal_head__"
_ON_THE_HEAD = {_HEAD: 0.001}


def _workers() -> list[dict[str, Any]]:
    return [node for node in ray.nodes() if node["Alive"] and node["Resources"].get("CPU", 0) >= 1]


class TaskError(InputError):
    """A task raised an error on a node, or its process ended."""


def _task_error(node: str, error: Exception) -> TaskError:
    cause = redact(str(error).strip().splitlines()[-1])
    if isinstance(getattr(error, "cause", error), ImportError) or "No module named" in str(error):
        return TaskError(f"{node} cannot run dbpinn: {cause}. Install the same version there.")
    return TaskError(f"a task failed on {node}: {cause}")


def _run(
    copies: int, resources: Mapping[str, float], function: Callable[..., T], *arguments: Any, strategy: Any = None
) -> list[T]:
    others = {name: amount for name, amount in resources.items() if name not in ("CPU", "GPU")}
    task = ray.remote(num_cpus=resources.get("CPU", 0), num_gpus=resources.get("GPU", 0), resources=others)(function)
    references = [task.options(scheduling_strategy=strategy).remote(*arguments) for _ in range(copies)]
    if not ray.wait(references, timeout=_ANSWER_SECONDS / 3)[0]:
        logging.getLogger("dbpinn").warning("Waiting for a node with %s.", dict(resources))
    try:
        return ray.get(references, timeout=_FIRST_NODE_SECONDS)
    except ray.exceptions.GetTimeoutError:
        for reference in references:  # Only now: to cancel a task that has just ended can crash Ray.
            ray.cancel(reference)
        raise InputError(
            f"no node with {dict(resources)} came in 15 minutes. See `ray status`, and your quota."
        ) from None
    except ray.exceptions.RayError as error:
        raise _task_error("a node", error) from None


def on_a_node_with(resources: Mapping[str, float], function: Callable[..., T], *arguments: Any) -> T:
    """Return what `function` returns on a node with these resources. An autoscaler adds such a node."""
    return _run(1, resources, function, *arguments)[0]


class _Counter:
    count = 0

    def add(self, more: int) -> int:
        self.count += more
        return self.count


def side_by_side(copies: int, resources: Mapping[str, float], function: Callable[..., T], *arguments: Any) -> list[T]:
    """Run so many copies at once, on one node, and return what each returns.

    Each gets one more argument: a function to call once, which waits until all have called it, or for 90 seconds.
    """
    if copies == 1:
        return _run(1, resources, function, *arguments, lambda: None)
    # The counter lives on the head: Ray may put it on a worker node that has just gone, and would not start it again.
    counter: Any = ray.remote(num_cpus=0, resources=_ON_THE_HEAD)(_Counter).remote()

    def wait_for_the_others() -> None:
        deadline = time.monotonic() + _ANSWER_SECONDS
        arrived = ray.get(counter.add.remote(1))
        while arrived < copies and time.monotonic() < deadline:
            time.sleep(0.02)
            arrived = ray.get(counter.add.remote(0))

    group = placement_group([{name: copies * amount for name, amount in resources.items()}])  # One node, and one GPU.
    try:
        strategy = PlacementGroupSchedulingStrategy(group)
        return _run(copies, resources, function, *arguments, wait_for_the_others, strategy=strategy)
    finally:
        remove_placement_group(group)


def fence_off(node_id: str, fenced: Collection[str]) -> list[Any]:
    """Keep trials off a node, if there is another: idle actors take its cores, for as long as the result is held."""
    nodes = {node["NodeID"]: int(node["Resources"]["CPU"]) for node in _workers() if node["NodeID"] not in fenced}
    if node_id not in nodes or len(nodes) == 1:
        return []
    idle: Any = ray.remote(num_cpus=1)(_Counter)
    there = idle.options(scheduling_strategy=NodeAffinitySchedulingStrategy(node_id, soft=False))
    return [there.remote() for _ in range(nodes[node_id])]


def node_kinds(joined: bool) -> list[NodeKind]:
    """Return the nodes that can run a trial: those that are there and, on a `joined` cluster, those that may come."""
    port = str(ray.get_runtime_context().gcs_address).rpartition(":")[2]
    scalable = on_a_node_with(_ON_THE_HEAD, kinds_on_this_head, port) if joined else []
    if scalable is None:  # See what the autoscaler brings, and expect more of the same.
        on_a_node_with({"CPU": 1}, math.sqrt, 1)
        return [(node["Resources"], UNBOUNDED // len(_workers()) + 1) for node in _workers()]
    # Workers of an autoscaler are among the kinds that it may add.
    present = [node for node in _workers() if not scalable or _HEAD in node["Resources"]]
    return [(kind, count) for kind, count in scalable if kind["CPU"] >= 1] + [
        (node["Resources"], 1) for node in present
    ]


def slots(kinds: list[NodeKind], gpus: float) -> int:
    """Return the most trials that can run at once. Refuse a request that no node can meet: Ray would wait for ever."""
    total = 0
    for resources, nodes in kinds:
        by_gpu = int(resources.get("GPU", 0)) * math.floor(1 / gpus + 1e-9) if gpus else math.inf
        total += nodes * int(min(resources["CPU"], by_gpu))
    if not total:
        advice = "Use --gpus-per-trial 0, or add a GPU node." if kinds else "Add a worker node."
        raise InputError(f"no node has 1 CPU and {gpus:g} GPU for a trial, and no autoscaler can add one. {advice}")
    return total


def on_every_worker_node(
    function: Callable[..., T], *arguments: Any, seconds: float = _ANSWER_SECONDS, with_gpus: bool = False
) -> dict[str, T]:
    """Return, by node name, what `function` returns there."""
    # A task that asks for no GPU would have the node's GPUs hidden from it.
    sees_all = {"env_vars": {"RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0"}} if with_gpus else {}
    task = ray.remote(num_cpus=0, max_retries=0, runtime_env=sees_all)(function)
    pending = {
        f"{node['NodeName']} ({node['NodeID'][:8]})": task.options(
            scheduling_strategy=NodeAffinitySchedulingStrategy(node["NodeID"], soft=False)
        ).remote(*arguments)
        for node in _workers()
    }
    answers = {}
    for name, reference in pending.items():
        try:
            answers[name] = ray.get(reference, timeout=seconds)
        except (ray.exceptions.TaskUnschedulableError, ray.exceptions.NodeDiedError):
            continue  # A spot node that has just gone is listed as alive for a while.
        except ray.exceptions.RayError as error:
            raise _task_error(f"node {name}", error) from None
    return answers
