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


def _still_holds(found: Inputs, snapshot: Snapshot) -> bool:
    """Whether a trial would find the same again. In a project that has moved, an absolute path may now be another."""
    has_moved = found.home != str(snapshot.home) and any(Path(path).is_absolute() for path in found.read)
    return not has_moved and not found.contradictions(snapshot.now(found))


def _joined(inputs: list[Inputs]) -> Inputs:
    return reduce(Inputs.joined, inputs, Inputs())


def _choose(program: str, stored: dict[str, list[Inputs]], snapshot: Snapshot) -> tuple[str, Inputs]:
    outputs = Inputs(written=sorted({path for trials in stored.values() for found in trials for path in found.written}))
    versions = {cell_id: trials for cell_id, trials in sorted(stored.items()) if trials[0].program == program}
    by_size = sorted(versions, key=lambda cell_id: -sum(bool(found.read) for found in versions[cell_id]))
    for cell_id in by_size:
        if all(_still_holds(found.joined(outputs), snapshot) for found in versions[cell_id]):
            return cell_id, _joined([*versions[cell_id], outputs])
    known = snapshot.now(_joined([found for trials in versions.values() for found in trials]))
    return digest([program, snapshot.version, known.read, list(versions)]), outputs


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
