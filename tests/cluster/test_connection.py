"""Starting and ending a real, private Ray."""

import sys
from unittest import mock

import pytest

from cluster import connection
from tests.processes import run

# Tune leaves references in cycles, and the recorder's thread is still busy when a sweep's Ray shuts down.
BUSY_THREAD = """
import gc, threading, time
from cluster.connection import connected

def leave_in_cycles(references):
    while references:
        cycle = [references.pop()]
        cycle.append(cycle)
        del cycle
        [[] for _ in range(2000)]  # Enough to start a collection.
        time.sleep(0.001)

with connected(None, 1):
    import ray
    references = [ray.put(number) for number in range(2000)]
    threading.Thread(target=leave_in_cycles, args=[references], daemon=True).start()
print(gc.isenabled())
"""


@pytest.mark.slow
def test_the_process_survives_garbage_of_another_thread_while_ray_shuts_down(tmp_path):
    done = run(sys.executable, "-c", BUSY_THREAD, cwd=tmp_path)
    assert (done.code, done.out, done.left) == (0, "True\n", []), done.err


def test_it_says_why_before_it_tries_again_to_start_ray(tmp_path, caplog):
    slow_ray = mock.Mock()
    slow_ray.init.side_effect = [Exception("The current node timed out during startup."), None]
    connection._start(slow_ray, tmp_path, 1)
    assert caplog.messages == ["Ray did not start (The current node timed out during startup.). Trying again."]
