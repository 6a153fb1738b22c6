"""Merge studies and exports into one study."""

import logging
import shutil
from collections.abc import Sequence
from pathlib import Path

from dbpinn_core.support.hashing import digest
from dbpinn_core.support.names import LONGEST
from sweeps.record import plugin_copies
from sweeps.record.copying import TrialSource, add_models, copy_trials, is_same_result
from sweeps.record.session import Session, open_session
from sweeps.record.store import Record


def _count_conflicts(source: TrialSource, session: Session) -> int:
    """Return how many trials are done in both the source and the study, with different errors."""
    here = {key: row for key, row in session.recorder.rows().items() if row.is_done}
    both = [key for key, row in source.rows.items() if key in here and row.is_done]
    return sum(not is_same_result(here[key], source.rows[key]) for key in both)


def _copy_plans(record: Record, session: Session) -> None:
    """Copy a study's plans and plug-ins. A plan whose name another sweep has taken gets a longer one."""
    present = session.record.plans()
    for name, plan in record.plans().items():
        is_taken = name in present and present[name] != plan
        session.record.write_plan(f"{name[: LONGEST - 9]}-{digest(plan.model_dump())[:8]}" if is_taken else name, plan)
    if record.folder and (copies := record.folder / plugin_copies.FOLDER).is_dir():
        shutil.copytree(copies, session.folder / plugin_copies.FOLDER, dirs_exist_ok=True)


def merge_into(folder: Path, sources: Sequence[Path]) -> int:
    """Copy the trials of studies and exports into the study in `folder`, and return how many were new to it."""
    opened_sources = [TrialSource(path) for path in sources if path.resolve() != folder.resolve()]
    copied = 0
    with open_session(folder, "merged", None, None) as session:
        for source in opened_sources:
            if conflicts := _count_conflicts(source, session):
                logging.getLogger("dbpinn").warning(
                    "Warning: %s holds %d trial(s) with another result than an earlier source, which is kept.",
                    *(source.name, conflicts),
                )
            add_models(source, session)
            copied += copy_trials(source, session)
            if source.record:
                _copy_plans(source.record, session)
    return copied
