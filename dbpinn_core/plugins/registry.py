"""The kinds of plug-in, and the built-in ones of each. A new built-in one is its file, and a line here.

They are given by their places and load on first use, so that their names can be read without loading torch.
"""

from dataclasses import dataclass
from functools import cache
from pkgutil import resolve_name
from typing import Any

_resolved = cache(resolve_name)


@dataclass(frozen=True)
class Kind:
    folder: str
    base: str
    """The class that each of them derives from, as file:Class in the folder."""
    built_in: dict[str, str]

    def load(self, place: str) -> Any:
        return _resolved(f"dbpinn_core.{self.folder}.{place}")


KINDS = {
    "method": Kind(
        "weighting",
        "method:Method",
        {
            "equal": "equal:Equal",
            "uncertainty": "uncertainty:Uncertainty",
            "self_adaptive": "self_adaptive:SelfAdaptive",
            "gw": "gradient:GW",
            "db": "gradient:DB",
            "db_no_balance": "gradient:DBNoBalance",
            "db_avg": "gradient:DBAverage",
            "db_ema": "gradient:DBEma",
            "fixed": "fixed:Fixed",
            "grad_norm": "grad_norm:GradNorm",
            "ntk": "ntk:Ntk",
            "relobralo": "relobralo:Relobralo",
            "rba": "rba:Rba",
            "config": "config:Config",
            "causal": "causal:Causal",
            "brdr": "brdr:Brdr",
            "pseudo_time": "pseudo_time:PseudoTime",
            "relative": "relative:Relative",
        },
    ),
    "network": Kind(
        "networks",
        "custom:Network",
        {
            "mlp": "mlp:MLP",
            "modified_mlp": "modified_mlp:ModifiedMlp",
            "piratenet": "piratenet:PirateNet",
            "kan": "kan:Kan",
            "enveloped": "enveloped:Enveloped",
        },
    ),
    "optimizer": Kind(
        "optimizers",
        "base:Optimizer",
        {
            "adam": "adam:Adam",
            "soap": "soap:Soap",
            "lbfgs": "lbfgs:Lbfgs",
            "gauss_newton": "gauss_newton:GaussNewton",
            "fit": "fit:Fit",
            "spring": "spring:Spring",
            "ssbroyden": "ssbroyden:Ssbroyden",
            "muon": "muon:Muon",
            "multiadam": "multiadam:MultiAdam",
        },
    ),
    "schedule": Kind(
        "optimizers",
        "schedules:Schedule",
        {"constant": "schedules:Constant", "step": "schedules:Step", "cosine": "schedules:Cosine"},
    ),
    "sampler": Kind("samplers", "base:Sampler", {"static": "base:Static", "rad": "rad:Rad", "r3": "r3:R3"}),
    "metric": Kind("scoring.metrics", "base:Metric", {"max_error": "max_error:MaxError"}),
    "solver": Kind("external", "base:Solver", {}),
}
BUILT_IN_METHODS = KINDS["method"].built_in
