"""What a researcher needs for an experiments section: labels, the set-up, ablations, sensitivity and references."""

import json
import re

import pytest

import dbpinn
from analysis.naming.citations import SOURCES, bibliography
from analysis.naming.earlier import DEFAULT_ALPHAS
from dbpinn import InputError
from dbpinn_core.plugins.catalog import Catalog
from tests.analysis.made_up import cell, export, study
from tests.helpers import ROOT, program
from tests.processes import run

DEFAULTS = {"optimizer": "adam", "steps": 400, "smooth": True, "clip": True, "power": 5}


def tempo(error, **options):
    return cell("tempo", [error, 2 * error], variant=options, setup=[json.dumps(DEFAULTS | options)] * 2)


CELLS = [
    cell("db", [0.1, 0.2]),
    tempo(0.01),
    *(tempo(0.02, smooth=False), tempo(0.03, clip=False), tempo(0.04, smooth=False, clip=False)),
    *(tempo(0.05, power=10), tempo(0.06, power=2)),
]


@pytest.mark.slow
def test_the_ablation_and_the_sensitivity_have_the_defaults_in_their_places(tmp_path):
    path, names = export(tmp_path, *CELLS), {"tempo": "Tempo (ours)"}
    folder = dbpinn.report(path, names=names, figures=False).parent
    ablation = (folder / "tables/ablation-tempo-fast.md").read_text()
    assert re.findall(r"\| (o\w+) \| (o\w+) \| \**\(([\d.]+)", ablation) == [
        ("off", "off", "6.0"),
        ("off", "on", "3.0"),
        ("on", "off", "4.5"),
        ("on", "on", "1.50"),
    ]
    main = (folder / "tables/main-fast.md").read_text()
    assert main.index("Tempo (ours), power=2 ") < main.index("| Tempo (ours) |") < main.index("Tempo (ours), power=10")
    assert re.search(r"Tempo \(ours\) has .*power=5", main)
    figure = dbpinn.plot(path, names=names)["sensitivity-power-klein_gordon-fast"]
    (line,) = figure.axes[0].lines
    assert list(line.get_xdata()) == [2, 5, 10] and list(line.get_ydata()) == pytest.approx([0.09, 0.015, 0.075])
    assert figure.get_figwidth() < 3.5
    with pytest.raises(InputError, match="tempo"):
        dbpinn.load(path, names={"temp": "Tempo"})


@pytest.mark.slow
def test_the_section_compiles_with_every_reference(tmp_path):
    folder = dbpinn.report(export(tmp_path, *CELLS), names={"tempo": "Tempo (ours)"}).parent
    latex = program("pdflatex"), "-halt-on-error", "-interaction=nonstopmode", "experiments"
    for command in (latex, (program("bibtex"), "experiments"), latex, latex):
        done = run(*command, cwd=folder)
        assert done.code == 0, done.out[-1500:]
    assert "undefined" not in done.out and "Dual-balancing" in (folder / "experiments.bbl").read_text()
    assert all(kind in done.out for kind in ("setup", "main-", "ablation-", "sensitivity-", "cost-"))


def test_everything_that_is_built_in_has_a_source_and_known_alphas_are_right():
    catalog = Catalog()
    for kind in ("method", "network", "optimizer", "sampler", "problem"):
        assert set(SOURCES[kind]) == {name for name in catalog.names(kind) if not name.startswith("torch.")}
    keys = {key for sources in SOURCES.values() for cited in sources.values() for key in cited}
    assert bibliography(keys).count("@") == len(keys)
    assert {name: catalog.method(name).Options().alpha for name in DEFAULT_ALPHAS} == DEFAULT_ALPHAS


def test_a_tuned_alpha_is_named_and_the_recipes_own_is_not(tmp_path):
    paper = [cell("gw", [0.1], problem, "paper", alpha=a) for problem, a in (("klein_gordon", 0.5), ("wave", 0.1))]
    assert study(tmp_path, cell("gw", [0.1], alpha=0.035), *paper).arm.tolist() == [
        "GW-PINN (std, α=0.035)",
        *["GW-PINN (std)"] * 2,
    ]


def test_typed_switches_numbers_in_order_and_a_caption_in_latex(tmp_path):
    cells = [
        cell("db", [0.1], changes={"width": w}, width=[w], tf32=[word]) for w, word in ((128, "true"), (16, "false"))
    ]
    path = export(tmp_path, *cells, cell("db", [0.1], width=[32], tf32=["false"]))
    assert dbpinn.load(path).tf32.tolist() == [False, False, True]
    text = dbpinn.table(path, rows="width", label="tab:w", latex_caption=r"Error $\|e\|_2$.")
    assert re.findall(r"(?m)^(\d+) &", text) == ["16", "32", "128"]
    assert r"\caption{Error $\|e\|_2$.}" in text and r"\label{tab:w}" in text


def test_the_report_says_how_much_of_the_paper_is_reproduced(tmp_path):
    # Published: DB-PINN (std) 0.767 ± 0.112 %, and equal weights 7.272 ± 3.566 %.
    cells = cell("db", [0.008, 0.009], recipe="paper"), cell("equal", [0.2, 0.2], recipe="paper", converged=[1, 0])
    page = dbpinn.report(export(tmp_path, *cells), figures=False)
    assert "In part. Of its 69 cells, 2 ran here" in page.read_text()
    assert "| Table 1 | 27 | 2 | 2 | 1 | 0 | 1 |" in (page.parent / "tables/reproduction-paper.md").read_text()
    table = (page.parent / "tables/table-1-paper-published.md").read_text()
    assert "Table 1" in table and table.count("| Wave |") == 9 and "20.000 ± 0.000‡" in table


@pytest.mark.slow
def test_each_axis_names_its_winner_and_the_base(tmp_path):
    only = {"problem": ["stokes", "polar"], "arm": ["DB-PINN (std)", "optimizer=muon", "network=piratenet"]}
    page = dbpinn.report(ROOT / "docs/results/axes.csv", out=tmp_path, only=only, figures=False)
    for text in ("Optimiser: soap (the base) has the lowest", "Network: mlp (the base) has the lowest"):
        assert text in page.read_text()
    assert "vyas2024soap" in (tmp_path / "references.bib").read_text()
