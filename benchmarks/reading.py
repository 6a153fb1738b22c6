"""Reading at scale: the tables of 5,000 runs, and a CSV of a million rows."""

import sqlite3
import tempfile
import uuid
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd

import dbpinn
from benchmarks.measure import in_new_process, timed
from dbpinn_core.pde.data.tables import read_columns
from dbpinn_core.scoring.result import Result
from sweeps.record import runs
from sweeps.record.stored_trial import StoredTrial
from sweeps.run.request import plan_sweep

RUNS = 5000


def _fill(folder: Path) -> None:
    """One real run, copied by SQL with the identities of other trials and made-up errors."""
    dbpinn.train("klein_gordon", "db", set={"steps": 3}, out=folder)
    trials = plan_sweep("paper", {"seeds": RUNS // 69 + 1}, None).trials[: RUNS - 1]
    rng = np.random.default_rng(0)
    with closing(sqlite3.connect(folder / "mlflow.db")) as database, database:
        tables = {
            name: pd.read_sql(f"SELECT * FROM {name}", database)
            for name in ("runs", "params", "tags", "latest_metrics")
        }
        ids = [uuid.uuid4().hex for _ in trials]
        for name, table in tables.items():
            copies = table.loc[np.tile(table.index, len(ids))].assign(run_uuid=np.repeat(ids, len(table)))
            if name == "latest_metrics":
                copies["value"] *= rng.lognormal(size=len(copies))
            if name == "tags":
                changes = {
                    run: runs.opening_tags(trial, "study", "")
                    | runs.closing_tags(StoredTrial(trial, Result(status="finished")))
                    for run, trial in zip(ids, trials, strict=True)
                }
                copies["value"] = [changes[row.run_uuid].get(row.key, row.value) for row in copies.itertuples()]
            if name == "params":
                changes = {run: runs.params_of(trial) for run, trial in zip(ids, trials, strict=True)}
                copies["value"] = [changes[row.run_uuid].get(row.key, row.value) for row in copies.itertuples()]
            copies.to_sql(name, database, if_exists="append", index=False)


def _status(study: Path) -> float:
    return timed(lambda: dbpinn.status(study))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        _fill(study := Path(scratch) / "study")
        seconds, megabytes = in_new_process(_status, study)
        print(f"The status of {RUNS:,} runs: {seconds:.1f} s and {megabytes:.0f} MB")
        seconds = timed(lambda: dbpinn.report(study, figures=False))
        counted = sum(pd.read_csv(path).finished.sum() for path in study.glob("report/tables/accuracy-and-cost*.csv"))
        print(f"Tables for {RUNS:,} runs: {seconds:.1f} s, with {counted:,} counted")
        pd.DataFrame(np.random.default_rng(0).random((10**6, 3)), columns=list("xtu")).to_csv(
            path := Path(scratch) / "a.csv", index=False
        )
        print(f"A CSV of a million rows: {timed(lambda: read_columns(path, ['x', 't'], ['u'])):.1f} s")
