"""Both kinds of trial, through their one interface."""

from dataclasses import replace

import pytest
from pydantic import Field

import dbpinn
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.plugins.objects import Objects
from sweeps.files.contenders import Contender
from sweeps.planning.kinds.base import Tunable
from sweeps.planning.kinds.choice import kind_of_trial
from sweeps.planning.maker import CellMaker
from tests.helpers import CPU


class Lab(dbpinn.Solver):
    name = "lab"

    class Options(dbpinn.Options):
        rate: float = 0.1
        token: str = ""
        layers: list[int] = Field(default_factory=list)

    def solve(self, task):
        return {"u": 0 * task.points["x"]}


@pytest.fixture
def maker(tmp_path, monkeypatch):
    monkeypatch.setattr(Lab, "_home", str(tmp_path))
    catalog = Catalog()
    Objects(catalog).named(Lab)
    return CellMaker(catalog)


@pytest.mark.parametrize("named", [{"solver": "lab"}, {"method": "Lab"}, {"method": "db", "solver": "lab"}])
def test_a_solver_is_one_contender_however_it_is_named(named, maker):
    cell = maker({"problem": "wave"} | named)
    assert cell.id == maker({"problem": "wave", "contender": "solver=lab"}).id
    assert cell.contender == Contender.parse("lab")


def test_a_solver_stands_in_the_context_of_the_methods_with_its_shared_settings(maker):
    request = maker.request({"problem": "wave", "contender": "lab", "width": 8})
    cell = maker.cell(replace(request, tuned={"solver.rate": 0.2}))
    assert cell.context == maker({"problem": "wave", "method": "gw", "width": 8}).context
    assert cell.variant == {"solver.rate": 0.2}
    assert maker.resolve(request).ignored == {"width"}


def test_a_secret_reaches_the_trial_and_nothing_that_is_shown(maker):
    cell = maker({"problem": "wave", "contender": "lab+solver.token=opensesame"})
    assert cell.settings.solver_options["token"] == "opensesame"
    assert "opensesame" not in cell.model_dump_json() + cell.label() + repr(cell)


def test_tuning_varies_a_solvers_own_options_alone(maker):
    assert maker.tunable(Contender.parse("lab+network=kan")) == Tunable(False, {"solver": "lab"})
    assert maker.tunable(Contender.parse("gw+network=kan")) == Tunable(True, {"method": "gw", "network": "kan"})


def test_a_solver_is_expected_to_take_its_time_limit(maker):
    settings = maker({"problem": "wave", "solver": "lab", "max_seconds": 7}).settings
    assert kind_of_trial(settings)(maker.catalog).measured_seconds(settings, CPU) == 7


def test_an_option_at_the_default_of_its_factory_is_not_in_the_label(maker):
    assert maker({"problem": "wave", "solver": "lab"}).label() == "wave/lab"
