"""The experiments section, compiled as an author would."""

import re
import zlib

import pytest

import dbpinn
from analysis.figures.style import TYPE_POINTS
from analysis.naming.citations import SOURCES, bibliography
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.problems.suites import SUITES
from dbpinn_core.settings.recipes import TRACKS
from tests.analysis.made_up import cell, export
from tests.analysis.made_up_curves import export_with_curves
from tests.helpers import TINY, program
from tests.processes import run

FOOTNOTE_POINTS = {"10pt": 8, "11pt": 9, "12pt": 10}
ODD = ["<b>x", "50%_a&b", "$x", "a|b", "=1+1", r"$\frac$ {", "Größe_βΩ", "Ж中ą"]
_STREAM = re.compile(rb"0 obj\n(<<(?:(?!endobj).)*?/FlateDecode\s*>>)\s*stream\n(.*?)endstream", re.DOTALL)


def latex(folder, name):
    done = run(program("pdflatex"), "-halt-on-error", "-interaction=nonstopmode", name, cwd=folder)
    assert done.code == 0, done.out[-1500:]
    return done.out


def compiled(folder, options):
    """Return what LaTeX says of the section in a class with these options, and the PDF code of its pages."""
    (folder / "paper.tex").write_text((folder / "experiments.tex").read_text().replace("twocolumn", options))
    latex(folder, "paper")
    assert run(program("bibtex"), "paper", cwd=folder).code == 0
    latex(folder, "paper")
    log = latex(folder, "paper")
    pages = ""
    for head, stream in _STREAM.findall((folder / "paper.pdf").read_bytes()):
        if b"/Subtype" not in head:  # That would be a figure, whose type is scaled as it is placed.
            pages += zlib.decompressobj().decompress(stream).decode("latin-1")
    return log, pages


@pytest.fixture(scope="module")
def entrant(tmp_path_factory):
    """The report of an entry on a track, with a long name and one trial that diverged."""
    cells = []
    for problem in SUITES["benchmark"]:
        for place, method in enumerate(["db", "tempo", "ntk", "gw", "relobralo", "equal"], start=1):
            errors = [0.01 * place * (1 + seed / 7) for seed in range(5)]
            cells.append(cell(method, errors, problem, TRACKS[-2], variant={"lr_factor": 1 + place / 8}))
    cells[-1] = cell("equal", [0.1] * 4 + ["diverged"], problem, TRACKS[-2], variant={"lr_factor": 1.75})
    path = export_with_curves(tmp_path_factory.mktemp("entrant"), *cells)
    return dbpinn.report(path, names={"tempo": "Tempo with momentum (ours)"}).parent


@pytest.mark.slow
@pytest.mark.parametrize("options", ["10pt", "12pt", "10pt,twocolumn", "11pt,twocolumn"])
def test_an_entrants_section_fits_with_no_type_smaller_than_the_footnotes(entrant, options):
    log, pages = compiled(entrant, options)
    assert not re.findall(r"Overfull.*|.*Warning.*", log)
    smallest = FOOTNOTE_POINTS[options[:4]] * 72 / 72.27 - 0.01
    assert min(map(float, re.findall(r"/F\d+ ([\d.]+) Tf", pages))) >= smallest
    scales = re.findall(r"([\d.]+) 0 0 \1 0 0 cm\s+(?:q\s+)?(?:1 0 0 1 0 0 cm\s+)?/Im\d+ Do", pages)
    assert len(scales) == 3
    assert TYPE_POINTS * min(map(float, scales)) >= smallest


