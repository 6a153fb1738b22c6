"""torch.compile, with a way back to eager when it cannot do its work."""

import logging
from collections.abc import Callable
from types import FunctionType
from typing import Any

import torch
from torch import Tensor

_COMPILED: dict[tuple[object, ...], Callable[..., Any]] = {}


def _call(function: Callable[..., Any], *arguments: Tensor) -> Any:
    return function(*arguments)


def _repeatable() -> dict[str, Any]:
    """Inductor otherwise chooses among kernels by timing them, and they add in different orders. Older ones lack it."""
    from torch._inductor import list_options  # noqa: PLC0415 (it takes seconds)

    return {"deterministic": True} if "deterministic" in list_options() else {}


def compiled(key: tuple[object, ...]) -> Callable[..., Any]:
    """Kept for later trials. torch limits recompilations by code object, and runs eagerly past that limit without a
    word. So each key gets a code object of its own, and `fullgraph` turns the limit into an error.
    """
    if key not in _COMPILED:
        function = FunctionType(_call.__code__.replace(), globals())
        _COMPILED[key] = torch.compile(function, dynamic=False, fullgraph=True, options=_repeatable())
    return _COMPILED[key]


def is_compiler_failure(error: Exception) -> bool:
    names = [kind.__name__ for kind in type(error).__mro__]
    return "TorchDynamoException" in names or "FailOnRecompileLimitHit" in names or "InductorError" in names


def say_compiler_failed(error: Exception) -> None:
    cause = (str(error).strip().splitlines() or [type(error).__name__])[0][:200]
    logging.getLogger("dbpinn").warning(
        "Training eagerly, several times slower: torch.compile failed (%s). `dbpinn doctor` shows what it needs.", cause
    )
