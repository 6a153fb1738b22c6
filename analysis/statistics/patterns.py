"""Plain patterns in the course of training, where they go with a large error.

A pattern is named only if a cell's median curves show it, its error is several times the best on its problem, and the
best shows it far less. That the two go together does not prove that one causes the other.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from analysis.loading.curves import COSINE, WEIGHT, WEIGHTED_GRADIENT, family
from analysis.statistics.leaderboard import Leaderboard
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


@dataclass(frozen=True)
class Pattern:
    """What one cell's curves show."""

    kind: str
    """A clause that cells can share, such as "the conditions' weights collapse"."""
    text: str
    """A sentence with its terms and its size."""
    strength: float
    """In the unit of its threshold."""


def _final_weight_ratios(curves: pd.DataFrame) -> pd.Series:
    """Return each condition's last weight over the residual's. One that never changes was set so, and is left out."""
    weights = family(curves, WEIGHT)
    if _RESIDUAL not in weights:
        return pd.Series(dtype=float)
    ratios = weights.drop(columns=_RESIDUAL).div(weights[_RESIDUAL], axis=0)
    has_changed = ratios.max() > 1.01 * ratios.min()
    return ratios.ffill().iloc[-1][has_changed].dropna().clip(lower=1e-300)


def _weights_pattern(ratios: pd.Series, curves: pd.DataFrame, verb: str, strength: float) -> Pattern:
    """`ratios` are those of the conditions that show it."""
    if len(ratios) == len(family(curves, WEIGHT).columns) - 1:
        kind = f"the conditions' weights {verb}"
    else:
        kind = f"the weight of {listed(list(ratios.index))} {verb}s"
    ends = listed([f"{term} at {ratio_text(ratio)}" for term, ratio in ratios.items()])
    return Pattern(
        kind, f"{kind[0].upper()}{kind[1:]}: training ends with {ends} times the residual's weight.", strength
    )


def _collapse(curves: pd.DataFrame) -> Pattern | None:
    ratios = _final_weight_ratios(curves)
    if ratios.empty:
        return None
    return _weights_pattern(ratios[ratios <= 1 / COLLAPSE], curves, "collapse", 1 / ratios.min())


def _explosion(curves: pd.DataFrame) -> Pattern | None:
    ratios = _final_weight_ratios(curves)
    if ratios.empty:
        return None
    residual = family(curves, WEIGHT)[_RESIDUAL].dropna()
    if residual.iloc[-1] * np.sqrt(ratios.max()) < residual.iloc[0]:  # Most of the change is the residual's own.
        share = f"{ratio_text(1 / ratios.max())} times that of {ratios.idxmax()}"
        text = f"The residual's weight collapses: training ends with it at {share}."
        return Pattern("the residual's weight collapses", text, ratios.max())
    return _weights_pattern(ratios[ratios >= EXPLOSION], curves, "explode", ratios.max())


def _gradient_of(term: object) -> str:
    return "the residual's weighted gradient" if term == _RESIDUAL else f"the weighted gradient of {term}"


def _dominance(curves: pd.DataFrame) -> Pattern | None:
    norms = family(curves, WEIGHTED_GRADIENT)
    if len(norms.columns) < 2:
        return None
    leads = pd.Series({term: (norms[term] / norms.drop(columns=term).max(axis=1)).median() for term in norms}).dropna()
    if leads.empty:
        return None
    kind = f"{_gradient_of(leads.idxmax())} dwarfs the others"
    text = f"T{kind[1:]}: it is typically {ratio_text(leads.max())} times the next."
    return Pattern(kind, text, leads.max())


def _opposition(curves: pd.DataFrame) -> Pattern | None:
    cosines = family(curves, COSINE).median().dropna()
    if cosines.empty:
        return None
    kind = f"the gradient of {cosines.idxmin()} opposes the residual's"
    return Pattern(kind, f"T{kind[1:]}: their cosine is typically {cosines.min():.2f}.", -cosines.min())


_MEASURES: list[tuple[Callable[[pd.DataFrame], Pattern | None], float]] = [
    (_collapse, COLLAPSE),
    (_explosion, EXPLOSION),
    (_dominance, DOMINANCE),
    (_opposition, OPPOSITION),
]
"""Each with the strength from which it counts. The first that counts is named."""


def _thresholds(best: pd.DataFrame | None) -> list[float]:
    """Return the strength that each measure must reach on a problem, given the curves of its best cell."""
    thresholds = []
    for measure, threshold in _MEASURES:
        of_best = None if best is None else measure(best)
        thresholds.append(max(threshold, BEYOND_THE_BEST * of_best.strength) if of_best else threshold)
    return thresholds


def _first_pattern(curves: pd.DataFrame, thresholds: list[float]) -> Pattern | None:
    for (measure, _), threshold in zip(_MEASURES, thresholds, strict=True):
        pattern = measure(curves)
        if pattern and pattern.strength >= threshold:
            return pattern
    return None


def patterns_of(board: Leaderboard, curves: Mapping[str, pd.DataFrame]) -> dict[tuple[int, int], Pattern]:
    """Return the patterns that go with a large error, by (contender, problem).

    Args:
        board: It says which errors are large.
        curves: Each cell's median curves, by its id.
    """
    patterns = {}
    for problem in range(len(board.problems)):
        thresholds = _thresholds(curves.get(board.cell_ids[board.best_on(problem).index, problem]))
        for contender in np.flatnonzero(board.ratios[:, problem] >= LARGE_ERROR).tolist():
            of_cell = curves.get(board.cell_ids[contender, problem])
            pattern = None if of_cell is None else _first_pattern(of_cell, thresholds)
            if pattern:
                patterns[contender, problem] = pattern
    return patterns
