"""Choose the id of a solver's cell.

What a program reads is known only once it has run, so the id cannot be a hash of its inputs. Instead, a stored cell
keeps its id while all that its trials read is unchanged, and otherwise there is a new cell.
"""

from collections.abc import Iterable
from functools import reduce
from itertools import chain
from pathlib import Path

from dbpinn_core.external.lookup import snapshot_of
from dbpinn_core.external.snapshot import Snapshot
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.hashing import digest
from dbpinn_core.support.inputs import ABSENT, Inputs, file_digest
from sweeps.files.tracks import STORED


def _is_a_baseline(settings: Settings, catalog: Catalog) -> bool:
    """Return whether the solver is one of the benchmark's, or a copy of one. They read no files."""
    origin = Path(catalog.added["solver", settings.method].origin)
    content = file_digest(origin)
    return content != ABSENT and content == file_digest(STORED / origin.name)


def _joined(inputs: Iterable[Inputs]) -> Inputs:
    return reduce(Inputs.joined, inputs, Inputs())


def _would_find_the_same(found: Inputs, snapshot: Snapshot) -> bool:
    """Return whether a trial would now find what it found when it ran."""
    has_moved = found.home != str(snapshot.home)
    if has_moved and any(Path(path).is_absolute() for path in found.read):
        return False  # The program may build that path from its own place, and would now read another file.
    return not found.contradictions(snapshot.inputs_now(found))


def _is_up_to_date(trials: list[Inputs], outputs: Inputs, snapshot: Snapshot) -> bool:
    """Return whether nobody has changed what a cell's trials read. `outputs` has what any trial of the solver wrote.

    A file that trials also write, such as a shared cache, must be as one of this cell's trials left it.
    """
    for path in _joined(trials).read.keys() & outputs.written.keys():
        as_left = [found.written.get(path) or found.read.get(path) for found in trials]
        if file_digest(path) not in as_left:
            return False
    return all(_would_find_the_same(found.joined(outputs), snapshot) for found in trials)


def _count_recorded(trials: list[Inputs]) -> int:
    """Return how many of these trials have a record of their inputs. A failed one has none."""
    return sum(bool(found.home) for found in trials)


def _choose(program: str, stored: dict[str, list[Inputs]], snapshot: Snapshot) -> tuple[str, Inputs]:
    """Return the id and inputs of the up-to-date cell with the most trials, or else those of a new cell.

    `stored` has, by cell id, the inputs of each stored trial of this solver.
    """
    written: list[str] = []
    for found in chain.from_iterable(stored.values()):
        written += found.written
    outputs = Inputs(written=dict.fromkeys(written, ""))
    cells = {cell_id: trials for cell_id, trials in sorted(stored.items()) if trials[0].program == program}
    for cell_id in sorted(cells, key=lambda cell_id: _count_recorded(cells[cell_id]), reverse=True):
        if _is_up_to_date(cells[cell_id], outputs, snapshot):
            return cell_id, _joined([outputs, *cells[cell_id]])
    earlier = _joined(chain.from_iterable(cells.values()))
    new_id = digest([program, snapshot.version, snapshot.inputs_now(earlier).read, list(cells)])
    return new_id, outputs


def choose_cell_id(program: str, settings: Settings, catalog: Catalog) -> tuple[str, Inputs]:
    """Return the id of a solver's cell, and the files that its trials must find. Both are chosen once per command.

    `program` is the digest of the solver's code, problem and settings.
    """
    snapshot = snapshot_of(settings, catalog)
    if _is_a_baseline(settings, catalog):
        return program, Inputs()
    if program not in catalog.solver_cells:
        cell_id, expected = _choose(program, catalog.stored_inputs(settings.method), snapshot)
        catalog.solver_cells[program] = cell_id, expected.model_copy(update={"program": program})
    return catalog.solver_cells[program]
