"""Sweeps on a real, private Ray."""

import json
import re
import signal
import urllib.request
from ipaddress import ip_address

import pytest

import dbpinn
from tests.helpers import EXAMPLES, program
from tests.processes import Started, exported, free_port, run, wait_for

SMALL = "seeds: 2\ngrid: {problem: klein_gordon, method: [db, self_adaptive], lr: [0.01, 1e30]}\nset: {steps: 150}\n"
ON_RAY = "--trial-timeout", "3600"
"""Even a short sweep then runs on Ray."""
# The product has to set these itself.
UNSET = dict.fromkeys(
    [
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER",
        "RAY_USAGE_STATS_ENABLED",
        "RAY_USAGE_STATS_REPORT_URL",
        "MLFLOW_DISABLE_TELEMETRY",
        "CI",
        "PYTEST_CURRENT_TEST",
    ]
)


def traced(log, calls="connect,bind,sendto,sendmmsg"):
    """In a network of its own where we may make one, so that even a regression reaches nothing."""
    isolated = ["unshare", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "-"]
    usable = run("sh", "-c", "unshare --net ip link set lo up", cwd=log.parent).code == 0
    return [
        *isolated * usable,
        program("strace"),
        "--seccomp-bpf",
        "-fqq",
        "-e",
        f"trace={calls}",
        "-o",
        log,
    ]


def assert_loopback_only(log):
    found = [
        ip_address(text) for text in re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', log.read_text())
    ]
    assert len(found) > 1
    assert {a for a in found if not (getattr(a, "ipv4_mapped", None) or a).is_loopback} == set()


@pytest.mark.slow
@pytest.mark.parametrize("on_ray", [(), ON_RAY], ids=["forked", "on Ray"])
def test_a_sweep_end_to_end(on_ray, tmp_path):
    (tmp_path / "small.yaml").write_text(SMALL)
    for name in ("analysis.py", "sweeps/__init__.py", "cluster.py"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("raise SystemExit('the user file was imported')")
    done = run(*traced(tmp_path / "trace"), "dbpinn", "sweep", "small.yaml", *on_ray, cwd=tmp_path, env=UNSET)
    assert (done.code, done.left) == (0, []), done.err
    if on_ray:
        assert_loopback_only(tmp_path / "trace")
    else:
        assert "AF_INET" not in (tmp_path / "trace").read_text()
    assert "8/8 done, 0 running, 0 failed" in done.err
    assert "\x1b" not in done.err
    assert " ± " in done.out
    assert "4 diverged" in done.out
    assert done.out.endswith("Next: dbpinn report results/small\n")

    rows = exported(tmp_path / "results/small")
    assert sorted(row["status"] for row in rows) == ["diverged"] * 4 + ["finished"] * 4
    for row in (row for row in rows if row["status"] == "finished"):
        alone = dbpinn.train(
            "klein_gordon", row["method"], seed=int(row["seed"]), set={"steps": 150}, out=tmp_path / "alone"
        ).row
        assert (alone["trial_id"], alone["l2re"]) == (row["trial_id"], float(row["l2re"]))
    assert dbpinn.sweep(tmp_path / "small.yaml", out=tmp_path / "results/small").trained == 0
    assert dbpinn.dry_run(tmp_path / "small.yaml", out=tmp_path / "results/small", set={"seeds": 3})["done"] == 8


@pytest.mark.slow
def test_ctrl_c_leaves_nothing_running(tmp_path):
    with Started(
        "dbpinn", "sweep", "quickstart", "--set", "steps=10000000", "--checkpoint-seconds", 1, cwd=tmp_path
    ) as sweep:
        wait_for(lambda: list(tmp_path.glob("results/*/trials/*/checkpoint-a")), "a checkpoint")
        counts = dbpinn.status(tmp_path / "results/quickstart")
        assert counts["running"] >= 1
        assert counts["running"] + counts["missing"] == 15
        assert "This will take hours" in sweep.err
        assert "not complete" in dbpinn.report(tmp_path / "results/quickstart").read_text()
        for process in sweep.family():  # As a terminal does.
            process.send_signal(signal.SIGINT)
        done = sweep.finish()
    assert (done.code, done.left) == (130, [])
    assert "Traceback" not in done.err


@pytest.mark.slow
def test_the_ui_serves_runs_on_loopback_and_leaves_nothing_running(tmp_path):
    row = dbpinn.train("wave", "db", set={"steps": 2}, out=tmp_path / "first").row
    (tmp_path / "first").rename(tmp_path / "moved")
    with Started("dbpinn", "ui", "moved", "--port", port := free_port(), cwd=tmp_path, env=UNSET) as ui:
        wait_for(lambda: "Open http://127.0.0.1" in ui.out, "the UI")
        with urllib.request.urlopen(
            f"http://127.0.0.1:{port}/get-artifact?path=result.json&run_uuid={row['run_id']}"
        ) as answer:
            assert json.load(answer)["status"] == "finished"
        ui.process.terminate()
        assert ui.finish().code == 130
        wait_for(lambda: not ui.family(), "the server to end", 10)
    with Started(*traced(tmp_path / "trace"), "dbpinn", "ui", "moved", cwd=tmp_path, env=UNSET) as ui:
        wait_for(lambda: "Open http://127.0.0.1" in ui.out, "the UI")
    assert_loopback_only(tmp_path / "trace")


@pytest.mark.slow
def test_a_search_resumes_stops_laggards_and_confirms_its_winner(tmp_path):
    text = (EXAMPLES / "search.yaml").read_text() + "set: {steps: 200}\n"
    for samples in (3, 10):
        (tmp_path / "search.yaml").write_text(text.replace("samples: 12", f"samples: {samples}"))
        earlier = {row["run_id"] for row in exported(tmp_path / "s")} if samples > 3 else set()
        outcome = dbpinn.sweep(tmp_path / "search.yaml", out=tmp_path / "s", trial_timeout=600)  # That takes Ray.
    trials = dbpinn.load(tmp_path / "s")
    searched = trials[trials.role == "search"]
    assert len(searched) == 10
    assert set(searched.seed) == {100}
    assert earlier < set(trials.run_id)
    assert set(searched.status) == {"finished", "stopped"}
    assert set(searched[searched.status == "stopped"].steps) <= {
        50,
        100,
    }
    winner, confirmed = searched.loc[searched.error.idxmin()], trials[trials.trial_id.isin(outcome.trial_ids)]
    assert confirmed.seed.tolist() == [0, 1, 2]
    assert set(confirmed.cell_id) == {winner.cell_id}
    assert outcome.searches[0]["selected_by"] == "L2RE"
    assert set(dbpinn.summarize(trials).finished) == {3}
    assert dbpinn.sweep(tmp_path / "search.yaml", out=tmp_path / "s").trained == 0
