"""The claims of the DB-PINN paper, as the pairs of methods that each speaks of."""

import json
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import permutations
from typing import Literal

from dbpinn_core.plugins.registry import BUILT_IN_METHODS
from sweeps.files.contenders import CONTENDER

ABLATIONS = ("db_no_balance", "db_avg", "db_ema")


@dataclass(frozen=True)
class MethodForm:
    """A method with its options, as far as the claims need to know them."""

    method: str
    statistic: str | None
    alpha: float | None
    variant: str
    """Its other changed settings, as JSON."""

    @property
    def design(self) -> str:
        """Its settings beyond the method's, such as network=kan. Claims about methods compare like with like."""
        return str(json.loads(self.variant).get(CONTENDER, ""))

    def without_other_options(self) -> "MethodForm":
        """Return it with only its method, its statistic, its α and its design."""
        return replace(self, variant=json.dumps({CONTENDER: self.design}))


def _statistic(a: MethodForm, b: MethodForm) -> str:
    return a.statistic or ""


def _baseline(a: MethodForm, b: MethodForm) -> str:
    return b.method


def _baselines_alpha(a: MethodForm, b: MethodForm) -> str:
    return f"α={b.alpha}"


def _both_alphas(a: MethodForm, b: MethodForm) -> str:
    return f"α={a.alpha} against {b.alpha}"


@dataclass(frozen=True)
class Claim:
    """A statement that some methods do better than others, by its `measure`."""

    text: str
    favours: Callable[[MethodForm, MethodForm], bool]
    """Returns whether the claim says that the first does better than the second."""
    part_of: Callable[[MethodForm, MethodForm], str] = _statistic
    """Returns the name of the part of the claim that a pair tests. The claim holds only if each part does."""
    measure: Literal["error", "steps", "fluctuation"] = "error"


def _between(better: str, worse: str) -> Callable[[MethodForm, MethodForm], bool]:
    """Return a claim's `favours` for these two methods, where both have the same statistic."""
    return lambda a, b: a.method == better and b.method == worse and a.statistic == b.statistic


def _db_over_a_baseline(a: MethodForm, b: MethodForm) -> bool:
    return a.method == "db" and b.method in BUILT_IN_METHODS and b.method not in ("db", "gw", *ABLATIONS)


def _smaller_alpha(a: MethodForm, b: MethodForm) -> bool:
    return _between("db_ema", "db_ema")(a, b) and (a.alpha or 0) < (b.alpha or 0)


def _plug_in_over_built_in(a: MethodForm, b: MethodForm) -> bool:
    return a.method not in BUILT_IN_METHODS and b.method in BUILT_IN_METHODS


YOUR_METHOD = Claim("Your method beats the built-in ones", _plug_in_over_built_in, _baseline)
"""Not the paper's. It is judged against the best baseline alone, since weak ones would carry a pool."""
CLAIMS = (
    Claim("DB beats GW for each statistic", _between("db", "gw")),
    Claim("DB beats the other baselines", _db_over_a_baseline, _baseline),
    Claim("Inter-balancing helps", _between("db_avg", "db_no_balance")),
    Claim("Intra-balancing helps", _between("db", "db_avg")),
    Claim("The running mean beats EMA", _between("db", "db_ema"), _baselines_alpha),
    Claim("A smaller α is better", _smaller_alpha, _both_alphas),
    Claim("DB converges faster than GW", _between("db", "gw"), measure="steps"),
    Claim("DB's weights fluctuate less than GW's", _between("db", "gw"), measure="fluctuation"),
    YOUR_METHOD,
)


def claimed_pairs(forms: Sequence[MethodForm]) -> Iterator[tuple[Claim, int, int]]:
    """Yield each claim with the indices of two forms, of which it favours the first.

    Two forms of one method are compared if their other options are alike, or if each has only one set, as after tuning.
    """
    designs = [form.design for form in forms]
    plain_forms = [form.without_other_options() for form in forms]
    counts = Counter(plain_forms)
    is_only_one = [counts[plain] == 1 for plain in plain_forms]
    for first, second in permutations(range(len(forms)), 2):
        a, b = forms[first], forms[second]
        is_alike = a.method != b.method or a.variant == b.variant or (is_only_one[first] and is_only_one[second])
        if not is_alike or designs[first] != designs[second]:
            continue
        for claim in CLAIMS:
            if claim.favours(a, b):
                yield claim, first, second
