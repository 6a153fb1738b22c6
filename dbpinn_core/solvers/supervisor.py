"""Run a command, and end all that it started: python supervisor.py STARTED ENDED COMMAND...

That happens when the command ends, or when standard input closes, as it does if the trial's process dies in any way.
It is run as a file, and imports nothing of dbpinn's.
"""

import contextlib
import ctypes
import os
import subprocess
import sys
import threading
from pathlib import Path

import psutil

_SET_CHILD_SUBREAPER = 36


def _end_descendants() -> None:
    while descendants := psutil.Process().children(recursive=True):
        for process in descendants:
            with contextlib.suppress(psutil.Error):
                process.kill()
        psutil.wait_procs(descendants, timeout=1)


def _end_with_the_trial(process: "subprocess.Popen[bytes]") -> None:
    os.read(0, 1)
    process.kill()


def main(started: str, ended: str, *command: str) -> int:
    if sys.platform == "linux":  # Orphans then become children of this process, even those in a session of their own.
        ctypes.CDLL(None).prctl(_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    Path(started).touch()
    process = subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True)
    threading.Thread(target=_end_with_the_trial, args=(process,), daemon=True).start()
    try:
        code = process.wait()
        Path(ended).write_text(str(code))
    finally:
        _end_descendants()
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
