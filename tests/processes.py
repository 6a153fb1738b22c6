"""Real processes for tests. Each is ended by its id, with all that it started."""

import contextlib
import csv
import io
import os
import socket
import subprocess
import sys
import time
import uuid
from pathlib import Path
from types import SimpleNamespace

import psutil

import dbpinn

BIN = Path(sys.executable).parent


def wait_for(condition, what, seconds=300, pause=0.05):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(pause)
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def listens(port):
    with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=1):
        return True
    return False


class Started:
    """A command whose descendants can be found by a mark in their environment, even once orphaned."""

    def __init__(self, *command, cwd, env=None):
        self.mark = uuid.uuid4().hex
        self.logs = [Path(cwd) / f".{self.mark}.{stream}" for stream in ("out", "err")]
        variables = os.environ | {"DBPINN_TEST_MARK": self.mark, "PATH": f"{BIN}:{os.environ['PATH']}"} | (env or {})
        variables = {name: value for name, value in variables.items() if value is not None}
        with self.logs[0].open("w") as out, self.logs[1].open("w") as err:
            self.process = subprocess.Popen(
                list(map(str, command)), cwd=cwd, env=variables, stdout=out, stderr=err, start_new_session=True
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    out = property(lambda self: self.logs[0].read_text())
    err = property(lambda self: self.logs[1].read_text())

    def family(self):
        found = []
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error):
                if process.environ().get("DBPINN_TEST_MARK") == self.mark:
                    found += [process, *process.children(recursive=True)]
        return list(dict.fromkeys(found))

    def finish(self, seconds=400):
        return SimpleNamespace(code=self.process.wait(seconds), out=self.out, err=self.err, left=self.family())

    def kill(self):
        for process in self.family():
            with contextlib.suppress(psutil.Error):
                process.kill()
        self.process.wait()


def run(*command, cwd, env=None):
    with Started(*command, cwd=cwd, env=env) as started:
        return started.finish()


def exported(study, **options):
    return list(csv.DictReader(io.StringIO(dbpinn.export(study, **options))))
