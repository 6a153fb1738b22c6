"""The public surface as it is now. To record an addition: python -m tests.surface > tests/surface.json"""

import dataclasses
import functools
import inspect
import json

import typer

import analysis
import dbpinn
import dbpinn_core
import sweeps
from dbpinn.cli.main import app
from dbpinn_core.pde.geometry.locations import Location
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.resolve.resolve import Resolver
from sweeps.files.sweep_file import PRESETS, Search, SweepFile
from sweeps.record.columns import COLUMNS

MEMBERS = {
    dbpinn.Trained: ["history", "predict", "plot", "plot_fit", "save"],
    dbpinn.Swept: ["frame", "table", "plots", "plot", "report"],
    dbpinn.Check: ["as_dict", "plot"],
    Location: ["where", "holds"],
    dbpinn_core.Method: [
        "start",
        "update",
        "direction",
        "after_step",
        "after_move",
        "log",
        "where_finite",
        "by_term",
        "has_loss",
    ],
    dbpinn_core.Probe: ["losses", "errors", "gradients", "full_gradients", "gradient", "kernel_traces"],
}
NOT_CALLED = (
    "InputError",
    "SweepError",
    "Method",
    "Network",
    "Options",
    "Scheduled",
    "Probe",
    "Metric",
    "Interior",
    "Solution",
    "Optimizer",
    "Resampled",
    "Sampler",
    "Schedule",
    "Check",
    "Trained",
    "Swept",
    "TorchProblem",
)


def arguments(value):
    """Each with its position, unless it is passed by keyword only, and its default."""
    if isinstance(value, type) and "__dataclass_fields__" in vars(value):
        return [field.name for field in dataclasses.fields(value)]
    if not callable(value) or isinstance(value, functools.cached_property):
        return []
    parameters = enumerate(inspect.signature(value).parameters.values())
    return [f"{'' if p.kind is p.KEYWORD_ONLY else f'{n}:'}{p.replace(annotation=p.empty)}" for n, p in parameters]


def surface():
    found = {}
    for package in (dbpinn_core, sweeps, analysis, dbpinn):
        for name in package.__all__:
            value = getattr(package, name)
            found[f"{package.__name__}.{name}"] = [] if name in NOT_CALLED else arguments(value)
    for owner, names in MEMBERS.items():
        found |= {f"{owner.__name__}.{name}": arguments(getattr(owner, name)) for name in names}
    for name, command in typer.main.get_command(app).commands.items():
        found[f"dbpinn {name}"] = [flag for parameter in command.params for flag in parameter.opts]
    found |= {"settings": Resolver(Catalog()).keys, "presets": PRESETS, "export": COLUMNS}
    found |= {"sweep file": SweepFile.model_fields, "search": Search.model_fields}
    found |= {
        f"{kind}s": Catalog().names(kind) for kind in ("problem", "method", "network", "sampler", "schedule", "metric")
    }
    return {name: list(entries) for name, entries in found.items()}


if __name__ == "__main__":
    print("{\n" + ",\n".join(f" {json.dumps(name)}: {json.dumps(value)}" for name, value in surface().items()) + "\n}")
