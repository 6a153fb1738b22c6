"""The tables of mean errors, held to sums done by hand."""

import csv
import json

import pytest

from analysis.tables.formats import FORMATS, to_csv
from tests.analysis.made_up import cell, export
from tests.analysis.tables.written import markdown_rows, tables_of

DEFAULTS = {"optimizer": "adam", "steps": 400, "smooth": True, "clip": True, "power": 5}


def tempo(error, **options):
    return cell("tempo", [error, 2 * error], variant=options, setup=[json.dumps(DEFAULTS | options)] * 2)


def test_the_main_table(tmp_path):
    cells = cell("equal", [0.1, 0.3]), cell("gw", [3e-8, "diverged"]), cell("db", [0.01, 0.02])
    main = tables_of(export(tmp_path, *cells))["main-fast"]
    assert set(markdown_rows(main)) == {
        "| Method | Klein-Gordon |",
        "| Equal weights | (2.0 ± 1.4)e-1 |",
        "| GW-PINN | 3.0e-8† |",
        "| DB-PINN | **(1.5 ± 0.7)e-2** |",
    }
    assert "1 diverged" in main.notes[-1]
    assert "L2RE" in main.notes[0]
    first = next(csv.DictReader(to_csv(main).splitlines()))
    assert float(first["error_std"]) == pytest.approx(0.02**0.5, rel=1e-15)


def test_one_seed_makes_nothing_bold(tmp_path):
    main = tables_of(export(tmp_path, cell("equal", [0.1, 0.3]), cell("db", [0.01])))["main-fast"]
    assert "**" not in "".join(markdown_rows(main))


def test_an_ablation_holds_the_other_options_at_their_defaults(tmp_path):
    switched = tempo(0.02, smooth=False), tempo(0.03, clip=False), tempo(0.04, smooth=False, clip=False)
    ablation = tables_of(export(tmp_path, tempo(0.01), tempo(0.05, power=10), *switched))["ablation-tempo-fast"]
    rows = {}
    for *labels, entry in ablation.plain_rows()[1:]:
        rows[frozenset(key for key, text in zip(ablation.header, labels, strict=False) if text == "on")] = entry[:4]
    assert rows == {
        frozenset(): "(6.0",
        frozenset({"Smooth"}): "(4.5",
        frozenset({"Clip"}): "(3.0",
        frozenset({"Smooth", "Clip"}): "(1.5",
    }
    assert "All rows have power 5." in ablation.notes


def test_an_ablation_names_the_options_that_have_their_own_words(tmp_path):
    cells = tempo(0.01, lr_factor=2), tempo(0.02, clip=False, lr_factor=3)
    ablation = tables_of(export(tmp_path, *cells))["ablation-tempo-fast"]
    assert ablation.header[:2] == ["Learning rate factor", "Clip"]


def test_a_file_keeps_its_meaning_when_the_study_grows(tmp_path):
    def tables_with(widths):
        cells = [cell("db", [0.1], changes={"note": "long " * 30})]
        for width in widths:
            cells += [cell(method, [1 / width, 2 / width], changes={"width": width}) for method in ("gw", "db")]
        return tables_of(export(tmp_path, *cells))

    before, after = tables_with([64]), tables_with([8, 64])
    assert after["main-fast-width-64"].rows == before["main-fast-width-64"].rows
    assert "| width 8 | DB-PINN | (1.9 ± 0.9)e-1 |" in [
        row.replace("*", "") for row in markdown_rows(after["by-setting-fast"])
    ]
    assert max(map(len, after)) < 100


def test_identified_constants(tmp_path):
    found = {"identified.C1": [1, 1.1], "identified_error.C1": [0, 0.1]}
    constants = tables_of(export(tmp_path, cell("db", [0.1, 0.3], **found)))["coefficients-klein_gordon-fast"]
    assert markdown_rows(constants)[1] == "| DB-PINN | 1.0500 ± 0.0707 | (5.00 ± 7.07)e-2 |"


@pytest.mark.parametrize("errors", [[0.1], ["diverged", "diverged"], ["missing", "missing"], ["failed", 0.1]])
def test_a_thin_study_has_sensible_tables(errors, tmp_path):
    tables = tables_of(export(tmp_path, cell("db", errors), cell("gw", errors)))
    assert "accuracy-and-cost-fast" in tables
    for table in tables.values():
        for suffix in ("md", "tex"):
            assert "nan" not in FORMATS[suffix](table)
