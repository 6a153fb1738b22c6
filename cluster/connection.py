"""A Ray for the length of a sweep: a private one on loopback, or a cluster that is already running."""

import contextlib
import gc
import logging
import os
import shutil
import site
import socket
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from secrets import token_hex
from typing import Any
from urllib.parse import urlsplit

import psutil

from cluster.secrets import public_uri, redact
from dbpinn_core.support.errors import InputError

DASHBOARD = "http://127.0.0.1:8265"
"""Where Ray's dashboard is, unless the user says otherwise."""
_STARTS = 3
_QUIET = {"log_to_driver": False, "logging_level": logging.CRITICAL}
_LOOPBACK_ONLY = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # Despite its name, what binds Ray to loopback on Linux too.
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
    "RAY_worker_niceness": "0",  # At Ray's 15, any other program on a shared machine starves the trials.
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
}


@contextlib.contextmanager
def environment(values: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


def check_reachable(address: str, what: str, default_port: int) -> None:
    """Refuse an address that does not answer. Clients of Ray retry a dead address for minutes."""
    shown = public_uri(address)
    try:
        parts = urlsplit(shown if "://" in shown else f"//{shown}")
        port = parts.port or {"http": 80, "https": 443}.get(parts.scheme, default_port)
        socket.create_connection((parts.hostname or "", port), timeout=5).close()
    except (OSError, ValueError) as error:
        raise InputError(f"{what} at {shown} does not answer ({error}). Check the address, and that it runs.") from None


def _private_home(scratch: Path) -> dict[str, str]:
    """Without this file in its home, Ray asks the clouds' metadata addresses where it runs, statistics off or not."""
    home = scratch / "home"
    home.mkdir()
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    (home / ".ray").mkdir(mode=0o700)
    (token := home / ".ray" / "auth_token").touch(mode=0o600)
    token.write_text(token_hex(32))
    return {"HOME": str(home), "PYTHONUSERBASE": site.getuserbase()}


def _start(ray: Any, scratch: Path, cpus: int) -> None:
    """Start a private Ray, in a few attempts. On a busy machine, Ray's own time limits for its start can run out."""
    with contextlib.suppress(AttributeError):  # In case Ray was imported before we set the variable.
        ray._private.ray_constants.ENABLE_RAY_CLUSTER = False
    options = {"include_dashboard": False, "num_cpus": cpus, "object_store_memory": 2**29, "_temp_dir": str(scratch)}
    with environment(_private_home(scratch)):
        for attempt in range(1, _STARTS + 1):
            try:
                ray.init(address="local", **options, **_QUIET)
                return
            except Exception as error:  # Ray has errors of many kinds for that, the plain Exception among them.
                cause = (str(error).strip().splitlines() or [type(error).__name__])[0][:200]
                _shut_down(ray, scratch)
            if attempt < _STARTS:
                logging.getLogger("dbpinn").warning("Ray did not start (%s). Trying again.", cause)
    raise OSError(
        f"Ray did not start in {_STARTS} attempts ({cause}). If the machine is busy, run the command again later."
    )


def _join(ray: Any, address: str) -> None:
    if "://" in address:
        raise InputError(
            f"--address takes HOST:PORT or auto, on a cluster's node. For {public_uri(address)}, use dbpinn submit."
        )
    if address != "auto":
        check_reachable(address, "Ray", 6379)
    try:
        ray.init(address=address, **_QUIET)
    except Exception as error:  # Ray has errors of many kinds for a wrong token, version or address.
        raise InputError(f"cannot join Ray at {address}: {redact(str(error))}") from None


@contextlib.contextmanager
def connected(address: str | None, cpus: int) -> Iterator[Path]:
    """Start a private Ray or join one, and yield a scratch folder. One that the caller has started is left running."""
    # Not TMPDIR: Ray's sockets go in here, and their paths must be short.
    scratch = Path(tempfile.mkdtemp(prefix="dbpinn-", dir="/tmp"))
    with contextlib.ExitStack() as stack:
        stack.callback(shutil.rmtree, scratch, ignore_errors=True)
        stack.enter_context(environment({} if address else _LOOPBACK_ONLY))
        import ray  # noqa: PLC0415 (it reads those variables as it is imported)

        if not ray.is_initialized():
            stack.callback(_shut_down, ray, scratch)
            # Ray remembers one token a process. A private Ray has its own, made in its home.
            with contextlib.suppress(AttributeError):  # It is private, and not every release has it.
                ray._raylet.AuthenticationTokenLoader.instance().reset_cache()  # type: ignore[attr-defined]
            # Ray puts the working folder on its workers' path, where a user's sweeps.py would hide our package.
            with contextlib.chdir(scratch):
                _join(ray, address) if address else _start(ray, scratch, cpus)
        yield scratch


@contextlib.contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """Ray ends the whole process if one of its references is freed while it shuts down, as any thread might do."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _shut_down(ray: Any, scratch: Path) -> None:
    """Disconnect, and end a private Ray's agents and busy workers, which would outlive its shutdown by seconds."""
    ours = []
    for child in psutil.Process().children():
        with contextlib.suppress(psutil.Error):
            if any(str(scratch) in argument for argument in child.cmdline()):
                ours += [child, *child.children(recursive=True)]
    with _no_garbage_collection():
        ray.shutdown()
    for process in ours:
        with contextlib.suppress(psutil.Error):
            process.kill()
    psutil.wait_procs(ours, timeout=0.5)
