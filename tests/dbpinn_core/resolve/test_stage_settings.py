"""A trial's stages, from the recipe's and from the keys that change them."""

import pytest

from dbpinn import InputError
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.resolve.resolve import Resolver
from tests.helpers import settings_for


@pytest.mark.parametrize(
    ("asked", "expected"),
    [
        ({"stages": "adam:100"}, [("adam", 100)]),
        ({"stages": "adam:100", "problem": "burgers_inverse", "recipe": "paper"}, [("adam", 100)]),
        ({"stages": "soap", "recipe": "paper"}, [("soap", 20_000)]),
        ({"stages": "adam:20 / lbfgs:5"}, [("adam", 20), ("lbfgs", 5)]),
        ({"stages": "adam:20/lbfgs:5", "steps": 7, "stages.1.steps": 3}, [("adam", 7), ("lbfgs", 3)]),
        ({"stages": [{"optimizer": "adam", "steps": 20}]}, [("adam", 20)]),
    ],
)
def test_stages_may_be_written_or_listed(asked, expected):
    assert [(stage.optimizer, stage.steps) for stage in settings_for(**asked).stages] == expected


def test_one_written_stage_is_the_same_as_its_keys():
    assert settings_for(stages="adam:100") == settings_for(optimizer="adam", steps=100)


@pytest.mark.parametrize("stages", ["", "adam:", "adam:1e3", "adam:100/", "adam:100,lbfgs:5", [], ["adam"]])
def test_other_forms_are_refused_with_an_example(stages):
    with pytest.raises(InputError, match="adam:2000/lbfgs:500"):
        settings_for(stages=stages)


def test_a_learning_rate_carries_over_only_to_an_optimiser_with_a_schedule():
    assert settings_for(optimizer="adam").stages[0].lr == settings_for().stages[0].lr
    assert settings_for(optimizer="lbfgs", method="equal").stages[0].lr != settings_for().stages[0].lr


def test_keys_that_no_stage_has_are_ignored():
    asked = {"problem": "wave", "method": "db", "optimizer": "adam", "lr": 0.1, "history": 5, "stages.1.steps": 2}
    assert Resolver(Catalog()).resolve(asked).ignored == {"history", "stages.1.steps"}
