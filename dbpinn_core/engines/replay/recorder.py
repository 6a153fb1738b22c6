"""Watch a function's calls into torch, and write down the steps that repeat them.

Where IEEE 754 fixes an operation's rounding, the step is an instruction of machine.c. Any other, such as a root or a
long sum, stays a call into torch, on memory that is set aside for it. A view needs no step.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode

from dbpinn_core.engines.replay.machine import MOST_NUMBERS, TYPES, Instruction, Operand, Operation, Step

_ARITHMETIC = {"add": Operation.ADD, "sub": Operation.SUB, "mul": Operation.MUL, "div": Operation.DIV}
_ELEMENTWISE = _ARITHMETIC | {"lerp": Operation.LERP, "where": Operation.WHERE, "abs": Operation.ABS}
_COMPARISONS = {"eq": Operation.EQ, "ne": Operation.NE, "lt": Operation.LT, "le": Operation.LE}
_CONSTANTS = ("scalar_tensor", "zeros", "ones", "full", "zeros_like", "ones_like", "full_like")
_REDUCTIONS = ("sum", "mean", "amax", "amin", "any", "mm", "mv", "dot", "cumsum")
"""Those that torch is left to do, as it is any pointwise operation that has no instruction."""
_SHORT_SUM = 3
"""torch adds so many rows in their order."""


class UnreplayableError(Exception):
    """The function must be called as it is."""


class WithoutReading(TorchFunctionMode):
    """Refuses the ways to a tensor's numbers that a `Recorder` would not see."""

    def __torch_function__(self, call: Any, types: Any, arguments: Any = (), keywords: Any = None) -> Any:
        if call.__name__ in ("numpy", "tolist", "__array__", "__dlpack__", "data_ptr"):
            raise UnreplayableError("it reads a tensor's numbers")
        return call(*arguments, **keywords or {})


def as_tensor(number: float) -> Tensor:
    return torch.tensor(number, dtype=torch.int64 if isinstance(number, int) else torch.float64, device="cpu")


def _memory_of(tensor: Tensor) -> int:
    return tensor.untyped_storage().data_ptr()


