"""The tables of a search or a tuning: each try's score, and which settings mattered."""

from collections.abc import Iterator

import pandas as pd

from analysis.naming.settings import spelled
from analysis.statistics.importances import importances, tries_frame
from analysis.tables.notation import scientific
from analysis.tables.table import Entry, Table
from sweeps.record.plans import Tries


def tries_tables(tries: Tries) -> Iterator[Table]:
    frame = tries_frame(tries)
    rows = [
        [Entry(str(number)), Entry(spelled(point)), Entry(scientific(score), best=score == frame.score.min())]
        for number, (point, score) in enumerate(zip(tries.points, frame.score, strict=True), start=1)
    ]
    notes = ["Lower is better, and a dash did not finish. These trials chose settings, and count in no verdict."]
    yield Table("tries", f"Each try of {tries.name}", ["Try", "Settings", "Score"], rows, frame, notes, labels=2)

    if shares := importances(tries):
        rows = [[Entry(key), Entry(f"{share:.0%}")] for key, share in shares.items()]
        data = pd.DataFrame({"setting": list(shares), "importance": list(shares.values())})
        notes = [f"By Optuna's PED-ANOVA, from {frame.score.count()} tries. From a few dozen or fewer, it is a hint."]
        yield Table(
            "importances", f"Which settings mattered for {tries.name}", ["Setting", "Importance"], rows, data, notes
        )
