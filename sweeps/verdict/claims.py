"""The paper's claims, as the pairs of methods that each speaks of."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import permutations
from typing import Literal, NamedTuple

from dbpinn_core.plugins.registry import BUILT_IN_METHODS
from sweeps.files.contenders import CONTENDER

ABLATIONS = ("db_no_balance", "db_avg", "db_ema")


class Contender(NamedTuple):
    """What the claims need to know of a method and its options."""

    method: str
    statistic: str | None
    alpha: float | None
    variant: str
    """Its other changed options, as JSON."""

    @property
    def design(self) -> str:
        """Its settings beyond the method's, such as network=kan. Claims about methods compare like with like."""
        return str(json.loads(self.variant).get(CONTENDER, ""))


def _statistic(a: Contender, b: Contender) -> str:
    return a.statistic or ""


def _rival(a: Contender, b: Contender) -> str:
    return b.method


def _rivals_alpha(a: Contender, b: Contender) -> str:
    return f"α={b.alpha}"


def _both_alphas(a: Contender, b: Contender) -> str:
    return f"α={a.alpha} against {b.alpha}"


@dataclass(frozen=True)
class Claim:
    text: str
    favours: Callable[[Contender, Contender], bool]
    """Whether the claim says that the first does better than the second."""
    part_of: Callable[[Contender, Contender], str] = _statistic
    """Names the part of the claim that a pair tests. The claim holds only if each part does."""
    measure: Literal["error", "steps", "fluctuation"] = "error"


def _between(better: str, worse: str) -> Callable[[Contender, Contender], bool]:
    return lambda a, b: (a.method, b.method) == (better, worse) and a.statistic == b.statistic


def _db_over_a_baseline(a: Contender, b: Contender) -> bool:
    return a.method == "db" and b.method in BUILT_IN_METHODS and b.method not in ("db", "gw", *ABLATIONS)


def _smaller_alpha(a: Contender, b: Contender) -> bool:
    return _between("db_ema", "db_ema")(a, b) and (a.alpha or 0) < (b.alpha or 0)


def _plug_in_over_built_in(a: Contender, b: Contender) -> bool:
    return a.method not in BUILT_IN_METHODS and b.method in BUILT_IN_METHODS


YOUR_METHOD = Claim("Your method beats the built-in ones", _plug_in_over_built_in, _rival)
"""Not the paper's. It is judged against the best rival alone, since weak ones would carry a pool."""
CLAIMS = (
    Claim("DB beats GW for each statistic", _between("db", "gw")),
    Claim("DB beats the other baselines", _db_over_a_baseline, _rival),
    Claim("Inter-balancing helps", _between("db_avg", "db_no_balance")),
    Claim("Intra-balancing helps", _between("db", "db_avg")),
    Claim("The running mean beats EMA", _between("db", "db_ema"), _rivals_alpha),
    Claim("A smaller α is better", _smaller_alpha, _both_alphas),
    Claim("DB converges faster than GW", _between("db", "gw"), measure="steps"),
    Claim("DB's weights fluctuate less than GW's", _between("db", "gw"), measure="fluctuation"),
    YOUR_METHOD,
)


def claimed_pairs(contenders: Sequence[Contender]) -> Iterator[tuple[Claim, int, int]]:
    """Each claim with the numbers of two contenders, of which it favours the first.

    Two forms of one method are compared if their other options are alike, or if each has only one set, as after tuning.
    """

    def has_one_variant(contender: Contender) -> bool:
        return sum((other[:3], other.design) == (contender[:3], contender.design) for other in contenders) == 1

    for (first, a), (second, b) in permutations(enumerate(contenders), 2):
        is_alike = a.method != b.method or a.variant == b.variant or (has_one_variant(a) and has_one_variant(b))
        if is_alike and a.design == b.design:
            yield from ((claim, first, second) for claim in CLAIMS if claim.favours(a, b))
