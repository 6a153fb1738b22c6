"""A forest plot: each claim pooled, with each of its parts and problems below it."""

import math
from collections.abc import Sequence

from analysis.figures.style import Picture, column, log_ticks, plain, wrapped
from analysis.statistics.earlier_claims import Tested
from sweeps.verdict.rule import Verdict

_FURTHEST = 1e4
_ROW_INCHES = 0.13
_CLAIMS_A_FIGURE = 4


def _rows(tested: Tested) -> dict[str, Verdict]:
    rows = {"Pooled": tested.duel.verdict} | {name: part.duel.verdict for name, part in tested.parts.items()}
    return rows | (
        {p: tested.duel.on(p).verdict for p in tested.duel.problems} if len(tested.duel.problems) > 1 else {}
    )


def _forest(claims: Sequence[Tested]) -> Picture:
    rows = list(map(_rows, claims))
    heights = [len(of_claim) + 1 for of_claim in rows]
    figure, panels = column(len(claims), 1, 0.2 + 0.5 * len(claims) + _ROW_INCHES * sum(heights), height_ratios=heights)
    for (axes,), tested, of_claim in zip(panels, claims, rows, strict=True):
        ends = [0.8, 1.25]
        for verdict in of_claim.values():
            ends += [end for end in (verdict.low, verdict.ratio, verdict.high) if 1 / _FURTHEST < end < _FURTHEST]
        axes.set(xscale="log", xlim=(min(ends) / 1.15, max(ends) * 1.15), ylim=(len(of_claim) - 0.4, -0.6))
        for place, verdict in enumerate(of_claim.values()):
            colour = "#0072B2" if place else "black"
            axes.plot(verdict.ratio, place, "o" if place else "D", color=colour, markersize=3.5)
            if math.isfinite(verdict.high):
                axes.plot([verdict.low, verdict.high], [place, place], color=colour, linewidth=1.2)
        axes.set(title=wrapped(f"{tested.claim.text}? {tested.method} against {tested.against}", 42))
        axes.set_yticks(range(len(of_claim)), map(plain, of_claim))
        axes.axvline(1, color="0.4", linewidth=0.8)
        log_ticks(axes.xaxis)
    panels[-1, 0].set(xlabel="Ratio")
    caption = (
        "Each claim pooled, by part and by problem, with the 95% interval of its verdict where there are enough seeds. "
        "Left of 1 favours the claim"
    )
    return Picture("claims", caption, figure)


def forests(claims: Sequence[Tested]) -> list[Picture]:
    """Each is short enough for a page."""
    return [_forest(claims[start : start + _CLAIMS_A_FIGURE]) for start in range(0, len(claims), _CLAIMS_A_FIGURE)]
