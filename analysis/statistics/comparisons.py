"""The claims' single comparisons: one pair of cells on one problem."""

import numpy as np
import pandas as pd
from scipy import stats

from analysis.statistics.basics import LEVEL, Ratio, holm, t_test
from analysis.statistics.measures import measure_name, measured, pairs_by_claim
from analysis.statistics.pairs import scopes
from sweeps.verdict.claims import CLAIMS

CLAIM_WORDS = {"better": "supported", "worse": "contradicted", "equivalent": "no difference"}
"""A verdict on a pair, as these frames say it of the claim that favours its first."""
_COLUMNS = [
    *("claim", "recipe", "setting", "task", "a", "b", "measure", *Ratio._fields, "diverged", "a_cell", "b_cell"),
    *("valid_low", "valid_high", "verdict", "margin", "questions"),
]
_CLAIM_COLUMNS = [
    *("recipe", "setting", "claim", "verdict", "ratio", "lowest", "highest"),
    *("comparisons", "supporting", "contradicting"),
]


def comparisons(trials: pd.DataFrame) -> pd.DataFrame:
    """A row for each pair of cells that a claim speaks of. A ratio below 1 favours the claim.

    `verdict`, `valid_low` and `valid_high` are those of the rule that stays valid as seeds are added. `low`, `high`,
    `p`, `p_holm` and `t_verdict` are those of a t test, which holds only if the number of seeds was fixed in advance.
    The verdict "no difference" means that the two are equivalent within the factor `margin`.
    """
    rows = []
    for scope in scopes(trials):
        for claim, (a, b) in sorted(pairs_by_claim(scope), key=lambda found: CLAIMS.index(found[0])):
            duel = measured(claim, [(a, b)])
            naming = claim.text, scope.recipe, scope.setting, a.task, a.arm, b.arm, measure_name(claim, (a, b))
            diverged = int(np.isinf(duel.ours).sum() + np.isinf(duel.theirs).sum())
            verdict = CLAIM_WORDS.get(duel.verdict.verdict, duel.verdict.verdict)
            judged = duel.verdict.low, duel.verdict.high, verdict, duel.rule.margin, duel.rule.questions
            rows.append((*naming, *t_test(duel.d), diverged, a.first.cell_id, b.first.cell_id, *judged))
    frame = pd.DataFrame(rows, columns=_COLUMNS).astype({"p": float, "ratio": float})
    frame["p_holm"] = frame.groupby(["claim", "recipe"]).p.transform(holm)
    direction = np.where(frame.ratio < 1, "supported", "contradicted")
    return frame.assign(t_verdict=np.where(frame.p_holm < LEVEL, direction, "undecided"))


def claims(trials: pd.DataFrame) -> pd.DataFrame:
    """A claim is supported if all its comparisons are, contradicted if any is, and else undecided.

    `pooled_claims` makes better use of the same trials.
    """
    rows = []
    for key, compared in comparisons(trials).groupby(["recipe", "setting", "claim"], sort=False):
        agree, disagree = (compared.verdict == "supported").sum(), (compared.verdict == "contradicted").sum()
        verdict = "contradicted" if disagree else "supported" if agree == len(compared) else "undecided"
        ratios = compared.ratio.dropna()
        size = stats.gmean(ratios) if len(ratios) else np.nan
        rows.append((*key, verdict, size, ratios.min(), ratios.max(), len(compared), agree, disagree))
    return pd.DataFrame(rows, columns=_CLAIM_COLUMNS)
