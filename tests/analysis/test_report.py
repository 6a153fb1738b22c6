import contextlib
import csv
import runpy
import sys

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

import dbpinn
from analysis.tables.notation import per_cent, plain, scientific
from dbpinn import InputError
from sweeps.record.session import opened
from tests.analysis.made_up import cell, export
from tests.helpers import EXAMPLES, ROOT, TINY, program
from tests.processes import run

ODD = ["<b>x", "50%_a&b", "$x", "a|b", "=1+1", r"$\frac$ {", "Größe_βΩ"]


def tables(path, figures=False):
    return {file.name: file.read_text() for file in (dbpinn.report(path, figures=figures).parent / "tables").iterdir()}


@pytest.mark.parametrize(
    ("notation", "values", "text"),
    [
        (scientific, [3e-6], "3.00e-6"),
        (scientific, [9.999], "1.00e1"),
        (scientific, [2.55e-5, 3.1e-6], "(2.55 ± 0.31)e-5"),
        (plain, [7.272], "7.27"),
        (plain, [999.7], "1000"),
        (plain, [45.31, 0.203], "45.31 ± 0.20"),
        (plain, [1234.5, 99.6], "1230 ± 100"),
        (per_cent, [0.07272, 0.03566], "7.272 ± 3.566"),
        (per_cent, [1e-8], "<0.001"),
    ],
)
def test_a_mean_is_rounded_to_its_uncertainty(notation, values, text):
    assert notation(*values) == text


def test_a_sparse_table_by_setting_has_no_holes_and_notes_tell_of_mixed_devices_and_pinnacle(tmp_path):
    cells = [cell("db", [0.1], "wave_1d", device=["cpu (a)"]), cell("gw", [0.2], "wave_1d", device=["cuda (b)"])]
    written = tables(export(tmp_path, *cells, cell("db", [0.3], "wave_1d", changes={"width": 8})))
    assert (
        "|  |" not in written["by-setting-wave_1d-fast.md"]
        and "| width=8 | DB-PINN (std) |" in written["by-setting-wave_1d-fast.md"]
    )
    assert (
        "| 1.00e-1 | 9.79e-2 | 1.02 |" in written["pinnacle-fast.md"]
        and "protocols differ" in written["pinnacle-fast.md"]
    )
    assert "different kinds of device" in (tmp_path / "study/report/index.html").read_text()


def test_the_main_table_by_hand(tmp_path):
    written = tables(
        export(tmp_path, cell("equal", [0.1, 0.3]), cell("gw", [3e-8, "diverged"]), cell("db", [0.01, 0.02]))
    )
    assert written["main-fast.md"].splitlines()[2:7] == [
        "| Method | Klein-Gordon L2RE | Klein-Gordon MAE | Klein-Gordon Seeds |",
        "| --- | --: | --: | --: |",
        "| Equal | (2.0 ± 1.4)e-1 | (1.00 ± 0.71)e-1 | 2 |",
        "| GW-PINN (std) | 3.00e-8 (1 diverged) | 1.50e-8 (1 diverged) | 1 |",
        "| DB-PINN (std) | **(1.50 ± 0.71)e-2** | **(7.5 ± 3.5)e-3** | 2 |",
    ]
    assert float(next(csv.DictReader(written["main-fast.csv"].splitlines()))["error_std"]) == pytest.approx(
        0.02**0.5, rel=1e-15
    )
    assert all("diverged: 1, failed: 0, missing: 0" in text for name, text in written.items() if name.endswith(".md"))
    assert not any("published" in name for name in written)


@pytest.mark.slow
def test_published_figures_stand_only_beside_the_unchanged_paper_recipe(tmp_path):
    paper = {"recipe": "paper", "errors": [0.01, 0.02]}
    cells = [
        cell("db", **paper),
        cell("equal", problem="cavity", **paper),
        cell("gw", alpha=0.5, **paper),
        cell("gw", alpha=0.3, **paper),
    ]
    cells += [
        cell("db", changes={"steps": 5}, **paper),
        cell("db", variant={"update_every": 5}, **paper),
        cell("db", [1, 2]),
    ]
    written = tables(export(tmp_path, *cells))
    rows = list(csv.DictReader(written["published-paper.csv"].splitlines()))
    assert [float(row["published_l2re_mean"]) for row in rows] == pytest.approx([0.01848, 0.00767, 0.10661])
    assert "4.6%" in written["published-paper.md"] and "by-setting-klein_gordon-paper.md" in written


