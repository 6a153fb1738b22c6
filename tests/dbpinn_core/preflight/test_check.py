"""The preflight check refuses what the real trial would refuse, and nothing else."""

import ctypes
import os
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
import sympy

from dbpinn import Method
from dbpinn_core import Problem, coordinates, field, observed, on
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.plugins.objects import Objects
from dbpinn_core.preflight.check import check_trial
from dbpinn_core.support import opened
from dbpinn_core.support.errors import SettingError
from tests.helpers import catalog_with, settings_for


def test_observations_are_counted_against_the_whole_reference():
    x = coordinates(x=(0, 1))
    u = field("u", x)
    conditions = {"start": on(x=0).holds(u - 1), "data": observed()}
    problem = Problem(equations=[u.diff(x) + u], conditions=conditions, exact={u: sympy.exp(-x)})
    catalog = catalog_with(problems={"own": problem}, origin="own.py")

    check_trial(settings_for(catalog, problem="own", test_points=1000, observation_points=1000), catalog)
    with pytest.raises(SettingError, match="only 1000 points"):
        check_trial(settings_for(catalog, problem="own", test_points=1000, observation_points=1001), catalog)


def test_checks_share_one_tracer_and_each_sees_the_file_that_c_reads(tmp_path, monkeypatch):
    data = tmp_path / "table.bin"
    data.write_bytes(b"1")

    class ReadsThroughC(Method):
        def start(self):
            os.close(ctypes.CDLL(None).open(bytes(data), os.O_RDONLY))

    started = Mock(wraps=opened.subprocess.Popen)
    monkeypatch.setattr(opened, "subprocess", SimpleNamespace(Popen=started, PIPE=opened.subprocess.PIPE))
    catalog = Catalog()
    method = Objects(catalog).named(ReadsThroughC)
    with opened.sharing_a_file_tracer():
        first = check_trial(settings_for(catalog, method=method, problem="helmholtz", width=4), catalog)
        second = check_trial(settings_for(catalog, method=method, problem="klein_gordon", width=4), catalog)

    assert started.call_count == 1
    assert list(first) == [str(data)]
    assert list(second) == [str(data)]
