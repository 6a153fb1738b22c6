"""The rule: what a verdict depends on besides the errors, and how its chance of being false is shared out.

`LEVEL` is the chance that any verdict of a study is false. It is divided equally among the study's comparisons
(Bonferroni), and then among each one's looks. A look is a number of seeds at which it is judged, and may stop.
"""

import json
import math
from dataclasses import asdict, dataclass
from typing import NamedTuple

BETTER = "better"
WORSE = "worse"
EQUIVALENT = "equivalent"
BOTH_FAIL = "both fail"
UNDECIDED = "undecided"

LEVEL = 0.05
MARGIN = 1.25
FEWEST_SEEDS = 5
"""With fewer on any problem there is no verdict."""
FAILURE = 0.5
"""An error above this counts as a failure."""
RARE = 0.1
"""`equivalent` waits for enough trials to show a collapse, a far larger error, that befalls this share of them."""
FEWEST_TRIALS = math.ceil(math.log(LEVEL) / math.log(1 - RARE))
"""So many trials, 29, miss such a collapse with a chance below `LEVEL`."""
_SHARE_OF_EARLY_LOOKS = 0.3


class Verdict(NamedTuple):
    """What the rule says of A against B."""

    verdict: str
    """`better`, `worse`, `equivalent`, `both fail` or `undecided`."""
    ratio: float
    """The geometric mean of A's error over B's. NaN if no seed counts."""
    low: float
    high: float
    """The ratio's interval, corrected for the comparisons and the looks. From 0 to infinity with too few seeds."""
    seeds: int
    """The fewest that any of its problems has."""


@dataclass(frozen=True)
class Rule:
    """What a verdict depends on besides the errors. By default: one comparison, on a fixed number of seeds."""

    margin: float = MARGIN
    """Errors within this factor of each other are equivalent."""
    questions: int = 1
    """How many comparisons were asked for together."""
    early_looks: tuple[int, ...] | None = ()
    """The numbers of seeds after which the study could stop early. None if it could after any."""

    def level(self, seeds: int) -> float:
        """Return the chance of being false that one verdict on this many seeds may have."""
        if self.early_looks is None:
            share = (FEWEST_SEEDS - 1) / (seeds * (seeds - 1))  # From five seeds on, these add up to 1.
        elif not self.early_looks:
            share = 1.0
        elif seeds <= self.early_looks[-1]:
            share = _SHARE_OF_EARLY_LOOKS / len(self.early_looks)
        else:
            share = 1 - _SHARE_OF_EARLY_LOOKS
        return LEVEL * share / self.questions

    def recorded(self, is_entry: bool) -> str:
        """Return the text of the column `verdict_rule`, for a trial of an entry or of a baseline."""
        return json.dumps(asdict(self) | {"entry": is_entry})


def early_looks(most_seeds: int) -> tuple[int, ...]:
    """Return the numbers of seeds after which a comparison may stop early: 5, 10, 20 and so on, below the limit."""
    looks = []
    seeds = FEWEST_SEEDS
    while seeds < most_seeds:
        looks.append(seeds)
        seeds *= 2
    return tuple(looks)


def marks_an_entry(recorded: str) -> bool:
    """Return whether this text of `verdict_rule` is that of an entry, and not of a baseline."""
    return bool(json.loads(recorded)["entry"])


def recorded_rule(ours: str, theirs: str, baselines: int = 0) -> Rule:
    """Return the rule for two contenders, from the `verdict_rule` of each. Their order does not matter.

    The texts differ once studies are merged. An entry against a baseline then keeps the rule of the entry's own
    comparison. Any other pair gets the smaller margin and the larger number of comparisons, and pays for a look after
    every seed unless both had the same looks.

    Nobody asked about a pair of two baselines, so it counts all the pairs among the study's `baselines`.
    """
    both = [json.loads(ours), json.loads(theirs)]
    entries = [each for each in both if each["entry"]]
    deciding = entries or both
    unasked_pairs = 0 if entries else math.comb(baselines, 2)
    looks = [each["early_looks"] for each in deciding]
    has_planned_looks = looks[0] is not None and looks[0] == looks[-1]
    return Rule(
        margin=min(each["margin"] for each in deciding),
        questions=max(unasked_pairs, *(each["questions"] for each in deciding)),
        early_looks=tuple(looks[0]) if has_planned_looks else None,
    )
