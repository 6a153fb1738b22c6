"""What is scored is the program's own answer, at the right points, and in time."""

import numpy as np
import pandas as pd
import pytest

import dbpinn
from dbpinn_core.pde.binding.bound import bind
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.scoring.answers import Answers


@pytest.fixture(scope="module")
def answers():
    return Answers(bind(Catalog().problem("klein_gordon")), 400)


@pytest.fixture
def exact(answers):
    return pd.DataFrame(answers.points).eval("u = x * cos(5 * 3.141592653589793 * t) + (x * t) ** 3")


@pytest.mark.parametrize("form", ["%.17g", "%g", "%.4f"])
def test_rows_are_matched_by_their_coordinates(form, answers, exact, tmp_path):
    shuffled = exact.sample(frac=1, random_state=0)
    rounded = shuffled.assign(x=[form % x for x in shuffled.x], t=[form % t for t in shuffled.t])
    rounded[["u", "t", "x"]].to_csv(tmp_path / "answer.csv", index=False)
    assert answers.metrics(tmp_path / "answer.csv")["l2re"] < 1e-12


def test_a_solver_s_arrays_are_matched_by_their_coordinates(answers, exact, tmp_path):
    np.savez(tmp_path / "answer.npz", **exact[::-1].to_dict("list"))
    assert answers.metrics(tmp_path / "answer.npz")["l2re"] < 1e-12


@pytest.mark.parametrize(
    "spoil",
    [
        lambda rows: rows.assign(x=0.95 * rows.x),
        lambda rows: rows[::-1][["x", "u"]],
        lambda rows: rows.iloc[[0, *range(len(rows) - 1)]],
        lambda rows: rows.assign(x=np.nan),
    ],
)
def test_an_answer_at_other_points_is_refused(spoil, answers, exact, tmp_path):
    spoil(exact).to_csv(tmp_path / "answer.csv", index=False, na_rep="nan")
    with pytest.raises(dbpinn.InputError, match="not at the test points"):
        answers.metrics(tmp_path / "answer.csv")


def test_no_file_beside_the_answer_is_scored(lab):
    lab.script()
    lab.program("""
        for ending in (".1000", ".csv", ".npz", ".old"):
            answer(0.9, sys.argv[2] + ending)
        if seed == 0:
            answer(0.01)
    """)
    assert lab.error() == 0.01
    assert "without writing {out}" in lab.train(seed=1)["message"]


def test_an_answer_that_comes_late_is_not_scored(lab):
    lab.script(more=["{reports}"])
    lab.program("""
        if seed == 1:
            answer(0.5, sys.argv[4] + "/10.csv")
            open(sys.argv[4] + "/20.csv", "w").write("u\\n1\\n")
        time.sleep(3)
        answer(0.01)
    """)
    assert "no report in time" in lab.train(max_seconds=2)["message"]
    row = lab.train(seed=1, max_seconds=2)
    assert row["l2re"] == pytest.approx(0.5)
    assert row["seconds"] < 2.2


@pytest.mark.parametrize(
    ("argument", "on", "off"),
    [("{smooth?--smooth}", ["--smooth"], []), ("{smooth?--smooth:--rough}", ["--smooth"], ["--rough"])],
)
def test_a_switch_is_a_flag_that_is_there_or_not(argument, on, off, lab):
    lab.script(more=[argument])
    lab.program(f"answer({{{tuple(on)}: 0.01, {tuple(off)}: 0.1}}[tuple(sys.argv[4:])])")
    assert lab.error(smooth=True) == 0.01
    assert lab.error(smooth=False) == 0.1


def test_a_script_is_given_its_task(lab):
    arguments = ["{problem}", "{device}", "{max_seconds}", "{parameters.k}", "{{seed}}", "{measurements}"]
    lab.script(more=arguments)
    with (lab.folder / "plug.py").open("a") as plugin:
        plugin.write("k = dbpinn.parameter('k', 1)\n")
        plugin.write("line = Problem(equations=[Eq(u.diff(x), k)], exact={u: k * x},\n")
        plugin.write("    conditions={'data': dbpinn.observed({'x': [0.5], 'u': [1.0]})})\n")
    lab.program("""
        json.dump([*sys.argv[4:9], open(sys.argv[9]).read()], open("given.json", "w"))
        answer(0)
    """)
    row = lab.train(problem="line", max_seconds=60, **{"parameters.k": 2})
    given = pd.read_json(lab.folder / "dbpinn-outputs" / row["trial_id"] / "given.json", typ="series").tolist()
    assert given == ["line", "cpu", "60.0", "2.0", "{seed}", "x,u\n0.5,1\n"]
