"""Which engine a trial gets."""

import importlib.util
import logging
from collections.abc import Sequence
from functools import cache

import torch

from dbpinn_core.derivatives.program import Program
from dbpinn_core.engines.base import Engine
from dbpinn_core.engines.native.build import CompilerError, compiler
from dbpinn_core.engines.native.engine import NativeEngine
from dbpinn_core.engines.torch_engine import TorchEngine
from dbpinn_core.networks.architecture import Architecture
from dbpinn_core.support.errors import SettingError

# In steps × points × parameters: about the eager work that takes as long as compiling does.
_REPAYS_NATIVE = 2e8
_REPAYS_TORCH_COMPILE = 2e11
_STEP_OVERHEAD = 4e6


@cache
def _say_once(reason: str) -> None:
    logging.getLogger("dbpinn").warning("Training eagerly, several times slower: %s", reason)


def work(steps: int, points: int, parameters: int) -> float:
    return steps * (points * parameters + _STEP_OVERHEAD)


def choose_engine(
    choice: str, network: Architecture, programs: Sequence[Program], like: torch.Tensor, amount: float
) -> Engine:
    """`auto` compiles if `amount` of work repays it. No clock and no cache has a say, so results repeat."""
    on_cpu = like.device.type == "cpu"
    if choice == "native" and not on_cpu:
        raise SettingError("engine", "'native' runs on a CPU only. Use 'auto'.")
    short = amount < (_REPAYS_NATIVE if on_cpu else _REPAYS_TORCH_COMPILE)
    if choice == "nested":
        return TorchEngine(network, nested=True)
    if network.graph is None or choice == "eager" or (choice == "auto" and short):
        return TorchEngine(network)
    try:
        if on_cpu and choice != "compiled":
            return NativeEngine(network.graph, programs, like)
        compiler()
        if not on_cpu and importlib.util.find_spec("triton") is None:
            raise CompilerError("torch.compile needs Triton on a GPU, and it is not installed.")
        return TorchEngine(network, compiled=True, fallback=choice == "auto")
    except CompilerError as error:
        if choice != "auto":
            raise SettingError("engine", f"'{choice}' cannot run: {error}") from None
        _say_once(str(error))
        return TorchEngine(network)
