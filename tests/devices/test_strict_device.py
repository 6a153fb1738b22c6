"""Whole trials on a second device that is as strict as a card."""

import sys

import pytest

from tests.helpers import ROOT
from tests.processes import run


@pytest.mark.slow
def test_every_recipe_and_plug_in_runs_there_as_on_the_cpu(tmp_path):
    done = run(sys.executable, "-m", "tests.devices.strict", cwd=tmp_path, env={"PYTHONPATH": str(ROOT)})
    assert done.code == 0 and done.out.endswith("trials agree.\n"), done.out[-300:] + done.err[-3000:]
