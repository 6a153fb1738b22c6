"""The benchmark: its frozen version, its stored rivals, a newcomer's answer, and the check of an entry."""

import json
import math
import shutil
import zlib

import numpy as np
import pandas as pd
import pytest
import torch
from sweeps.benchmark.entry import check_entry
from sweeps.compare.protocol import protocol_of_track

import dbpinn
from analysis.statistics import claims
from analysis.statistics.axes import axes_of
from analysis.statistics.contest import Contest
from analysis.statistics.newcomers import newcomers, ranks_without_each_problem
from analysis.statistics.pairs import scopes
from analysis.statistics.speed import units_to_fixed_target
from benchmarks.paper_cells import row_of, write_rows
from dbpinn.api.compare import Asked
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.scoring.result import Result
from dbpinn_core.settings.recipes import TRACKS, recipe_targets
from dbpinn_core.support.hashing import digest
from dbpinn_core.training import trainer
from sweeps.compare.comparison import Comparison
from sweeps.files.tracks import STORED
from sweeps.planning.maker import CellMaker
from sweeps.record.outcome import Outcome
from sweeps.run.request import plan_sweep
from tests.helpers import ROOT, tiny

SOAP = "benchmark-1-soap"
OPEN = "benchmark-1-open"
PLUGIN = ROOT / "examples" / "geometric_method.py"
FROZEN = {
    "benchmark-1-adam": "c2cac829bbe135c0",
    "benchmark-1-soap": "632437c2c74cdb2d",
    "benchmark-1-open": "d897af32818d2cd7",
}


def frozen_parts(track):
    protocol, maker = protocol_of_track(track), CellMaker(Catalog())
    bases = [maker({"problem": problem, "method": "equal", "recipe": track}).id for problem in protocol.problems]
    return digest([bases, protocol.max_seeds, protocol.tune, protocol.rate_span, recipe_targets(track)])


@pytest.mark.parametrize("track", TRACKS)
def test_a_version_never_changes(track):
    assert frozen_parts(track) == FROZEN[track]


def test_the_stored_rivals_take_a_few_megabytes_of_a_wheel():
    assert 0 < sum(len(zlib.compress(path.read_bytes())) for path in STORED.glob("benchmark-*")) < 7e6


def test_seeds_that_a_track_lacks_are_named(cli):
    few = ["equal", "--against=db", "--problems=helmholtz", "--tune=0", "--baselines", SOAP, "--dry-run"]
    assert "seeds, so they are trained" not in cli("compare", *few).err
    warned = cli("compare", *few, "--max-seeds=12").err
    assert "on 10 of these 12 seeds" in warned and "--max-seeds 10" in warned


@pytest.mark.slow
def test_a_copy_of_db_gets_its_tries_and_its_errors(tmp_path):
    plugin = tmp_path / "twin.py"
    plugin.write_text("from dbpinn_core.weighting import gradient\n\nclass Twin(gradient.DB):\n    name = 'twin'\n")
    plan = plan_sweep(
        *Asked("twin", "db", None, None, None, None, 1.25, None, [plugin], SOAP).as_a_sweep(), None, tmp_path
    )
    (ours, _), (theirs, _) = (Comparison(plan).of_contender(name, {}) for name in ("twin", "db"))
    assert [t.cell.stored_settings | {"method": "db"} for t in ours] == [trial.cell.stored_settings for trial in theirs]
    errors = []
    for trial in (ours[-1], theirs[-1]):
        copy = trainer.Trainer(trial.settings, plan.catalog, torch.device("cpu"))
        copy.advance()
        errors.append(copy.result().metrics["l2re"])
    assert errors[0] == errors[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("track", "tries", "seeds", "untunable"), [("benchmark-1-adam", 8, 10, 0), (SOAP, 8, 10, 0), (OPEN, 4, 7, 1)]
)
def test_only_a_newcomers_trials_would_run(cli, track, tries, seeds, untunable):
    """Gauss-Newton has nothing to tune, so all its tries are one."""
    done = cli("compare", "geometric", "--plugin", PLUGIN, "--baselines", track, "--dry-run", "--json")
    preview, of_each = json.loads(done.out), 10 * (tries + seeds)
    assert "gauss_newton has nothing to tune" not in done.err
    assert {cell["method"] for cell in preview["cells"] if cell["done"] < cell["trials"]} == {"geometric"}
    assert (preview["to_run"], preview["reused"]) == (of_each, 12 * of_each - untunable * 10 * (tries - 1))


