"""The page as a reader meets it: its first screen, its cells, and Back."""

import re
import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import dbpinn
from tests.analysis.made_up import cell, export, with_curves
from tests.analysis.reporting.browser import grid_rows
from tests.helpers import EXAMPLES, TINY
from tests.processes import run

TRACK = "benchmark-2-adam"
CUT_OFF = """() => [...document.querySelectorAll("main .grid, main .board, dialog[open] svg text")].filter(part => {
    const box = part.getBoundingClientRect(), frame = (part.closest("svg") ?? document.body).getBoundingClientRect();
    const overflows = part.matches(".board") && part.scrollWidth > part.clientWidth;
    return box.width && (overflows || box.left < frame.left - 1 || box.right > frame.right + 1);
}).map(part => part.textContent.slice(0, 40))"""


@pytest.fixture(scope="module")
def track(tmp_path_factory):
    return dbpinn.report(TRACK, out=tmp_path_factory.mktemp("track"), figures=False)


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trained")
    for method in ("gw", "db"):
        dbpinn.train("burgers_inverse", method, set=TINY | {"steps": 5, "batch": 16}, out=folder)
    return folder


def first_screen(path):
    text = path.read_text()
    return " ".join(re.sub("<[^>]+>", " ", text[text.index("<main>") : text.index("<details")]).split())


@pytest.mark.slow
def test_a_tracks_first_screen_says_who_leads_and_shows_each_worst_problem(track, browse):
    page, board = browse(track), dbpinn.leaderboard(dbpinn.load(TRACK))
    assert page.inner_text(".lead").startswith(f"{board.arm[0]} has the lowest error")
    assert [row["Worst problem"] for row in grid_rows(page)] == board.worst_problem.tolist()
    assert page.locator(".cell.worst").count() == len(board)
    key = page.locator(".key").bounding_box()
    assert key["y"] + key["height"] <= 800
    assert page.evaluate(CUT_OFF) == []
    assert not re.search(r"\b0 (diverged|failed|missing)|claim", page.text_content("main"))


@pytest.mark.slow
def test_the_adam_track_shows_why_the_gradient_methods_fail(track, browse):
    page = browse(track)
    finding = page.locator(".why li", has_text="On Three holes, the conditions' weights collapse")
    assert finding.bounding_box()["y"] < 780
    finding.locator("a").click()
    page.wait_for_selector("dialog[open]")
    assert page.inner_text("#cell-pattern").startswith("The conditions' weights collapse")
    assert page.evaluate(CUT_OFF) == []


@pytest.mark.slow
def test_back_keeps_the_readers_place(track, browse):
    page = browse(track)
    page.click("#tables summary")
    page.evaluate("scrollTo(0, 200)")
    for close in (page.go_back, lambda: page.keyboard.press("Escape")):
        page.locator(".cell a").last.click()
        page.wait_for_selector("dialog[open]")
        close()
        page.wait_for_function("() => !location.hash && !document.querySelector('dialog').open")
        assert page.evaluate("scrollY") == 200
    page.evaluate("scrollTo(0, 900)")
    assert page.evaluate("scrollY") == 900
    page.goto("data:text/html,elsewhere")
    page.go_back()
    page.wait_for_function("() => scrollY === 900")
    assert page.locator("#tables table").first.is_visible()


@pytest.mark.slow
def test_many_problems_and_odd_long_names_are_neither_cut_off_nor_markup(browse, tmp_path):
    rng, methods = np.random.default_rng(0), ["equal", "db", "<b>x</script>", "a_method_with_quite_a_long_name_" * 2]
    problems = [f"advection_diffusion_{number}" for number in range(27)]
    path = export(tmp_path, *(cell(m, rng.lognormal(-4, 2, 1), problem) for m in methods for problem in problems))
    page = browse(dbpinn.report(with_curves(path), figures=False))
    assert page.locator(".cell a").count() == len(methods) * len(problems)
    page.locator("tr", has_text="<b>x</script>").locator(".cell a").last.click()
    page.wait_for_selector("dialog[open]")
    assert "<b>x</script>" in page.locator("dialog .legendtext").all_text_contents()
    assert page.evaluate(CUT_OFF) == []


