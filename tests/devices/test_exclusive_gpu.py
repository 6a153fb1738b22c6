"""A GPU that admits one process at a time, played by a stand-in for NVIDIA's driver."""

import subprocess

import pytest

from cluster import resources
from dbpinn import InputError
from dbpinn_core.engines.cuda.sharing import can_be_shared
from sweeps.placement.devices import Devices, GpuReport
from sweeps.run.request import plan_sweep

DRIVER = """
#include <fcntl.h>
#include <stdlib.h>
#include <sys/file.h>
int cuInit(int flags) { return 0; }
int cuDeviceGet(int *device, int number) { *device = number; return 0; }
int cuDevicePrimaryCtxRetain(void **context, int device) {
    const int CUDA_ERROR_DEVICE_UNAVAILABLE = 46;
    const char *lock = getenv("EXCLUSIVE_BY");
    return lock && flock(open(lock, O_RDONLY), LOCK_EX | LOCK_NB) ? CUDA_ERROR_DEVICE_UNAVAILABLE : 0;
}
"""
ONE_GPU = [({"CPU": 8, "GPU": 1}, 1)]


def test_the_mode_is_found_by_trying(tmp_path, monkeypatch):
    driver = tmp_path / "libcuda.so.1"
    subprocess.run(["cc", "-shared", "-fPIC", "-x", "c", "-", "-o", driver], input=DRIVER, text=True, check=True)
    monkeypatch.setenv("LD_LIBRARY_PATH", str(tmp_path))
    assert can_be_shared(0)
    monkeypatch.setenv("EXCLUSIVE_BY", str(driver))
    assert not can_be_shared(0)


@pytest.mark.parametrize(("is_exclusive", "share"), [(False, 0.25), (True, 1)])
def test_small_trials_are_packed_only_on_a_gpu_that_admits_them(is_exclusive, share, tmp_path, monkeypatch):
    monkeypatch.setattr(resources, "on_a_node_with", lambda *_: GpuReport(has_cuda=True, is_exclusive=is_exclusive))
    devices = Devices(ONE_GPU, None, None, lambda _, device: 1 if device.is_gpu else 99, tmp_path)
    devices.place(plan_sweep("quickstart", {}, None).trials)
    assert [place.gpus for place in devices.places.values()] == [share]


def test_asking_for_part_of_an_exclusive_gpu_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(resources, "on_a_node_with", lambda *_: GpuReport(has_cuda=True, is_exclusive=True))
    with pytest.raises(InputError, match="one process at a time"):
        Devices(ONE_GPU, 0.5, None, None, tmp_path)
