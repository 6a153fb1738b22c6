"""Plain patterns in the course of training, where they go with a large error.

A pattern is named only if a cell's median curves show it, its error is several times the best on its problem, and the
best shows it far less. That the two go together does not prove that one causes the other.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from analysis.loading.curves import COSINE, WEIGHT, WEIGHTED_GRADIENT
from analysis.statistics.leaderboard import Leaderboard
from dbpinn_core.support.arrays import Array
from sweeps.verdict.wording import listed, ratio_text

LARGE_ERROR = 3
"""A cell's error is large from this many times the best on its problem."""
BEYOND_THE_BEST = 3
"""A cell must show a pattern this many times as strongly as that best."""
COLLAPSE = 5
"""A condition's weight has collapsed if it ends this many times below the residual's."""
EXPLOSION = 1000
"""It has exploded if it ends this many times above."""
DOMINANCE = 10
"""A weighted gradient dwarfs the others if it is typically this many times as large as each."""
OPPOSITION = 0.5
"""A gradient opposes the residual's if their cosine is typically below minus this."""
_RESIDUAL = "residual"
_TINY = 1e-300


@dataclass(frozen=True)
class Pattern:
    """What one cell's curves show."""

    kind: str
    """A clause that cells can share, such as "the conditions' weights collapse"."""
    text: str
    """A sentence with its terms and its size."""
    strength: float
    """The ratio, or the negated cosine, that is held against its threshold."""


class _CellCurves:
    """The median curves of one cell, each family by term."""

    def __init__(self, curves: pd.DataFrame) -> None:
        by_family: dict[str, dict[str, Array]] = defaultdict(dict)
        for column, values in zip(curves.columns, curves.to_numpy(dtype=float).T, strict=True):
            name, _, term = column.partition(".")
            by_family[name][term] = values
        self.weights = by_family[WEIGHT]
        self.gradients = by_family[WEIGHTED_GRADIENT]
        self.cosines = by_family[COSINE]

    @cached_property
    def final_ratios(self) -> dict[str, float]:
        """Each condition's last weight over the residual's. One that never changes was set so, and is left out."""
        if _RESIDUAL not in self.weights:
            return {}
        found = {}
        for term in self.weights:
            ratios = _known(self.weights[term] / self.weights[_RESIDUAL])
            if len(ratios) and ratios.max() > 1.01 * ratios.min():
                found[term] = max(float(ratios[-1]), _TINY)
        return found


def _known(values: Array) -> Array:
    return values[~np.isnan(values)]


def _typical(by_term: Mapping[str, Array]) -> dict[str, float]:
    """Return each term's median over the logging points."""
    return {term: float(np.median(_known(values))) for term, values in by_term.items() if len(_known(values))}


def _pattern(kind: str, evidence: str, strength: float) -> Pattern:
    return Pattern(kind, f"{kind[0].upper()}{kind[1:]}: {evidence}.", strength)


def _terms_phrase(terms: list[str]) -> str:
    """Return "the data term", so that a term's name does not read as a word of the sentence."""
    return f"the {listed(terms)} term{'s' if len(terms) > 1 else ''}"


def _of_weights(cell: _CellCurves, terms: list[str], verb: str, strength: float) -> Pattern:
    """Return the pattern that the weights of these conditions "collapse" or "explode"."""
    is_of_all = len(terms) == len(cell.weights) - 1
    kind = f"the conditions' weights {verb}" if is_of_all else f"the weight of {_terms_phrase(terms)} {verb}s"
    ends = listed([f"{term} at {ratio_text(cell.final_ratios[term])}" for term in terms])
    return _pattern(kind, f"training ends with {ends} times the residual's weight", strength)


def _collapse(cell: _CellCurves) -> Pattern | None:
    ratios = cell.final_ratios
    if not ratios:
        return None
    terms = [term for term, ratio in ratios.items() if ratio <= 1 / COLLAPSE]
    return _of_weights(cell, terms, "collapse", 1 / min(ratios.values()))


def _explosion(cell: _CellCurves) -> Pattern | None:
    ratios = cell.final_ratios
    if not ratios:
        return None
    largest, residual = max(ratios.values()), _known(cell.weights[_RESIDUAL])
    if residual[-1] * math.sqrt(largest) < residual[0]:  # Most of the change is the residual's own.
        evidence = f"training ends with it at {ratio_text(1 / largest)} times the largest"
        return _pattern("the residual's weight collapses", evidence, largest)
    return _of_weights(cell, [term for term, ratio in ratios.items() if ratio >= EXPLOSION], "explode", largest)


def _dominance(cell: _CellCurves) -> Pattern | None:
    over_the_next = {}
    for term, norms in cell.gradients.items():
        others = [values for other, values in cell.gradients.items() if other != term]
        if others:
            over_the_next[term] = norms / np.fmax.reduce(others)
    leads = _typical(over_the_next)
    if not leads:
        return None
    term = max(leads, key=leads.__getitem__)
    whose = "the residual's weighted gradient" if term == _RESIDUAL else f"the {term} term's weighted gradient"
    return _pattern(
        f"{whose} dwarfs the others", f"it is typically {ratio_text(leads[term])} times the next", leads[term]
    )


def _opposition(cell: _CellCurves) -> Pattern | None:
    cosines = _typical(cell.cosines)
    if not cosines:
        return None
    term = min(cosines, key=cosines.__getitem__)
    evidence = f"their cosine is typically {cosines[term]:.2f}"
    return _pattern(f"the {term} term's gradient opposes the residual's", evidence, -cosines[term])


_THRESHOLDS = {_collapse: COLLAPSE, _explosion: EXPLOSION, _dominance: DOMINANCE, _opposition: OPPOSITION}
"""By measure, in the order of trying, the strength from which its pattern counts. A measure also returns weak ones."""


def _first_pattern(cell: _CellCurves, best: _CellCurves | None) -> Pattern | None:
    """Return the first pattern that is strong enough, and far stronger than in the best cell of the problem."""
    for measure, threshold in _THRESHOLDS.items():
        pattern = measure(cell)
        if pattern and pattern.strength >= threshold:
            of_best = measure(best) if best else None
            if not of_best or pattern.strength >= BEYOND_THE_BEST * of_best.strength:
                return pattern
    return None


@np.errstate(all="ignore")
def patterns_of(board: Leaderboard, curves: Mapping[str, pd.DataFrame]) -> dict[tuple[int, int], Pattern]:
    """Return the patterns that go with a large error, by (contender, problem).

    Args:
        board: It says which errors are large.
        curves: Each cell's median curves, by its id.
    """

    def curves_of(contender: int, problem: int) -> _CellCurves | None:
        cell_id = board.cell_ids[contender, problem]
        return _CellCurves(curves[cell_id]) if cell_id in curves else None

    patterns = {}
    for problem in range(len(board.problems)):
        best = curves_of(board.best_on(problem).index, problem)
        for contender in np.flatnonzero(board.ratios[:, problem] >= LARGE_ERROR).tolist():
            cell = curves_of(contender, problem)
            pattern = _first_pattern(cell, best) if cell else None
            if pattern:
                patterns[contender, problem] = pattern
    return patterns
