"""The set-up and the tuned options: all that had an effect, and nothing else."""

import json

from tests.analysis.made_up import cell, export
from tests.analysis.tables.written import tables_of

RECORDED = {
    "optimizer": "soap", "steps": 3000, "lr": 0.01, "beta2": 0.99, "warmup": 100, "schedule": "cosine", "decay": 0.1,
    "decay_every": 10000, "network.factorised": False, "network.factor_mean": 1.0, "width": 32, "initial_points": 64,
}  # fmt: skip


def recorded(method, problem, options=None, **settings):
    setup = json.dumps(RECORDED | settings | (options or {}))
    return cell(method, [0.1], problem, variant=options, setup=[setup], device=["cpu (x86_64 AVX2 AMD EPYC)"])


def rows_of(name, folder, *cells):
    return tables_of(export(folder, *cells))[name].plain_rows()[1:]


def test_the_set_up_of_a_steady_problem(tmp_path):
    assert dict(rows_of("setup-fast", tmp_path, recorded("equal", "helmholtz"))) == {
        "Network": "MLP with 3 hidden layers of width 32",
        "Activation": "tanh",
        "Optimiser": "SOAP",
        "Steps": "3,000",
        "Learning rate": "0.01",
        "Schedule": "100 steps of warm-up, then cosine decay",
        "Interior points": "10,000, drawn uniformly at random",
        "Boundary points": "100 for each boundary",
        "Batch": "all points",
        "Precision": "single",
        "SOAP: β2": "0.99",
        "Hardware": "CPU (AMD EPYC)",
    }


def test_a_method_without_recorded_settings_is_not_taken_for_own_code(tmp_path):
    rows = rows_of("setup-fast", tmp_path, cell("db", [0.1]), cell("mine", [0.2], self_reported=[1]))
    assert [row[:2] for row in rows] == [["Settings", "not recorded"], ["Own code", "reports its own errors"]]
    assert rows[1][2] == "Mine"


def test_a_setting_names_those_for_whom_it_holds(tmp_path):
    cells = [recorded("equal", "helmholtz"), recorded("db", "helmholtz", update_every=50)]
    cells += [recorded("equal", "wave", steps=6000), recorded("db", "wave", steps=6000, update_every=50)]
    rows = rows_of("setup-fast", tmp_path, *cells)
    assert ["Weight updates", "every 50 steps", "DB-PINN"] in rows
    assert ["Initial points", "64", "Wave"] in rows
    assert ["Steps", "6,000", "Wave"] in rows


def test_a_parameter_is_listed_even_if_an_optimiser_has_an_option_of_its_name(tmp_path):
    changed = cell("equal", [0.1], changes={"parameters.decay": 2}, setup=[json.dumps(RECORDED)])
    assert ["The parameter decay", "2"] in rows_of("setup-fast", tmp_path, changed)


def test_tuned_values_stand_only_in_their_own_table(tmp_path):
    tuned = recorded("uncertainty", "wave", {"lr_factor": 2, "sigma": 3.25})
    tables = tables_of(export(tmp_path, tuned, recorded("equal", "wave")))
    assert tables["tuned-fast"].plain_rows()[1:] == [["Uncertainty", "learning rate ×2, sigma 3.25"]]
    assert [name for name, table in tables.items() if "3.25" in str(table.plain_rows())] == ["tuned-fast"]
