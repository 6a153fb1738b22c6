"""A report replaces the last one, and nothing of the user's."""

import pytest

import dbpinn
from analysis.reporting.folder import replace_report
from tests.analysis.made_up import cell, export

FIRST = {"section.tex": b"first", "tables/main.tex": b"first", "figures/seeds.pdf": b"first"}
SECOND = {"section.tex": b"second"}


def contents(folder):
    files = [path for path in folder.rglob("*") if path.is_file() and path.name != ".written"]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def test_a_users_bibliography_stops_the_report_before_anything_is_written(tmp_path):
    paper = tmp_path / "paper"
    paper.mkdir()
    (paper / "references.bib").write_bytes(b"mine")
    with pytest.raises(dbpinn.InputError, match=r"references\.bib"):
        dbpinn.report(export(tmp_path, cell("db", [0.1])), out=paper, figures=False)
    assert contents(paper) == {"references.bib": b"mine"}


def test_the_last_report_is_replaced_but_for_what_was_added_or_edited(tmp_path):
    replace_report(tmp_path, FIRST)
    mine = {"tables/main.tex": b"edited", "figures/mine.pdf": b"added"}
    for name, content in mine.items():
        (tmp_path / name).write_bytes(content)
    replace_report(tmp_path, SECOND)
    assert contents(tmp_path) == SECOND | mine


def test_an_edited_file_is_not_overwritten(tmp_path):
    replace_report(tmp_path, FIRST)
    (tmp_path / "section.tex").write_bytes(b"edited")
    with pytest.raises(dbpinn.InputError, match=r"section\.tex"):
        replace_report(tmp_path, SECOND)
    assert contents(tmp_path) == FIRST | {"section.tex": b"edited"}


def test_a_report_of_an_earlier_release_is_replaced(tmp_path):
    replace_report(tmp_path, FIRST)
    (tmp_path / ".written").write_text("\n".join(FIRST))
    replace_report(tmp_path, SECOND)
    assert contents(tmp_path) == SECOND


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    export(tmp_path, cell("db", [0.1]))
    assert dbpinn.report("~/study.csv", out="~/paper", figures=False) == tmp_path / "paper" / "index.html"
