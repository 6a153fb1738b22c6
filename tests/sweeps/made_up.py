"""Comparisons that are played out on made-up errors, and a small track that is stored from one."""

import math

import numpy as np
import pandas as pd
import yaml

from dbpinn_core.support.hashing import digest
from sweeps.benchmark.entries import departures_of
from sweeps.compare.comparison import comparisons_of
from sweeps.placement.placement import Placement
from sweeps.record.columns import cell_columns, export_lines, row_from_columns
from sweeps.record.outcome import Outcome
from sweeps.run.compare_request import CompareRequest
from sweeps.run.comparison import prepare_comparison
from sweeps.run.request import plan_sweep, plans_of

TRACK = "benchmark-2-soap"
PROBLEMS = ["helmholtz_3", "convection_15", "poisson_cube"]
SMALL_TRACK = {
    "recipe": TRACK,
    "seeds": 5,
    "grid": {"problem": PROBLEMS, "method": ["equal", "fixed", "db"]},
    "settle": {"against": ["db"], "tune": 6, "every_seed": True},
}
TYPICAL = {"db": 0.01, "gw": 0.01, "fixed": 0.03, "equal": 0.1}


def finished(error):
    return Outcome(
        "finished",
        {"l2re": error, "mae": error, "held_out": error, "seconds": 1.0, "steps": 1, "seconds_per_step": 1.0},
    )


def made_up(trial):
    """Return an outcome with a scatter of 10%, for which 1.7 times the recipe's learning rate is best."""
    noise = np.random.default_rng(int(digest([trial.id]), 16)).normal(0, 0.1)
    mistuning = math.log(trial.cell.settings.lr_factor / 1.7) ** 2
    return finished(TYPICAL.get(trial.cell.method, 0.02) * math.exp(mistuning + noise))


class Played:
    """A comparison that has run to its end, with `outcome_of` in place of training.

    With a `seed`, the first `slots` wanted trials end one at a time, in a random order.
    """

    def __init__(self, plan, outcome_of=made_up, slots=1, seed=None):
        prepared = prepare_comparison(plan)
        self.campaign = prepared.campaign
        self.outcomes = prepared.stored_outcomes()
        self.trained = []
        rng = np.random.default_rng(seed)
        while wanted := self.campaign.wanted(self.outcomes, slots):
            ending = wanted if seed is None else [wanted[rng.integers(min(slots, len(wanted)))]]
            self.outcomes |= {trial.id: outcome_of(trial) for trial in ending}
            self.trained += ending
        self.reported = self.campaign.allocation(self.outcomes).trials()
        departures = {entry: departures_of(entry, self.campaign) for entry in self.campaign.entries}
        self.comparisons = comparisons_of(self.campaign, self.outcomes, departures)

    def frame(self):
        """Return the export of its study, with the trials that it took over."""
        rows = []
        for trial in [*self.campaign.forecast(self.outcomes).tuning, *self.reported]:
            outcome = self.outcomes[trial.id]
            columns = {"trial_id": trial.id, "seed": trial.seed, "role": self.campaign.role(trial)}
            if columns["role"] == "study":
                is_entry = any(trial.cell.id in comparison.cell_ids for comparison in self.comparisons)
                columns["verdict_rule"] = self.campaign.rule.recorded(is_entry)
            columns |= {"status": outcome.status, "message": outcome.message, **outcome.metrics}
            rows.append(row_from_columns(cell_columns(trial.cell) | columns))
        return pd.DataFrame(export_lines(rows))


def played_sweep(document, **how):
    return Played(plan_sweep(document, out="no-study"), **how)


def played_entry(entry, outcome_of=made_up, baselines=TRACK, **request):
    """Return the comparison that `dbpinn compare ENTRY --baselines TRACK` would run."""
    sweep = CompareRequest([entry], baselines=[baselines], out="no-study", **request).as_a_sweep()
    (plan,) = plans_of(sweep, Placement())
    return Played(plan, outcome_of)


def store_small_track(folder):
    """Write the preset and the stored trials that the fixture `small_track` puts in TRACK's place."""
    (folder / f"{TRACK}.yaml").write_text(yaml.safe_dump(SMALL_TRACK))
    played_sweep(SMALL_TRACK).frame().to_csv(folder / f"{TRACK}.csv", index=False)
