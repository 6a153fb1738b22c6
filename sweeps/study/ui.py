"""MLflow's own pages for a study, served on loopback."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from cluster.secrets import public_uri
from dbpinn_core.support.errors import InputError
from sweeps.record import view
from sweeps.record.database import ARTIFACTS
from sweeps.record.folder import follow_move
from sweeps.record.store import Record

_START_SECONDS = 120


def _free_port(wanted: int | None) -> int:
    for port in [5000, 0] if wanted is None else [wanted]:
        with contextlib.suppress(OSError, OverflowError), socket.create_server(("127.0.0.1", port)) as probe:
            return int(probe.getsockname()[1])
    raise InputError(f"port {wanted} is taken or not allowed. Choose another --port.")


def _answers(port: int) -> bool:
    """The port is bound before the pages are ready, so only an answer counts."""
    with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=5) as connection:
        connection.sendall(b"GET /health HTTP/1.0\r\nHost: 127.0.0.1\r\n\r\n")
        return b" 200" in connection.recv(64)
    return False


def example_filter(study: str | Path, tracking_uri: str | None) -> str:
    """Return a filter in MLflow's syntax for one problem and method of this study, without the trials of tuning."""
    rows = [row for row in Record.open(study, tracking_uri).rows().values() if not row.is_tuning]
    chosen = [f'params.problem = "{rows[0].problem}"', f'params.method = "{rows[0].method}"'] if rows else []
    return " and ".join([*chosen, 'tags.`dbpinn.role` = "study"'])


@contextlib.contextmanager
def served(
    study: str | Path, tracking_uri: str | None, port: int | None
) -> Iterator[tuple[str, subprocess.Popen[bytes] | None]]:
    """Yield the study's address, and the server if one had to be started."""
    record = Record.open(study, tracking_uri)
    page = f"/#/experiments/{record.experiment_id}/runs?workflowType=machine_learning"
    with contextlib.suppress(InputError):  # A study that may only be read opens on MLflow's own view.
        record.set_experiment_tags()
        page += f"&viewStateShareKey={view.KEY}"
    if record.uri.startswith("http"):
        yield public_uri(record.uri).rstrip("/") + page, None
        return
    if record.folder and (record.folder / ARTIFACTS).is_dir():
        follow_move(record.folder, record.experiment_id)
    port = _free_port(port)
    command = [sys.executable, "-m", "mlflow", "server", "--host", "127.0.0.1", "--port", str(port), "--workers", "1"]
    # The URI goes by the environment, where `ps` does not show it. With no PATH, MLflow finds no Docker to talk to.
    variables = {"MLFLOW_BACKEND_STORE_URI": record.uri, "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", "PATH": ""}
    with tempfile.TemporaryDirectory() as scratch:
        server = subprocess.Popen(
            command,
            env=os.environ | variables,
            cwd=scratch,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        try:
            deadline = time.monotonic() + _START_SECONDS
            while not _answers(port):
                if server.poll() is not None or time.monotonic() > deadline:
                    raise InputError(f"MLflow's server did not start on port {port}. Try another --port.")
                time.sleep(0.2)
            yield f"http://127.0.0.1:{port}{page}", server
        finally:
            for number in (signal.SIGTERM, signal.SIGKILL):
                with contextlib.suppress(ProcessLookupError, subprocess.TimeoutExpired):
                    os.killpg(server.pid, number)
                    server.wait(5)