@pytest.mark.parametrize(
    ("changes", "sentence"),
    [
        ({}, "publishes, where each was tuned in 4 trials.\nWe first tuned Tempo, in 4 trials in all"),
        ({"steps": 9}, "We first tuned each method, in 12 trials in all"),
    ],
)
def test_an_entrants_section_says_who_tuned_the_baselines(changes, sentence, tmp_path):
    cells = []
    for method in ("db", "equal", "tempo"):
        common = {"problem": "helmholtz_3", "recipe": TRACKS[0], "changes": changes}
        cells.append(cell(method, [0.1, 0.2], **common))
        cells.append(cell(method, [0.3] * 4, variant={"lr_factor": 3}, role=["search"] * 4, **common))
    report = dbpinn.report(export(tmp_path, *cells), figures=False).parent
    setup = (report / "tables/setup.tex").read_text()
    assert sentence in setup
    assert ("publishes" in setup) == (not changes)


@pytest.mark.slow
def test_an_entrants_section_is_only_about_the_entry(entrant):
    section = (entrant / "section.tex").read_text()
    kinds = re.findall(r"\\input\{(\w+/[a-z]+)", section)
    assert kinds == [
        *("tables/setup", "tables/tuned", "tables/main", "tables/leaderboard", "tables/against"),
        *("figures/overview", "figures/convergence", "figures/dynamics"),
    ]
    assert section in (entrant / "experiments.tex").read_text()
    (tuned,) = entrant.glob("tables/tuned*.md")
    assert re.findall(r"×[\d.]+", tuned.read_text()) == ["×1.25"]


@pytest.mark.slow
def test_the_papers_section_has_its_tables(tmp_path):
    cells = [cell(method, [0.1, 0.2], recipe="paper") for method in ("equal", "db", "db_avg")]
    cells.append(cell("db_ema", [0.1, 0.2], recipe="paper", alpha=0.5))
    folder = dbpinn.report(export(tmp_path, *cells), figures=False).parent
    log, _ = compiled(folder, "twocolumn")
    assert not re.findall(r"Overfull.*|.*Warning.*", log)
    assert re.findall(r"input\{tables/table-(\d)", (folder / "experiments.tex").read_text()) == ["1", "2", "3"]
    assert "Dual-balancing" in (folder / "paper.bbl").read_text()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Glyph")
def test_odd_names_stay_text(tmp_path):
    cells = [cell("db", [0.1, 0.2], variant={"note": name}) for name in ODD]
    cells += [cell(name, [0.1, 3e-7], problem=ODD[number % 2 * 5]) for number, name in enumerate(ODD)]
    cells += [cell(name, [0.1, 0.2]) for name in ODD[:2]]
    folder = dbpinn.report(export(tmp_path, *cells)).parent
    assert r"a\|b" in (folder / "tables/main-fast.md").read_text()
    assert "U+4E2D" in (folder / "tables/main-fast.tex").read_text()
    assert ",'=1+1" in (folder / "tables/main-fast.csv").read_text()
    latex(folder / "tables", "all")
    latex(folder, "experiments")


@pytest.mark.slow
def test_a_record_has_maps_on_request_and_its_export_has_the_same_tables(tmp_path):
    for method in ("gw", "db"):
        dbpinn.train("burgers_inverse", method, set=TINY | {"steps": 5, "batch": 16}, out=tmp_path / "study")
    of_the_record = dbpinn.report(tmp_path / "study", figures="all").parent
    assert list(of_the_record.glob("figures/maps-u-*.png"))
    (tmp_path / "a.csv").write_text(dbpinn.export(tmp_path / "study"))
    of_the_export = dbpinn.report(tmp_path / "a.csv", figures=False).parent
    tables = list(of_the_record.glob("tables/*"))
    assert tables
    for path in tables:
        assert (of_the_export / "tables" / path.name).read_text() == path.read_text()


def test_everything_that_is_built_in_has_a_source():
    catalog = Catalog()
    for kind in ("method", "network", "optimizer", "sampler", "problem"):
        assert set(SOURCES[kind]) == {name for name in catalog.names(kind) if not name.startswith("torch.")}
    keys = set()
    for sources in SOURCES.values():
        keys.update(*sources.values())
    assert bibliography(keys).count("@") == len(keys)
