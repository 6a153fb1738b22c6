"""Ray's own autoscaler, with its provider of fake nodes, on a head that has no CPUs. All of it is on loopback."""

import json
import shutil
import sys
import tempfile
from pathlib import Path

import pytest
import yaml

from sweeps.record.store import Record
from tests.processes import Started, exported, run, wait_for
from tests.services import needs_root

pytestmark = [pytest.mark.slow, needs_root]
HEAD_ID = "f" * 51 + "00000"
CONFIG = {
    "cluster_name": "fake",
    "max_workers": 2,
    "provider": {
        "type": "external",  # Under its own name it needs a file of defaults that Ray's wheel lacks.
        "module": "ray.autoscaler._private.fake_multi_node.node_provider.FakeMultiNodeProvider",
        "use_node_id_as_ip": True,
        "disable_node_updaters": True,
        "disable_launch_config_check": True,
        "launch_multiple": True,
        "head_node_id": HEAD_ID,
    },
    "available_node_types": {
        "ray.head.default": {"resources": {"CPU": 0}, "node_config": {}, "max_workers": 0},
        "worker": {
            "resources": {"CPU": 2, "GPU": 1, "object_store_memory": 200_000_000},
            "node_config": {},
            "min_workers": 0,
            "max_workers": 2,
        },
    },
    "head_node_type": "ray.head.default",
    "auth": {},
    "upscaling_speed": 1.0,
    "idle_timeout_minutes": 10,
    "docker": {},
    **{
        f"{kind}_commands": []
        for kind in ("initialization", "setup", "head_setup", "worker_setup", "head_start_ray", "worker_start_ray")
    },
    "file_mounts": {},
    "cluster_synced_files": [],
    "file_mounts_sync_continuously": False,
    "rsync_exclude": [],
    "rsync_filter": [],
}
# Its GPUs are logical, and the timings given: a narrow network is faster on a core, and a wide one on a GPU.
DRIVER = """
from pathlib import Path
from sweeps.run.request import plan_sweep
from sweeps.run.sweep import run_plan
from sweeps.placement.placement import Placement

def timing(trial, device):
    return 1 if device.is_gpu == (trial.settings.width > 32) else 100

plan = plan_sweep("quickstart", {"method": "db", "seeds": 2, "steps": 50, "width": [8, 64]}, None)
assert not run_plan(plan, Path("placed").absolute(), Placement(address="127.0.0.1:6379", timing=timing), None).failed
"""


@pytest.fixture(scope="module")
def cluster():
    """Yields a function that runs a command beside the head. Port 6379 is fixed, so it has a network of its own."""
    folder = Path(tempfile.mkdtemp(prefix="auto", dir="/tmp"))
    (folder / "ray_bootstrap_config.yaml").write_text("{}")  # Keeps Ray from asking the clouds' metadata addresses.
    (folder / "cluster.yaml").write_text(yaml.safe_dump(CONFIG))
    shared = {"HOME": str(folder), "RAY_TMPDIR": str(folder), "RAY_AUTH_MODE": "disabled", "PYTHONUNBUFFERED": "1"}
    of_head = {
        "AUTOSCALER_UPDATE_INTERVAL_S": "1",
        "RAY_FAKE_CLUSTER": "1",
        "RAY_CLOUD_INSTANCE_ID": HEAD_ID,
        "RAY_OVERRIDE_NODE_ID_FOR_TESTING": HEAD_ID,
        "RAY_enable_autoscaler_v2": "1",
    }
    command = [
        "ray",
        "start",
        "--head",
        "--block",
        "--num-cpus=0",
        "--include-dashboard=false",
        "--disable-usage-stats",
    ]
    command += ["--object-store-memory=200000000", f"--autoscaling-config={folder}/cluster.yaml"]
    isolated = ["unshare", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "-"]
    try:
        with Started(*isolated, *command, cwd=folder, env=shared | of_head) as head:
            wait_for(lambda: "Ray runtime started" in head.out or head.process.poll() is not None, "the head")
            assert head.process.poll() is None, head.err
            yield lambda *words, cwd: run(
                "nsenter", f"--net=/proc/{head.process.pid}/ns/net", *words, cwd=cwd, env=shared
            )
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def test_a_sweep_makes_the_autoscaler_add_workers_and_finishes(cluster, tmp_path):
    done = cluster(
        "dbpinn",
        "sweep",
        "quickstart",
        "--set",
        "seeds=1",
        "--set",
        "steps=50",
        "--address",
        "127.0.0.1:6379",
        cwd=tmp_path,
    )
    assert done.code == 0, done.err
    assert "torch has no CUDA" in done.err, done.err
    assert [row["status"] for row in exported(tmp_path / "results/quickstart")] == ["finished"] * 3


def test_small_trials_go_to_cores_and_large_ones_to_gpus(cluster, tmp_path):
    done = cluster(sys.executable, "-c", DRIVER, cwd=tmp_path)
    assert done.code == 0, done.err
    record = Record.open(tmp_path / "placed")
    found = [
        (run.data.params["width"], run.data.tags.get("dbpinn.gpu_ids")) for run in record.client.search_runs(["1"])
    ]
    assert sorted(found, key=str) == [("64", "0")] * 2 + [("8", None)] * 2


def test_doctor_examines_every_node(cluster, tmp_path):
    done = cluster(
        "dbpinn", "doctor", "--quick", "--json", "--address", "127.0.0.1:6379", "--storage", tmp_path, cwd=tmp_path
    )
    assert done.code == 0, done.out + done.err
    assert done.out.startswith("{"), done.out + done.err
    checks = json.loads(done.out)["checks"]
    assert any(check["subject"] == "native engine on cpu" and check["node"] != "this machine" for check in checks)
