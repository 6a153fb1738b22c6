"""torch.compile, with a way back to eager when it cannot do its work."""

import importlib.util
import logging
import os
from collections.abc import Callable, Sequence
from types import FunctionType
from typing import Any, ClassVar

import torch
from torch import Tensor

from dbpinn_core.derivatives.program import Program
from dbpinn_core.engines.base import Evaluation, Request
from dbpinn_core.engines.native.build import CompilerError, compiler
from dbpinn_core.engines.torch_engine import TorchEngine
from dbpinn_core.networks.architecture import Architecture
from dbpinn_core.support.errors import SettingError

_COMPILED: dict[tuple[object, ...], Callable[..., Any]] = {}


def _call(function: Callable[..., Any], *arguments: Tensor) -> Any:
    return function(*arguments)


def _repeatable() -> dict[str, Any]:
    """Inductor otherwise chooses among kernels by timing them, and they add in different orders. Older ones lack it."""
    from torch._inductor import list_options  # noqa: PLC0415 (it takes seconds)

    return {"deterministic": True} if "deterministic" in list_options() else {}


def _compile_in_this_process() -> None:
    """Else each worker starts up to 32 processes. torch reads the variable on import, so it is too late to set that."""
    from torch._inductor import config  # noqa: PLC0415 (it takes seconds)

    if "TORCHINDUCTOR_COMPILE_THREADS" not in os.environ:
        config.compile_threads = 1


def compiled(key: tuple[object, ...]) -> Callable[..., Any]:
    """Kept for later trials. torch limits recompilations by code object, and runs eagerly past that limit without a
    word. So each key gets a code object of its own, and `fullgraph` turns the limit into an error.
    """
    if key not in _COMPILED:
        _compile_in_this_process()
        function = FunctionType(_call.__code__.replace(), globals())
        _COMPILED[key] = torch.compile(function, dynamic=False, fullgraph=True, options=_repeatable())
    return _COMPILED[key]


def is_compiler_failure(error: Exception) -> bool:
    names = [kind.__name__ for kind in type(error).__mro__]
    return "TorchDynamoException" in names or "FailOnRecompileLimitHit" in names or "InductorError" in names


class CompiledEngine(TorchEngine):
    name = "compiled"
    repays_after: ClassVar = {"cuda": 2e11}
    compiles = True
    compiles_for_each_size = True
    fix = "Install a C and C++ compiler and python3-dev, or set engine=eager."

    def __init__(self, network: Architecture, programs: Sequence[Program], like: Tensor) -> None:
        super().__init__(network, programs, like)
        compiler()
        if like.is_cuda and importlib.util.find_spec("triton") is None:
            raise CompilerError("torch.compile needs Triton on a GPU, and it is not installed.")
        self._has_failed = False

    def _function(
        self, programs: Program | tuple[Program, ...], like: Tensor, shapes: object, training: bool
    ) -> Callable[..., Tensor]:
        forward = super()._function(programs, like, shapes, training)
        graph = self.network.graph
        if self._has_failed or not training or graph is None:
            return forward
        key = programs, graph.nodes, graph.embedding.linear, shapes, like.dtype
        return lambda *arguments: compiled(key)(forward, *arguments)

    def evaluate(self, theta: Tensor, requests: Sequence[Request], weights: Tensor | None) -> Evaluation:
        try:
            return super().evaluate(theta, requests, weights)
        except Exception as error:
            if self._has_failed or not is_compiler_failure(error):
                raise
            self._go_on_eagerly((str(error).strip().splitlines() or [type(error).__name__])[0][:200])
        return super().evaluate(theta, requests, weights)

    def _go_on_eagerly(self, cause: str) -> None:
        if not self.may_fall_back:
            raise SettingError("engine", f"'compiled' cannot run: {cause}") from None
        logging.getLogger("dbpinn").warning(
            "Training eagerly, several times slower: torch.compile failed (%s). `dbpinn doctor` shows what it needs.",
            cause,
        )
        self._has_failed = True
        self.name = TorchEngine.name