@pytest.mark.slow
def test_a_cell_of_trained_trials_opens_all_its_curves_in_its_contenders_colour(trained, browse):
    path = dbpinn.report(trained)
    page = browse(path)
    page.locator(".cell a").last.click()
    page.wait_for_selector("dialog[open]")
    titles = page.locator("#curves h3").all_text_contents()
    assert titles[1:5] == [
        "Losses",
        "Weights",
        "Weighted gradient norms",
        "Cosine of each gradient with the residual's",
    ]
    lines = page.evaluate(
        "document.querySelector('#curves div').data.filter(t => t.name).map(t => [t.name, t.line.color])"
    )
    assert dict(lines) == dbpinn.load(trained).set_index("arm").colour.to_dict()
    files = page.evaluate("[...document.links].map(a => a.getAttribute('href')).filter(link => link[0] != '#')")
    assert [link for link in files if not (path.parent / link).is_file()] == []
    assert min(page.evaluate("[...document.images].map(image => image.naturalWidth)")) > 0


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ([cell("db", [0.1])], "DB-PINN has an error of 1.0e-1 on Klein-Gordon (1 seed)."),
        ([cell("db", ["missing"])], "1 missing. The study is not complete. No trial has a result yet."),
        ([cell("db", ["diverged"]), cell("gw", ["failed"])], "Every trial that has ended diverged or crashed."),
        ([cell("db", [0.1]), cell("gw", [0.1], "wave")], "No contender has a result on each of the 2 problems"),
        ([cell("db", [0.1]), cell("db", ["missing"], variant={"contender": "optimizer=muon"})], "not complete"),
        ([cell("db", [0.1]), cell("mine", [0.2])], "Mine ranks 2 of 2, with 2.00 times the leader&#39;s error"),
    ],
)
def test_a_thin_study_gets_a_plain_sentence(cells, expected, tmp_path):
    shown = first_screen(dbpinn.report(export(tmp_path, *cells), figures=False))
    assert expected in shown
    assert "nan" not in shown


def test_a_count_of_the_papers_cells_says_when_it_is_of_a_selection(tmp_path):
    path = export(tmp_path, cell("db", [0.01], recipe="paper"), cell("db", [0.01], "wave", recipe="paper"))
    assert " Of the paper&#39;s 69 cells, 2 ran here" in first_screen(dbpinn.report(path, figures=False))
    page = dbpinn.report(path, figures=False, only={"problem": "wave"})
    assert "Counting only trials with problem=wave, of the paper&#39;s 69 cells, 1 ran here" in first_screen(page)
    table = (page.parent / "tables" / "reproduction-paper.md").read_text()
    assert "This counts only trials with problem=wave." in table


def test_contenders_with_the_same_errors_are_named_once_in_each_list(tmp_path):
    errors = {"db": [0.01, 0.02], "equal": [0.1, 0.2], "fixed": [0.1, 0.2], "ntk": [0.2, 0.1]}
    cells = [cell(method, errors[method], problem) for method in errors for problem in ("wave", "helmholtz")]
    page = dbpinn.report(export(tmp_path, *cells), figures=False).read_text()
    assert re.findall("<li>([^<]*) have the very same errors here", page) == ["Equal weights and Fixed weights"]
    assert re.findall("Warning about ([^:]*): Equal weights and Fixed", page) == ["Wave and Helmholtz"]


def test_a_search_says_by_which_error_its_winner_was_selected(tmp_path):
    shutil.unpack_archive(Path(__file__).parents[2] / "stored" / "release-0.4.zip", tmp_path)
    page = dbpinn.report(tmp_path / "study", figures=False).read_text()
    assert "Equal weights on Wave: lr=0.0122 won, selected by L2RE." in page


@pytest.mark.slow
def test_the_example_script_runs(trained, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["analyse.py", str(trained)])
    runpy.run_path(str(EXAMPLES / "analyse.py"))
    assert list(trained.glob("convergence*.svg"))


@pytest.mark.slow
def test_a_report_imports_neither_ray_nor_torch(trained, tmp_path):
    script = f"import dbpinn, sys; dbpinn.report({str(trained)!r}, figures=False); "
    script += "print({'ray', 'torch'} & set(sys.modules))"
    assert run(sys.executable, "-c", script, cwd=tmp_path).out == "set()\n"