@pytest.mark.slow
def test_a_file_keeps_its_meaning_when_the_study_grows(tmp_path):
    def report_of(widths):
        cells = [cell(m, [1 / w, 2 / w], changes={"width": w}) for w in widths for m in ("gw", "db")]
        path = export(tmp_path, *cells, cell("db", [0.1], changes={"note": "long " * 30}))
        return tables(path), dbpinn.plot(path)

    (before, _), (after, figures) = report_of([64]), report_of([8, 64])
    assert after["main-fast-width-64.md"] == before["main-fast-width-64.md"] != after["main-fast-width-8.md"]
    assert "seeds-klein_gordon-fast-width-8" in figures and max(map(len, after)) < 100


@pytest.mark.slow
def test_odd_names_stay_text_and_the_latex_compiles(tmp_path):
    cells = [cell("db", [0.1, 0.2], variant={"note": name}) for name in ODD]
    cells += [cell(name, [0.1, 3e-7], problem=ODD[number % 2 * 5]) for number, name in enumerate(ODD)]
    cells += [cell("Ж中ą", ["missing"], problem="unrun")]
    cells += [
        cell(m, [0.1, 0.3], alpha=a, **{"identified.C1": [1, 1.1]})
        for m, a in (("db_avg", None), ("db_ema", 0.5), ("db_ema", 0.1))
    ]
    written = tables(export(tmp_path, *cells), figures=True)
    kinds = ("balancing-ablation", "ema-ablation", "coefficients-klein_gordon")
    assert {f"{kind}-fast.tex" for kind in kinds} <= written.keys()
    page = (tmp_path / "study/report/index.html").read_text()
    assert "<b>x" not in page and "&lt;b&gt;x" in page
    assert (
        r"a\|b" in written["main-fast.md"]
        and r"\<b\>x" in written["main-fast.md"]
        and r"50\%\_a\&b" in written["main-fast.tex"]
    )
    latex = written["accuracy-and-cost-fast.tex"]
    assert 'Gr{\\"o}' in latex and r"\beta" in latex and "U+4E2D" in latex and "?" not in latex
    assert ",=1+1" not in written["accuracy-and-cost-fast.csv"] and "'=1+1" in written["accuracy-and-cost-fast.csv"]
    done = run(
        program("pdflatex"),
        "-halt-on-error",
        "-interaction=nonstopmode",
        "all.tex",
        cwd=tmp_path / "study/report/tables",
    )
    assert done.code == 0, done.out[-1500:]


@pytest.mark.slow
@pytest.mark.parametrize("errors", [[0.1], ["diverged", "diverged"], ["missing", "missing"], ["failed", 0.1]])
def test_thin_studies_give_a_sensible_report(errors, tmp_path):
    text = tables(export(tmp_path, cell("db", errors), cell("gw", errors)), figures=True)["main-fast.md"]
    assert "nan" not in text and f"diverged: {2 * errors.count('diverged')}" in text


@pytest.mark.slow
def test_an_empty_study_gives_a_clear_message(tmp_path):
    with opened(tmp_path, "empty", None, None), pytest.raises(InputError, match="no trials yet"):
        dbpinn.report(tmp_path)


@pytest.fixture(scope="module")
def real(tmp_path_factory):
    folder = tmp_path_factory.mktemp("real")
    for method in ("gw", "db"):
        for seed in range(2):
            dbpinn.train("burgers_inverse", method, seed=seed, set=TINY | {"steps": 5, "batch": 16}, out=folder)
    return folder


