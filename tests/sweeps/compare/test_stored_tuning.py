"""Baselines from a track or a study are never trained again, and the sentence says if their tuning differs."""

import pandas as pd
import pytest

from sweeps.planning.cells import Trial
from sweeps.record.columns import cell_columns, export_lines, row_from_columns
from sweeps.record.copying import TrialSource
from sweeps.run.compare_request import CompareRequest
from sweeps.run.request import plan_sweep
from tests.sweeps.made_up import PROBLEMS, TRACK, made_up, played_entry, played_sweep


def methods_of(trials):
    return {trial.cell.method for trial in trials}


def test_on_the_whole_protocol_the_stored_tuning_replays(small_track):
    played = played_entry("gw")
    assert methods_of(played.trained) == {"gw"}
    assert len(played.trained) == 3 * (9 + 5)
    assert not any(map(played.campaign.keeps_stored_tuning, played.campaign.tuners))
    assert "tunings differ" not in played.comparisons[0].sentence


@pytest.mark.parametrize("less", [{"problems": PROBLEMS[:1]}, {"tune": 0}, {"problems": PROBLEMS[1:], "tune": 2}])
def test_asking_for_less_keeps_each_baseline_as_it_was_tuned(small_track, less):
    played = played_entry("gw", **less)
    stored = TrialSource(TRACK).rows
    assert methods_of(played.trained) == {"gw"}
    assert not any(stored[trial.id].is_tuning for trial in played.reported if trial.cell.method != "gw")
    assert "for gw, and the stored tuning of 6 configurations for equal." in played.comparisons[0].sentence


def test_a_larger_budget_is_given_to_the_baselines_too(small_track):
    assert methods_of(played_entry("gw", tune=8, against=["equal"]).trained) == {"gw", "equal"}


@pytest.mark.parametrize(("tune", "rate_span"), [(0, 3), (2, 3), (3, 5), (4, 3), (9, 2)])
def test_a_study_hands_its_protocol_on(tmp_path, tune, rate_span):
    settle = {"against": ["equal"], "tune": tune, "rate_span": rate_span}
    study = played_sweep({"problem": "wave", "method": ["equal", "fixed"], "seeds": 5, "settle": settle})
    study.frame().to_csv(tmp_path / "study.csv", index=False)
    protocol = CompareRequest(["gw"], baselines=[tmp_path / "study.csv"]).protocol
    assert (protocol.tune, protocol.rate_span, protocol.max_seeds) == (tune, rate_span, 5)
    played = played_entry("gw", baselines=tmp_path / "study.csv")
    assert methods_of(played.trained) == {"gw"}
    assert "tunings differ" not in played.comparisons[0].sentence


def test_a_study_that_another_scheme_tuned_keeps_its_winner(tmp_path):
    """It tried five configurations on three seeds each, with no final."""
    tried = [{}, *({"lr_factor": rate, "weight": 7 * rate} for rate in (1 / 3, 0.58, 1.7, 3.0))]
    maker = plan_sweep({"problem": "wave", "method": "fixed"}).maker
    cells = [maker({"problem": "wave", "method": "fixed"} | options) for options in tried]
    trials = [Trial(cells[2], seed) for seed in range(5)]
    for cell in cells:
        trials += [Trial(cell, seed) for seed in (1000, 1001, 1002)]
    rows = []
    for trial in trials:
        columns = {"trial_id": trial.id, "seed": trial.seed, "role": "search" if trial.seed >= 1000 else "study"}
        rows.append(
            row_from_columns(cell_columns(trial.cell) | columns | {"status": "finished", **made_up(trial).metrics})
        )
    pd.DataFrame(export_lines(rows)).to_csv(tmp_path / "old.csv", index=False)

    played = played_entry("gw", baselines=tmp_path / "old.csv")
    (comparison,) = played.comparisons
    assert methods_of(played.trained) == {"gw"}
    assert comparison.tuned[1] == tried[2]
    assert (
        "The tunings differ: a new one with a budget of 5 for gw, and the stored tuning of 5 configurations for fixed."
    ) in comparison.sentence
