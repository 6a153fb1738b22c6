"""Whole tiny trials of every recipe, network, optimiser, sampler and method, for any device."""

from dbpinn_core.discretisation.model_file import model_bytes, read_model
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.plugins.registry import KINDS
from dbpinn_core.settings.recipes import RECIPES, TRACKS
from dbpinn_core.training.trainer import Trainer
from tests.helpers import TINY, settings_for

_SHORT = TINY | {"batch": 16, "steps": 3, "stages.1.steps": 2, "engine": "eager", "estimate": False, "sample_every": 1}
_SECOND = [{"optimizer": "adam", "steps": 2}]
CASES = [
    *({"recipe": recipe} for recipe in RECIPES if recipe not in TRACKS),
    *({"network": name, "factorised": True} for name in KINDS["network"].built_in),
    *({"sampler": name, "method": "rba", "resample_every": 2} for name in KINDS["sampler"].built_in),
    *({"method": name} for name in KINDS["method"].built_in),
    *(
        {"stages": [*_SECOND, {"optimizer": name, "steps": 2}], "problem": "burgers_inverse", "observation_points": 9}
        for name in [*KINDS["optimizer"].built_in, "torch.AdamW"]
    ),
    {"hard_conditions": True, "metrics": "max_error", "engine": "nested"},
    {"windows": 2, "causality": 1.0},
]


def error_on(device, case):
    """The trial is resumed from a checkpoint half-way, and its model is read back from its file."""
    settings = settings_for(**_SHORT | case)
    first, second = (Trainer(settings, Catalog(), device) for _ in range(2))
    first.advance(until_step=2)
    second.restore(first.checkpoint())
    second.advance()
    assert read_model(model_bytes(second.model), Catalog().network).theta.device.type == "cpu" and second.snapshot()
    return second.result().metrics["l2re"]