class Recorder(TorchDispatchMode):
    """Call the function within this, on `arguments`. Each must be contiguous, and own its memory."""

    def __init__(self, arguments: Sequence[Tensor]) -> None:
        super().__init__()
        self.steps: list[Step] = []
        self.written: set[int] = set()
        """The numbers of the arguments that it changes, from 0."""
        self.made: dict[int, Tensor] = {}
        """By their memory, the tensors that are no arguments. The steps point into them."""
        self._arguments = {_memory_of(tensor): number for number, tensor in enumerate(arguments)}

    @classmethod
    def _should_skip_dynamo(cls) -> bool:
        return False  # Or torch would import its compiler, which takes seconds.

    def __torch_dispatch__(self, call: Any, types: Any, arguments: Any = (), keywords: Any = None) -> Any:
        name, keywords = call.overloadpacket.__name__, keywords or {}
        if name == "lift_fresh":  # A constant, as from `torch.tensor`.
            constant = self._owned(arguments[0].clone())
            self._emit(Operation.COPY, constant, [self._owned(constant.clone())])
            return constant
        self._check_known([*arguments, *keywords.values()])
        if torch.Tag.nondeterministic_seeded in call.tags:
            raise UnreplayableError(f"{name} draws random numbers")
        result = call(*arguments, **keywords)
        if call.is_view or torch.Tag.inplace_view in call.tags:
            return result
        if not isinstance(result, Tensor) or "out" in keywords:
            raise UnreplayableError(f"{name} gives no single new tensor")
        if _memory_of(result) not in self._arguments:
            self._owned(result)
        name = name.removesuffix("_")
        if not (self._move(name, arguments, keywords, result) or self._compute(name, arguments, keywords, result)):
            if not (torch.Tag.pointwise in call.tags or name in _REDUCTIONS) or not hasattr(torch, name):
                raise UnreplayableError(f"{name} is not known")
            self._leave_to_torch(getattr(torch, name), arguments, keywords, result)
        return result

    def _check_known(self, values: Sequence[Any]) -> None:
        for value in values:
            if isinstance(value, list):
                self._check_known(value)
            elif isinstance(value, Tensor) and _memory_of(value) not in self._arguments | self.made:
                raise UnreplayableError("it uses a tensor that is no argument")

    def _owned(self, tensor: Tensor) -> Tensor:
        self.made[_memory_of(tensor)] = tensor
        return tensor

    def _move(self, name: str, arguments: Any, keywords: Any, result: Tensor) -> bool:
        """Record an operation that only puts numbers somewhere, and return whether it is one."""
        if name in _CONSTANTS:
            self._emit(Operation.COPY, result, [self._owned(result.clone())])
        elif name in ("_to_copy", "clone"):
            self._emit(Operation.COPY, result, arguments[:1])
        elif name in ("copy", "fill"):
            self._emit(Operation.COPY, result, arguments[1:2])
        elif name == "cat" and result.dim() == 1:
            for source, part in zip(arguments[0], result.split([len(t) for t in arguments[0]]), strict=True):
                self._emit(Operation.COPY, part, [source])
        elif name == "index":
            self._emit_indexed(Operation.GATHER, arguments[0], arguments[1], result)
        elif name == "index_put" and not any([*arguments[3:], *keywords.values()]) and result is arguments[0]:
            self._emit_indexed(Operation.SCATTER, arguments[0], arguments[1], arguments[2])
        else:
            return False
        return True

    def _compute(self, name: str, arguments: Any, keywords: Any, result: Tensor) -> bool:
        """Record an operation whose rounding is fixed, and return whether it is one."""
        first, *others = arguments
        if name == "addcmul" and all(tensor.dtype == result.dtype for tensor in arguments):
            scaled = self._owned(torch.empty_like(result))
            self._emit(Operation.MUL, scaled, [others[0], keywords.get("value", 1)])
            self._emit(Operation.FMA, result, [scaled, others[1], first])
        elif keywords or (name in ("mul", "pow") and result.dtype == torch.int64):
            return False
        elif name in _ELEMENTWISE and (name not in _ARITHMETIC or len(others) == 1):
            self._emit(_ELEMENTWISE[name], result, arguments, _common_type(name, arguments, result))
        elif name in _COMPARISONS:
            self._emit(_COMPARISONS[name], result, arguments, torch.result_type(*arguments))
        elif name == "rsub" and len(others) == 1:
            self._emit(Operation.SUB, result, [others[0], first])
        elif name == "pow" and not isinstance(others[0], Tensor) and others[0] == 2:
            self._emit(Operation.MUL, result, [first, first])
        elif name == "reciprocal":
            self._emit(Operation.DIV, result, [1, first])
        elif name == "bitwise_not" and result.dtype == torch.bool:
            self._emit(Operation.EQ, result, [first, 0])
        elif name in ("max", "all") and not others:
            self._emit(Operation[name.upper()], result, [first], first.dtype, first.shape)
        elif name == "sum" and others == [[0]] and first.dim() == 2 and len(first) <= _SHORT_SUM:
            for number, row in enumerate(first):
                self._emit(Operation.ADD, result, [result if number else 0, row])
        else:
            return False
        return True

    def _leave_to_torch(self, function: Callable[..., Tensor], arguments: Any, keywords: Any, result: Tensor) -> None:
        if function is torch.pow and not isinstance(arguments[0], Tensor):  # torch would do this at every call.
            arguments = self._owned(as_tensor(arguments[0]).to(result.dtype)), arguments[1]
        given = []
        for value in arguments:
            if isinstance(value, Tensor) and _memory_of(value) in self._arguments:  # Its address will change.
                self._emit(Operation.COPY, copy := self._owned(value.clone()), [value])
                given.append(copy)
            else:
                given.append(value.detach() if isinstance(value, Tensor) else value)
        is_in_place = result is arguments[0]
        out = self._owned(function(*given, **keywords)) if is_in_place else result.detach()
        try:
            function(*given, **keywords, out=out)
            self.steps.append(partial(function, *given, **keywords, out=out))
        except TypeError:  # It takes no `out`, as a sum of everything does not.
            self.steps.append(lambda: out.copy_(function(*given, **keywords)))
        if is_in_place:
            self._emit(Operation.COPY, result, [out])

    def _emit_indexed(self, operation: Operation, whole: Tensor, indices: Sequence[Any], part: Tensor) -> None:
        *leading, index = indices
        is_plain = index.dtype == torch.int64 and index.dim() == 1 and all(entry is None for entry in leading)
        if not (is_plain and len(indices) == whole.dim()):
            raise UnreplayableError("only the last axis can be indexed, and only by a vector of whole numbers")
        shape = (*whole.shape[:-1], len(index))
        of_whole, of_part = self._operand(whole, whole.shape), self._operand(part, shape)
        target, source = (of_part, of_whole) if operation == Operation.GATHER else (of_whole, of_part)
        sources = [source, self._operand(index, index.shape)]
        self._append(operation, shape, whole.dtype, target, sources, reach=whole.shape[-1])

    def _emit(
        self,
        operation: Operation,
        target: Tensor,
        sources: Sequence[Any],
        dtype: torch.dtype | None = None,
        shape: Sequence[int] | None = None,
    ) -> None:
        """It computes in the type and the shape of its target, unless others are given."""
        shape = target.shape if shape is None else shape
        operands = [self._operand(source, shape) for source in sources]
        self._append(operation, shape, dtype or target.dtype, self._operand(target, target.shape), operands)

    def _append(
        self,
        operation: Operation,
        shape: Sequence[int],
        dtype: torch.dtype,
        target: Operand,
        sources: Sequence[Operand],
        reach: int = 0,
    ) -> None:
        rows, columns = (1, 1, *shape)[-2:]
        if not 0 < rows * columns <= MOST_NUMBERS:
            raise UnreplayableError("its tensors are not small")
        if target.argument:
            self.written.add(target.argument - 1)
        self.steps.append(
            Instruction(operation, rows, columns, TYPES.index(dtype), reach, len(sources), target, tuple(sources))
        )

    def _operand(self, value: Tensor | float, shape: Sequence[int]) -> Operand:
        if not isinstance(value, Tensor):
            value = self._owned(as_tensor(value))
        if value.dtype not in TYPES or not value.is_cpu or not value.dim() <= len(shape) <= 2:
            raise UnreplayableError("a tensor has an unusual type or device, or more than two axes")
        down, across = (0, 0, *value.expand(tuple(shape)).stride())[-2:]
        memory, kind = _memory_of(value), TYPES.index(value.dtype)
        if memory in self._arguments:
            return Operand(1 + self._arguments[memory], value.data_ptr() - memory, kind, down, across)
        return Operand(0, value.data_ptr(), kind, down, across)


def _common_type(name: str, arguments: Any, result: Tensor) -> torch.dtype:
    """Return the type in which torch computes. In place, that may be wider than the result's."""
    if name in _ARITHMETIC and result.is_floating_point():
        return torch.promote_types(torch.result_type(*arguments), result.dtype)
    return result.dtype
