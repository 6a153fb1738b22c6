"""A Ray worker node on loopback: python worker_node.py ADDRESS CPUS GPUS

`ray start --address` refuses to run while Ray is bound to loopback, so this does what Ray's own test clusters do.
"""

import signal
import sys
from pathlib import Path

from ray._private.node import Node
from ray._private.parameter import RayParams

address, cpus, gpus = sys.argv[1:]
any_port = dict.fromkeys(["min_worker_port", "max_worker_port", "dashboard_agent_listen_port"], 0)
sizes = {"num_cpus": int(cpus), "num_gpus": int(gpus), "object_store_memory": 200_000_000}
node = Node(RayParams(gcs_address=address, temp_dir=str(Path.cwd()), **sizes, **any_port), head=False)
print("Ray runtime started", flush=True)
signal.pause()
