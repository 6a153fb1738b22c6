import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

DOCS = Path(__file__).parent.parent / "docs"


@pytest.mark.slow
def test_the_results_page_is_what_its_exports_give(tmp_path):
    docs = shutil.copytree(DOCS, tmp_path / "docs", ignore=shutil.ignore_patterns("*.png"))
    subprocess.run([sys.executable, docs / "make_results.py"], check=True)
    page = (docs / "results.md").read_text(encoding="utf-8")
    assert page == (DOCS / "results.md").read_text(encoding="utf-8"), "Run `make results`."
    shown = set(re.findall(r"\(results/([\w-]+\.png)\)", page))
    assert shown == {path.name for path in (docs / "results").glob("*.png")}
    assert shown == {path.name for path in (DOCS / "results").glob("*.png")}
