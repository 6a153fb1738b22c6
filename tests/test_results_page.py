"""The results: the generated pages are what the stored trials give, and the findings are held to those pages."""

import re
import runpy
from pathlib import Path

import pytest

import dbpinn

DOCS = Path(__file__).parent.parent / "docs"
FINDINGS = (DOCS / "results.md").read_text(encoding="utf-8")
# The published records are other people's, and have no table of ours.
OUR_FINDINGS = FINDINGS.partition("## The published records")[0]
TABLES = "".join(path.read_text(encoding="utf-8") for path in DOCS.glob("results/*.md"))


@pytest.mark.slow
def test_the_pages_are_what_the_stored_trials_give():
    for path, text in runpy.run_path(str(DOCS / "make_results.py"))["pages"]().items():
        assert path.read_text(encoding="utf-8") == text, "Run `make results`."


def test_each_picture_is_shown_and_each_that_is_shown_exists():
    assert set(re.findall(r"\(([\w-]+\.png)\)", TABLES)) == {path.name for path in DOCS.glob("results/*.png")}


def test_each_ratio_and_its_interval_stand_in_one_row_of_a_table():
    ratios = re.findall(r"([\d.]+)\*{0,2} \(([\d.]+ to [\d.]+)\)", OUR_FINDINGS)
    assert len(ratios) > 20
    for ratio, interval in ratios:
        assert f"| {ratio} | {interval} |" in TABLES, (ratio, interval)


def test_a_claims_ratio_is_marked_just_where_it_is_supported_or_contradicted():
    claims = FINDINGS.partition("## The paper's claims")[2].partition("\n## ")[0]
    ratios = re.findall(r"(\*{0,2})([\d.]+)\*{0,2} \(([\d.]+ to [\d.]+)\)( †)?", claims)
    assert ratios
    for bold, ratio, interval, dagger in ratios:
        row = re.search(rf"\| {ratio} \| {interval} \|.*", TABLES)[0]
        assert ("supported" in row) == bool(bold), row
        assert ("contradicted" in row) == bool(dagger), row


def test_each_error_stands_in_a_table():
    errors = re.findall(r"\d\.\d\de-\d+", OUR_FINDINGS)
    assert errors
    for error in errors:
        assert f"| {error} |" in TABLES


def test_the_counts_of_the_papers_cells_are_those_that_the_command_gives():
    (command,) = re.findall(r"(?m)^dbpinn report docs/results/paper.*", FINDINGS)
    trials = dbpinn.load([DOCS.parent / word for word in command.split() if word.endswith(".csv")])
    rows = re.findall(
        r"(?m)^\| (?:supplementary )?Table \d \| (\d+) \| (\d+) \|.*?\| (\d+) \| (\d+) \| (\d+) \|", TABLES
    )
    cells, ran, within, below, above = (sum(map(int, column)) for column in zip(*rows, strict=True))
    assert trials.cell_id.nunique() == ran
    words = " ".join(FINDINGS.split())
    assert f"Of its {cells} cells, {ran} ran" in words
    assert f"deviation in {within}, below that in {below} and above it in {above} " in words


def test_the_trials_that_fail_on_the_scaled_helmholtz_problem():
    trials = dbpinn.load(DOCS / "results/scaling.csv", only={"problem": "helmholtz", "scaling": "auto"})
    failed = trials[(trials.role == "study") & (trials.error > 0.5)]
    assert failed.method.value_counts().to_dict() == {"gw": 3, "equal": 2, "fixed": 1}
