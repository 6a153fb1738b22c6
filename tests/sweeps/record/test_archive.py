"""A job without a tracking server loses no finished trial with its head."""

import shutil

import pytest

import dbpinn
from sweeps.placement.placement import Placement
from sweeps.record import archive
from sweeps.run.request import plan_sweep
from sweeps.run.sweep import run_plan
from sweeps.support.storage import open_storage
from tests.helpers import TINY
from tests.processes import exported


@pytest.mark.slow
def test_finished_trials_outlive_their_head(tmp_path):
    uri = str(tmp_path / "storage")
    storage = open_storage(uri, "job")

    def job(head, seeds):
        """Return how many trials it trained. It ends as a lost head does, before it has stored its archive."""
        archive.restore(storage, "job", tmp_path / head)
        plan = plan_sweep({"name": "job", "problem": "wave", "seeds": seeds, "set": TINY | {"steps": 2}}, None, None)
        return run_plan(plan, tmp_path / head, Placement(storage=uri, keeps_results=True), None).trained

    def fetched(folder):
        dbpinn.fetch("job", storage=uri, out=tmp_path / folder)
        return [(row["trial_id"], row["l2re"]) for row in exported(tmp_path / folder) if row["status"] == "finished"]

    assert job("first", seeds=1) == 1
    archive.store(tmp_path / "first", storage)
    assert storage.children("trials") == []

    assert job("second", seeds=2) == 1
    expected = [(row["trial_id"], row["l2re"]) for row in exported(tmp_path / "second")]
    shutil.rmtree(tmp_path / "second")
    assert fetched("laptop") == expected
    assert job("third", seeds=2) == 0

    archive.store(tmp_path / "third", storage)
    assert job("first", seeds=1) == 0
    archive.store(tmp_path / "first", storage)  # An earlier head does not write over what came after it.
    assert fetched("another laptop") == expected
