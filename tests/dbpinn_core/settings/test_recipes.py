"""Recipes, and the names of those that were withdrawn."""

import pytest

import dbpinn
from dbpinn import InputError
from dbpinn_core.settings import recipes


@pytest.mark.parametrize(
    "sweep",
    [
        "benchmark-1-soap",
        {"problem": "wave", "recipe": "Benchmark-1-SOAP"},
        {"problem": "wave", "method": ["db", "gw"], "settle": {"against": "db", "baselines": "benchmark-1-soap"}},
    ],
    ids=["preset", "recipe", "baselines"],
)
def test_a_withdrawn_name_gives_the_upgrade_step(sweep, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=r"withdrawn, because it handicapped .* Use benchmark-2-soap .* still open"):
        dbpinn.dry_run(sweep)


def test_a_misspelt_track_gives_the_nearest_name():
    with pytest.raises(InputError, match="Did you mean 'benchmark-2-soap'"):
        dbpinn.compare("db_avg", baselines="benchmark-2-saop", dry_run=True)


def test_another_unknown_recipe_gives_the_nearest_name():
    with pytest.raises(InputError, match="Did you mean 'fast'"):
        recipes.recipe_settings("fats", "wave", "db")
