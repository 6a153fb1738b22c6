"""The DB-PINN paper's tables, and published errors beside ours."""

import pytest

import dbpinn
from analysis.tables.published import reproduction_sentences
from tests.analysis.made_up import cell, export
from tests.analysis.tables.written import markdown_rows, tables_of

CELLS = [
    cell("equal", [0.17, 0.19], recipe="paper"),
    cell("gw", [0.02, "diverged"], alpha=0.5, recipe="paper"),
    cell("gw", [0.5, 0.5], alpha=0.3, recipe="paper"),
    cell("db", [0.008, 0.009], recipe="paper"),
    cell("db", [0.001], "helmholtz", recipe="paper"),
    cell("db_ema", [0.03], alpha=0.2, recipe="paper"),
]


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    return tables_of(export(tmp_path_factory.mktemp("paper"), *CELLS))


def test_table_1(tables):
    rows = markdown_rows(tables["table-1-paper"])
    assert rows[1] == "| Equal weights |  | 18.000 ± 1.414 | 9.000 ± 0.707 | – | – | – | – |"
    assert rows[5] == "| GW-PINN | std | 2.000† | 1.000† | – | – | – | – |"
    assert rows[8] == "| DB-PINN | std | **0.850 ± 0.071** | **0.425 ± 0.035** | – | – | 0.100 | 0.050 |"
    assert rows[10].startswith("| GW-PINN (std, α = 0.3) |  | 50.000")


def test_only_the_tables_that_have_a_cell_are_made_and_go_into_the_section(tables):
    of_the_paper = {name: bool(table.mention) for name, table in tables.items() if name.startswith(("table", "supp"))}
    assert of_the_paper == {
        "table-1-paper": True,
        "table-3-paper": True,
        "table-1-paper-published": False,
        "table-3-paper-published": False,
    }


def test_ours_stand_beside_the_published(tables):
    assert "| DB-PINN w/ EMA, α = 0.2 | std | 3.000 | 1.182 ± 0.294 |" in markdown_rows(
        tables["table-3-paper-published"]
    )


def test_the_count_of_reproduced_cells(tables, tmp_path):
    # Published, in per cent: DB-PINN 0.767 ± 0.112, and 0.235 ± 0.065 on Helmholtz; equal weights 7.272 ± 3.566.
    assert markdown_rows(tables["reproduction-paper"])[1] == "| Table 1 | 27 | 4 | 1 to 2 | 1 | 1 | 2 | 0 |"
    (sentence,) = reproduction_sentences(dbpinn.summarize(dbpinn.load(export(tmp_path, *CELLS))))
    assert "69 cells, 5 ran" in sentence


@pytest.mark.parametrize("change", [{"recipe": "fast"}, {"changes": {"steps": 5}}, {"variant": {"update_every": 5}}])
def test_published_errors_stand_only_beside_the_papers_protocol(change, tmp_path):
    tables = tables_of(export(tmp_path, cell("db", [0.01, 0.02], **{"recipe": "paper"} | change)))
    assert not [name for name in tables if "published" in name or "reproduction" in name]


def test_pinnacles_best_stands_beside_its_problems(tmp_path):
    table = tables_of(export(tmp_path, cell("db", [0.1], "wave_1d")))["pinnacle-fast"]
    assert markdown_rows(table)[1].endswith("| 1.00e-1 | 9.79e-2 | 1.02 |")
    assert "protocols differ" in table.notes[0]


def test_pinnacles_best_does_not_stand_beside_a_changed_problem(tmp_path):
    tables = tables_of(export(tmp_path, cell("db", [0.1], "burgers_1d", changes={"parameters.nu": 0.1})))
    assert not [name for name in tables if name.startswith("pinnacle")]
