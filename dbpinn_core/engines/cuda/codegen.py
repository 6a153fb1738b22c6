"""The whole source for one graph and its programs: the phases, a call of them for each node, and the kernels."""

from collections.abc import Sequence
from itertools import accumulate
from pathlib import Path

from dbpinn_core.engines.cuda.arguments import MOST_REQUESTS
from dbpinn_core.engines.cuda.formulas import outputs_source, rule_source
from dbpinn_core.engines.cuda.layout import THREADS, Layout, Slope
from dbpinn_core.engines.native.rules import rule_of
from dbpinn_core.networks.graph import Dense, Elementwise, Gather

SOURCES = Path(__file__).parent


def _slope_arguments(slope: Slope | None) -> str:
    if slope is None:
        return "nullptr, false"
    return f"tape + {slope.row} * COLUMNS, {str(slope.adds).lower()}"


class _Calls:
    """The statements of the forward and of the backward pass, and the tables that they read."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self.forward: list[str] = []
        self.backward: list[str] = []
        self.tables: list[str] = []
        self.rules: dict[Elementwise, str] = {}
        """With their functions' names. Like nodes share one."""
        for number, node in enumerate(layout.nodes):
            if isinstance(node, Dense):
                self._dense(number, node)
            elif isinstance(node, Elementwise):
                self._elementwise(number, node)
            elif isinstance(node, Gather):
                self._gather(number, node)

    def _value(self, number: int) -> str:
        return f"values + {self._layout.value_rows[number]} * COLUMNS"

    def _slope(self, number: int) -> str:
        return f"tape + {self._layout.slope_rows[number]} * COLUMNS"

    def _dense(self, number: int, node: Dense) -> None:
        layout, (source,) = self._layout, node.sources
        matrix, transposed = layout.matrices[number]
        sizes, inputs = f"{node.units}, {layout.nodes[source].units}", self._value(source)
        self.forward.append(
            f"dense<{sizes}, {matrix.group}>(shape, packed + {matrix.start}, {inputs}, {self._value(number)});"
        )
        writes = f"sums + {layout.first_weights[number]}, {_slope_arguments(layout.written[number][0])}"
        reads = f"packed + {transposed.start}, {inputs}, {self._slope(number)}"
        self.backward.insert(0, f"dense_back<{sizes}, {transposed.group}>(shape, {reads}, {writes});")

    def _elementwise(self, number: int, node: Elementwise) -> None:
        rule, first = rule_of(node), self._layout.first_weights[number]
        assert isinstance(rule, Elementwise)
        name = self.rules.setdefault(rule, f"rule{len(self.rules)}")
        reads = ", ".join([str(node.units), f"weights + {first}", *map(self._value, node.sources)])
        self.forward.append(f"Rules::{name}({reads}, {self._value(number)});")
        writes = ", ".join(["by_point", *map(_slope_arguments, self._layout.written[number])])
        back = [f"Rules::{name}_back({reads}, {self._slope(number)}, {writes});"]
        if node.coefficients:
            back.append(f"add_over_points(shape, {node.coefficients * node.units}, by_point, sums + {first});")
        self.backward[:0] = back

    def _gathering(self, lists: Sequence[Sequence[int]], places: str) -> str:
        starts = accumulate(map(len, lists), initial=len(lists) + 1)
        numbers = ", ".join(map(str, [*starts, *(row for rows in lists for row in rows)]))
        name = f"lists{len(self.tables)}"
        self.tables.append(f"__device__ const int {name}[] = {{{numbers}}};")
        return f"gather({len(lists)}, {name}, {places});"

    def _gather(self, number: int, node: Gather) -> None:
        layout = self._layout
        picked = [[layout.value_rows[node.sources[source]] + unit] for source, unit in node.picks]
        self.forward.append(self._gathering(picked, f"values, {self._value(number)}, false"))
        back = []
        for place, slope in enumerate(layout.written[number]):
            readers: list[list[int]] = [[] for _ in range(layout.nodes[node.sources[place]].units)]
            for reader, (source, unit) in enumerate(node.picks):
                if source == place:
                    readers[unit].append(reader)
            if slope is not None:
                back.append(self._gathering(readers, f"{self._slope(number)}, {_slope_arguments(slope)}"))
        self.backward[:0] = back


def _constants(**values: int) -> str:
    return "constexpr int " + ", ".join(f"{name} = {value}" for name, value in values.items()) + ";"


def _passes(calls: _Calls) -> str:
    reads = "Shape shape, const real *weights, const real *packed"
    forward, backward = ("\n    ".join(lines) for lines in (calls.forward, calls.backward))
    return f"""
template <class Rules> INLINE void forward({reads}, real *values) {{
    {forward}
}}
template <class Rules> INLINE void backward({reads}, const real *values, real *tape, real *sums) {{
    real *by_point = tape + BY_POINT_ROW * COLUMNS;
    {backward}
}}"""


def _programs(layout: Layout, calls: _Calls) -> list[str]:
    """Programs with the same channels share their rules."""
    parts = []
    for number, channels in enumerate(layout.channel_sets):
        sizes = _constants(
            CHANNELS=len(channels), POINTS=layout.points(channels), PARTS=layout.embedding_starts[number]
        )
        rules = "".join(rule_source(name, rule, channels) for rule, name in calls.rules.items())
        parts.append(f"struct Rules{number} {{\n    static {sizes}{rules}\n}};")
    for number, program in enumerate(layout.programs):
        sizes = _constants(OUTPUTS=len(program.outputs), GIVEN=len(program.columns))
        base = f"Rules{layout.channel_sets.index(program.channels)}"
        parts.append(f"struct Program{number} : {base} {{\n    static {sizes}{outputs_source(program)}\n}};")
    each = " ".join(f"DO({number})" for number in range(len(layout.programs)))
    return [*parts, f"#define FOR_EACH_PROGRAM(DO) {each}"]


def kernel_source(layout: Layout, bits: int) -> str:
    """It holds no number that a seed draws, so trials share what is compiled from it."""
    calls, embedding = _Calls(layout), layout.graph.embedding
    parts = [
        f"typedef {'float' if bits == 32 else 'double'} real;",
        _constants(THREADS=THREADS, COLUMNS=layout.columns, MOST_REQUESTS=MOST_REQUESTS),
        _constants(COORDINATES=layout.programs[0].dimension, FEATURES=len(embedding.affine), LINEAR=embedding.linear),
        _constants(WEIGHTS=layout.graph.size, UNKNOWNS=layout.unknowns),
        _constants(TAPE_ROWS=layout.rows, VALUE_ROWS=layout.rows_of_a_side, BY_POINT_ROW=layout.by_point_row),
        _constants(OUTPUT_ROW=layout.value_rows[-1], OUTPUT_SLOPE_ROW=layout.slope_rows[len(layout.nodes) - 1]),
        (SOURCES / "phases.cuh").read_text(encoding="utf-8"),
        *calls.tables,
        _passes(calls),
        *_programs(layout, calls),
        (SOURCES / "kernels.cuh").read_text(encoding="utf-8"),
    ]
    return "\n".join(parts)
