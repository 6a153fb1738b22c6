"""The paper's claims, judged by comparisons that are paired by seed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from analysis.labels import ABLATIONS, METHOD_NAMES, count_variants
from analysis.statistics import LEVEL, Ratio, holm, paired_ratio
from analysis.study import studied

Measure = Callable[[pd.DataFrame, pd.DataFrame], tuple[str, pd.Series]]
"""From two cells' trials and their context's: a name, and a value for each of the former. Lower is better."""


def _worst_where_diverged(pair: pd.DataFrame, context: pd.DataFrame, column: str) -> pd.Series:
    worst = np.nanmax([1.0, 2 * context[column].max()])
    return pair[column].mask(pair.status == "diverged", worst)


def _error(pair: pd.DataFrame, context: pd.DataFrame) -> tuple[str, pd.Series]:
    return pair.metric.iloc[0], _worst_where_diverged(pair, context, "error")


def _fluctuation(pair: pd.DataFrame, context: pd.DataFrame) -> tuple[str, pd.Series]:
    values = _worst_where_diverged(pair, context, "weight_fluctuation")
    return "mean |Δ ln λ|", values.where(values > 0)


def _steps(pair: pd.DataFrame, context: pd.DataFrame) -> tuple[str, pd.Series]:
    """To the lowest level that at least half of each cell's trials reach. One that never does counts all its steps."""
    for column in sorted((c for c in pair if c.startswith("steps_to.")), key=lambda c: float(c.partition(".")[2])):
        if pair[column].notna().groupby(pair.cell_id).mean().min() >= 0.5:
            steps = pair[column].fillna(context.steps.max()).clip(lower=1)
            return f"steps to {column.partition('.')[2]}", steps.mask(
                pair.status == "diverged", 2 * context.steps.max()
            )
    return "steps to a common error", pair.error * np.nan


@dataclass(frozen=True)
class Claim:
    text: str
    says_lower: Callable[[Any, Any], bool]
    """Whether the claim says that cell a does better than cell b."""
    measure: Measure = _error

    @property
    def is_about_errors(self) -> bool:
        return self.measure is _error


def _between(better: str, worse: str) -> Callable[[Any, Any], bool]:
    return lambda a, b: (a.method, b.method) == (better, worse) and a.statistic == b.statistic


def _smaller_alpha(a: Any, b: Any) -> bool:
    """With their other options alike or, as after tuning, with the one set of options that each α has."""
    is_comparable = a.variant == b.variant or a.variants == b.variants == 1
    return _between("db_ema", "db_ema")(a, b) and is_comparable and a.alpha < b.alpha


CLAIMS = (
    Claim("DB beats GW for each statistic", _between("db", "gw")),
    Claim(
        "DB beats the other baselines",
        lambda a, b: a.method == "db" and b.method in METHOD_NAMES and b.method not in ("db", "gw", *ABLATIONS),
    ),
    Claim("Inter-balancing helps", _between("db_avg", "db_no_balance")),
    Claim("Intra-balancing helps", _between("db", "db_avg")),
    Claim("The running mean beats EMA", _between("db", "db_ema")),
    Claim("A smaller α is better", _smaller_alpha),
    Claim("DB converges faster than GW", _between("db", "gw"), _steps),
    Claim("DB's weights fluctuate less than GW's", _between("db", "gw"), _fluctuation),
    # Not the paper's: what the author of a plug-in wants to know.
    Claim(
        "Your method beats the built-in ones", lambda a, b: a.method not in METHOD_NAMES and b.method in METHOD_NAMES
    ),
)
_COLUMNS = ["claim", "recipe", "setting", "task", "a", "b", "measure", *Ratio._fields, "diverged", "a_cell", "b_cell"]


class Pairing(NamedTuple):
    """Two cells of which a claim says that the first does better."""

    claim: Claim
    a: Any
    b: Any
    measure: str
    values: pd.DataFrame
    """The columns `a` and `b`, by the seeds that both have."""
    trials: pd.DataFrame


def pairings(trials: pd.DataFrame) -> Iterator[Pairing]:
    ended = studied(trials[trials.status.isin(["finished", "diverged"])])
    for _, context in ended.groupby("context_id", sort=False):
        cells = context.drop_duplicates("cell_id")
        for a, b in permutations(list(cells.assign(variants=count_variants(cells)).itertuples()), 2):
            for claim in (claim for claim in CLAIMS if claim.says_lower(a, b)):
                pair = context[context.cell_id.isin([a.cell_id, b.cell_id])]
                measure, values = claim.measure(pair, context)
                by_seed = pair.assign(value=values).pivot(index="seed", columns="cell_id", values="value").dropna()
                yield Pairing(claim, a, b, measure, by_seed.rename(columns={a.cell_id: "a", b.cell_id: "b"}), pair)


def comparisons(trials: pd.DataFrame) -> pd.DataFrame:
    """A row for each pair of cells that a claim speaks of. A ratio below 1 favours the claim."""
    rows = []
    for claim, a, b, measure, values, pair in pairings(trials):
        ratio = paired_ratio(values.a.to_numpy(), values.b.to_numpy())
        naming = claim.text, a.recipe, a.setting, a.task, a.arm, b.arm, measure
        rows.append((*naming, *ratio, int((pair.status == "diverged").sum()), a.cell_id, b.cell_id))
    order = [claim.text for claim in CLAIMS]
    frame = pd.DataFrame(sorted(rows, key=lambda row: (row[1], order.index(row[0]))), columns=_COLUMNS).astype(
        {"p": float, "ratio": float}
    )
    frame["p_holm"] = frame.groupby(["claim", "recipe"]).p.transform(holm)
    frame["verdict"] = np.where(
        frame.p_holm < LEVEL, np.where(frame.ratio < 1, "supported", "contradicted"), "undecided"
    )
    return frame


def judged(compared: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for key, own in compared.groupby(["recipe", "setting", "claim"], sort=False):
        agree, disagree, ratios = (
            (own.verdict == "supported").sum(),
            (own.verdict == "contradicted").sum(),
            own.ratio.dropna(),
        )
        verdict = "contradicted" if disagree else "supported" if agree == len(own) else "undecided"
        size = stats.gmean(ratios) if len(ratios) else np.nan
        rows.append((*key, verdict, size, ratios.min(), ratios.max(), len(own), agree, disagree))
    columns = [
        "recipe",
        "setting",
        "claim",
        "verdict",
        "ratio",
        "lowest",
        "highest",
        "comparisons",
        "supporting",
        "contradicting",
    ]
    return pd.DataFrame(rows, columns=columns)


def claims(trials: pd.DataFrame) -> pd.DataFrame:
    """A claim is supported if all its comparisons are, contradicted if any is, and else undecided.

    `pooled_claims` makes better use of the same trials.
    """
    return judged(comparisons(trials))
