"""A sweep, watched in a real browser while it runs."""

import os

import pytest
from playwright.sync_api import sync_playwright

from tests.helpers import program
from tests.processes import Started, wait_for

POINTS = "Math.max(0, ...[...document.querySelectorAll('.js-plotly-plot')].flatMap(p => p.data.map(d => d.x.length)))"
IS_LOG = "[...document.querySelectorAll('.js-plotly-plot')].some(p => p.layout.yaxis.type == 'log')"


@pytest.mark.slow
def test_the_landing_page_has_the_columns_and_a_running_trials_curve_grows(tmp_path):
    sweep = "dbpinn", "sweep", "quickstart", "--set", "method=db", "--set", "seeds=1", "--set", "steps=200000"
    with Started(*sweep, cwd=tmp_path) as driver, sync_playwright() as playwright:
        wait_for(lambda: "step " in driver.err, "a running trial")
        with Started("dbpinn", "ui", "results/quickstart", cwd=tmp_path) as ui:
            address = wait_for(lambda: ui.out.split()[1:], "the UI")[0]
            browser = playwright.chromium.launch(
                executable_path=program("chromium"), args=["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
            )
            page = browser.new_page(viewport={"width": 1900, "height": 900})
            page.set_default_timeout(120_000)
            page.goto(address)
            page.get_by_role("gridcell", name="klein_gordon", exact=True).wait_for()
            headers = " ".join(page.get_by_role("columnheader").all_inner_texts())
            assert all(name in headers for name in ("problem", "method", "seed", "curve/error"))
            if folder := os.environ.get("DBPINN_SCREENSHOTS"):
                page.screenshot(path=f"{folder}/table.png")
            page.goto(f"{address}&compareRunsMode=CHART")
            page.wait_for_function(f"{POINTS} > 1 && {IS_LOG}")
            page.wait_for_function(f"{POINTS} > {page.evaluate(POINTS)}")
            if folder:
                page.screenshot(path=f"{folder}/charts.png")
