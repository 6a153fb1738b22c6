"""A formulation as JSON, for a model's file."""

from collections.abc import Iterable
from typing import Any

from sympy import Expr

from dbpinn_core.pde.formulation.formulation import Formulation
from dbpinn_core.pde.formulation.scaled_variables import ScaledVariables
from dbpinn_core.pde.formulation.variables import PlainVariables, Variables
from dbpinn_core.pde.geometry.region import Region
from dbpinn_core.pde.scaling.chart import Chart
from dbpinn_core.pde.scaling.coordinate_map import IdentityMap, UnitMap
from dbpinn_core.pde.scaling.scales import UNSCALED, Scales
from dbpinn_core.symbolic.encoding import decode, encode

Tree = dict[str, Any]


def encode_formulation(formulation: Formulation) -> Tree:
    """Return all that a stored model needs of its formulation, as plain data."""
    tables: Tree = {}
    chart, region = formulation.chart, formulation.region

    def each(expressions: Iterable[Expr]) -> list[Any]:
        return [encode(expression, tables) for expression in expressions]

    tree: Tree = {
        "region": region.encode(),
        "stretches": region.stretches,
        "layers": region.layers,
        "quantities": {name: encode(value, tables) for name, value in formulation.quantities.items()},
        "fields": each(formulation.fields),
        "unknowns": each(formulation.unknowns),
        "residuals": each(formulation.residuals),
        "singular": [],
        "constants": [],
        "tables": tables,
    }
    if isinstance(formulation.whole, PlainVariables):
        return tree | {"singular": [each((field, field + part)) for field, part in chart.known]}
    return tree | {
        "scales": formulation.whole.scales.encode(),
        "known": list(map(each, chart.known)),
        "decaying": list(map(each, chart.decaying)),
        "ansatz": list(map(each, chart.ansatz)),
        "switches": each(chart.map.switches),
    }


def decode_formulation(tree: Tree) -> Formulation:
    """Return the formulation that `encode_formulation` stored."""

    def each(trees: Iterable[Any]) -> tuple[Expr, ...]:
        return tuple(decode(part, tree["tables"]) for part in trees)

    def pairs(name: str) -> tuple[tuple[Expr, Expr], ...]:
        return tuple((first, second) for first, second in map(each, tree[name]))

    region = Region.decode(tree["region"], tree["stretches"], tree["layers"])
    fields, unknowns = each(tree["fields"]), each(tree["unknowns"])
    variables: Variables
    if "scales" in tree:
        chart = Chart(UnitMap(region, each(tree["switches"])), pairs("known"), pairs("decaying"), pairs("ansatz"))
        variables = ScaledVariables(chart, Scales(**tree["scales"]), fields, unknowns)
    else:
        chart = Chart(IdentityMap(region), tuple((field, whole - field) for field, whole in pairs("singular")))
        variables = PlainVariables(chart, UNSCALED, fields, unknowns)
    quantities = dict(zip(tree["quantities"], each(tree["quantities"].values()), strict=True))
    return Formulation(each(tree["residuals"]), quantities, variables)
