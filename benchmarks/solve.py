"""`dbpinn solve` on many problems, as a table: python -m benchmarks.solve FILE|PROBLEM|SUITE... [--minutes M]

Seconds are those of the whole command, with its start-up.
"""

import argparse
import json
import os
import queue
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from analysis.tables.published import PINNACLE
from dbpinn.problem_files import problems_in

_HEADER = "| Problem | Verdict | Estimate | L2RE | Worst field | Published | Winner | Seconds |"


def solved(source: str, name: str, minutes: float, free_cores: "queue.Queue[str]") -> dict[str, Any]:
    cores, what = free_cores.get(), [source, "--problem", name] if source.endswith(".py") else [name]
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "dbpinn", "solve", *what, "--minutes", str(minutes), "--out", folder, "--json"]
        began = time.perf_counter()
        done = subprocess.run(["taskset", "-c", cores, *command], capture_output=True, text=True, check=False)
        seconds = time.perf_counter() - began
    free_cores.put(cores)
    if not done.stdout:
        print(done.stderr, file=sys.stderr)
    return dict(json.loads(done.stdout or '{"verdict": "error", "candidates": []}'), name=name, seconds=seconds)


def line(found: dict[str, Any]) -> str:
    winner = next(
        (tried["candidate"] for tried in found["candidates"] if tried["trial_id"] == found.get("trial_id")), "–"
    )
    metrics = [*map(found.get, ("estimated_error", "l2re", "l2re_worst")), PINNACLE.get(found["name"])]
    shown = " | ".join("–" if metric is None else f"{metric:.1e}" for metric in metrics)
    return f"| `{found['name']}` | {found['verdict']} | {shown} | {winner} | {found['seconds']:.0f} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("sources", nargs="+")
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--one-core-each", action="store_true", help="solve as many at once as there are cores")
    asked, free, times = parser.parse_args(), queue.Queue[str](), []
    usable = list(map(str, sorted(os.sched_getaffinity(0))))
    for group in usable if asked.one_core_each else [",".join(usable)]:
        free.put(group)
    problems = [(source, name) for source in asked.sources for name in problems_in(source)]
    print(f"{_HEADER}\n|---|---|--:|--:|--:|--:|---|--:|")
    with ThreadPoolExecutor(free.qsize()) as pool:
        for result in pool.map(lambda problem: solved(*problem, asked.minutes, free), problems):
            times.append(result["seconds"])
            print(line(result), flush=True)
    print(f"Median: {statistics.median(times):.0f} s")
