"""A traced program runs as it would otherwise, and ends with its supervisor."""

import subprocess
import sys

import psutil

from dbpinn_core.support.tracing import read_log
from tests.processes import wait_for

BUSY = """
import os, signal, subprocess, sys, threading
heard = []
signal.signal(signal.SIGUSR1, lambda *_: heard.append(1))
os.kill(os.getpid(), signal.SIGUSR1)
threading.Thread(target=lambda: open("of_thread", "w")).start()
child = subprocess.Popen(["sh", "-c", "kill -STOP $$; yes | head -1 > of_child"])
assert os.WIFSTOPPED(os.waitpid(child.pid, os.WUNTRACED)[1]) and not os.path.exists("of_child")
child.send_signal(signal.SIGCONT)
sys.exit(7 if child.wait() == 0 and heard else 1)
"""


def supervised(folder, *command):
    arguments = [sys.executable, "-m", "dbpinn_core.external.supervisor", folder, *command]
    return subprocess.Popen(arguments, cwd=folder, stdin=subprocess.PIPE)


def test_signals_threads_and_children_work_and_are_followed(tmp_path):
    with supervised(tmp_path, sys.executable, "-S", "-c", BUSY) as supervisor:
        supervisor.wait(120)
    accesses = read_log((tmp_path / "accesses.jsonl").read_bytes().splitlines(keepends=True))
    assert (tmp_path / "ended").read_text() == "7"
    assert {a.path for a in accesses if a.kind == "replace"} == {f"{tmp_path}/of_thread", f"{tmp_path}/of_child"}


def test_nothing_outlives_a_supervisor_that_is_killed(tmp_path):
    with supervised(tmp_path, "sh", "-c", "setsid sleep 300 & echo $! > draft; mv draft pid; wait") as supervisor:
        wait_for((tmp_path / "pid").exists, "the program")
        orphan = psutil.Process(int((tmp_path / "pid").read_text()))
        supervisor.kill()
    wait_for(lambda: not orphan.is_running() or orphan.status() == psutil.STATUS_ZOMBIE, "its child to end", 20)
