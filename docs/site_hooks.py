"""What MkDocs does beyond reading the pages: the API reference, formulas, and links to files of the repository."""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File

import dbpinn
from analysis.reporting.page import formula_image

ROOT = Path(__file__).parents[1]
_OUTSIDE = re.compile(r"\]\(\.\./([^)#]+)\)")
_FORMULA = re.compile(r"\$`(.+?)`\$")


def on_files(files: Any, config: Any) -> Any:
    """A linked file is served as text. One that does not exist is left out, and so fails the build."""
    for name in {name for page in files.documentation_pages() for name in _OUTSIDE.findall(page.content_string)}:
        if (ROOT / name).is_file():
            files.append(File.generated(config, f"source/{name}.txt", abs_src_path=str(ROOT / name)))
    return files


def _formula(match: re.Match[str]) -> str:
    image = formula_image(match[1])
    return f'<img src="{image}" alt="formula" style="zoom: 1.25">' if image else f"`{match[1]}`"


def on_page_markdown(markdown: str, **_: Any) -> str:
    names = sorted((name for name in dbpinn.__all__ if not name.startswith("_")), key=str.lower)
    reference = "\n\n".join(
        f"::: {getattr(dbpinn, name).__module__}.{name}\n    options: {{heading: '{name}', toc_label: '{name}'}}"
        for name in names
    )
    markdown = _OUTSIDE.sub(r"](source/\1.txt)", markdown.replace("<!-- reference -->", reference))
    return _FORMULA.sub(_formula, markdown)
