"""The paper's tables in its own layout, and a user's own table."""

import pytest

import dbpinn
from dbpinn import InputError
from tests.analysis.made_up import cell, export

PAPER = {"recipe": "paper"}
CELLS = [
    cell("equal", [0.07, 0.09], **PAPER),
    cell("gw", [0.02, "diverged"], alpha=0.5, **PAPER),
    cell("gw", [0.5, 0.5], alpha=0.3, **PAPER),
    cell("db", [0.01, 0.02], **PAPER),
    cell("db", [0.002], "helmholtz", **PAPER),
    cell("db_ema", [0.03], alpha=0.2, **PAPER),
    cell("mine", [0.04, 0.04], **PAPER),
]


def test_the_papers_tables_by_hand(tmp_path):
    folder = dbpinn.report(export(tmp_path, *CELLS), figures=False).parent / "tables"
    assert {path.stem for path in folder.glob("table-*.tex")} == {
        f"table-{number}-paper{variant}" for number in (1, 3) for variant in ("", "-published")
    }
    lines = (folder / "table-1-paper.md").read_text().splitlines()
    assert lines[4] == "| Equal weighting |  | 8.000 ± 1.414 | 4.000 ± 0.707 | – | – | – | – |"
    assert lines[8] == "| GW-PINN | std | 2.000† | 1.000† | – | – | – | – |"
    assert lines[11] == "| DB-PINN | std | **1.500 ± 0.707** | **0.750 ± 0.354** | – | – | 0.200 | 0.100 |"
    assert [line.split(" | ")[0] for line in lines[13:15]] == ["| GW-PINN (std, α=0.3)", "| mine"]
    latex = (folder / "table-1-paper.tex").read_text()
    caption = next(line for line in latex.splitlines() if line.startswith(r"\caption"))
    assert "diverged" not in caption and "1 diverged" in latex and latex.count("\nDB-PINN &") == 1
    assert (
        "| 0.2 | std | 3.000 | 1.182 ± 0.294 | 1.500 | 0.402 ± 0.098 |"
        in (folder / "table-3-paper-published.md").read_text()
    )


def test_a_table_of_ones_own(tmp_path):
    path, chosen = export(tmp_path, *CELLS), {"method": ["equal", "db"]}
    text = dbpinn.table(path, rows="problem", columns="method", number_format=".3f", form="markdown", only=chosen)
    assert text.splitlines()[2:6:2] == [
        "| Problem | Equal Error | DB-PINN Error |",
        "| Klein-Gordon | 0.080 ± 0.014 | **0.015 ± 0.007** |",
    ]
    assert r"L2RE (\%)" in dbpinn.table(path, rows=["method", "alpha"], figures="l2re", number_format="percent")
    with pytest.raises(InputError, match="Add 'arm' to the rows"):
        dbpinn.table(path, rows="method")
