"""`dbpinn submit --slurm` against a real Slurm with two nodes, in sealed network namespaces."""

import json
from pathlib import Path

import pytest

from sweeps.record.store import Record
from tests.helpers import program
from tests.processes import run
from tests.services import needs_root
from tests.undisturbed import assert_undisturbed, write_braked_sweep

IN_SLURM = Path(__file__).with_name("two_slurm_nodes.sh")
SUBMIT = "dbpinn submit small.yaml --checkpoint-seconds 1 --slurm"
UNDER_WAY = 'until [ "$(ls results/small/trials/*/checkpoint-a 2>/dev/null | wc -l)" -ge {} ]; do sleep 0.5; done'
LEFT = "sleep 3; ps -eo args | grep -E 'ra[y]|dbpin[n]' >left || true"


def in_slurm(folder, *lines):
    program("slurmctld")
    (folder / "steps.sh").write_text("\n".join(["set -ex", *lines]))
    done = run(IN_SLURM, "timeout", 380, "bash", "steps.sh", cwd=folder)
    assert done.code == 0, done.err + "".join(log.read_text() for log in folder.glob("results/*/slurm-*.out"))
    return done


@pytest.mark.slow
@needs_root
def test_on_two_nodes_stop_leaves_no_process_and_the_sweep_then_ends(tmp_path):
    write_braked_sweep(tmp_path, tmp_path / "brake")
    stopping = [f"{SUBMIT} --nodes=2", UNDER_WAY.format(2), "dbpinn stop 2 --slurm", LEFT]
    done = in_slurm(tmp_path, *stopping, "rm brake", f"{SUBMIT} --nodes=2 --follow")
    assert "dbpinn follow 2 --slurm" in done.out and "Ray has 2 of the job's 2 nodes" in done.err
    assert (tmp_path / "left").read_text() == ""
    assert len(assert_undisturbed(tmp_path / "results" / "small")) == 2
    record = Record.open(tmp_path / "results" / "small")
    results = [json.loads(record.artifact(run.run_id, "result.json")) for run in record.standing().values()]
    assert all(result["provenance"]["node"] for result in results)


@pytest.mark.slow
@needs_root
def test_a_job_that_meets_its_time_limit_goes_on_with_nothing_lost_or_run_twice(tmp_path):
    write_braked_sweep(tmp_path, tmp_path / "brake")
    is_queued_again = "until grep -q 'queues itself again' results/small/slurm-2.out; do sleep 0.5; done"
    done = in_slurm(
        tmp_path,
        f"{SUBMIT} --time=1",
        is_queued_again,
        "rm brake",
        "until scontrol update JobId=2 TimeLimit=10; do sleep 1; done",
        "dbpinn follow 2 --slurm",
    )
    assert "Job 2 is completed" in done.err
    assert assert_undisturbed(tmp_path / "results" / "small")


def test_without_slurm_it_says_so_and_writes_nothing(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    refused = cli("submit", "quickstart", "--slurm", "--nodes=2")
    assert refused.code == 2 and "login node" in refused.err and not (tmp_path / "results").exists()
