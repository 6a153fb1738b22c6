"""A head and worker nodes that cannot see the user's folder, MLflow on PostgreSQL, and S3."""

import contextlib
import json
import shutil
import sys
import uuid
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest

import dbpinn
import dbpinn_core
from sweeps.record.store import Record
from tests.helpers import EXAMPLES
from tests.processes import Started, exported, free_port, run, wait_for
from tests.services import PASSWORD, mlflow_server, needs_root, postgres, ray_head, ray_worker, s3
from tests.undisturbed import SETTINGS, SWEEP, Brake, assert_undisturbed, write_braked_sweep

pytestmark = [pytest.mark.slow, needs_root]
OFTEN = "--checkpoint-seconds", 0.3
FOUR_COPIES = """
import sys, ray
from cluster.connection import connected
from cluster.resources import side_by_side

def place(wait_for_the_others):
    wait_for_the_others()
    return ray.get_runtime_context().get_node_id(), tuple(ray.get_gpu_ids())

with connected(sys.argv[1], None):
    places = side_by_side(4, {"CPU": 1, "GPU": 0.25}, place)
print(len(places), "copies on", len(set(places)), "GPU")
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder, user = tmp_path_factory.mktemp("services"), tmp_path_factory.mktemp("user")
    tracking, gcs, dashboard = free_port(), free_port(), free_port()
    with contextlib.ExitStack() as stack:
        patch = stack.enter_context(pytest.MonkeyPatch.context())
        patch.setenv("RAY_AUTH_MODE", "token")
        patch.setenv("RAY_AUTH_TOKEN", uuid.uuid4().hex)
        bucket, database = stack.enter_context(s3(folder, patch)), stack.enter_context(postgres())
        stack.enter_context(mlflow_server(folder, tracking, database, "s3://studies/mlflow"))
        stack.enter_context(ray_head(gcs, dashboard, user))
        uri = f"http://127.0.0.1:{tracking}"
        yield SimpleNamespace(
            user=user,
            uri=uri,
            database=database,
            bucket=bucket,
            address=f"127.0.0.1:{gcs}",
            dashboard=f"http://127.0.0.1:{dashboard}",
            stores=["--tracking-uri", uri, "--storage", "s3://studies/work"],
            node=partial(ray_worker, gcs, user),
        )


def tags(site, name, key):
    record = Record.open(name, site.uri)
    return [run.data.tags.get(f"dbpinn.{key}") for run in record.client.search_runs([record.experiment_id])]


def write_sweep(site, name, mark, seeds=3):
    """A sweep file of that name, with plug-ins and their data. Its trials crawl until the brake is released."""
    shutil.copytree(EXAMPLES, site.user, dirs_exist_ok=True)
    sweep = {"plugins": ["diffusivity.py", "geometric_method.py", "braked.py"], "seeds": seeds}
    settings = {"problem": "diffusivity", "method": "geometric", "schedule": "braked"} | SETTINGS
    (site.user / f"{name}.yaml").write_text(json.dumps(sweep | {"set": settings}))
    return Brake(site.user, mark)


def wait_for_trials_under_way(site, prefix, count):
    def checkpointed():
        stored = site.bucket.list_objects_v2(Bucket="studies", Prefix=f"{prefix}/trials").get("Contents", [])
        return sum(entry["Key"].endswith("checkpoint-a") for entry in stored)

    wait_for(lambda: checkpointed() >= count, f"{count} trial(s) under way", pause=0.5)


def test_what_can_never_work_is_refused_before_any_trial(site, tmp_path):
    def refusal(*flags):
        done = run(
            "dbpinn", "sweep", "quickstart", "--out", uuid.uuid4().hex, "--address", site.address, *flags, cwd=site.user
        )
        assert done.code == 2, done.err
        assert PASSWORD not in done.err, done.err
        assert "Traceback" not in done.err, done.err
        return done.err

    assert "no node has 1 CPU and 0.5 GPU" in refusal("--gpus-per-trial", 0.5)
    assert "does not see what the driver wrote" in refusal()
    assert "NoSuchBucket" in refusal("--storage", "s3://absent")
    assert "does not answer" in refusal("--tracking-uri", f"http://me:{PASSWORD}@127.0.0.1:{free_port()}")
    assert "does not answer" in refusal("--tracking-uri", site.database.replace("mlflow:", "nobody:"))
    other = shutil.copytree(Path(dbpinn_core.__file__).parent, tmp_path / "dbpinn_core")
    (other / "novelty.py").touch()
    assert (
        "Install the same on all nodes"
        in run(
            "dbpinn",
            "sweep",
            "quickstart",
            "--address",
            site.address,
            "--storage",
            "s3://studies/x",
            cwd=tmp_path,
            env={"PYTHONPATH": str(tmp_path)},
        ).err
    )


def test_join_with_plug_ins_and_report_from_the_tracking_uri_alone(site, tmp_path):
    brake, flags = write_sweep(site, "joined", tmp_path / "brake"), ("--address", site.address, *site.stores, *OFTEN)
    with site.node(), Started("dbpinn", "sweep", "joined.yaml", *flags, cwd=site.user) as sweep:
        wait_for_trials_under_way(site, "work/joined", 2)
        brake.release()
        done = sweep.finish()
    assert done.code == 0, done.err
    assert len(set(tags(site, "joined", "node"))) == 2
    assert run("dbpinn", "report", "joined", "--all-figures", "--tracking-uri", site.uri, cwd=tmp_path).code == 0
    assert list(tmp_path.glob("results/joined/report/figures/maps-u-diffusivity-fast*.png"))
    assert "Contents" not in site.bucket.list_objects_v2(Bucket="studies", Prefix="work/joined")


def test_submit_follow_and_fetch(site, tmp_path):
    brake, flags = write_sweep(site, "sent", tmp_path / "brake"), ("--address", site.dashboard, *site.stores, *OFTEN)
    with site.node():
        sent = run("dbpinn", "submit", "sent.yaml", *flags, "--json", cwd=site.user)
        assert sent.code == 0, sent.err
        wait_for_trials_under_way(site, "work/sent", 2)
        brake.release()
        followed = run("dbpinn", "follow", json.loads(sent.out)["job"], "--address", site.dashboard, cwd=tmp_path)
    assert followed.code == 0, followed.err
    assert "3 finished" in followed.err, followed.err
    assert len(set(tags(site, "sent", "node"))) == 2
    assert run("dbpinn", "fetch", "sent", "--tracking-uri", site.uri, cwd=tmp_path).code == 0
    here, there = exported(tmp_path / "results/sent"), exported("sent", tracking_uri=site.uri)
    assert [row | {"run_id": 0} for row in here] == [row | {"run_id": 0} for row in there]


def test_a_job_without_a_server_can_be_stopped_fetched_and_sent_again(site, tmp_path):
    brake = write_sweep(site, "long", tmp_path / "brake", seeds=2)
    flags = "--address", site.dashboard, "--storage", "s3://studies/jobs", *OFTEN, "--json"
    job = json.loads(run("dbpinn", "submit", "long.yaml", *flags, cwd=site.user).out)["job"]
    wait_for_trials_under_way(site, "jobs/long", 1)
    assert run("dbpinn", "stop", job, "--address", site.dashboard, cwd=tmp_path).code == 0
    assert run("dbpinn", "follow", job, "--address", site.dashboard, cwd=tmp_path).code == 130
    fetched = run("dbpinn", "fetch", "long", "--storage", "s3://studies/jobs", cwd=tmp_path)
    assert fetched.code == 0, fetched.err
    assert [row["status"] for row in exported(tmp_path / "results/long")] == ["missing"] * 2

    brake.release()
    again = run("dbpinn", "submit", "long.yaml", *flags, "--follow", cwd=site.user)
    assert again.code == 0, again.err
    assert "2 finished" in again.err
    assert "Contents" not in site.bucket.list_objects_v2(Bucket="studies", Prefix="jobs/long/trials")
    assert run("dbpinn", "fetch", "long", "--storage", "s3://studies/jobs", cwd=tmp_path).code == 0
    assert [row["status"] for row in exported(tmp_path / "results/long")] == ["finished"] * 2


def test_trials_are_packed_on_gpus_as_the_fraction_asks(site, tmp_path):
    brake = write_sweep(site, "packed", tmp_path / "brake")
    flags = "--address", site.address, *site.stores, *OFTEN, "--gpus-per-trial", 0.5
    with site.node(cpus=4, gpus=1), Started("dbpinn", "sweep", "packed.yaml", *flags, cwd=site.user) as sweep:
        wait_for_trials_under_way(site, "work/packed", 2)
        at_once = dbpinn.status(site.user / "results/packed")["running"]
        brake.release()
        done = sweep.finish()
    assert (done.code, at_once, tags(site, "packed", "gpu_ids")) == (0, 2, ["0"] * 3), done.err


def test_copies_that_are_timed_side_by_side_share_one_gpu_even_if_a_node_has_just_gone(site):
    with site.node(cpus=4, gpus=2), site.node(cpus=4, gpus=2), site.node(cpus=4, gpus=2) as gone:
        gone.kill()
        done = run(sys.executable, "-c", FOUR_COPIES, site.address, cwd=site.user)
    assert "4 copies on 1 GPU" in done.out, done.out + done.err


def test_a_node_is_lost(site, tmp_path):
    brake = write_braked_sweep(site.user, tmp_path / "brake")
    with site.node() as node, Started(*SWEEP, "--address", site.address, *site.stores, cwd=site.user) as sweep:
        wait_for_trials_under_way(site, "work/small", 2)
        node.kill()
        brake.release()
        done = sweep.finish()
    assert done.code == 0, done.err
    assert assert_undisturbed("small", site.uri)
    assert not [p for p in site.user.rglob("*") if p.is_file() and PASSWORD.encode() in p.read_bytes()]
