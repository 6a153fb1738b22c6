"""What is written with SQL into a folder's own database is what MLflow's client would have written."""

import math
import sqlite3
import sys
from contextlib import closing

import pytest
from mlflow import MlflowClient

from sweeps.record.backends import ClientBackend, Point, SqlBackend, add_experiment
from sweeps.record.folder import create_database, sqlite_uri
from tests.helpers import TINY
from tests.processes import run

SLOW_IMPORTS = """
import sys, dbpinn
dbpinn.train("klein_gordon", "db", set={settings}, out="study")
dbpinn.status("study")
print(sorted({{"mlflow", "sqlalchemy", "pandas", "ray"}} & sys.modules.keys()))
"""
WITHOUT_TORCH = """
import sys, dbpinn
dbpinn.merge(["study"], out="merged")
print("torch" in sys.modules)
"""


def write_runs(writer):
    """Return the ids of a run that finished and of one that was deleted."""
    curve = [Point("curve/error", 1 / (step + 1), 5000 + step, step) for step in range(900)]
    odd = [Point("nan", math.nan, 1, 0), Point("high", math.inf, 1, 0), Point("low", -math.inf, 1, 0)]
    writer.tag_experiment("note", "first")
    writer.tag_experiment("note", "second")
    finished = writer.begin("one", 1000, {"dbpinn.status": "running"})
    writer.log(finished, curve[500:], {"seed": "0"}, {})
    writer.log(finished, [*curve[:600], *odd], {"seed": "0"}, {"dbpinn.status": "finished"})
    writer.end(finished, "FINISHED", 9000)
    assert writer.has_metric(finished, "curve/error")
    assert not writer.has_metric(finished, "absent")
    deleted = writer.begin("two", 2000, {})
    writer.delete(deleted)
    with pytest.raises(Exception, match="deleted"):
        writer.log(deleted, odd, {}, {})
    return finished, deleted


def all_rows(folder, run_ids):
    """Return every row of every table, without what differs from one run of this test to the next."""
    found = {}
    with closing(sqlite3.connect(folder / "mlflow.db")) as database:
        database.execute("UPDATE runs SET deleted_time = deleted_time > 0")
        database.execute("UPDATE experiments SET creation_time = creation_time > 0, last_update_time = 0")
        for (table,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall():
            rows = [repr(row).replace(folder.as_uri(), "") for row in database.execute(f"SELECT * FROM {table}")]
            found[table] = sorted(row.replace(run_ids[0], "one").replace(run_ids[1], "two") for row in rows)
    return found


def test_sql_and_the_client_write_the_same_rows(tmp_path):
    by_sql, by_client = tmp_path / "sql", tmp_path / "client"
    for folder in (by_sql, by_client):
        folder.mkdir()
        create_database(folder, "study")
    client = MlflowClient(sqlite_uri(by_client / "mlflow.db"))
    client.create_experiment("other", "file:///elsewhere", {"key": "value"})
    add_experiment(by_sql / "mlflow.db", "other", "file:///elsewhere", {"key": "value"})

    expected = all_rows(by_client, write_runs(ClientBackend(client, "1")))
    assert len(expected["metrics"]) == 903
    assert all_rows(by_sql, write_runs(SqlBackend(by_sql, "1"))) == expected


@pytest.mark.slow
def test_a_folders_own_database_needs_none_of_the_slow_imports(tmp_path):
    create_database(tmp_path, "warm")  # MLflow itself makes the first empty database, which the cache then keeps.
    done = run(sys.executable, "-c", SLOW_IMPORTS.format(settings=TINY | {"steps": 2}), cwd=tmp_path)
    assert done.out == "[]\n", done.err
    merged = run(sys.executable, "-c", WITHOUT_TORCH, cwd=tmp_path)
    assert merged.out == "False\n", merged.err
