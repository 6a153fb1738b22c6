"""The id of a solver's cell. What a program reads shows only once it has run, so its stored trials are asked."""

from functools import reduce
from pathlib import Path

from dbpinn_core.catalog.names import Catalog
from dbpinn_core.catalog.snapshots import snapshot_of
from dbpinn_core.settings.trial import Settings
from dbpinn_core.solvers.snapshot import Snapshot
from dbpinn_core.support.hashing import digest
from dbpinn_core.support.inputs import ABSENT, Inputs, file_digest
from sweeps.files.tracks import STORED


def _is_a_baseline(settings: Settings, catalog: Catalog) -> bool:
    """Whether the solver is one of the benchmark's, or a copy of one. They read no files."""
    origin = Path(catalog.added["solver", settings.method].origin)
    return file_digest(origin) == file_digest(STORED / origin.name) != ABSENT


def _joined(inputs: list[Inputs]) -> Inputs:
    return reduce(Inputs.joined, inputs, Inputs())


def stored_identity(settings: Settings, catalog: Catalog) -> dict[str, str]:
    """Return the version of the code that ran, if this solver only stands for a track's stored trials."""
    version = getattr(catalog.find("solver", settings.solver), "stored_version", "")
    return {"method_version": version} if version and _is_a_baseline(settings, catalog) else {}


def _still_holds(found: Inputs, snapshot: Snapshot) -> bool:
    """Whether a trial would find the same again. In a project that has moved, an absolute path may now be another."""
    has_moved = found.home != str(snapshot.home) and any(Path(path).is_absolute() for path in found.read)
    return not has_moved and not found.contradictions(snapshot.now(found))


def _still_stands(trials: list[Inputs], outputs: Inputs, snapshot: Snapshot) -> bool:
    """Whether nobody has changed what a cell's trials read. What trials write must be as one of these left it."""
    for path in _joined(trials).read.keys() & outputs.written.keys():
        left = [found.written.get(path) or found.read.get(path) for found in trials]
        if file_digest(path) not in left:
            return False
    return all(_still_holds(found.joined(outputs), snapshot) for found in trials)


def _choose(program: str, stored: dict[str, list[Inputs]], snapshot: Snapshot) -> tuple[str, Inputs]:
    """Return the fullest stored cell of a program that still stands, or else a new one."""
    outputs = Inputs(written={path: "" for trials in stored.values() for found in trials for path in found.written})
    cells = {cell_id: trials for cell_id, trials in sorted(stored.items()) if trials[0].program == program}
    for cell_id in sorted(cells, key=lambda cell_id: -sum(bool(found.home) for found in cells[cell_id])):
        if _still_stands(cells[cell_id], outputs, snapshot):
            return cell_id, _joined([outputs, *cells[cell_id]])
    known = snapshot.now(_joined([found for trials in cells.values() for found in trials]))
    return digest([program, snapshot.version, known.read, list(cells)]), outputs


def solver_cell(program: str, settings: Settings, catalog: Catalog) -> tuple[str, Inputs]:
    """Return the id of a solver's cell, and what its trials must find. They stay the same throughout a command.

    `program` is the digest of all else that decides its results. A stored cell of that program stands while all that
    its trials read is unchanged. A new cell is named after the solver's whole folder, which holds what it will read.
    """
    snapshot = snapshot_of(catalog.solver(settings), catalog)
    if _is_a_baseline(settings, catalog):
        return program, Inputs()
    if program not in catalog.solver_cells:
        cell_id, expected = _choose(program, catalog.stored_inputs(settings.method), snapshot)
        catalog.solver_cells[program] = cell_id, expected.model_copy(update={"program": program})
    return catalog.solver_cells[program]
