"""`dbpinn check`: what dbpinn makes of a problem, before any training."""

from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dbpinn.columns import aligned
from dbpinn.problem_files import one_problem
from dbpinn_core.pde.binding.bound import BoundProblem, bind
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
        warnings: What may make it ill posed or hard, each a sentence with a cause and a fix.
        scales: What `scaling: auto` uses. By field, its `offset` and `size`; by unknown, its `size`; by coordinate,
            the `length` over which the solution is expected to change; by equation, the `size` it is divided by.
    """

    def __init__(self, problem: Problem, name: str, parameters: Mapping[str, float]) -> None:
        _check_parameters(problem, parameters)
        self.problem = problem
        self.name = name
        self._bound = bind(problem, parameters)
        check_problem(self._bound)
        self.warnings = list(find_warnings(self._bound))
        self.scales = _scales(self._bound)

    def as_dict(self) -> dict[str, Any]:
        """Return what `dbpinn check --json` prints."""
        roles = _roles(self.problem)
        coordinates = {}
        for coordinate in self.problem.region.coordinates:
            ends = [end if np.isfinite(end) else str(end) for end in coordinate.ends]
            coordinates[coordinate.name] = {"role": roles[coordinate.name], "range": ends}
        return {
            "name": self.name,
            "time": next((name for name, role in roles.items() if role == "time"), None),
            "coordinates": coordinates,
            "fields": [str(field) for field in self.problem.fields],
            "statements": [line._asdict() for line in _statements(self.problem, self._bound)],
            "scales": self.scales,
            "warnings": self.warnings,
        }

    def plot(self, path: str | Path | None = None) -> Drawing:
        """Return a Matplotlib figure of the domain, with the points of each term. `path` saves it."""
        figure = draw_domain(self._bound, self.name)
        if path:
            figure.save(path)
        return figure

    def __repr__(self) -> str:
        problem = self.problem
        roles = _roles(problem)
        ranges = []
        for coordinate in problem.region.coordinates:
            low, high = coordinate.ends
            ranges.append((coordinate.name, roles[coordinate.name], f"from {low:.10g} to {high:.10g}"))
        stated = [(line.term, line.place, _cut(line.text)) for line in _statements(problem, self._bound)]
        scales = []
        for name, by_kind in self.scales.items():
            scales.append((name, ", ".join(f"{kind} {value:.4g}" for kind, value in by_kind.items())))
        lines = [f"{self.name}: solves for {', '.join(map(str, [*problem.fields, *problem.unknowns]))}"]
        lines += ["Coordinates:", *aligned(ranges)]
        lines += ["Equations and conditions:", *aligned(stated)]
        lines += ["Scales, under scaling: auto:", *aligned(scales)]
        lines += scoring_remarks(problem, [field.name for field in problem.exact or problem.fields])
        lines += [f"Warning: {warning}" for warning in self.warnings] or ["No warnings."]
        return "\n".join(lines)


class _Statement(NamedTuple):
    """An equation or a condition, in words and formulas."""

    term: str
    place: str
    text: str


def _roles(problem: Problem) -> dict[str, str]:
    """Return by each coordinate's name whether it is "space", "time" or an "input"."""
    region = problem.region
    roles = {}
    for axis, name in enumerate(region.names):
        if axis in region.space:
            roles[name] = "space"
        else:
            roles[name] = "input" if name in region.inputs else "time"
    return roles


def _scales(problem: BoundProblem) -> dict[str, dict[str, float]]:
    """Return `Check.scales`."""
    found = find_scales(problem)
    scales = {}
    for name, length in zip(problem.region.names, problem.region.lengths, strict=True):
        scales[name] = {"length": float(np.pi * length / found.rates[name])}
    for field in problem.fields:
        scales[field.name] = {"offset": found.offsets.get(field.name, 0.0), "size": found.size(field)}
    for unknown in problem.unknowns:
        scales[unknown.name] = {"size": found.size(unknown)}
    chart = chart_of(problem)
    for number, equation in enumerate(survey(problem)[: len(problem.residuals)], 1):
        name = f"equation {number}"
        if name in problem.scales:
            _, size = problem.scales[name]
        else:
            magnitudes = Magnitudes(chart, equation.residual, equation.given, equation.sides)
            size = float(np.median(magnitudes.divisor(found)))
        scales[name] = {"size": size}
    return scales


def _statements(written: Problem, problem: BoundProblem) -> list[_Statement]:
    """Return all that the problem asks of its solution: what the user wrote, and what follows from that."""
    lines = []
    for term, place, equation in statements(written, written.equations):
        lines.append(_Statement(term, "inside" if term == "residual" else place, as_text(equation)))
    for surface in problem.interfaces.surfaces:
        lines += [_Statement("interface", str(surface), _jump(residual)) for residual in surface.residuals]
    for field, part in (problem.known_parts | problem.ansatz).items():
        kind = "ansatz" if field in problem.ansatz else "known part"
        lines.append(_Statement(kind, f"of {field.name}", as_text(part)))
    for sample in survey(problem):
        if sample.kind == "observed":
            lines.append(_Statement(sample.term, f"at {len(sample.rows)} points", f"{as_text(sample.residual)} = 0"))
    for term in sorted(problem.terms.keys() - {line.term for line in lines}):
        lines.append(_Statement(term, "at random points", "values drawn from the reference"))
    return lines


def _jump(residual: Any) -> str:
    """Return the condition on an interface in words."""
    load = residual.coeff(HALF)
    flux = as_text(residual.subs(HALF, 0))
    return f"{flux} is continuous" if load == 0 else f"{flux} jumps by {as_text(-load)}"


def check(
    source: Problem | str | Path, problem: str | None = None, *, parameters: Mapping[str, float] | None = None
) -> Check:
    """Show how dbpinn reads a problem, its scales, and any warning that it is ill posed. Trains nothing.

    Args:
        source: A `Problem`, a Python file that defines one, or the name of a built-in one.
        problem: Which of a file's problems, if it has several. For a `Problem`, the name to show.
        parameters: Values for the problem's parameters, in place of their defaults, or first guesses for its unknowns.

    Returns:
        The problem as it was understood, with its `warnings` and `scales`.

    Examples:
        >>> check("rod_si").warnings
        []
    """
    if isinstance(source, Problem):
        return Check(source, problem or source.name or "problem", parameters or {})
    name, found = one_problem(source, problem)
    return Check(found, name, parameters or {})
