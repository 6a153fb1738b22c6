"""A report's page in a real browser."""

import contextlib

from playwright.sync_api import sync_playwright

from tests.helpers import program


@contextlib.contextmanager
def chromium():
    """Yield a function that opens a page at 1280×800. No page may ask the network for anything, or complain."""
    troubles = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=program("chromium"), args=["--host-resolver-rules=MAP * ~NOTFOUND"]
        )
        page = browser.new_page(viewport={"width": 1280, "height": 800})
        page.on("pageerror", lambda error: troubles.append(str(error)))
        page.on("console", lambda message: troubles.append(message.text))
        page.on("request", lambda request: request.url.startswith(("data:", "file:")) or troubles.append(request.url))

        def opened(path):
            page.goto(path.as_uri())
            return page

        yield opened
    assert troubles == []


def grid_rows(page):
    """Return the texts of the first table's rows, each by its column's heading."""
    table = page.locator(".grid").first
    headings = table.locator("thead tr:last-child th").all_text_contents()
    rows = table.locator("tbody tr").evaluate_all("rows => rows.map(r => [...r.cells].map(c => c.textContent.trim()))")
    return [dict(zip(headings, row, strict=True)) for row in rows]
