"""Bring stored data up to today's format. Only the package `formats` knows an older one.

Each piece of a study carries its own format, and is upgraded in memory as it is read. Nothing is written back, so a
study may be read-only, or be opened by many commands at once. A newer format is refused.

To change what is stored, raise `STUDY_FORMAT`, and add a `Migration` with a step for each kind of piece that changes.
"""

import json
from pathlib import Path
from typing import TYPE_CHECKING

from dbpinn_core.support.errors import InputError
from sweeps.record import STUDY_FORMAT
from sweeps.record.database import StoredRun
from sweeps.record.formats.format_1 import TO_FORMAT_2
from sweeps.record.formats.migration import Document, Migration

if TYPE_CHECKING:
    import pandas as pd

MIGRATIONS = {1: TO_FORMAT_2}
"""By the format that each starts from."""


def check_format(found: int, where: object) -> None:
    """Refuse what a later release has stored."""
    if found > STUDY_FORMAT:
        raise InputError(
            f"{where} has format {found}, newer than this dbpinn's {STUDY_FORMAT}. Upgrade dbpinn; nothing was changed."
        )


def _migrations_from(found: int, where: object) -> list[Migration]:
    """Return the migrations that lead from this format to today's, in order."""
    check_format(found, where)
    return [MIGRATIONS[older] for older in range(max(found, 1), STUDY_FORMAT)]


def run(stored: StoredRun) -> StoredRun:
    """Return an MLflow run with today's tags and parameters."""
    for migration in _migrations_from(int(stored.tags["dbpinn.format"]), f"the run {stored.run_id}"):
        stored = migration.run(stored)
    return stored


def trial(about: Document, its_result: Document) -> Document:
    """Return today's trial.json."""
    for migration in _migrations_from(about["format"], "a trial"):
        about = migration.trial(about, its_result)
    return about | {"format": STUDY_FORMAT}


def result(document: Document) -> Document:
    """Return today's result.json."""
    for migration in _migrations_from(document.get("format", 1), "a result"):
        document = migration.result(document)
    return document | {"format": STUDY_FORMAT}


def plan(document: Document, where: object) -> Document:
    """Return today's form of what a sweep asked for."""
    for migration in _migrations_from(document["format"], where):
        document = migration.plan(document)
    return document | {"format": STUDY_FORMAT}


def plugin_copy(document: Document, where: object) -> Document:
    """Return today's description of a study's copy of a plug-in."""
    for migration in _migrations_from(document["format"], where):
        document = migration.plugin_copy(document)
    return document | {"format": STUDY_FORMAT}


def journal(path: Path) -> Document:
    """Return today's journal of a search, with its `points` and its `rungs`."""
    document = json.loads(path.read_bytes())
    for migration in _migrations_from(1 if isinstance(document, list) else document["format"], path):
        document = migration.journal(document, path)
    return dict(document, format=STUDY_FORMAT)


def export_line(line: Document, where: object) -> Document:
    """Return a line of an export with today's columns."""
    for migration in _migrations_from(int(line["format"]), where):
        line = migration.export_line(line)
    return line | {"format": STUDY_FORMAT}


def curves(table: "pd.DataFrame", found: int, export: "pd.DataFrame", where: object) -> "pd.DataFrame":
    """Return an export's curves, which have the format `found`, with today's columns."""
    for migration in _migrations_from(found, where):
        table = migration.curves(table, export)
    return table
