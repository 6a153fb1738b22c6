"""The names that a paper would print for methods, problems, networks, optimisers, samplers and their options."""

import re
from collections.abc import Sequence
from typing import Any

from analysis.naming.settings import value_text

NAMES: dict[str, dict[str, str]] = {
    "method": {
        "equal": "Equal weights",
        "uncertainty": "Uncertainty",
        "self_adaptive": "SA-PINN",
        "fixed": "Fixed weights",
        "grad_norm": "Grad norm",
        "ntk": "NTK",
        "relobralo": "ReLoBRaLo",
        "rba": "RBA",
        "config": "ConFIG",
        "causal": "Causal",
        "brdr": "BRDR",
        "pseudo_time": "Pseudo-time",
        "relative": "Relative",
        "gw": "GW-PINN",
        "db_no_balance": "DB-PINN w/o balancing",
        "db_avg": "DB-PINN-Avg",
        "db_ema": "DB-PINN w/ EMA",
        "db": "DB-PINN",
        "deepxde_script": "DeepXDE",
    },
    "problem": {
        "klein_gordon": "Klein-Gordon",
        "wave": "Wave",
        "helmholtz": "Helmholtz",
        "allen_cahn": "Allen-Cahn",
        "burgers_inverse": "Burgers (inverse)",
        "cavity": "Cavity",
        "burgers_forward": "Burgers",
        "convection_15": "Convection",
        "kovasznay_40": "Kovasznay",
        "klein_gordon_5": "Klein-Gordon",
        "schrodinger_soliton": "Schrödinger",
        "soliton": "Schrödinger",
        "kdv_soliton": "KdV",
        "reaction_front": "Reaction front",
        "helmholtz_3": "Helmholtz",
        "poisson_cube": "Poisson 5D",
        "burgers_fit": "Burgers (inverse)",
        "three_holes": "Three holes",
        "back_step": "Backward-facing step",
        "convection": "Convection",
        "cavity_1000": "Cavity (Re 1000)",
        "fick_inverse": "Fick (inverse)",
        "ginzburg_landau": "Ginzburg-Landau",
        "gray_scott": "Gray-Scott",
        "heat_inverse": "Heat (inverse)",
        "heat_long": "Heat (long time)",
        "heat_multiscale": "Heat (multiscale)",
        "kdv": "KdV",
        "kuramoto": "Kuramoto-Sivashinsky",
        "poisson_boltzmann": "Poisson-Boltzmann",
        "poisson_holes": "Poisson (holes)",
        "poisson_inverse": "Poisson (inverse)",
        "polar": "Polar Laplace",
        "rod_si": "Copper rod",
        "smooth_lid": "Cavity (smooth lid)",
    },
    "network": {
        "mlp": "MLP",
        "modified_mlp": "Modified MLP",
        "piratenet": "PirateNet",
        "kan": "KAN",
        "enveloped": "Enveloped MLP",
    },
    "optimizer": {
        "adam": "Adam",
        "soap": "SOAP",
        "lbfgs": "L-BFGS",
        "gauss_newton": "Gauss-Newton",
        "fit": "Least-squares fit",
        "spring": "SPRING",
        "ssbroyden": "SSBroyden",
        "muon": "Muon",
        "multiadam": "MultiAdam",
    },
    "schedule": {"constant": "Constant learning rate", "step": "Step decay", "cosine": "Cosine decay"},
    "sampler": {"static": "Fixed points", "rad": "RAD sampling", "r3": "R3 sampling"},
}
"""By kind. Methods and problems stand in the order of the tables. A name that is not here is made from its key."""

_TORCH = "torch."
_IS_AN_ACRONYM = re.compile(r"[b-df-hj-np-tv-xz]+|\w?\d\w?|pinn|pde|ode")


def printed_name(kind: str, key: str) -> str:
    """Return what a paper would call a part of this kind: "L-BFGS" for lbfgs, and "Heat 2D" for a user's heat_2d."""
    if key in NAMES[kind]:
        return NAMES[kind][key]
    if key.startswith(_TORCH):
        return f"{key.removeprefix(_TORCH)} (PyTorch)"
    if not re.fullmatch(r"[a-z][a-z0-9_]*", key):
        return key
    words = [word.upper() if _IS_AN_ACRONYM.fullmatch(word) else word for word in key.split("_") if word]
    text = " ".join(words)
    return text[0].upper() + text[1:]


def is_built_in(kind: str, key: str) -> bool:
    """Return whether a method, network, optimiser, schedule or sampler comes with dbpinn or with torch."""
    return key in NAMES[kind] or key.startswith(_TORCH)


def stages_name(optimizers: Sequence[str]) -> str:
    """Return the name of optimisers that follow each other, such as "Adam, then L-BFGS"."""
    return ", then ".join(printed_name("optimizer", optimizer) for optimizer in optimizers)


def option_text(key: str, value: Any) -> str:
    """Return an option in words, such as "no clip", "power 0.25" or "α = 0.5". A statistic is just its name."""
    if key == "statistic":
        return str(value)
    if key == "alpha":
        return f"α = {value_text(value)}"
    if key == "lr_factor":
        return f"learning rate ×{value:.4g}"
    words = "learning rate" if key == "lr" else re.sub(r"[._]", " ", key)
    if isinstance(value, bool):
        return words if value else f"no {words}"
    return f"{words} {value_text(value)}"


def with_details(name: str, details: Sequence[str]) -> str:
    """Return the name with its details in brackets. One such as "Tempo (ours)" gets no second pair."""
    if not details:
        return name
    return ", ".join([name, *details]) if name.endswith(")") else f"{name} ({', '.join(details)})"
