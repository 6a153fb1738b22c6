"""The symbolic side of a model: what its inputs and outputs mean."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from dbpinn_core.definition.corners import with_corners
from dbpinn_core.definition.encoding import decode, encode
from dbpinn_core.definition.problem import Problem
from dbpinn_core.definition.region import Region
from dbpinn_core.derivatives.program import Program, build_program
from dbpinn_core.scaling.chart import Chart
from dbpinn_core.scaling.finding import chart_of, find_scales
from dbpinn_core.scaling.layers import training_region
from dbpinn_core.scaling.magnitudes import Magnitudes
from dbpinn_core.scaling.scaled import Scaled
from dbpinn_core.scaling.scales import UNSCALED, Scales
from dbpinn_core.scaling.window import Window
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.arrays import Array


@lru_cache(maxsize=1024)
def _substituted(expression: Any, *replacements: tuple[tuple[Any, Any], ...]) -> Any:
    for pairs in replacements:
        expression = expression.xreplace(dict(pairs))
    return expression


def _needs_a_chart(problem: Problem, chart: Chart) -> bool:
    return bool(
        chart.switches
        or problem.known_parts
        or not all(span.is_even for span in chart.region.spans)
        or any(field.args != problem.region.coordinates for field in problem.fields)
        or any(unknown.bounds != (None, None) for unknown in problem.unknowns)
    )


@dataclass(frozen=True, eq=False)
class Form:
    region: Region
    fields: tuple[Any, ...]
    unknowns: tuple[Any, ...]
    quantities: dict[str, Any]
    residuals: tuple[Any, ...]
    singular: tuple[tuple[Any, Any], ...]
    """Each field with what it stands for: the network's output plus the singular part. Empty if `scaled` is set."""
    constants: tuple[tuple[Any, Any], ...]
    scaled: Scaled | None = None
    """None if the network's inputs and outputs are the coordinates and fields as they are."""
    window: Window | None = None
    """When marching, the stretch of time that the network covers."""

    @classmethod
    def of(cls, problem: Problem, settings: Settings) -> "Form":
        problem = with_corners(problem) if settings.subtract_corners else problem
        fields, unknowns, is_auto = tuple(problem.fields), tuple(problem.unknowns), settings.scaling == "auto"
        chart, scaled = chart_of(problem, settings.parameters, settings.subtract_singular, is_auto), None
        chart = replace(chart, region=training_region(problem, settings))
        if settings.windows != 1:  # Windows end where something switches in time.
            in_space = tuple(switch for switch in chart.switches if switch.free_symbols != {problem.region.time})
            chart = replace(chart, switches=in_space, windowed=True)
        if is_auto or _needs_a_chart(problem, chart):
            scales = find_scales(problem, settings.parameters, settings.subtract_singular) if is_auto else UNSCALED
            scaled = Scaled(chart, scales, fields, unknowns)
        return cls(
            chart.region,
            fields,
            unknowns,
            problem.quantities,
            tuple(problem.residuals),
            tuple((f, f + part) for f, part in problem.singular.items() if settings.subtract_singular and not scaled),
            tuple(problem.values_of_parameters(settings.parameters).items()),
            scaled,
        )

    def ready(self, expression: Any) -> Any:
        return _substituted(sympy.sympify(expression), self.singular, self.constants)

    def inputs(self, rows: Array) -> Array:
        """The network's inputs, from rows that start with the coordinates."""
        inputs = self.scaled.chart.inputs(rows) if self.scaled else rows[:, : len(self.region.names)]
        if window := self.window:
            axis = self.region.axis(self.region.time.name)
            inputs[:, axis] = (rows[:, axis] - window.start) / (window.end - window.start)
        return inputs

    def in_inputs(self, waves: Array) -> Array:
        """Frequencies (wave, coordinate) as (wave, input). None is kept along a stretched coordinate or a window."""
        if not self.scaled:
            return waves
        region = self.region
        pairs = zip(region.coordinates, region.spans, strict=True)
        uneven = [not span.is_even or bool(self.window and c == region.time) for c, span in pairs]
        return np.pad(
            waves[~waves[:, uneven].any(axis=1)] * region.lengths, [(0, 0), (0, len(self.scaled.chart.switches))]
        )

    @property
    def scales(self) -> Scales:
        """In a window, its own."""
        whole = self.scaled.scales if self.scaled else UNSCALED
        return self.window.scales(whole, self.region.time) if self.window else whole

    def magnitudes(self, residual: Any, given: Sequence[Any], sides: Sequence[Array]) -> Magnitudes:
        assert self.scaled is not None
        return Magnitudes(replace(self.scaled.chart, windowed=False), self.ready(residual), given, sides)

    def _with_window(self, given: Sequence[Any], rows: Array) -> tuple[Sequence[Any], Array]:
        if not (self.window and self.scaled):
            return given, rows
        numbers = self.window.numbers(self.scaled.scales, self.fields, self.region.time)
        return (*given, *numbers), np.hstack([rows, np.tile(list(numbers.values()), (len(rows), 1))])

    @property
    def periods(self) -> Array:
        """The length of each input's range."""
        return np.ones(len(self.scaled.chart.symbols)) if self.scaled else self.region.lengths

    @property
    def seen(self) -> list[frozenset[int]]:
        """For each field, the inputs that it may depend on."""
        everything = frozenset(range(len(self.periods)))
        return [self.scaled.chart.seen_by(field) if self.scaled else everything for field in self.fields]

    @property
    def starts(self) -> list[float]:
        """The first values of the numbers that are trained for the unknowns."""
        return [0.0 if self.scaled else unknown.numbers[0] for unknown in self.unknowns]

    def unknowns_from(self, trained: Sequence[float]) -> list[float]:
        return self.scaled.scales.values_of(self.unknowns, trained) if self.scaled else list(trained)

    def tabled(
        self, residuals: Sequence[Any], factors: Sequence[Any], given: Sequence[Any], rows: Array
    ) -> tuple[Program, Array]:
        """A program for each residual times its factor, and its table at these rows of `given`."""
        ready = tuple(map(self.ready, residuals))
        if self.scaled:
            given, rows = self._with_window(given, rows)
            program = self.scaled.program(ready, factors, given)
            return program, program.table(np.hstack([self.inputs(rows), rows]))
        program = build_program(ready, self.fields, self.unknowns, tuple(given))
        return program, program.table(rows)

    def reading(
        self, expressions: Sequence[Any], given: Sequence[Any], rows: Array
    ) -> tuple[Program, Array, Callable[[Array, Sequence[float]], Array]]:
        """A program, its table, and a function from its results and the unknowns to the expressions' values."""
        if self.scaled:
            given, rows = self._with_window(given, rows[:, : len(given)])
            program, finish = self.scaled.reading(list(map(self.ready, expressions)), rows, given, self.scales)
            return program, program.table(self.inputs(rows)), finish
        return *self.tabled(expressions, (), given, rows), lambda values, _: values

    def encode(self) -> dict[str, Any]:
        tables: dict[str, Any] = {}

        def pairs(items: Sequence[tuple[Any, Any]]) -> list[Any]:
            return [[encode(a), encode(b, tables)] for a, b in items]

        tree: dict[str, Any] = {
            "region": self.region.encode(),
            "quantities": {name: encode(value, tables) for name, value in self.quantities.items()},
            **{name: [encode(e, tables) for e in getattr(self, name)] for name in ("fields", "unknowns", "residuals")},
            **{name: pairs(getattr(self, name)) for name in ("singular", "constants")},
        }
        if self.scaled:
            chart = self.scaled.chart
            tree |= {
                "scales": self.scaled.scales.encode(),
                "known": pairs(chart.known),
                "decaying": pairs(chart.decaying),
            }
            tree |= {"switches": [encode(switch, tables) for switch in chart.switches], "windowed": chart.windowed}
        return tree | {"stretches": self.region.stretches, "layers": self.region.layers, "tables": tables}

    @classmethod
    def decode(cls, tree: dict[str, Any]) -> "Form":
        def each(name: str) -> tuple[Any, ...]:
            return tuple(decode(e, tree.get("tables")) for e in tree[name])

        def pairs(name: str) -> tuple[tuple[Any, Any], ...]:
            return tuple((decode(a), decode(b, tree.get("tables"))) for a, b in tree[name])

        region, fields, unknowns = (
            Region.decode(tree["region"], tree.get("stretches"), tree.get("layers")),
            each("fields"),
            each("unknowns"),
        )
        quantities = {name: decode(value, tree.get("tables")) for name, value in tree["quantities"].items()}
        scaled = None
        if "scales" in tree:
            scaled = Scaled(
                Chart(region, each("switches"), pairs("known"), pairs("decaying"), tree.get("windowed", False)),
                Scales(**tree["scales"]),
                fields,
                unknowns,
            )
        return cls(
            region, fields, unknowns, quantities, each("residuals"), pairs("singular"), pairs("constants"), scaled
        )
