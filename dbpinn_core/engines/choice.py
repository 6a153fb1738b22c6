"""The table of engines, and which one a trial gets."""

import logging
import math
from collections.abc import Sequence
from functools import cache

from torch import Tensor

from dbpinn_core.derivatives.program import Program
from dbpinn_core.engines.compiling import CompiledEngine
from dbpinn_core.engines.engine import Engine
from dbpinn_core.engines.native.build import CompilerError
from dbpinn_core.engines.native.engine import NativeEngine
from dbpinn_core.engines.torch_engine import NestedEngine, TorchEngine
from dbpinn_core.networks.architecture import Architecture
from dbpinn_core.support.errors import SettingError, unknown_name

AUTO = "auto"
ENGINES: dict[str, type[Engine]] = {
    "native": NativeEngine,
    "eager": TorchEngine,
    "compiled": CompiledEngine,
    "nested": NestedEngine,
}
"""By the value of the setting `engine`. `auto` takes the first that repays its start."""

_STEP_OVERHEAD = 4e6
"""What a step costs whatever its size, in points × parameters."""


@cache
def _say_once(reason: str) -> None:
    logging.getLogger("dbpinn").warning("Training eagerly, several times slower: %s", reason)


def work(steps: int, points: int, parameters: int) -> float:
    return steps * (points * parameters + _STEP_OVERHEAD)


def engine_named(name: str) -> type[Engine]:
    """For `auto`, the engine that it falls back on."""
    if name == AUTO:
        return TorchEngine
    if name not in ENGINES:
        raise SettingError("engine", unknown_name("engine", name, [AUTO, *ENGINES]))
    return ENGINES[name]


def _repaying(device: str, amount: float) -> type[Engine]:
    for kind in ENGINES.values():
        if amount >= kind.repays_after.get(device, math.inf):
            return kind
    return TorchEngine


def choose_engine(
    choice: str, network: Architecture, programs: Sequence[Program], like: Tensor, amount: float
) -> Engine:
    """`auto` compiles if `amount` of work repays it. No clock and no cache has a say, so results repeat."""
    device = like.device.type
    kind = _repaying(device, amount) if choice == AUTO else engine_named(choice)
    if kind.compiles and device not in kind.devices:
        only = " or a ".join("GPU" if name == "cuda" else name.upper() for name in kind.devices)
        raise SettingError("engine", f"'{choice}' runs on a {only} only. Use 'auto'.")
    if kind.compiles and network.graph is None:
        return TorchEngine(network, programs, like)
    try:
        engine = kind(network, programs, like)
    except CompilerError as error:
        if choice != AUTO:
            raise SettingError("engine", f"'{choice}' cannot run: {error}") from None
        _say_once(str(error))
        return TorchEngine(network, programs, like)
    engine.may_fall_back = choice == AUTO
    return engine
