"""Find out whether several processes may use a GPU at once. In exclusive mode, as on many clusters, only one may."""

import subprocess
import sys
from contextlib import ExitStack

_HOLD_A_CONTEXT = """
import sys
from ctypes import CDLL, byref, c_int, c_void_p

driver, device, context = CDLL("libcuda.so.1"), c_int(), c_void_p()
driver.cuInit(0)
driver.cuDeviceGet(byref(device), int(sys.argv[1]))
print(driver.cuDevicePrimaryCtxRetain(byref(context), device), flush=True)
sys.stdin.read()
"""
"""A program that asks the driver for a GPU, prints the status (0 is success), and holds on until its input closes."""


def can_be_shared(index: int) -> bool:
    """Return whether two more processes can use GPU number `index` at the same time.

    It starts two to see. The GPU's mode does not tell: NVIDIA's multi-process service can share an exclusive GPU.
    """
    command = [sys.executable, "-I", "-c", _HOLD_A_CONTEXT, str(index)]
    with ExitStack() as holders:
        for _ in range(2):
            holder = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
            holders.enter_context(holder)
            assert holder.stdout is not None
            if holder.stdout.readline().strip() != b"0":
                return False
    return True
