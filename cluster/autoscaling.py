"""The kinds of node that a cluster's autoscaler may add.

Ray has no call that tells. Its launcher gives the autoscaler a file, which the head's monitor process names in its
command line. Under KubeRay the autoscaler is another container, and the head has no monitor at all.
"""

import contextlib
from pathlib import Path

import psutil
import yaml

UNBOUNDED = 200
NodeKind = tuple[dict[str, float], int]
"""A node's resources, and how many such nodes there may be."""
_FLAG = "--autoscaling-config="


def kinds_on_this_head(port: str) -> list[NodeKind] | None:
    """Run on the head of the cluster whose GCS has this port. None if there is an autoscaler that does not tell."""
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error):
            words = process.cmdline()
            is_monitor = any(word.endswith("monitor.py") and "autoscaler" in word for word in words)
            if is_monitor and any(word.startswith("--gcs-address=") and word.endswith(f":{port}") for word in words):
                files = [Path(word.removeprefix(_FLAG)).expanduser() for word in words if word.startswith(_FLAG)]
                return _configured(Path(process.cwd()) / files[0]) if files else []
    return None


def _configured(path: Path) -> list[NodeKind] | None:
    config = yaml.safe_load(path.read_text())
    most = config.get("max_workers", UNBOUNDED)
    types = [
        node_type for name, node_type in config["available_node_types"].items() if name != config.get("head_node_type")
    ]
    if any("CPU" not in node_type.get("resources", {}) for node_type in types):
        return None
    return [
        (node_type["resources"], count)
        for node_type in types
        if (count := min(most, node_type.get("max_workers", most)))
    ]
