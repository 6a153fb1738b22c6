"""A label is what a paper would print, and holds only what tells two rows apart."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dbpinn
from analysis.naming.colours import contender_colours
from analysis.naming.names import NAMES, printed_name
from dbpinn_core.plugins.registry import KINDS
from dbpinn_core.problems.suites import SUITES
from tests.analysis.made_up import cell, study

TUNED = {"lr_factor": 2, "sigma": 3.2, "sigma_lr": 0.00027}
ADAM = '{"optimizer": "adam"}'
SOAP = '{"optimizer": "soap"}'


def labels(tmp_path, *cells):
    return study(tmp_path, *cells).arm.unique().tolist()


@pytest.mark.parametrize(
    ("kind", "key", "name"),
    [
        ("problem", "burgers_forward", "Burgers"),
        ("problem", "heat_2d", "Heat 2D"),
        ("method", "my_pinn", "My PINN"),
        ("method", "l2e", "L2E"),
        ("method", "SoftAdapt", "SoftAdapt"),
        ("optimizer", "torch.AdamW", "AdamW (PyTorch)"),
    ],
)
def test_a_printed_name(kind, key, name):
    assert printed_name(kind, key) == name


@pytest.mark.parametrize("kind", ["method", "network", "optimizer", "schedule", "sampler"])
def test_each_built_in_part_has_a_name_and_so_never_passes_for_the_users(kind):
    assert KINDS[kind].built_in.keys() <= NAMES[kind].keys()


@pytest.mark.parametrize("suite", SUITES)
def test_the_problems_of_a_suite_have_different_names(suite):
    assert len({printed_name("problem", key) for key in SUITES[suite]}) == len(SUITES[suite])


def test_two_problems_of_one_name_show_their_keys(tmp_path):
    trials = study(tmp_path, cell("db", [0.1], "helmholtz"), cell("db", [0.1], "helmholtz_3"))
    assert trials.task.tolist() == ["Helmholtz (helmholtz)", "Helmholtz (helmholtz_3)"]


def test_tuned_values_are_left_out(tmp_path):
    cells = cell("uncertainty", [0.1], variant=TUNED), cell("db", [0.1], statistic="mean", variant={"lr_factor": 5})
    assert labels(tmp_path, *cells) == ["Uncertainty", "DB-PINN"]


def test_of_several_differences_the_deliberate_one_is_named(tmp_path):
    cells = [cell("tempo", [0.1], variant={"lr_factor": 2, "power": 3, "clip": False})]
    cells += [cell("tempo", [0.1], variant={"lr_factor": 0.5, "power": 2})]
    cells += [cell("db", [0.1], statistic=name, variant={"lr_factor": n}) for n, name in enumerate(["mean", "std"], 2)]
    assert set(labels(tmp_path, *cells)) == {"DB-PINN (mean)", "DB-PINN (std)", "Tempo", "Tempo (no clip)"}


def test_a_method_that_was_tuned_for_each_problem_is_one_contender(tmp_path):
    cells = cell("fixed", [0.1], variant={"weight": 10}), cell("fixed", [0.1], "wave", variant={"weight": 100})
    assert labels(tmp_path, *cells) == ["Fixed weights"]


def test_so_is_one_that_was_tuned_for_each_setting(tmp_path):
    cells = [cell("fixed", [0.1], changes={"width": width}, variant={"weight": width}) for width in (8, 64)]
    assert labels(tmp_path, *cells) == ["Fixed weights"]


def settings_by_problem(folder, *cells):
    return study(folder, *cells).groupby("problem").setting.agg(set).to_dict()


@pytest.mark.parametrize(
    ("changes", "setup_of_helmholtz", "on_helmholtz"),
    [
        ({"width": 40}, '{"width": 40}', "width=40"),
        ({"initial_points": 9}, '{"width": 40}', "initial_points=9"),
        ({"width": 40, "initial_points": 9}, '{"width": 40}', "width=40, initial_points=9"),
        ({"width": 40}, '{"width": 24}', ""),
    ],
)
def test_a_change_that_leaves_a_problem_as_it_is_does_not_set_it_apart(
    changes, setup_of_helmholtz, on_helmholtz, tmp_path
):
    cells = cell("db", [0.1], "wave", changes=changes), cell("db", [0.1], "helmholtz", setup=[setup_of_helmholtz])
    assert settings_by_problem(tmp_path, *cells)["helmholtz"] == {on_helmholtz}


def test_a_problem_in_time_that_kept_its_initial_points_stays_apart(tmp_path):
    cells = cell("db", [0.1], "wave", changes={"initial_points": 9}), cell("db", [0.1], "klein_gordon", setup=[ADAM])
    assert settings_by_problem(tmp_path, *cells) == {"wave": {"initial_points=9"}, "klein_gordon": {""}}


@pytest.mark.parametrize("on_wave", [[{}, {"initial_points": 9}], [{"initial_points": 8}, {"initial_points": 9}]])
def test_a_problem_that_fits_two_settings_stays_with_the_recipe(on_wave, tmp_path):
    cells = [cell("db", [0.1], "wave", changes=changes, setup=[ADAM]) for changes in on_wave]
    cells += [cell("db", [0.1], "helmholtz", setup=[ADAM])]
    assert settings_by_problem(tmp_path, *cells)["helmholtz"] == {""}


def test_a_contender_goes_by_the_parts_that_it_changes(tmp_path):
    designs = ["stages=adam:500/lbfgs:500+batch=1024", "optimizer=spring+lr=0.3", "network=kan", "width=64"]
    cells = [cell("db", [0.1], variant={"contender": design, "lr_factor": 3}) for design in designs]
    cells += [cell("equal", [0.1], variant={"contender": "sampler=rad"})]
    cells += [cell("db", [0.1], setup=[SOAP])]
    assert set(labels(tmp_path, *cells)) == {
        "Adam, then L-BFGS",
        "SPRING",
        "KAN",
        "DB-PINN (width 64)",
        "Equal weights + RAD sampling",
        "DB-PINN (SOAP, MLP)",
    }


@pytest.mark.parametrize(
    ("on_wave", "label"),
    [(cell("db", ["missing"], "wave"), "DB-PINN (SOAP)"), (cell("db", [0.1], "wave", setup=[ADAM]), "DB-PINN")],
)
def test_the_base_has_one_label_on_all_problems(on_wave, label, tmp_path):
    cells = cell("db", [0.1], setup=[SOAP]), on_wave, cell("db", [0.1], variant={"contender": "optimizer=muon"})
    assert labels(tmp_path, *cells) == [label, "Muon"]


OPTIONS = st.dictionaries(st.sampled_from(["power", "clip", "lr_factor"]), st.sampled_from([2, 3]))


@settings(max_examples=10)
@given(st.lists(OPTIONS, min_size=2, max_size=6, unique_by=lambda options: str(sorted(options.items()))))
def test_different_options_never_share_a_label(tmp_path_factory, variants):
    found = labels(tmp_path_factory.mktemp("labels"), *(cell("tempo", [0.1], variant=one) for one in variants))
    assert len(found) == len(variants)
    assert "[" not in "".join(found)


def test_the_users_own_is_any_contender_with_a_part_of_their_own(tmp_path):
    cells = [cell("db", [0.1]), cell("mine", [0.1])]
    cells += [cell("db", [0.1], variant={"contender": text}) for text in ("network=siren", "optimizer=torch.Adam")]
    trials = study(tmp_path, *cells)
    assert set(trials.arm[trials.is_own]) == {"Mine", "Siren"}


def test_a_selection_changes_no_label_and_no_colour(tmp_path):
    whole = study(tmp_path, cell("db", [0.1]), cell("db", [0.2], statistic="mean"))
    part = dbpinn.load(tmp_path / "study.csv", only={"statistic": "std"})
    assert part[["arm", "colour"]].to_numpy().tolist() == [["DB-PINN (std)", whole.colour[1]]]


def colours_of(methods, own=()):
    return contender_colours(pd.DataFrame({"arm": methods, "method": methods, "is_own": np.isin(methods, own)}))


def test_no_two_contenders_share_a_colour():
    methods = [*NAMES["method"], *(f"m{number}" for number in range(200))]
    assert len(set(colours_of(methods, own=methods[-5:]).values())) == len(methods)


def test_the_built_in_methods_and_the_users_own_are_far_apart_in_colour():
    colours = colours_of([*KINDS["method"].built_in, "mine", "mine_too"], own=["mine", "mine_too"])
    channels = [np.array(list(bytes.fromhex(colour[1:]))) for colour in colours.values()]
    assert min(np.linalg.norm(a - b) for a, b in itertools.combinations(channels, 2)) > 45
