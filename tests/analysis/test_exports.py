import re

import pandas as pd
import pytest

import analysis
from dbpinn_core import InputError
from tests.analysis.made_up import cell, export

CELLS = cell("db", [0.25, 0.5], **{"identified.C1": [1.5, 2]}), cell("gw", [0.125, "diverged"], alpha=0.1)


@pytest.mark.parametrize(
    "save",
    [
        lambda frame: frame.to_csv(index=False, sep=";", decimal=",").encode("cp1252"),
        lambda frame: frame.to_csv(index=False, sep="\t", lineterminator="\r\n").encode("utf-16"),
        lambda frame: f"Our study\n\n{frame.astype({'seed': float}).to_csv(index=False)},,,\n".encode(),
        lambda frame: frame.rename(columns=lambda name: f" {name[0].upper()}{name[1:]} ").to_csv(index=False).encode(),
    ],
)
def test_however_it_was_saved_an_export_gives_the_same_means(save, tmp_path):
    path = export(tmp_path, *CELLS)
    path.write_bytes(save(pd.read_csv(path)))
    cells = analysis.summarize(analysis.load(path))
    assert cells[["method", "error_mean", "finished", "diverged"]].to_numpy().tolist() == [
        ["gw", 0.125, 1, 1],
        ["db", 0.375, 2, 0],
    ]
    assert cells["identified.C1_mean"][1] == 1.75


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("finished,0.5,", "finished,,", "row 3, column 'l2re': a finished trial has no value"),
        ("finished,0.5,", "finished,NaN,", "row 3, column 'l2re': 'NaN' is not a finite number"),
        ("finished,0.5,", "done,0.5,", "row 3, column 'status'"),
        ("fast,finished,0.5,", "paper,finished,0.5,", "row 3, column 'recipe': it differs"),
        ("finished,0.5,", "finished,", "row 3: 21 values under 22 names"),
        (",1,1.5", ",2,1.5", "Upgrade dbpinn"),
        ("trial_id", "id", "has no column trial_id"),
    ],
)
def test_a_damaged_export_is_refused_with_its_place(old, new, message, tmp_path):
    path = export(tmp_path, *CELLS)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=re.escape(message)):
        analysis.load(path)


def test_in_joined_exports_a_result_outranks_its_absence(tmp_path):
    trials = analysis.load(export(tmp_path, cell("db", ["missing", 0.5]), cell("db", [0.25, "failed"])))
    assert trials.error.tolist() == [0.25, 0.5]
