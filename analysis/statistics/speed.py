"""How soon each contender reaches a target error."""

import numpy as np
import pandas as pd

from analysis.loading.whole_study import ended

_SECONDS_TO = "seconds_to."
_COLUMNS = ["recipe", "setting", "context_id", "task", "arm", "seed", "status", "target", "seconds"]


def seconds_to_target(trials: pd.DataFrame) -> pd.DataFrame:
    """A row a trial. A problem's `target` is the lowest recorded level of error that half of its trials reach.

    `seconds` is the training time until the first logged error at or below that, and infinite if there was none.
    """
    levels = {column: float(column.removeprefix(_SECONDS_TO)) for column in trials if column.startswith(_SECONDS_TO)}
    frames = []
    for _, rivals in ended(trials).groupby("context_id", sort=False):
        # Trials of an earlier release have the steps to a level, and not the seconds.
        is_older = any((rivals[c].isna() & rivals[c.replace("seconds", "steps")].notna()).any() for c in levels)
        if (reached := [column for column in levels if rivals[column].notna().mean() >= 0.5]) and not is_older:
            column = min(reached, key=levels.__getitem__)
            frames.append(rivals.assign(target=levels[column], seconds=rivals[column].fillna(np.inf))[_COLUMNS])
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=_COLUMNS)
