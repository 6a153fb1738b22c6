import re

import pandas as pd
import pytest

import dbpinn
from dbpinn import InputError
from sweeps.record import STUDY_FORMAT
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
    cells = dbpinn.summarize(dbpinn.load(path))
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
        (f",{STUDY_FORMAT},1.5", f",{STUDY_FORMAT + 1},1.5", "Upgrade dbpinn"),
        ("trial_id", "id", "has no column trial_id"),
    ],
)
def test_a_damaged_export_is_refused_with_its_place(old, new, message, tmp_path):
    path = export(tmp_path, *CELLS)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=re.escape(message)):
        dbpinn.load(path)


def test_in_joined_exports_a_result_outranks_its_absence(tmp_path):
    trials = dbpinn.load(export(tmp_path, cell("db", ["missing", 0.5]), cell("db", [0.25, "failed"])))
    assert trials.error.tolist() == [0.25, 0.5]


def test_copies_that_disagree_count_once_whatever_their_order_and_are_warned_of(tmp_path, caplog):
    paths = []
    for name, errors in (("a", [0.1, 0.2]), ("b", [0.3, 0.2])):
        (tmp_path / name).mkdir()
        paths.append(export(tmp_path / name, cell("db", errors)))
    assert dbpinn.load(paths).error.tolist() == dbpinn.load(paths[::-1]).error.tolist()
    assert len(dbpinn.load(paths)) == 2
    assert "1 trial(s) are held more than once" in caplog.text


def test_only_keeps_methods_that_lack_an_option_and_names_a_slip(tmp_path):
    cells = [cell("equal", [0.1]), cell("db", [0.1]), cell("db", [0.1], statistic="mean"), cell("db", [0.1], "wave")]
    path = export(tmp_path, *cells, cell("db", [0.1], changes={"width": 8}))
    assert dbpinn.load(path, only={"statistic": "MEAN"}).arm.tolist() == ["Equal weights", "DB-PINN (mean)"]
    assert dbpinn.load(path, only={"width": 8}).setting.tolist() == ["width=8"]
    assert len(dbpinn.load(path, only={"problem": "paper", "method": ["db"]})) == 4
    with pytest.raises(InputError, match="Did you mean 'wave'"):
        dbpinn.load(path, only={"problem": "waev"})


def test_a_frame_of_ones_own_needs_four_columns():
    frame = pd.DataFrame({"problem": "p", "method": ["a", "a", "b"], "seed": [0, 1, 0], "l2re": [0.1, 0.3, 0.5]})
    assert dbpinn.summarize(dbpinn.load(frame)).error_mean.tolist() == [0.2, 0.5]
    with pytest.raises(InputError, match="lacks the columns"):
        dbpinn.load(frame.drop(columns="seed"))