def test_the_same_record_and_its_export_give_identical_tables(real, tmp_path):
    first = tables(real)
    (real / "report/tables/mine.txt").write_text("kept")
    assert tables(real) == first | {"mine.txt": "kept"}
    (tmp_path / "a.csv").write_text(dbpinn.export(real, curves=tmp_path / "a.curves.parquet"))
    assert tables(tmp_path / "a.csv") == first
    pd.testing.assert_frame_equal(
        dbpinn.load_curves(tmp_path / "a.csv"), dbpinn.load_curves(real), rtol=1e-6, check_dtype=False
    )
    assert "losses-and-weights-burgers_inverse" in " ".join(dbpinn.plot(tmp_path / "a.csv"))


@contextlib.contextmanager
def browsing(path):
    """The page must neither ask the network for anything nor complain."""
    address, troubles = path.as_uri(), []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=program("chromium"), args=["--host-resolver-rules=MAP * ~NOTFOUND"]
        )
        page = browser.new_page(viewport={"width": 1280, "height": 800})
        page.on("pageerror", lambda error: troubles.append(str(error)))
        page.on("console", lambda message: troubles.append(message.text))
        page.on("request", lambda request: request.url.startswith(("data:", address)) or troubles.append(request.url))
        page.goto(address)
        yield page
    assert troubles == []


@pytest.mark.slow
def test_the_page_of_a_large_study_answers_first_and_filters(tmp_path):
    traces = "document.querySelector('.errors').data.map(trace => trace.y.length)"
    with browsing(dbpinn.report(ROOT / "docs/results/paper-fast.csv", out=tmp_path, figures=False)) as page:
        assert page.evaluate("document.body.scrollHeight") < 5000 and sum(page.evaluate(traces)) == 465
        for part in (".view .findings:visible", ".board table:visible"):
            box = page.locator(part).bounding_box()
            assert box["y"] + box["height"] <= 800 and box["x"] + box["width"] <= 1280
        assert page.locator(".errors .nsewdrag").bounding_box()["width"] > 800
        colours = page.evaluate("document.querySelector('.errors').data.map(trace => trace.marker.color)")
        assert len(set(colours)) == len(colours) > 20 and "No curves" in page.inner_text(".view")
        place = page.locator("input[value=Equal]").bounding_box()
        page.uncheck("input[value=Equal]")
        assert page.locator("input[value=Equal]").bounding_box() == place
        assert page.locator(".board tbody tr:visible").count() == 8
        page.uncheck("input[value=Wave]")
        assert sum(page.evaluate(traces)) == 390 and page.locator(".view .findings:visible li").count() == 5
        assert "--only" not in page.locator(".view").inner_text()


def shown(page):
    """The headline, and the rows of the leaderboard and of the error tables, with what is bold."""
    page.evaluate("document.getElementById('tables').open = true")
    rows = "rows => rows.map(r => [...r.cells].filter(c => !c.hidden).map(c => [c.innerText, c.matches('.best')]))"
    parts = [".board tbody tr:visible", "[id^=main-fast] tbody tr:visible"]
    headline = page.locator(".view .findings:visible li").all_inner_texts()
    return [line for line in headline if "claims" not in line], *(page.locator(p).evaluate_all(rows) for p in parts)


