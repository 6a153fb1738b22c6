"""What an engine is asked, and what it answers."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from torch import Tensor

from dbpinn_core.derivatives.program import Program


@dataclass(frozen=True, eq=False)
class Block:
    """Points with the errors to take at them."""

    program: Program
    table: Tensor
    """(side, column, point). With two sides, an error is the first side's value less the second's."""
    shares: Tensor
    """For each output, the factor of its mean square in the loss."""
    term: int = 0
    kind: str = "interior"
    """`interior`, `initial`, `boundary` or `observed`."""
    averaged: bool = False
    """If true, the table's first axis holds the nodes of an integral, and an error is the mean over them."""

    @property
    def size(self) -> int:
        return self.table.shape[2]


class Request(NamedTuple):
    block: Block
    table: Tensor
    """The block's table, or some of its points."""
    point_weights: Tensor | None = None
    """Factors of the errors, before they are squared."""
    errors: Tensor | None = None
    """(output, point): errors to use in place of those that the program gives, in the losses and their slopes."""

    @property
    def rows(self) -> int:
        """The number of its errors."""
        return len(self.block.shares) * self.table.shape[2]

    def fields_by_step(self) -> dict[str, Tensor]:
        """Return, by name, the fields that have a first axis of steps. Only a request for many steps has any."""
        if self.table.dim() == self.block.table.dim():
            return {}
        if self.point_weights is None:
            return {"table": self.table}
        return {"table": self.table, "point_weights": self.point_weights}

    def of_step(self, step: int) -> "Request":
        """Return one step's part of a request for many steps."""
        if by_step := self.fields_by_step():
            return Request(self.block, **{field: rows[step] for field, rows in by_step.items()})
        return self


class Pieces(Sequence[Tensor]):
    """Each request's errors, as a view of one buffer. The views are made when first read, which most steps never do."""

    def __init__(self, buffer: Tensor, shapes: Sequence[tuple[int, int]]) -> None:
        self._buffer, self._shapes = buffer, shapes

    @cached_property
    def _parts(self) -> list[Tensor]:
        parts, start = [], self._buffer.storage_offset()
        for outputs, count in self._shapes:
            parts.append(self._buffer.as_strided((outputs, count), (count, 1), start))
            start += outputs * count
        return parts

    def __iter__(self) -> Iterator[Tensor]:
        return iter(self._parts)

    def __len__(self) -> int:
        return len(self._shapes)

    def __getitem__(self, index: Any) -> Any:
        return self._parts[index]


class Evaluation:
    def __init__(
        self, errors: Sequence[Tensor], losses: Tensor | Callable[[], Tensor], gradient: Tensor | None
    ) -> None:
        self.errors, self._losses, self.gradient = errors, losses, gradient
        """`errors` holds, for each request, (output, point), without weights."""

    @cached_property
    def losses(self) -> Tensor:
        """(request, without or with point weights), in float64. An engine may leave them until they are asked for."""
        return self._losses if isinstance(self._losses, Tensor) else self._losses()


def nodes_as_points(table: Tensor) -> Tensor:
    """From (node, column, point) to (1, column, node and point)."""
    return table.transpose(0, 1).reshape(1, table.shape[1], -1).contiguous()


def row_scales(request: Request, weights: Tensor) -> Tensor:
    """For each output, the factor by which its errors' squares sum to their part of the loss."""
    block = request.block
    return (weights[block.term] * block.shares / request.table.shape[2]).sqrt()
