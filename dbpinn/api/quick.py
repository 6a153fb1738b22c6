"""The result of `compare(quick=True)`, and its table."""

import math
from dataclasses import asdict
from typing import Any

from dbpinn.columns import aligned
from sweeps.record.plugin_copies import FOLDER as COPIES
from sweeps.record.twins import NO_EFFECT
from sweeps.run.quick import QuickResult, RankedVariant
from sweeps.verdict.wording import counted, ratio_text

_MOST_EARLIER = 11
"""How many earlier variants fit beside the entry on a terminal."""
_DASH = "–"


class QuickLook:
    """Where an entry stands among stored baselines after a few trials. It prints as a table, and is no verdict.

    Attributes:
        trained: How many trials were trained just now.
        seconds: The sum of their training times.
        failed: How many of the entry's trials failed.
        rank: The entry's, among itself and the baselines. None if a problem has no result, as when a node was lost.
        leader: The baseline with the lowest geometric mean error over these problems.
        by_problem: For each problem, the entry's error over the leader's.
        out: The study's folder, for `dbpinn.load` and `dbpinn.load_curves`.
    """

    def __init__(self, result: QuickResult) -> None:
        self.trained = result.trained
        self.seconds = result.seconds
        self.failed = len(result.failures)
        self.rank = result.entry.place.rank
        self.leader = result.leader
        self.by_problem = result.entry.place.by_problem
        self.out = result.out
        self._result = result
        self._earlier = sorted(result.earlier, key=lambda tried: tried.place.ratio or math.inf)

    def as_dict(self) -> dict[str, Any]:
        """Return what `--json` prints. `luck` is the factor by which the seeds alone may move a ratio."""
        earlier = []
        for tried in self._earlier:
            earlier.append({"variant": tried.variant.label, "code": tried.variant.code, **asdict(tried.place)})
        return {
            "trained": self.trained,
            "seconds": self.seconds,
            "failed": self.failed,
            "rank": self.rank,
            "of": self._result.baselines + 1,
            "leader": self.leader,
            "ratio": self._result.entry.place.ratio,
            "luck": self._result.luck,
            "by_problem": self.by_problem,
            "luck_by_problem": self._result.luck_by_problem,
            "earlier": earlier,
            "out": str(self.out),
        }

    def __repr__(self) -> str:
        shown = {"Now": self._result.entry}
        for number, tried in enumerate(self._earlier[:_MOST_EARLIER], start=1):
            shown[f"#{number}"] = tried
        lines = [f"Error over that of the leading baseline, {self.leader}", *self._table(shown), ""]
        lines += self._legend(shown)
        hidden = len(self._earlier) - _MOST_EARLIER
        if hidden > 0:
            lines.append(f"  --json also has {counted(hidden, 'worse variant')}.")
        lines += ["", "A ratio between 1/Luck and Luck may come from the seeds alone (95%)."]
        lines.append("These are untuned trials on development seeds: no verdict, and not the benchmark's result.")
        if self.failed:
            lines.append(f"{counted(self.failed, 'trial')} failed, the first with: {self._result.failures[0]}")
        return "\n".join(lines)

    def _table(self, shown: dict[str, RankedVariant]) -> list[str]:
        """Return the lines of a table with a row for each problem, and a column for each variant under its heading."""
        result = self._result
        places = [tried.place for tried in shown.values()]
        rows = [["Problem", "Luck", *shown]]
        for problem, luck in result.luck_by_problem.items():
            rows.append([problem, _factor(luck), *(_ratio(place.by_problem.get(problem)) for place in places)])
        rows.append(["All together", _factor(result.luck), *(_ratio(place.ratio) for place in places)])
        rows.append([f"Rank of {result.baselines + 1}", "", *(str(place.rank or _DASH) for place in places)])
        return aligned(rows)

    def _legend(self, shown: dict[str, RankedVariant]) -> list[str]:
        """Return a line for each heading, which says what that variant was."""
        has_several_codes = len({tuple(tried.variant.code) for tried in shown.values()}) > 1
        rows = []
        for heading, tried in shown.items():
            details = [counted(tried.seeds, "seed")]
            if tried.broke_down:
                details.append(f"{counted(tried.broke_down, 'trial')} diverged or crashed")
            if tried is not self._result.entry:
                details.append(f"tried {tried.variant.tried_at:%b %d %H:%M}")
            if has_several_codes:
                details += [f"code in {COPIES}/{copy}" for copy in tried.variant.code]
            if tried.is_twin:
                details.append(f"the very same predictions as now, so {NO_EFFECT}")
            rows.append([heading, f"{tried.variant.label} ({'; '.join(details)})"])
        return aligned(rows)


def _ratio(value: float | None) -> str:
    return _DASH if value is None else ratio_text(value)


def _factor(value: float | None) -> str:
    return _DASH if value is None else f"×{ratio_text(value)}"
