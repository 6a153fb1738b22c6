"""Train cells of the paper in this process, with neither Ray nor MLflow, and write them as an export."""

import csv
import json
import time
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import torch

from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.scoring.result import Result
from dbpinn_core.training.trainer import Trainer
from sweeps.files.reading import load_sweep
from sweeps.planning.cells import Trial, in_running_order
from sweeps.planning.plan import make_plan
from sweeps.record import STUDY_FORMAT

_MAY_BE_EMPTY = ("l2re", "mae", "held_out")


def row_of(trial: Trial, result: Result, launch: str) -> dict[str, Any]:
    cell = trial.cell
    stages = "; ".join(f"{s['optimizer']}: {s['steps']} steps, {s['reason']}" for s in result.stages)
    return {
        "trial_id": trial.id,
        **cell.describe(),
        "seed": trial.seed,
        "status": result.status,
        **dict.fromkeys(_MAY_BE_EMPTY),
        **result.metrics,
        "changes": json.dumps(cell.changes),
        "variant": json.dumps(cell.variant),
        "role": "study",
        "cell_id": cell.id,
        "context_id": cell.context,
        "run_id": uuid.uuid4().hex,
        "format": STUDY_FORMAT,
        "stages": stages,
        "launch": launch,
        **result.provenance,
    }


def write_rows(rows: Sequence[Mapping[str, Any]], path: Path) -> None:
    with (draft := path.with_suffix(".part")).open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(column for row in rows for column in row)))
        writer.writeheader()
        writer.writerows(rows)
    draft.replace(path)


def train_cells(
    problems: Sequence[str], device: torch.device, out: Path, deadline: float, changes: Mapping[str, Any] | None = None
) -> None:
    """Whole seeds first, until `deadline` on the monotonic clock. Trials that `out` already holds are left out."""
    plan = make_plan(load_sweep("paper", changes, {"problem": list(problems)}), Catalog())
    rows = list(csv.DictReader(out.read_text(encoding="utf-8").splitlines())) if out.exists() else []
    done, launch = {row["trial_id"] for row in rows}, uuid.uuid4().hex[:16]
    for trial in in_running_order(trial for trial in plan.trials if trial.id not in done):
        trainer = Trainer(trial.settings, plan.catalog, device)
        trainer.advance(seconds=deadline - time.monotonic())
        if not trainer.done:
            break
        result = trainer.result()
        rows.append(row_of(trial, result, launch))
        write_rows(rows, out)
        print(f"{trial.label()}: {result.metrics.get('l2re', result.status)} in {trainer.seconds:.0f} s", flush=True)
    print(f"{out} holds {len(rows)} trials. `dbpinn report {out}` makes their tables.")
