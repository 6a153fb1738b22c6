"""`dbpinn compare` and `settle`, with real trials."""

import json
import signal

import pytest

import dbpinn
from tests.helpers import EXAMPLE_PLUGINS, TINY
from tests.processes import Started, exported, run, wait_for

pytestmark = pytest.mark.slow
SMALL = TINY | {"steps": 5, "batch": 16}
DIES = """
import os, dbpinn

class Dies(dbpinn.Method):
    name = "dies"

    def after_step(self, probe):
        self.count = getattr(self, "count", 0) + 1
        if self.count == 10 and self.setup.seed == 0:
            os._exit(1)
"""


def test_a_comparison_with_a_copy_of_equal_is_killed_and_resumed(tmp_path):
    (tmp_path / "same.py").write_text("from dbpinn import Method\nclass Same(Method):\n    name = 'same'\n")
    command = "dbpinn", "compare", "db", "same", "--against", "equal", "--problems", "klein_gordon", "--tune", "0"
    command += "--plugin", "same.py", "--set", "steps=1500", "--json"
    with Started(*command, "--parallel", "1", cwd=tmp_path) as first:
        wait_for(lambda: len(list(tmp_path.glob("results/compare/artifacts/*/artifacts/model.pt"))) > 1, "two trials")
        first.process.send_signal(signal.SIGKILL)
    done = run(*command, cwd=tmp_path)
    assert done.code == 0, done.err
    better, same = json.loads(done.out)["comparisons"]
    assert better["verdict"] == "better"
    assert (same["verdict"], same["ratio"]) == ("equivalent", 1)
    assert {row["status"] for row in exported(tmp_path / "results/compare")} == {"finished"}
    again = dbpinn.sweep(tmp_path / "results/compare")
    assert again.trained == 0
    assert [comparison.as_dict() for comparison in again.comparisons] == [better, same]


def test_any_contender_gets_a_verdict_and_an_export_serves_as_baselines(tmp_path):
    shared = {"problems": "klein_gordon", "max_seeds": 5, "set": SMALL, "plugins": EXAMPLE_PLUGINS}
    entry = "network=wavy+optimizer=lion+sampler=near_the_worst"
    first = dbpinn.compare(entry, "network=mlp", tune=2, out=tmp_path / "a", **shared)
    (comparison,) = first.comparisons
    (verdict,) = dbpinn.verdicts(dbpinn.load(first.out)).itertuples()
    assert (comparison.method, comparison.seeds) == (entry, 5)
    assert comparison.ratio in (pytest.approx(verdict.ratio), pytest.approx(1 / verdict.ratio))
    assert comparison.sentence in str(first)

    (tmp_path / "a.csv").write_text(dbpinn.export(first.out))
    second = dbpinn.compare(
        "schedule=linear", "network=mlp", baselines=tmp_path / "a.csv", out=tmp_path / "b", **shared
    )
    assert second.trained == 3 * 3 + 5


def test_a_sweep_file_settles_at_equal_time_and_serves_a_quick_look(cli, tmp_path):
    (tmp_path / "duel.yaml").write_text(
        "seeds: 6\n"
        "grid: {problem: klein_gordon, method: [equal, db]}\n"
        "set: {steps: 20, max_seconds: 60, test_points: 100}\n"
        "settle: {against: [equal], tune: 2, rate_span: 5, every_seed: true}\n"
    )
    (found,) = json.loads(cli("sweep", "duel.yaml", "--json").out)["comparisons"]
    trials = dbpinn.load("results/duel")
    assert found["seeds"] == 6
    assert set(trials.query("role == 'search'").variant.map(json.loads).str.get("lr_factor").dropna()) == {0.2, 5}
    (verdict,) = dbpinn.verdicts(trials).itertuples()
    assert verdict.high / verdict.low == pytest.approx(found["high"] / found["low"])

    look = json.loads(cli("compare", "gw", "--baselines", "results/duel", "--quick", "--json").out)
    assert (look["trained"], look["of"]) == (1, 3)
    assert set(dbpinn.load(look["out"]).steps) == {20}


@pytest.mark.parametrize("timeout", [None, 600], ids=["forked", "on Ray"])
def test_a_process_that_dies_counts_against_its_contender_on_the_console_and_in_the_analysis(tmp_path, timeout):
    (tmp_path / "dies.py").write_text(DIES)
    arguments = {"tune": 0, "max_seeds": 2, "set": {"steps": 20}, "plugins": [tmp_path / "dies.py"]}
    result = dbpinn.compare("dies", "equal", "klein_gordon", trial_timeout=timeout, out=tmp_path / "study", **arguments)
    (comparison,) = result.comparisons
    (verdict,) = dbpinn.verdicts(result.frame).itertuples()
    assert result.frame.status.tolist().count("failed") == 1
    assert comparison.seeds == verdict.seeds == 2
    assert comparison.ratio in (pytest.approx(verdict.ratio), pytest.approx(1 / verdict.ratio))
