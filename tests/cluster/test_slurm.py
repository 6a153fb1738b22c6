"""`dbpinn submit --slurm` against a real Slurm with two nodes, in sealed network namespaces."""

import json
import re
from pathlib import Path

import pytest

from sweeps.record.store import Record
from tests.helpers import program
from tests.processes import run
from tests.services import needs_root
from tests.undisturbed import assert_undisturbed, write_braked_sweep

TWO_NODES = Path(__file__).with_name("two_slurm_nodes.sh")
TWO_CLUSTERS = Path(__file__).with_name("two_slurm_clusters.sh")
SUBMIT = "dbpinn submit small.yaml --checkpoint-seconds 1 --slurm"
UNDER_WAY = 'until [ "$(ls results/small/trials/*/checkpoint-a 2>/dev/null | wc -l)" -ge {} ]; do sleep 0.5; done'
LEFT = "sleep 3; ps -eo args | grep -E 'ra[y]|dbpin[n]' >left || true"


def in_slurm(folder, *lines, site=TWO_NODES):
    program("slurmctld")
    (folder / "steps.sh").write_text("\n".join(["set -ex", *lines]))
    done = run(site, "timeout", 380, "bash", "steps.sh", cwd=folder)
    assert done.code == 0, done.err + "".join(log.read_text() for log in folder.glob("results/*/slurm-*.out"))
    return done


@pytest.mark.slow
@needs_root
def test_on_two_nodes_stop_leaves_no_process_and_the_sweep_then_ends(tmp_path):
    write_braked_sweep(tmp_path, tmp_path / "brake")
    stopping = [f"{SUBMIT} --nodes=2", UNDER_WAY.format(2), "dbpinn stop 2 --slurm", LEFT]
    with_gpus_and_no_environment = f"SBATCH_EXPORT=NONE {SUBMIT} '--nodes=2 --gpus=2' --gpus-per-trial 0 --follow"
    done = in_slurm(tmp_path, *stopping, "rm brake", with_gpus_and_no_environment)
    assert "dbpinn follow 2 --slurm" in done.out
    assert "Ray has 2 of the job's 2 nodes, with 2 cores and 2 GPUs" in done.err
    assert (tmp_path / "left").read_text() == ""
    assert len(assert_undisturbed(tmp_path / "results" / "small")) == 2
    record = Record.open(tmp_path / "results" / "small")
    results = [json.loads(record.artifact(run.run_id, "result.json")) for run in record.rows().values()]
    assert all(result["provenance"]["node"] for result in results)


@pytest.mark.slow
@needs_root
def test_a_job_that_meets_its_time_limit_goes_on_with_nothing_lost_or_run_twice(tmp_path):
    write_braked_sweep(tmp_path, tmp_path / "brake")
    is_queued_again = "until grep -q 'queues itself again' results/small/slurm-2.out; do sleep 0.5; done"
    done = in_slurm(
        tmp_path,
        f"SLURM_TIME_FORMAT=relative {SUBMIT} --time=1",
        is_queued_again,
        "rm brake",
        "until scontrol update JobId=2 TimeLimit=10; do sleep 1; done",
        "dbpinn follow 2 --slurm",
    )
    assert "Job 2 is completed" in done.err
    assert assert_undisturbed(tmp_path / "results" / "small")


@pytest.mark.slow
@needs_root
def test_jobs_that_are_on_another_cluster_forgotten_or_preempted(tmp_path):
    program("slurmdbd")
    done = in_slurm(
        tmp_path,
        "here=$(sbatch --parsable --partition=low --wrap 'sleep 300')",
        "dbpinn submit quickstart --slurm '-M other --hold' >submitted",
        "sbatch --hold --wrap true",  # It gets the same number on this cluster.
        "dbpinn stop 2@other --slurm",
        "squeue --noheader --jobs=2 --format=%T >neighbour",
        "dbpinn follow 2@other --slurm 2>stopped || echo $? >>stopped",
        'until [ "$(squeue --noheader --jobs=$here --format=%T)" = RUNNING ]; do sleep 0.5; done',
        "urgent=$(sbatch --parsable --partition=high --output=$PWD/slurm-%j.out --wrap 'echo last words; exit 7')",
        "dbpinn follow $here --slurm 2>preempted || echo $? >>preempted",
        "while scontrol show job $urgent >/dev/null; do sleep 1; done",
        "dbpinn follow $urgent --slurm 2>forgotten || echo $? >>forgotten",
        "dbpinn stop $urgent --slurm",
        "dbpinn follow 99 --slurm 2>unknown || echo $? >>unknown",
        site=TWO_CLUSTERS,
    )
    assert "dbpinn stop 2@other --slurm" in (tmp_path / "submitted").read_text()
    assert (tmp_path / "neighbour").read_text() == "PENDING\n"
    assert re.fullmatch(r"Job 2@other is cancelled\..*\n130\n", (tmp_path / "stopped").read_text(), re.DOTALL)
    assert (tmp_path / "preempted").read_text().endswith("Job 1 is preempted.\n1\n")
    assert (tmp_path / "forgotten").read_text() == "last words\nJob 3 is failed.\n7\n"
    assert "3 had already ended" in done.out
    assert (tmp_path / "unknown").read_text().endswith("no job 99 in its queue or in its accounts.\n2\n")


def test_without_slurm_it_says_so_and_writes_nothing(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    refused = cli("submit", "quickstart", "--slurm", "--nodes=2")
    assert refused.code == 2
    assert "login node" in refused.err
    assert not (tmp_path / "results").exists()
