"""The kernel compiles with CUDA 12's bindings and NVRTC. `make test-cuda12` installs those, and runs this file."""

import pytest

from benchmarks.machine_code import compiled
from dbpinn_core.engines.cuda import nvrtc


@pytest.mark.parametrize("architecture", [75, 90])
def test_the_kernel_compiles(architecture):
    assert nvrtc.version() == (12, 6)
    assert compiled("klein_gordon", architecture).main_loops
