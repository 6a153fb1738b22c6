import pytest

from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.resolve.stages import expected_seconds
from dbpinn_core.settings.cost import share_of_time
from tests.helpers import settings_for


def test_a_cheap_warm_up_counts_for_little_of_a_trial():
    one, five = settings_for(recipe="best"), settings_for(problem="allen_cahn", recipe="best")
    of_one, of_five = expected_seconds(one, Catalog()), expected_seconds(five, Catalog())
    assert share_of_time(one, of_one, one.stages[0].steps / one.steps) < 0.1
    assert [share_of_time(one, of_one, share) for share in (0, 1)] == pytest.approx([0, 1])
    assert share_of_time(five, of_five, 0.4) == pytest.approx(0.4)
