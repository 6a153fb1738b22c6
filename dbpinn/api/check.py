"""What dbpinn makes of a problem, before any training."""

from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from dbpinn.columns import aligned
from dbpinn.problem_files import one_problem
from dbpinn_core.pde.binding.bound import bind
from dbpinn_core.pde.diagnostics.checks import check_problem
from dbpinn_core.pde.diagnostics.problem_warnings import find_warnings
from dbpinn_core.pde.language.problem import Problem
from dbpinn_core.pde.language.typeset import as_text, statements
from dbpinn_core.pde.scaling.finding import chart_of, find_scales
from dbpinn_core.pde.scaling.magnitudes import Magnitudes
from dbpinn_core.pde.singularities.jump_conditions import HALF
from dbpinn_core.pde.statement.symmetries import scoring_remarks
from dbpinn_core.pde.terms.kinds import survey
from dbpinn_core.scoring.pictures.canvas import Drawing
from dbpinn_core.scoring.pictures.domain import draw_domain
from dbpinn_core.support.errors import InputError, unknown_name

_LONGEST_FORMULA = 110


def _cut(text: str) -> str:
    return text if len(text) <= _LONGEST_FORMULA else f"{text[: _LONGEST_FORMULA - 2]} …"


def _check_parameters(problem: Problem, parameters: Mapping[str, float]) -> None:
    """Refuse a name that the problem does not have, and a value that a sweep would refuse."""
    known = {symbol.name: symbol for symbol in (*problem.parameters, *problem.constants)}
    for name, value in parameters.items():
        if name not in known:
            raise InputError(f"parameters: {unknown_name('parameter', name, known)}")
        if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
            raise InputError(f"parameters: {value!r:.80} is not allowed for {name}: use a finite number.")
        if known[name] in problem.constants and not known[name].admits(value):
            raise InputError(f"parameters: the start {value} is not strictly within the bounds of the unknown {name}.")


class Check:
    """A problem as dbpinn understood it. Print it, or call `plot()`.

    Attributes:
        warnings: The doubts, each a sentence with a cause and a fix. Empty if there are none.
        scales: What `scaling: auto` uses. By field, its `offset` and `size`; by unknown, its `size`; by coordinate,
            the `length` over which the solution is expected to change; by equation, the `size` it is divided by.
    """

    def __init__(self, problem: Problem, name: str, parameters: Mapping[str, float]) -> None:
        _check_parameters(problem, parameters)
        self.problem, self.name, self._bound = problem, name, bind(problem, parameters)
        check_problem(self._bound)
        self.warnings = list(find_warnings(self._bound))
        self.scales = self._scales()

    def _scales(self) -> dict[str, dict[str, float]]:
        problem, region = self._bound, self._bound.region
        found, chart = find_scales(problem), chart_of(problem)
        lengths = np.pi * region.lengths / [found.rates[name] for name in region.names]
        scales = {name: {"length": float(length)} for name, length in zip(region.names, lengths, strict=True)}
        scales |= {f.name: {"offset": found.offsets.get(f.name, 0.0), "size": found.size(f)} for f in problem.fields}
        scales |= {unknown.name: {"size": found.size(unknown)} for unknown in problem.unknowns}
        for number, equation in enumerate(survey(problem)[: len(problem.residuals)], 1):
            size = np.median(Magnitudes(chart, equation.residual, equation.given, equation.sides).divisor(found))
            scales[f"equation {number}"] = {"size": problem.scales.get(f"equation {number}", (0, float(size)))[1]}
        return scales

    def _roles(self) -> dict[str, str]:
        region = self.problem.region
        return {
            name: "space" if axis in region.space else "input" if name in region.inputs else "time"
            for axis, name in enumerate(region.names)
        }

    def _statements(self) -> list[tuple[str, str, str]]:
        problem, written = self._bound, statements(self.problem, self.problem.equations)
        lines = [(term, "inside" if term == "residual" else place, as_text(e)) for term, place, e in written]
        for surface in problem.interfaces.surfaces:
            lines += [("interface", str(surface), _jump(residual)) for residual in surface.residuals]
        for field, part in (problem.known_parts | problem.ansatz).items():
            lines.append(("ansatz" if field in problem.ansatz else "known part", f"of {field.name}", as_text(part)))
        measured = [readings for readings in survey(problem) if readings.kind == "observed"]
        lines += [
            (readings.term, f"at {len(readings.rows)} points", f"{as_text(readings.residual)} = 0")
            for readings in measured
        ]
        silent = problem.terms.keys() - {term for term, _, _ in lines}
        return lines + [(term, "at random points", "values drawn from the reference") for term in sorted(silent)]

    def as_dict(self) -> dict[str, Any]:
        """What `dbpinn check --json` prints."""
        roles, region = self._roles(), self.problem.region
        return {
            "name": self.name,
            "time": next((name for name, role in roles.items() if role == "time"), None),
            "coordinates": {
                c.name: {"role": roles[c.name], "range": [end if np.isfinite(end) else str(end) for end in c.ends]}
                for c in region.coordinates
            },
            "fields": [str(field) for field in self.problem.fields],
            "statements": [dict(zip(("term", "place", "text"), line, strict=True)) for line in self._statements()],
            "scales": self.scales,
            "warnings": self.warnings,
        }

    def plot(self, path: str | Path | None = None) -> Drawing:
        """A Matplotlib figure of the domain, with the points of each term. `path` saves it."""
        figure = draw_domain(self._bound, self.name)
        if path:
            figure.save(path)
        return figure

    def __repr__(self) -> str:
        problem, roles = self.problem, self._roles()
        ranges = [
            (c.name, roles[c.name], "from {:.10g} to {:.10g}".format(*c.ends)) for c in problem.region.coordinates
        ]
        scales = [
            (name, ", ".join(f"{k} {v:.4g}" for k, v in by_name.items())) for name, by_name in self.scales.items()
        ]
        lines = [f"{self.name}: solves for {', '.join(map(str, [*problem.fields, *problem.unknowns]))}"]
        lines += ["Coordinates:", *aligned(ranges)]
        lines += ["Equations and conditions:", *aligned((t, p, _cut(text)) for t, p, text in self._statements())]
        lines += ["Scales, under scaling: auto:", *aligned(scales)]
        lines += scoring_remarks(problem, [field.name for field in problem.exact or problem.fields])
        return "\n".join([*lines, *([f"Warning: {doubt}" for doubt in self.warnings] or ["No doubts."])])


def _jump(residual: Any) -> str:
    load = residual.coeff(HALF)
    flux = as_text(residual.subs(HALF, 0))
    return f"{flux} is continuous" if load == 0 else f"{flux} jumps by {as_text(-load)}"


def check(
    source: Problem | str | Path, problem: str | None = None, *, parameters: Mapping[str, float] | None = None
) -> Check:
    """Show how dbpinn reads a problem, its scales, and any doubts about whether it is well posed. Trains nothing.

    Args:
        source: A `Problem`, a Python file that defines one, or the name of a built-in one.
        problem: Which of a file's problems, if it has several. For a `Problem`, the name to show.
        parameters: Values for the problem's parameters, in place of their defaults, or first guesses for its unknowns.

    Examples:
        >>> check("rod_si").warnings
        []
    """
    if isinstance(source, Problem):
        return Check(source, problem or source.name or "problem", parameters or {})
    name, found = one_problem(source, problem)
    return Check(found, name, parameters or {})
