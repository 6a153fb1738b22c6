"""What MkDocs does beyond reading the pages: the API reference, formulas, and links to files of the repository."""

import posixpath
import re
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File

import dbpinn
from analysis.reporting.page import formula_image

ROOT = Path(__file__).parents[1]
_UPWARD_LINK = re.compile(r"\]\((\.\./[^)#]+)\)")
_NAMES_OF = re.compile(r"<!-- the names of (\S+) -->")
_FORMULA = re.compile(r"\$`(.+?)`\$")


def _outside_file(link: str, page: File) -> str | None:
    """Return the path from the checkout of what a page links to, if that lies outside the manual."""
    target = posixpath.normpath(posixpath.join("docs", posixpath.dirname(page.src_uri), link))
    return None if target.startswith("docs/") else target


def on_files(files: Any, config: Any) -> Any:
    """Serve each linked file of the checkout as text. One that does not exist is left out, and so fails the build."""
    linked = set()
    for page in files.documentation_pages():
        linked |= {_outside_file(link, page) for link in _UPWARD_LINK.findall(page.content_string)}
    for name in linked:
        if name and (ROOT / name).is_file():
            files.append(File.generated(config, f"source/{name}.txt", abs_src_path=str(ROOT / name)))
    return files


def _served_link(match: re.Match[str], page: File) -> str:
    name = _outside_file(match[1], page)
    if name is None:
        return match[0]
    return f"]({'../' * page.src_uri.count('/')}source/{name}.txt)"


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


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    markdown = _UPWARD_LINK.sub(lambda match: _served_link(match, page.file), _with_reference(markdown))
    return _FORMULA.sub(_formula, markdown)
