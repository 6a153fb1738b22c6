"""Wait until a Ray has all its nodes: python -m cluster.waiting HOST:PORT COUNT"""

import sys
import time

import ray

_PATIENCE_SECONDS = 300


def wait_for_nodes(address: str, count: int) -> None:
    ray.init(address=address)
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while (alive := sum(node["Alive"] for node in ray.nodes())) < count and time.monotonic() < deadline:
        time.sleep(1)
    cores, gpus = (ray.cluster_resources().get(kind, 0) for kind in ("CPU", "GPU"))
    print(f"Ray has {alive} of the job's {count} nodes, with {cores:g} cores and {gpus:g} GPUs.")


if __name__ == "__main__":
    wait_for_nodes(sys.argv[1], int(sys.argv[2]))
