"""What to know about a study's numbers: how they were scored, and what is wrong with its trials."""

from collections import defaultdict

import pandas as pd

from analysis.loading.whole_study import without_tuning
from sweeps.record import twins
from sweeps.record.columns import sentences
from sweeps.record.outcome import OUTDATED
from sweeps.verdict.wording import counted, listed

_MOST_NAMED = 3


def _distinct_sentences(texts: pd.Series) -> list[str]:
    found: dict[str, None] = {}
    for text in texts.unique():
        found |= dict.fromkeys(sentences(text))
    return list(found)


def _outdated(trials: pd.DataFrame) -> list[str]:
    outdated = trials[trials.status == OUTDATED]
    if outdated.empty:
        return []
    count = f"{counted(len(outdated), 'trial')} of {listed(list(outdated.arm.unique()))}"
    reasons = "".join(f" ({reason})" for reason in _distinct_sentences(outdated.message))
    return [f"{count} ran before a fix{reasons}. A sweep trains such trials again."]


def _mixed_devices(trials: pd.DataFrame) -> list[str]:
    if not (trials.groupby(["context_id", "seed"]).device.nunique() > 1).any():  # Comparisons are paired by seed.
        return []
    devices = ", ".join(sorted(trials.device.dropna().unique()))
    return [
        f"trials that are compared ran on different kinds of device ({devices}), so their seconds cannot be compared, "
        "and their rounding differs."
    ]


def _twins(trials: pd.DataFrame) -> list[str]:
    """Name the cells that made the very same predictions on every seed that they share."""
    finished = trials[trials.status == "finished"]
    suspects = finished[finished.duplicated(["seed", "error"], keep=False)]
    rows = suspects[["cell_id", "arm", "setting", *twins.COLUMNS]].to_dict("records")
    alike_on: dict[tuple[str, ...], set[int]] = defaultdict(set)
    for group in twins.groups_of_twins(rows):
        alike_on[tuple(trial["cell_id"] for trial in group)].add(group[0]["seed"])
    names = {row["cell_id"]: f"{row['arm']} with {row['setting']}" if row["setting"] else row["arm"] for row in rows}
    found = []
    for cells, seeds in alike_on.items():
        if seeds == set.intersection(*(set(finished.seed[finished.cell_id == cell]) for cell in cells)):
            found.append(
                f"{listed([names[cell] for cell in cells])} made the very same predictions, so {twins.NO_EFFECT}."
            )
    return found


def _not_converged(trials: pd.DataFrame) -> list[str]:
    """Return one warning in place of each trial's own, or none if all converged."""
    stuck = trials[trials.converged == 0]
    if stuck.empty:
        return []
    counts, totals = stuck.arm.value_counts(), trials.arm.value_counts()
    named = [f"{count} of {totals[name]} trials of {name}" for name, count in counts.items()]
    if len(named) > _MOST_NAMED + 1:
        rest = counts.iloc[_MOST_NAMED:]
        named[_MOST_NAMED:] = [f"{counted(rest.sum(), 'trial')} of {len(rest)} other contenders"]
    if len(stuck) == len(trials) > 1:
        named = [f"all {len(trials)} trials"]
    text = f"{listed(named)} did not converge: a term stayed large on points that training never saw."
    terms = stuck.filter(like="held_out.").dropna(how="all")
    if terms.size:
        text += f" The largest was mostly '{terms.idxmax(axis=1).mode()[0].partition('.')[2]}'."
    return [text]


def warnings_about(trials: pd.DataFrame) -> list[str]:
    """Return the remarks on how each problem was scored, and then each warning once, with all its problems."""
    remarks = []
    problems_of: dict[str, list[str]] = defaultdict(list)
    for problem, of_problem in without_tuning(trials).groupby("task", sort=False):
        remarks += [f"{problem}: {remark}" for remark in _distinct_sentences(of_problem.remarks)]
        warnings = [text for text in _distinct_sentences(of_problem.warnings) if not text.startswith("Not converged")]
        for check in (_outdated, _mixed_devices, _twins, _not_converged):
            warnings += check(of_problem)
        for text in dict.fromkeys(warnings):
            problems_of[text].append(str(problem))
    return remarks + [f"Warning about {listed(problems)}: {text}" for text, problems in problems_of.items()]
