"""`dbpinn.train`, as a notebook or a script uses it."""

import numpy as np
import pytest
from sympy import Eq, exp

import dbpinn
from tests.helpers import EXAMPLES, TINY

SHORT = TINY | {"steps": 3}
CELL = """
import dbpinn
RATE = 0.5
def scaled(norms):
    return RATE * norms[0] / norms
class MatchNorms(dbpinn.Method):
    def update(self, probe):
        self.weights = scaled(probe.gradients.norm(dim=1))
"""


def decay():
    t = dbpinn.coordinates(t=(0, 1e-3))
    u, rate = dbpinn.field("u", t), dbpinn.unknown("rate", 500)
    conditions = {"start": dbpinn.on(t=0).holds(Eq(u, 2)), "end": dbpinn.on(t=1e-3).holds(Eq(u, 2 / exp(1)))}
    return dbpinn.Problem(equations=[Eq(u.diff(t), -rate * u)], conditions=conditions)


def test_a_problem_as_an_object_is_trained_predicted_and_drawn(tmp_path):
    cooling = decay()
    result = dbpinn.train(cooling, steps=2000, out=tmp_path)
    assert result.row["problem"] == "cooling"
    assert result.l2re is None
    assert result.warnings == []
    assert result.unknowns["rate"] == pytest.approx(1000, rel=0.01)
    assert result.history["value.rate"].iloc[-1] == pytest.approx(1000, rel=0.01)
    assert "identified.rate" in repr(result)

    times = np.linspace(0, 1e-3, 6).reshape(2, 3)
    assert result.predict(t=times, derivatives=["u_t"])["u_t"] == pytest.approx(-2000 * np.exp(-1000 * times), rel=0.03)
    assert [axes.get_title() for axes in result.plot(tmp_path / "a.png").axes][:2] == ["u", "Residual of the equation"]
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_running_a_cell_again_finds_the_same_trial_and_editing_it_makes_a_new_one(tmp_path):
    def trial_of(cell):
        names = {"__name__": "__main__"}
        exec(cell, names)
        return dbpinn.train("wave", names["MatchNorms"], set=SHORT, out=tmp_path).row

    first = trial_of(CELL)
    assert first["method"] == "match_norms"
    assert trial_of("\n# A remark\n" + CELL)["run_id"] == first["run_id"]
    edits = [("0.5", "0.6"), ("norms[0]", "norms[1]"), ("dim=1", "p=1, dim=1")]
    assert len({first["trial_id"], *(trial_of(CELL.replace(*edit))["trial_id"] for edit in edits)}) == 4


def test_a_users_problem_may_have_the_name_of_a_later_built_in_one(tmp_path):
    (tmp_path / "own.py").write_text((EXAMPLES / "beam.py").read_text().replace("\nbeam =", "\nwave_1d ="))
    result = dbpinn.train("wave_1d", plugins=[tmp_path / "own.py"], set=SHORT, out=tmp_path / "study")
    assert "w" in result.predict(x=0.5)
