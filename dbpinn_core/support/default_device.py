"""dbpinn names the device of each tensor that belongs on a GPU, and means the CPU wherever it names none."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from torch.overrides import _get_current_function_mode_stack, _pop_mode_temporarily


@contextmanager
def cpu_by_default() -> Iterator[None]:
    """Make the CPU torch's default device, and then put the caller's back. `import deepxde` makes it the GPU.

    torch keeps a default device as a mode, through which every call passes. The caller's modes are set aside, since
    `with torch.device("cpu")` would add a second one, and each costs a small step more than its arithmetic does.
    """
    with ExitStack() as set_aside:
        for _ in _get_current_function_mode_stack():
            set_aside.enter_context(_pop_mode_temporarily())
        yield
