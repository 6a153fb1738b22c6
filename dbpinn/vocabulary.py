"""What a problem is written with."""

from dbpinn_core.pde.geometry.locations import boundary, on, periodic
from dbpinn_core.pde.geometry.shapes import Box, Disc, Polygon
from dbpinn_core.pde.language.conditions import from_file, observed, pooled
from dbpinn_core.pde.language.declarations import coordinates, field, parameter, unknown
from dbpinn_core.pde.language.operators import div, dn, forcing, grad, laplacian
from dbpinn_core.pde.language.problem import Problem
from dbpinn_core.pde.language.tabulated import tabulated
from dbpinn_core.support.errors import InputError
from dbpinn_core.symbolic.symbols import normal

__all__ = [
    "Box",
    "Disc",
    "InputError",
    "Polygon",
    "Problem",
    "boundary",
    "coordinates",
    "div",
    "dn",
    "field",
    "forcing",
    "from_file",
    "grad",
    "laplacian",
    "normal",
    "observed",
    "on",
    "parameter",
    "periodic",
    "pooled",
    "tabulated",
    "unknown",
]
