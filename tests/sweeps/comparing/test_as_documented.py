"""What the pages on comparing and on the benchmark have a user type, from the command to the report."""

import json

import pandas as pd
import pytest

import dbpinn
from tests.helpers import EXAMPLES

PLUGIN = EXAMPLES / "geometric_method.py"
SOAP = "benchmark-1-soap"


@pytest.mark.slow
def test_an_entry_is_exported_checked_and_reported_beside_its_track(cli, tmp_path):
    few = {"problems": "helmholtz", "baselines": SOAP, "plugins": [PLUGIN], "max_seeds": 1, "out": "study"}
    dbpinn.compare("geometric", quick=True, set={"steps": 20}, **few)
    (rank,) = dbpinn.compare("geometric+steps=3000", ["db", "equal"], tune=0, **few).ranks
    (tmp_path / "mine.csv").write_text(cli("export", "study", "--curves", "mine.curves.parquet").out)

    checked = cli("check", PLUGIN, "--entry", "mine.csv", "--repeat", 1, "--json")
    (contender,) = json.loads(checked.out)["contenders"]
    assert checked.code == 1
    assert "it sets steps." in contender["faults"]

    only = ["--only", "problem=helmholtz", "--only", "method=geometric,db,equal"]
    assert cli("report", SOAP, "mine.csv", *only, "--name", "geometric=Ours", "--no-figures", "--out", "r").code == 0
    page = (tmp_path / "r" / "index.html").read_text()
    assert f"Ours + steps=3000 ranks {rank['rank']} of 3 under the recipe" in page
    assert "it sets steps" in page
    assert "geometric" in set(dbpinn.load_curves("mine.csv").method)


@pytest.mark.slow
def test_a_sweep_file_settles_at_equal_time_and_serves_a_quick_look(cli, tmp_path):
    (tmp_path / "duel.yaml").write_text(
        "seeds: 6\n"
        "grid: {problem: klein_gordon, method: [equal, db]}\n"
        "set: {steps: 20, max_seconds: 60, test_points: 100}\n"
        "settle: {against: [equal], tune: 3, margin: 100, rate_span: 5, every_seed: true}\n"
    )
    (found,) = json.loads(cli("sweep", "duel.yaml", "--json").out)["comparisons"]
    trials = dbpinn.load("results/duel")
    assert found["seeds"] == 6
    assert set(trials.query("role == 'search'").variant.map(json.loads).str.get("lr_factor").dropna()) == {0.2, 5}
    (verdict,) = dbpinn.verdicts(trials).itertuples()
    assert (verdict.verdict, verdict.ratio) == (found["verdict"], pytest.approx(found["ratio"]))
    assert pd.notna(dbpinn.leaderboard(trials).relative_at_equal_time).all()

    look = json.loads(cli("compare", "gw", "--baselines", "results/duel", "--quick", "--json").out)
    assert (look["trained"], look["of"]) == (1, 3)
    assert set(dbpinn.load(look["out"]).steps) == {20}
