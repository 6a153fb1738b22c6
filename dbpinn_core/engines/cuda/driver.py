"""Load the kernels and launch them, through NVIDIA's driver API. Only this file needs a GPU."""

import ctypes
from functools import cache
from typing import Any

import torch

from dbpinn_core.engines.cuda.layout import THREADS
from dbpinn_core.engines.cuda.nvrtc import machine_code
from dbpinn_core.engines.native.build import CompilerError

_KERNELS = ("run_tiles", "add_blocks", "adam")


def _checked(returned: tuple[Any, ...]) -> Any:
    """Each call of the bindings returns a status, where 0 is success, and then what C writes through a pointer."""
    if returned[0]:
        raise RuntimeError(f"CUDA error: {returned[0].name}")
    return returned[-1]


class GpuKernels:
    """The kernels of one source, in the GPU's primary context, which is the one that torch uses."""

    def __init__(self, source: str, shared_bytes: int, device: torch.device) -> None:
        properties = torch.cuda.get_device_properties(device)
        code = machine_code(10 * properties.major + properties.minor, source)
        from cuda.bindings import driver  # noqa: PLC0415 (`machine_code` has said so if it is missing)

        self._driver, self._device = driver, device
        _checked(driver.cuInit(0))
        self._context = _checked(driver.cuDevicePrimaryCtxRetain(_checked(driver.cuDeviceGet(device.index))))
        _checked(driver.cuCtxPushCurrent(self._context))
        try:
            module = _checked(driver.cuModuleLoadData(code))
            self._functions = {name: _checked(driver.cuModuleGetFunction(module, name.encode())) for name in _KERNELS}
            # A kernel must ask for more than 48 KiB of shared memory.
            limit = driver.CUfunction_attribute.CU_FUNC_ATTRIBUTE_MAX_DYNAMIC_SHARED_SIZE_BYTES
            _checked(driver.cuFuncSetAttribute(self._functions["run_tiles"], limit, shared_bytes))
            occupancy = driver.cuOccupancyMaxActiveBlocksPerMultiprocessor
            side_by_side = _checked(occupancy(self._functions["run_tiles"], THREADS, shared_bytes))
        finally:
            driver.cuCtxPopCurrent()
        self.blocks: int = side_by_side * properties.multi_processor_count
        """As many as the GPU runs at once. More would only add copies of the gradient."""

    def launch(self, name: str, blocks: int, argument: ctypes.Structure, shared_bytes: int = 0) -> None:
        """On torch's current stream, so in order with torch's own work. The driver copies the argument at once."""
        driver, stream = self._driver, torch.cuda.current_stream(self._device).cuda_stream
        arguments = (ctypes.c_void_p * 1)(ctypes.addressof(argument))
        sizes = (blocks, 1, 1, THREADS, 1, 1, shared_bytes)
        _checked(driver.cuCtxPushCurrent(self._context))
        try:
            _checked(driver.cuLaunchKernel(self._functions[name], *sizes, stream, ctypes.addressof(arguments), 0))
        finally:
            driver.cuCtxPopCurrent()


@cache
def loaded(source: str, shared_bytes: int, device: torch.device) -> GpuKernels:
    try:
        return GpuKernels(source, shared_bytes, device)
    except CompilerError:
        raise
    except RuntimeError as error:
        raise CompilerError(f"the driver did not load its kernel ({error}).") from None
