"""One trial of a physics-informed neural network. The names here are what a plug-in is written with."""

from typing import TYPE_CHECKING

from dbpinn_core.exports import lazy

if TYPE_CHECKING:
    from dbpinn_core.definition.conditions import from_file, observed, pooled
    from dbpinn_core.definition.locations import boundary, on, periodic
    from dbpinn_core.definition.problem import Problem
    from dbpinn_core.definition.shapes import Box, Disc, Polygon
    from dbpinn_core.definition.symbols import coordinates, dn, field, forcing, normal, parameter, unknown
    from dbpinn_core.errors import InputError
    from dbpinn_core.networks.custom import Network
    from dbpinn_core.training.probe import Probe
    from dbpinn_core.weighting.method import Method, Options, Scheduled

__all__ = [
    "Box", "Disc", "InputError", "Method", "Network", "Options", "Polygon", "Probe", "Problem", "Scheduled",
    "boundary", "coordinates", "dn", "field", "forcing", "from_file", "normal", "observed", "on", "parameter",
    "periodic", "pooled", "unknown",
]  # fmt: skip

__getattr__ = lazy(
    __name__,
    {
        "definition.conditions": ("from_file", "observed", "pooled"),
        "definition.locations": ("boundary", "on", "periodic"),
        "definition.problem": ("Problem",),
        "definition.shapes": ("Box", "Disc", "Polygon"),
        "definition.symbols": ("coordinates", "dn", "field", "forcing", "normal", "parameter", "unknown"),
        "errors": ("InputError",),
        "networks.custom": ("Network",),
        "training.probe": ("Probe",),
        "weighting.method": ("Method", "Options", "Scheduled"),
    },
)
