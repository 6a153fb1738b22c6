"""New kinds of condition, added from outside the package: they train, and `check` reads them rightly."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
import sympy
from sympy import Eq

import dbpinn
from dbpinn import InputError, Problem, boundary, coordinates, field, on, parameter, unknown
from dbpinn_core.pde.binding.bound import bind
from dbpinn_core.pde.statement.parts import Part
from dbpinn_core.pde.statement.timeline import obstacle_to_marching
from dbpinn_core.pde.terms.conditions import Conditions
from dbpinn_core.pde.terms.kinds import TERM_OF_PART
from dbpinn_core.pde.terms.term import PartTerm, PointSet, Surveyed
from dbpinn_core.symbolic.encoding import encode
from tests.helpers import trained, trainer_for

x = coordinates(x=(0, 1))
u = field("u", x)
STRAIGHT = [Eq(u.diff(x, 2), 0)]


@dataclass(frozen=True)
class AtStations(Part):
    """A residual at a list of points. Only its term knows where those are."""

    residual: sympy.Expr
    points: tuple

    def expressions(self):
        yield None, self.residual

    def mapped(self, change):
        return replace(self, residual=change(self.residual))

    def encode(self):
        return [encode(self.residual), self.points]


class Stations(PartTerm):
    kind = "stations"

    @property
    def sides(self):
        return [np.array(self.part.points).reshape(len(self.part.points), -1)]

    def surveyed(self):
        yield Surveyed(self.name, self.kind, self.part.residual, self.problem.region.coordinates, self.sides)

    def point_sets(self, placer):
        points = PointSet(self.name, "boundary", "the stations", self.problem.region.coordinates, self.sides)
        yield points.add(self.part.residual, 1, self.name)


class AtPlanes(AtStations):
    """The same, stated as conditions on locations. It needs no term of its own."""

    def located_conditions(self):
        return tuple(on(x=place).holds(self.residual) for place in self.points)


@pytest.fixture(autouse=True)
def new_kinds(monkeypatch):
    monkeypatch.setitem(TERM_OF_PART, AtStations, Stations)
    monkeypatch.setitem(TERM_OF_PART, AtPlanes, Conditions)


def line(kind, places=(0.2, 0.9), offset=2):
    slope = parameter("slope", 1)
    return Problem(
        equations=STRAIGHT, conditions={"at": kind(u - offset - slope * x, places)}, exact={u: 2 + slope * x}
    )


both_kinds = pytest.mark.parametrize("kind", [AtStations, AtPlanes])


@both_kinds
def test_it_is_hashed_bound_and_trained(kind):
    problem = line(kind)
    assert problem.fingerprint != line(kind, (0.2, 0.8)).fingerprint
    assert bind(problem, {"slope": 3}).parts[0].residual == u - 2 - 3.0 * x
    stages = [{"optimizer": "gauss_newton", "steps": 30}]
    asked = {"method": "equal", "width": 6, "depth": 1, "interior_points": 32, "batch": None, "parameters.slope": 3}
    assert trained(trainer_for(problem, stages=stages, **asked)).result().metrics["l2re"] < 1e-3


@both_kinds
def test_check_shows_it_and_misses_no_boundary_condition(kind):
    found = dbpinn.check(line(kind)).as_dict()
    assert found["warnings"] == []
    assert {each["text"] for each in found["statements"] if each["term"] == "at"} == {"u = x*slope + 2"}


@both_kinds
def test_an_exact_solution_that_breaks_it_is_refused(kind):
    with pytest.raises(InputError, match="does not satisfy term 'at'"):
        dbpinn.check(line(kind, offset=5))


@both_kinds
def test_a_reference_that_breaks_it_gets_a_warning(kind):
    problem = Problem(equations=STRAIGHT, conditions={"at": kind(u - 5, (0.2, 0.9))}, reference=lambda x: 2 + x)
    (warning,) = dbpinn.check(problem).warnings
    assert "The reference does not satisfy 'at'" in warning


@both_kinds
def test_it_sets_the_scale_of_the_field(kind):
    problem = Problem(equations=STRAIGHT, conditions={"at": kind(u - 1e6 * x, (0.2, 0.9))})
    assert 1e5 < dbpinn.check(problem).scales["u"]["size"] < 1e7


@both_kinds
def test_it_can_determine_an_unknown(kind):
    conditions = {"ends": boundary().holds(Eq(u, 0)), "at": kind(u - 1, (0.5,))}
    problem = Problem(equations=[Eq(u.diff(x, 2), unknown("load", 1))], conditions=conditions)
    assert dbpinn.check(problem).warnings == []


def test_located_conditions_are_counted():
    (warning,) = dbpinn.check(line(AtPlanes, (0.0,))).warnings
    assert "x=1 needs 1 condition" in warning


def test_a_condition_at_unknown_times_may_start_a_problem_but_forbids_marching():
    t = coordinates(t=(0, 1))
    y = field("y", t)
    problem = Problem(equations=[Eq(y.diff(t), -y)], conditions={"at": AtStations(y - 1, (0.5,))})
    assert dbpinn.check(problem).warnings == []
    assert "at which times" in obstacle_to_marching(bind(problem))
