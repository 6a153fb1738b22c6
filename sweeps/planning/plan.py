"""From a sweep to its distinct trials, with every check that can be made before training."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from dbpinn_core.pde.diagnostics.problem_warnings import find_warnings
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.plugins.references import add_references
from dbpinn_core.support.errors import InputError, SettingError
from dbpinn_core.support.opened import sharing_a_file_tracer
from sweeps.files.sweep_file import Search, Sweep
from sweeps.planning.cells import Cell, Trial
from sweeps.planning.grids import grids_of
from sweeps.planning.ignored import IgnoredKeys
from sweeps.planning.maker import CellMaker
from sweeps.planning.request import CellRequest
from sweeps.planning.selection import Selection
from sweeps.support.masking import holds_a_mask

_SLOW_TO_PLAN = 5000
_log = logging.getLogger("dbpinn")


@dataclass(frozen=True)
class Point:
    """One point of a sweep's grids."""

    request: CellRequest
    seeds: list[int]


@dataclass(frozen=True)
class Plan:
    """A sweep that has passed every check, with what it will train."""

    sweep: Sweep
    maker: CellMaker
    """It makes the further cells that a search or a comparison asks for."""
    points: list[Point]
    """Those that --only keeps, in the grids' order. Several may have the same cell."""
    trials: list[Trial]
    """Each once. A search or a comparison has none yet: it chooses them as it goes."""
    warnings: dict[str, list[str]]
    """What looks wrong in each of the user's problems, by its name."""

    @property
    def catalog(self) -> Catalog:
        return self.maker.catalog


@dataclass(frozen=True)
class _Checked:
    """The points that --only keeps, and what was made of them."""

    points: list[Point]
    requests: list[CellRequest]
    """The points' own or, in a search, those for the extremes of its space."""
    cells: list[Cell]
    trials: list[Trial]


def make_plan(sweep: Sweep, catalog: Catalog) -> Plan:
    """Return the sweep's plan, and log a note for each setting that has no effect.

    Raises:
        InputError: Something is wrong that can be known before training. The message names its line or flag.
    """
    try:
        with sharing_a_file_tracer():
            return _plan(sweep, CellMaker(catalog))
    except SettingError as error:
        raise sweep.blame(error) from None


def _plan(sweep: Sweep, maker: CellMaker) -> Plan:
    """Check the sweep, drop contenders' keys that have no effect, and check it again under the shorter names."""
    checked = _checked(sweep, maker)
    ignored = IgnoredKeys(checked.requests, maker)
    ignored.tell(sweep)
    plainer = ignored.plainer_contenders()
    if plainer:
        sweep = sweep.with_contenders_replaced(lambda typed: plainer.get(maker.contender(typed), typed))
        checked = _checked(sweep, maker)
    chooses_its_trials = sweep.search or sweep.settle
    trials = [] if chooses_its_trials else checked.trials
    return Plan(sweep, maker, checked.points, trials, _warn_of_problems(checked.cells, maker.catalog))


def _checked(sweep: Sweep, maker: CellMaker) -> _Checked:
    """Return the part of the sweep that --only keeps, once each of its cells has passed the preflight check.

    The reference solutions of its problems are added to the catalog.
    """
    selection = Selection(sweep, maker)
    points = _all_points(sweep, selection, maker)
    problems = [point.request.problem for point in points if isinstance(point.request.problem, str)]
    add_references(maker.catalog, filter(selection.keeps_problem, problems), sweep.references)

    kept_points = []
    to_check = []
    for point in points:
        requests = _extremes_of_the_search(sweep.search, point) if sweep.search else [point.request]
        kept = [Point(request, point.seeds) for request in requests if selection.keeps(request)]
        if kept:
            kept_points.append(point)
            to_check += kept
    if not kept_points:
        raise InputError(f"--only {sweep.only} selects no trial of {sweep.source}. See them all with --dry-run.")

    cells, trials = _distinct(to_check, maker)
    for cell in cells:
        maker.check(cell)
    return _Checked(kept_points, [point.request for point in to_check], cells, trials)


def _all_points(sweep: Sweep, selection: Selection, maker: CellMaker) -> list[Point]:
    """Return the points of all grids, each with its seeds that --only keeps. Those without any are left out."""
    grids = grids_of(sweep, maker.catalog)
    if sum(grid.size for grid in grids) > _SLOW_TO_PLAN:
        _log.info("Planning over %s cells. This takes a while.", f"{_SLOW_TO_PLAN:,}")
    points = []
    for grid in grids:
        seeds = selection.seeds_among(grid.seeds)
        if seeds:
            points += [Point(maker.request(keys), seeds) for keys in grid.points()]
    return points


def _extremes_of_the_search(search: Search, point: Point) -> list[CellRequest]:
    """Return a request for each choice and for each end of a range, so that a bad one is found now."""
    if search.seed in point.seeds:
        raise SettingError("seeds", f"holds the search's own seed, {search.seed}. Confirm the winner on others.")
    set_elsewhere = {"seed", "recipe", *point.request.common_settings, *point.request.contender.settings}
    requests = []
    for key, values in search.extremes.items():
        if key in set_elsewhere:
            raise SettingError(
                key, "cannot be searched: it is set elsewhere, or decides what is compared. Remove it here."
            )
        requests += [point.request.with_shared(search.first_point | {key: value}) for value in values]
    return requests


def _distinct(points: Iterable[Point], maker: CellMaker) -> tuple[list[Cell], list[Trial]]:
    """Return the points' cells and their trials, each once, in the order in which they first come."""
    cells: dict[str, Cell] = {}
    trials: dict[tuple[str, int], Trial] = {}
    for point in points:
        _refuse_masks(point.request)
        made = maker.cell(point.request)
        cell = cells.setdefault(made.id, made)
        for seed in point.seeds:
            trials[cell.id, seed] = Trial(cell, seed)
    return list(cells.values()), list(trials.values())


def _refuse_masks(request: CellRequest) -> None:
    """Raise an error if a setting holds the mask that a study stores in place of a secret."""
    for key, value in request.settings.items():
        if holds_a_mask(value):
            raise SettingError(key, f"holds a secret, which no study keeps. Give it again, with --set {key}=VALUE.")


def _warn_of_problems(cells: Sequence[Cell], catalog: Catalog) -> dict[str, list[str]]:
    """Log what looks wrong in the user's problems, each thing once, and return it by problem."""
    by_problem: dict[str, list[str]] = {}
    for cell in cells:
        if not catalog.is_users("problem", cell.problem):
            continue
        said = by_problem.setdefault(cell.problem, [])
        for warning in find_warnings(catalog.scored(cell.settings)):
            if warning not in said:
                said.append(warning)
                _log.warning("Warning about %s: %s", cell.problem, warning)
    return by_problem
