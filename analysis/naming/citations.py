"""Whose work each built-in method, network, optimiser, sampler and problem is. The keys are those of references.bib."""

import re
from collections.abc import Collection
from pathlib import Path

from dbpinn_core.problems.suites import SUITES

OURS = "dbpinn"
_PINN, _PAPER, _SOAP_FOR_PINNS = "raissi2019physics", "zhou2025dual", "wang2025gradient"
SOURCES: dict[str, dict[str, list[str]]] = {
    "method": {
        "equal": [_PINN],
        "fixed": [_PINN],
        "uncertainty": ["xiang2022self"],
        "self_adaptive": ["mcclenny2023self"],
        "gw": ["wang2021understanding"],
        **{name: [_PAPER] for name in ("db", "db_no_balance", "db_avg", "db_ema")},
        "grad_norm": ["wang2023expert"],
        "ntk": ["wang2022when"],
        "relobralo": ["bischof2021multi"],
        "rba": ["anagnostopoulos2024residual"],
        "config": ["liu2025config"],
        "causal": ["wang2024respecting"],
        "brdr": ["chen2025self"],
        "pseudo_time": ["wang2026when"],
        "relative": [OURS],
    },
    "solver": {"deepxde_script": ["lu2021deepxde"]},
    "statistic": {"mean": ["wang2021understanding"], "std": ["maddu2022inverse"], "kurtosis": ["vemuri2023gradient"]},
    "network": {
        "mlp": [_PINN],
        "modified_mlp": ["wang2021understanding"],
        "piratenet": ["wang2024piratenets"],
        "kan": ["shukla2024comprehensive"],
        "enveloped": [OURS],
    },
    "optimizer": {
        "adam": ["kingma2014adam"],
        "soap": ["vyas2024soap", _SOAP_FOR_PINNS],
        "lbfgs": ["liu1989limited"],
        "gauss_newton": ["jnini2025dual"],
        "fit": [OURS],
        "ssbroyden": ["urban2025unveiling"],
        "spring": ["goldshlager2024kaczmarz", "guzman2025improving"],
        "muon": ["jordan2024muon"],
        "multiadam": ["yao2023multiadam"],
    },
    "sampler": {"static": [], "rad": ["wu2022comprehensive"], "r3": ["daw2023mitigating"]},
    "problem": {
        **{name: [OURS] for name in (*SUITES["applied"], *SUITES["benchmark"], "cavity_1000", "stiff_reaction")},
        "burgers_forward": [_PINN],
        **{name: [_SOAP_FOR_PINNS] for name in ("kdv", "ginzburg_landau")},
        **{name: ["hao2023pinnacle"] for name in SUITES["pinnacle"]},
        **{name: [_PAPER] for name in SUITES["paper"]},
    },
}


def sources_of(kind: str, name: str) -> list[str]:
    """Return the keys of the works to cite for something that is built in. A user's own has none."""
    if kind == "optimizer":
        name = name.lower().removeprefix("torch.")
    if kind == "method" and name in SOURCES["solver"]:  # An outside solver stands in a trial's place for the method.
        kind = "solver"
    return SOURCES[kind].get(name, [])


def bibliography(keys: Collection[str]) -> str:
    """Return the text of a BibTeX file with these entries."""
    entries = Path(__file__).with_name("references.bib").read_text(encoding="utf-8").strip().split("\n\n")
    return "".join(f"{entry}\n\n" for entry in entries if re.split("[{,]", entry)[1] in keys)
