"""What MkDocs does beyond reading the pages: the API reference, formulas, and links to files of the repository."""

import re
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File

import dbpinn
from analysis.reporting.page import formula_image

ROOT = Path(__file__).parents[1]
_OUTSIDE = re.compile(r"\]\(\.\./([^)#]+)\)")
_NAMES_OF = re.compile(r"<!-- the names of (\S+) -->")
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


def _reference(names: Iterable[str]) -> str:
    """Return the directives that show these public names: the functions in order, and then the classes."""
    directives = []
    for name in sorted(names, key=lambda name: (name[0].isupper(), name)):
        options = f"{{heading: '{name}', toc_label: '{name}'}}"
        directives.append(f"::: {getattr(dbpinn, name).__module__}.{name}\n    options: {options}")
    return "\n\n".join(directives)


def _with_reference(markdown: str) -> str:
    """Return a page with the API reference in place of its comments."""
    others = set(dbpinn.__all__)
    for module in _NAMES_OF.findall(markdown):
        names = import_module(module).__all__
        markdown = markdown.replace(f"<!-- the names of {module} -->", _reference(names))
        others -= set(names)
    return markdown.replace("<!-- the other names -->", _reference(others))


def on_page_markdown(markdown: str, **_: Any) -> str:
    markdown = _OUTSIDE.sub(r"](source/\1.txt)", _with_reference(markdown))
    return _FORMULA.sub(_formula, markdown)
