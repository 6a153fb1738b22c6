"""What enters a cell's id, and what does not."""

import pytest

from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.resolve.identity import cell_identity
from dbpinn_core.support.hashing import digest
from tests.helpers import settings_for


def id_of(**asked):
    return digest(cell_identity(settings_for(**asked), Catalog()))


@pytest.mark.parametrize("asked", [{"seed": 3}, {"threads": 2}, {"gain": 1}, {"noise": 0.5}, {"decay": 0.5}])
def test_the_seed_a_default_and_an_ignored_setting_change_no_id(asked):
    assert id_of(recipe="precise", **asked) == id_of(recipe="precise")


def test_a_revision_changes_the_ids_of_its_own_trials_alone(monkeypatch):
    before = {method: id_of(method=method) for method in ("fixed", "gw")}
    monkeypatch.setattr(Catalog().method("fixed"), "revision", 7)
    assert id_of(method="fixed") != before["fixed"]
    assert id_of(method="gw") == before["gw"]


@pytest.mark.parametrize(
    ("asked", "released"),
    [
        ({"method": "relative"}, "97361a49861b9ee6"),
        ({"method": "relative", "scaling": "auto"}, "d05742fb9d3f86ff"),
        ({"method": "equal", "optimizer": "torch.LBFGS", "batch": None}, "a1c3c0627ee1ff5d"),
        ({"method": "equal", "optimizer": "torch.LBFGS"}, "a572117c6b50a520"),
    ],
)
def test_the_trials_on_each_side_of_a_partial_revision_keep_their_released_ids(asked, released):
    assert id_of(**asked) == released
