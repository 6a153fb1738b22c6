"""Remake gallery.md and its pictures from the built-in problems: make gallery"""

import io
from importlib import import_module
from pathlib import Path

from PIL import Image

from dbpinn_core.pde.binding.bound import bind
from dbpinn_core.pde.language.problem import Problem
from dbpinn_core.pde.language.typeset import typeset
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.problems.suites import MODULES, SUITES
from dbpinn_core.scoring.pictures.canvas import Drawing, canvas, where_else
from dbpinn_core.scoring.pictures.domain import draw_domain
from dbpinn_core.scoring.pictures.trial import show
from dbpinn_core.scoring.snapshot import shown_reference

DOCS = Path(__file__).parent
_LONGEST_FORMULA = 260
_OPENING = """# Gallery

Every built-in problem, with its reference solution or, where that is a file of PINNacle's, its domain.
`dbpinn init --example NAME` starts a study from any that is whole in one file. `make gallery` makes this page.
"""


def picture(problem: Problem) -> Drawing:
    if not problem.has_reference:
        return draw_domain(problem)
    reference, region = shown_reference(bind(problem)), problem.region
    fields = {"coordinates": region.names, "space": [region.names[a] for a in region.space], "points": reference.points}
    figure, ((axes,),) = canvas(1, 1, 5, 3.2)
    show(axes, fields, reference.values[0], reference.names[0] + where_else(fields), logarithmic=False)
    return figure


def entry(name: str) -> str:
    problem, file = Catalog().problem(name), MODULES[name].replace(".", "/") + ".py"
    Image.open(io.BytesIO(picture(problem).png(dpi=72))).convert("RGB").quantize(64).save(
        DOCS / "gallery" / f"{name}.png"
    )
    lines = [
        f"- {line['term']}, {line['place']}: "
        + (f"$`{line['latex']}`$" if len(line["latex"]) <= _LONGEST_FORMULA else "see the file")
        for line in typeset(problem, problem.equations)
        if line["place"]
    ]
    about = (import_module(MODULES[name]).__doc__ or "").split("\n\n")[0].replace("\n", " ")
    return "\n".join([f"### {name}\n", f"{about} [File](../{file})\n", *lines, f"\n![{name}](gallery/{name}.png)\n"])


if __name__ == "__main__":
    (DOCS / "gallery").mkdir(exist_ok=True)
    parts, shown = [_OPENING], set()
    for suite, names in SUITES.items():
        parts += [f"## The suite `{suite}`\n", *(entry(name) for name in names if name not in shown)]
        shown.update(names)
    (DOCS / "gallery.md").write_text("\n".join(parts), encoding="utf-8")
