"""The rehearsal refuses what the real trial would refuse, and nothing else."""

import pytest
import sympy

from dbpinn_core import Problem, coordinates, field, observed, on
from dbpinn_core.preflight.check import rehearse
from dbpinn_core.support.errors import SettingError
from tests.helpers import catalog_with, settings_for


def test_observations_are_counted_against_the_whole_reference():
    x = coordinates(x=(0, 1))
    u = field("u", x)
    conditions = {"start": on(x=0).holds(u - 1), "data": observed()}
    problem = Problem(equations=[u.diff(x) + u], conditions=conditions, exact={u: sympy.exp(-x)})
    catalog = catalog_with(problems={"own": problem}, origin="own.py")

    rehearse(settings_for(catalog, problem="own", test_points=1000, observation_points=1000), catalog)
    with pytest.raises(SettingError, match="only 1000 points"):
        rehearse(settings_for(catalog, problem="own", test_points=1000, observation_points=1001), catalog)
