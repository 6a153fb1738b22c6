"""Real servers on loopback: MLflow, PostgreSQL, S3 and Ray nodes."""

import os
import shutil
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import boto3
import pytest

from tests.processes import Started, free_port, listens, run, wait_for

PASSWORD = "hunter2-very-secret"
NO_DOCKER = {"PATH": "", "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="mounts a file system")


@contextmanager
def serving(port, *command, cwd, env=None):
    with Started(*command, cwd=cwd, env=env) as server:
        wait_for(lambda: listens(port) or server.process.poll() is not None, command[0])
        assert listens(port), server.err
        yield server


def mlflow_server(folder, port, backend=None, artifacts=None):
    command = ["-m", "mlflow", "server", "--host", "127.0.0.1", "--port", port, "--workers", 1]
    stores = [
        "--backend-store-uri",
        backend or f"sqlite:///{folder}/server.db",
        "--artifacts-destination",
        artifacts or folder / "served",
    ]
    return serving(port, sys.executable, *command, *stores, cwd=folder, env=NO_DOCKER)


@contextmanager
def postgres():
    programs = max(Path("/usr/lib/postgresql").glob("*/bin"), default=None) or pytest.skip(
        "PostgreSQL is not installed"
    )
    folder, port = Path(tempfile.mkdtemp(dir="/tmp")), free_port()
    user = ["setpriv", "--reuid=postgres", "--regid=postgres", "--clear-groups"] * (os.geteuid() == 0)
    (folder / "password").write_text(PASSWORD)
    if user:
        shutil.chown(folder, "postgres")
    try:
        made = run(
            *user,
            programs / "initdb",
            "-D",
            "data",
            "-U",
            "mlflow",
            "-A",
            "scram-sha-256",
            "--pwfile=password",
            cwd=folder,
        )
        assert made.code == 0, made.err
        with serving(
            port, *user, programs / "postgres", "-D", "data", "-h", "127.0.0.1", "-p", port, "-k", folder, cwd=folder
        ) as server:
            try:
                yield f"postgresql+psycopg2://mlflow:{PASSWORD}@127.0.0.1:{port}/postgres"
            finally:
                server.process.send_signal(2)
                server.process.wait(30)
    finally:
        shutil.rmtree(folder)


@contextmanager
def s3(folder, patch):
    with serving(port := free_port(), "moto_server", "-H", "127.0.0.1", "-p", port, cwd=folder):
        variables = {
            "ENDPOINT_URL": f"http://127.0.0.1:{port}",
            "ACCESS_KEY_ID": "test",
            "SECRET_ACCESS_KEY": PASSWORD,
            "DEFAULT_REGION": "us-east-1",
        }
        for name, value in variables.items():
            patch.setenv(f"AWS_{name}", value)
        client = boto3.Session().client("s3")
        client.create_bucket(Bucket="studies")
        yield client


@contextmanager
def _ray_node(command, hidden):
    """With a home and a scratch folder of its own, and unable to see the folder `hidden`."""
    folder = Path(tempfile.mkdtemp(prefix="node", dir="/tmp"))
    (folder / "ray_bootstrap_config.yaml").write_text("{}")  # Keeps Ray from asking the clouds' metadata addresses.
    hiding = ["unshare", "--mount", "sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', hidden]
    variables = dict.fromkeys(["HOME", "TMPDIR", "RAY_TMPDIR"], str(folder)) | {"PYTHONUNBUFFERED": "1"}
    try:
        with Started(*hiding, *command, cwd=folder, env=variables) as node:
            wait_for(lambda: "Ray runtime started" in node.out or node.process.poll() is not None, "a Ray node")
            assert node.process.poll() is None, node.err
            yield node
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def ray_head(port, dashboard, hidden):
    others = ("dashboard-agent-listen-port", "ray-client-server-port")
    ports = [f"--port={port}", f"--dashboard-port={dashboard}", *(f"--{name}={free_port()}" for name in others)]
    sizes = ["--num-cpus=1", "--object-store-memory=200000000"]
    return _ray_node(["ray", "start", "--head", "--block", "--disable-usage-stats", *ports, *sizes], hidden)


def ray_worker(port, hidden, cpus=1, gpus=0):
    script = Path(__file__).with_name("worker_node.py")
    return _ray_node([sys.executable, "-P", script, f"127.0.0.1:{port}", cpus, gpus], hidden)
