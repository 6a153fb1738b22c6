"""The table of engines, and which one a trial gets."""

import logging
import math
from collections.abc import Sequence
from functools import cache

from torch import Tensor

from dbpinn_core.derivatives.program import Program
from dbpinn_core.engines.compiling import CompiledEngine
from dbpinn_core.engines.cuda.engine import CudaEngine
from dbpinn_core.engines.engine import Engine
from dbpinn_core.engines.native.build import CompilerError
from dbpinn_core.engines.native.engine import NativeEngine
from dbpinn_core.engines.torch_engine import NestedEngine, TorchEngine
from dbpinn_core.networks.architecture import Architecture
from dbpinn_core.support.errors import SettingError, unknown_name

AUTO = "auto"
ENGINES: dict[str, type[Engine]] = {
    "native": NativeEngine,
    "cuda": CudaEngine,
    "eager": TorchEngine,
    "compiled": CompiledEngine,
    "nested": NestedEngine,
}
"""By the value of the setting `engine`. `auto` takes the first that repays its start, and can run."""

_STEP_OVERHEAD = 4e6
"""What a step costs whatever its size, in points × parameters."""


@cache
def _say_once(engine: str, reason: str) -> None:
    logging.getLogger("dbpinn").warning("Training without the engine '%s', several times slower: %s", engine, reason)


def work(steps: int, points: int, parameters: int) -> float:
    """Return the size of a training, in the unit of `Engine.repays_after`."""
    return steps * (points * parameters + _STEP_OVERHEAD)


def engine_named(name: str) -> type[Engine]:
    """Return the class of the engine of this name. For `auto`, that is the one it falls back on."""
    if name == AUTO:
        return TorchEngine
    if name not in ENGINES:
        raise SettingError("engine", unknown_name("engine", name, [AUTO, *ENGINES]))
    return ENGINES[name]


def _fastest(network: Architecture, programs: Sequence[Program], like: Tensor, amount: float) -> Engine:
    for name, kind in ENGINES.items():
        repays = amount >= kind.repays_after.get(like.device.type, math.inf)
        if not repays or (kind.compiles and network.graph is None) or not kind.suits(network, programs, like):
            continue
        try:
            kind.preflight_check(like.device)
            engine = kind(network, programs, like)
        except CompilerError as error:
            _say_once(name, str(error))
            continue
        engine.may_fall_back = True
        return engine
    return TorchEngine(network, programs, like)


def choose_engine(
    choice: str, network: Architecture, programs: Sequence[Program], like: Tensor, amount: float
) -> Engine:
    """Return the engine for a trial. `auto` takes one that compiles if `amount` of work repays that.

    No clock and no cache has a say, so results repeat.
    """
    if choice == AUTO:
        return _fastest(network, programs, like, amount)
    kind = engine_named(choice)
    if kind.compiles and not kind.runs_on(like.device.type):
        only = " or a ".join("GPU" if name == "cuda" else name.upper() for name in kind.devices)
        raise SettingError("engine", f"'{choice}' runs on a {only} only. Use 'auto'.")
    if kind.compiles and network.graph is None:
        return TorchEngine(network, programs, like)
    try:
        return kind(network, programs, like)
    except CompilerError as error:
        raise SettingError("engine", f"'{choice}' cannot run: {error}") from None
