"""Which results of earlier releases a later fix may have touched. Those trials are trained again."""

import re
from collections.abc import Mapping
from typing import Any

from sweeps.record.outcome import DONE

_PROBLEMS_OF_0_1 = {"klein_gordon", "wave", "helmholtz", "allen_cahn", "burgers_inverse", "cavity"}
_PROBLEMS_OF_0_2 = _PROBLEMS_OF_0_1 | {
    "wave_1d", "heat_multiscale", "poisson_5d", "heat_5d", "poisson_inverse", "heat_inverse", "gray_scott",
    "kuramoto", "burgers_1d", "poisson_holes", "poisson_boltzmann", "heat_long", "smooth_lid", "back_step",
    "rod_si", "fick_inverse", "bent_plate", "stokes", "cylinder", "polar", "two_layers", "point_load", "half_line",
    "soliton", "square_well", "quench", "convection", "oscillator",
}  # fmt: skip
_PROBLEMS_OF_0_3 = _PROBLEMS_OF_0_2 | {"kdv", "ginzburg_landau", "cavity_1000"}
_NETWORKS_OF_0_3 = {"mlp", "modified_mlp", "piratenet", "kan", "enveloped"}
_OPTIMIZERS_OF_0_3 = {"adam", "soap", "lbfgs", "gauss_newton", "fit", "ssbroyden", "muon", "multiadam"}
_METHODS_THAT_BALANCE_NO_TERMS = {"equal", "self_adaptive", "fixed", "rba", "causal", "brdr", "pseudo_time", "relative"}
_PROBLEMS_BY_RELEASE = {"0.1": _PROBLEMS_OF_0_1, "0.2": _PROBLEMS_OF_0_2, "0.3": _PROBLEMS_OF_0_3}
_NETWORKS_BY_RELEASE = {"0.1": {"mlp"}, "0.2": {"mlp"}, "0.3": _NETWORKS_OF_0_3, "0.4": _NETWORKS_OF_0_3}
"""What each release had built in. All else was a user's own."""
_RELEASES_WITH_FAULTS = ("0.1", "0.2", "0.3", "0.4")
"""Later releases fixed some of their results, and today's trials have the ids of the wrong ones."""
_RELEASE_BY_CHECKPOINT_FORMAT = {1: "0.3", 2: "0.4"}
_UNRECORDED_VERSION = "0.3"
"""Exports say which release wrote them only since 0.4."""
_LBFGS_END = re.compile(r"lbfgs: (\d+) steps, the (?:line search found no lower loss|loss changed by less)")
_STEPS_OF_A_STALL = 50


def _later_fix(release: str, settings: Mapping[str, Any]) -> str:
    """Return what has been fixed since a release that may touch a trial with these flat settings, or an empty text."""
    has_own_network = settings.get("network", "mlp") not in _NETWORKS_BY_RELEASE[release]
    if release == "0.4":
        balances_terms = settings["method"] not in _METHODS_THAT_BALANCE_NO_TERMS
        return "the weights of terms that your own network meets" if has_own_network and balances_terms else ""
    problems = {settings["problem"], settings.get("statement") or settings["problem"]}
    optimizers = {value for key, value in settings.items() if re.fullmatch(r"(stages\.\d+\.)?optimizer", key)}
    if problems - _PROBLEMS_BY_RELEASE[release]:
        return "how your own problems are trained and scored"
    if has_own_network:
        return "how your own networks are traced"
    if any(not name.startswith("torch.") for name in optimizers - _OPTIMIZERS_OF_0_3):
        return "how your own optimisers are scored"
    return ""


def _has_stalled(settings: Mapping[str, Any], stages: str) -> bool:
    """Return whether L-BFGS ended at once on the rounding of float32. It now goes on in float64."""
    has_ended_at_once = any(int(steps) <= _STEPS_OF_A_STALL for steps in _LBFGS_END.findall(stages))
    return has_ended_at_once and settings.get("precision") != "float64"


def release_with_faults(status: str, version: str | None) -> str | None:
    """Return the release that gave a result, such as "0.3". None if there is no result, or no fix has come since."""
    release = ".".join((version or _UNRECORDED_VERSION).split(".")[:2])
    return release if status in DONE and release in _RELEASES_WITH_FAULTS else None


def why_outdated(status: str, version: str | None, settings: Mapping[str, Any], stages: str) -> str:
    """Return why today's code may not give a stored result, or an empty text if it would."""
    release = release_with_faults(status, version)
    if release is None:
        return ""
    has_stalled = release != "0.4" and status == "finished" and _has_stalled(settings, stages)
    fix = "an L-BFGS that stalls on rounding" if has_stalled else _later_fix(release, settings)
    return fix and f"it {status} under dbpinn {version or 'before 0.4'}, and a later release fixed {fix}"


def is_outdated_checkpoint(checkpoint_format: int, settings: Mapping[str, Any]) -> bool:
    """Return whether a trial with these flat settings must start again, since a fix may have touched its steps."""
    release = _RELEASE_BY_CHECKPOINT_FORMAT.get(checkpoint_format)
    return bool(release and _later_fix(release, settings))