def board(errors, recipe=SOAP):
    """`errors` holds, by method, one for each problem. Each seed scatters them by a few per cent."""
    rng, rows = np.random.default_rng(0), []
    for method, by_problem in errors.items():
        for problem, error in zip("abcde", by_problem, strict=True):
            for seed in range(8):
                l2re = error * rng.uniform(0.98, 1.02)
                rows.append({"problem": problem, "method": method, "seed": seed, "l2re": l2re, "recipe": recipe})
    return Contest(next(scopes(dbpinn.load(pd.DataFrame(rows)))))


def test_a_newcomers_rank_verdicts_and_problems():
    errors = {"equal": [0.1] * 5, "db": [0.01] * 5, "gw": [0.02] * 5, "mine": [0.001, 0.05, 0.015, 0.015, 0.015]}
    (mine,) = newcomers(board(errors))
    assert (mine.rank, mine.wins, mine.losses) == (2, ["a"], ["b"])
    assert [duel.verdict.verdict for duel in mine.duels.values()] == ["worse", "better", "better"]
    assert "ranks 2 of 4" in mine.sentences()[0] and "better than 2 and worse than 1" in mine.sentences()[1]
    assert not list(newcomers(board(errors, "fast")))


def test_a_stored_solver_is_neither_the_readers_method_nor_a_way_of_weighting():
    (scope,) = scopes(dbpinn.load(OPEN, only={"problem": "helmholtz"}))
    assert "deepxde_script" in scope.cells and not claims.tested_claims(scope)
    assert [axis.title for axis in axes_of(Contest(scope))] == ["Network", "Optimiser", "Sampler"]


def test_the_ranking_without_each_problem():
    ranks = ranks_without_each_problem(board({"db": [1e-6, 0.1, 0.1, 0.1, 0.1], "equal": [0.05] * 5}))
    assert ranks.values.tolist() == [[2, 1, 1, 1, 1], [1, 2, 2, 2, 2]]


def test_time_to_a_fixed_target_is_in_each_trials_own_units():
    reached = f"seconds_to.{recipe_targets(OPEN)['helmholtz']:g}"
    rows = [
        {"method": "db", "unit_seconds": 0.5, reached: 3.0},
        {"method": "gw", "unit_seconds": 2.0, reached: 3.0},
        {"method": "equal", "unit_seconds": 1.0},
    ]
    frame = pd.DataFrame(rows).assign(problem="helmholtz", recipe=OPEN, seed=0, l2re=0.1)
    timed = units_to_fixed_target(dbpinn.load(frame))
    assert sorted(timed.seconds) == [1.5, 6, math.inf]


def test_a_budget_follows_the_calibration_trial_and_outlasts_a_resume(monkeypatch):
    units = iter([100.0, 7.0])
    monkeypatch.setattr(trainer, "unit_seconds", lambda _: next(units))
    first, second = (tiny("klein_gordon", time_units=3) for _ in range(2))
    assert (first.settings.max_seconds, second.settings.max_seconds) == (300, 21)
    first.advance(until_step=2)
    second.restore(first.checkpoint())
    second.advance()
    assert (second.settings.max_seconds, second.result().metrics["unit_seconds"]) == (300, 100)


@pytest.mark.slow
def test_an_entry_is_held_to_the_protocol_and_to_its_errors(tmp_path):
    """The errors are made up, and so do not repeat. They make the last try the best."""
    asked = Asked("geometric", "equal", None, None, None, None, 1.25, None, [PLUGIN], SOAP)
    comparison = Comparison(plan_sweep(*asked.as_a_sweep(), None, tmp_path))
    tuning, untuned = comparison.of_contender("geometric", {})
    scores = {trial.id: {"l2re": 1e-9 / trial.settings.lr_factor, "mae": 1.0} for trial in tuning}
    _, reported = comparison.of_contender("geometric", {key: Outcome("finished", s) for key, s in scores.items()})

    def faults(trials, plugin=PLUGIN, repeats=0):
        figures = {"l2re": 1e-9, "mae": 1.0, "seconds": 1, "steps": 1, "seconds_per_step": 1}
        results = [Result(status="finished", metrics=figures | scores.get(trial.id, {})) for trial in trials]
        write_rows([row_of(*pair, "") for pair in zip(trials, results, strict=True)], tmp_path / "entry.csv")
        (checked,) = check_entry(str(plugin), tmp_path / "entry.csv", repeats)
        return " ".join(checked.faults)

    assert faults([*tuning, *reported]) == ""
    assert "lacks 1 of the 100 reported" in faults([*tuning, *reported[1:]])
    assert "100 trials beyond the protocol's" in faults([*tuning, *untuned])
    assert "times the claimed error" in faults([*tuning, *reported], repeats=1)
    edited = shutil.copy(PLUGIN, tmp_path)
    with open(edited, "a") as file:
        file.write("\n    def after_step(self, probe):\n        self.weights = 2 * self.weights\n")
    assert "lacks 80 of the 80 tuning" in faults([*tuning, *reported], edited)