@pytest.mark.slow
@pytest.mark.parametrize("methods", [["Equal", "mine"], ["Equal", "GW-PINN (std)", "DB-PINN (std)"]])
def test_a_filter_gives_the_numbers_of_only_and_lives_in_the_address(methods, tmp_path):
    rng, course = np.random.default_rng(0), {"error_after.0.1": [1] * 9, "seconds": [3] * 9}
    sizes = {"equal": 9, "gw": 9, "db": 9, "mine": 3}
    cells = [cell(m, rng.lognormal(-3, 1, n), p, **course) for m, n in sizes.items() for p in ("wave", "helmholtz")]
    path = export(tmp_path, *cells, cell("db", [0.1], changes={"width": 8}))
    only = {"problem": "helmholtz", "arm": methods}
    with browsing(dbpinn.report(path, out=tmp_path / "only", figures=False, only=only)) as page:
        headline, board, errors = shown(page)
    with browsing(dbpinn.report(path, figures=False)) as page:
        whole = shown(page)
        for name in ["Wave", *({"Equal", "GW-PINN (std)", "DB-PINN (std)", "mine"} - set(methods))]:
            page.uncheck(f'.filters:visible input[value="{name}"]')
        filtered = shown(page)
        assert filtered[:2] == ([line for line in headline if not line.startswith("Against its best")], board)
        assert [row[:3] for row in filtered[2]] == [row[:3] for row in errors] and len(errors) == len(methods)
        page.reload()
        assert shown(page) == filtered
        page.select_option("#view", "recipe fast with width=8")
        assert shown(page)[2] == [[["DB-PINN (std)", False], ["1.00×10⁻¹", False], ["5.00×10⁻²", False]]]
        page.go_back()
        assert shown(page) == filtered and not page.is_checked("input[value=Wave]")
        for _ in range(5 - len(methods)):
            page.go_back()
        assert shown(page) == whole


@pytest.mark.slow
def test_the_page_with_curves_and_figures(real):
    with browsing(dbpinn.report(real)) as page:
        page.select_option(".curve-axis", "time")
        assert page.evaluate("document.querySelector('.curves').data.map(trace => trace.x.length)") == [6, 6]
        page.go_back()
        assert page.input_value(".curve-axis") == "step"
        assert page.evaluate("document.querySelector('.curves').data[0].x") == [0, 1, 2, 3, 4, 5]
        page.click("#tables summary")
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        assert len(widths) > 8 and min(widths) > 0
        links = page.evaluate("[...document.links].map(a => a.getAttribute('href'))")
        ids = page.evaluate("[...document.querySelectorAll('[id]')].map(part => `#${part.id}`)")
        assert all(link in ids or (real / "report" / link).is_file() for link in links)
        assert {path.name for path in (real / "report").glob("*/*.pdf")} < {link.split("/")[-1] for link in links}
        page.click("[id^=main-fast] td a")
        assert page.locator(":target tbody tr").count() == 2 and page.locator(":target").is_visible()


@pytest.mark.slow
def test_the_example_script_and_that_the_analysis_imports_neither_ray_nor_torch(real, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "argv", ["analyse.py", str(real)])
    runpy.run_path(str(EXAMPLES / "analyse.py"))
    assert list(real.glob("convergence*.svg")) and len(dbpinn.load_curves(real)) == 4 * 6
    assert set(dbpinn.load_curves(real).groupby(["problem", "method"]).groups) == {
        ("burgers_inverse", m) for m in ("gw", "db")
    }
    script = f"import dbpinn, sys; dbpinn.report({str(real)!r}, figures=False); "
    script += "print({'ray', 'torch'} & set(sys.modules))"
    assert run(sys.executable, "-c", script, cwd=tmp_path).out == "set()\n"


def test_figures_of_tuned_methods_keep_their_room_and_all_their_methods(tmp_path):
    tuned = {"lr_factor": 0.76, "ascent_lr": 0.0046, "initial_scale": 3, "weigh_boundary": True}
    others = ["equal", "uncertainty", "self_adaptive", "grad_norm", "ntk", "relobralo", "rba", "config"]
    cells = [cell(method, [0.1, 0.2], variant=tuned) for method in others]
    cells += [cell("db", [0.3, 0.4], statistic="mean", variant=tuned)]
    cells += [cell("fixed", [0.01, 0.02], variant=tuned | {"weight": weight}) for weight in (1, 10)]
    figures = dbpinn.plot(export(tmp_path, *cells[:-1]))
    cost = figures["cost-klein_gordon-fast"]
    cost.draw_without_rendering()
    assert cost.axes[0].get_position().width > 0.5
    assert "DB-PINN (mean, …)" in [text.get_text() for text in cost.legends[0].get_texts()]
    seeds = dbpinn.plot(export(tmp_path, *cells[-2:]))["seeds-klein_gordon-fast"]
    assert ["weight=10" in label.get_text() for label in seeds.axes[0].get_yticklabels()] == [False, True]
