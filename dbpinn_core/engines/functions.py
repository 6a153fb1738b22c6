"""SymPy expressions as functions of tensors."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import sympy
import torch
from sympy.printing.pycode import PythonCodePrinter

from dbpinn_core.derivatives.channels import Operator
from dbpinn_core.derivatives.elementwise import elementwise_rule
from dbpinn_core.networks.graph import Elementwise
from dbpinn_core.pde.language.vocabulary import TRAINABLE_FUNCTIONS

_NAMESPACE = {name.lower(): getattr(torch, name.lower()) for name in (*TRAINABLE_FUNCTIONS, "sqrt")}
_NAMESPACE |= {"reciprocal": torch.reciprocal, "acos": torch.acos, "softplus": torch.nn.functional.softplus}
_NAMESPACE |= {"expm1": torch.expm1, "log1p": torch.log1p, "sigmoid": torch.sigmoid, "itself": lambda z: z}
_NAMESPACE["step"] = lambda z: (z > 0).to(z.dtype)


class _Printer(PythonCodePrinter):
    def _module_format(self, fqn: str, register: bool = True) -> str:
        return fqn.rpartition(".")[2]

    def _print_ElementaryBase(self, call: Any) -> str:  # noqa: N802 (SymPy finds it by this name)
        return f"{call.called}({self._print(call.args[0])})"

    def _print_sign(self, e: Any) -> str:
        return f"sign({self._print(e.args[0])})"


@lru_cache(maxsize=256)
def torch_function(arguments: tuple[Any, ...], expressions: tuple[Any, ...]) -> Callable[..., list[Any]]:
    function: Callable[..., list[Any]] = sympy.lambdify(
        list(arguments), list(expressions), modules=[_NAMESPACE], printer=_Printer(), cse=True
    )
    return function


@lru_cache(maxsize=256)
def rule_function(node: Elementwise, channels: tuple[Operator, ...]) -> Callable[..., list[Any]]:
    """From each source's channels and then the coefficients, to the node's channels."""
    rule = elementwise_rule(node.formula, len(node.sources), node.coefficients, channels)
    arguments = [*(channel for source in rule.sources for channel in source), *rule.coefficients]
    function: Callable[..., list[Any]] = sympy.lambdify(
        arguments, rule.result, modules=[_NAMESPACE], printer=_Printer(), cse=lambda result: (rule.steps, result)
    )
    return function
