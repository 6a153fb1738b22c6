"""A table of the user's own."""

import re

import pytest

import dbpinn
from tests.analysis.made_up import cell, export

CELLS = [cell("equal", [0.07, 0.09]), cell("db", [0.01, 0.02]), cell("db", [0.5, 0.5], statistic="mean")]


def test_rows_columns_and_format_are_the_users_and_the_metric_is_named(tmp_path):
    path, only = export(tmp_path, *CELLS), {"statistic": "std"}
    text = dbpinn.table(path, rows="problem", columns="method", number_format=".3f", form="markdown", only=only)
    lines = text.splitlines()
    assert lines[2] == "| Problem | Equal weights L2RE | DB-PINN L2RE |"
    assert lines[4] == "| Klein-Gordon | 0.080 ± 0.014 | **0.015 ± 0.007** |"


def test_per_cent_is_named(tmp_path):
    assert r"L2RE (\%)" in dbpinn.table(export(tmp_path, *CELLS), figures="l2re", number_format="percent")


def test_an_entry_never_mixes_cells(tmp_path):
    with pytest.raises(dbpinn.InputError, match="Add 'arm' to the rows"):
        dbpinn.table(export(tmp_path, *CELLS), rows="method")


def test_numbers_are_in_order_and_a_latex_caption_stands_as_it_is(tmp_path):
    cells = [cell("db", [0.1], changes={"width": width}, width=[width]) for width in (128, 16)]
    path = export(tmp_path, *cells, cell("db", [0.1], width=[32]))
    text = dbpinn.table(path, rows="width", label="tab:w", latex_caption=r"Error $\|e\|_2$.")
    assert re.findall(r"(?m)^(\d+) &", text) == ["16", "32", "128"]
    assert r"\caption{Error $\|e\|_2$.}" in text
    assert r"\label{tab:w}" in text
