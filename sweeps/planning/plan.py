"""A sweep's grids as distinct trials."""

import logging
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any, TypeVar

from dbpinn_core.pde.diagnostics.problem_warnings import find_warnings
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.plugins.references import add_references
from dbpinn_core.preflight.check import rehearse
from dbpinn_core.settings.trial import LARGEST_SEED
from dbpinn_core.support.errors import InputError, SettingError, unknown_name
from sweeps.files.sweep_file import Range, Sweep
from sweeps.planning.cells import Cell, Trial, flat_settings
from sweeps.planning.idle import Effects
from sweeps.planning.maker import CellMaker, axis_of
from sweeps.support.masking import holds_a_mask

T = TypeVar("T")
MOST_TRIALS = 1_000_000
_SLOW_TO_PLAN = 5000


@dataclass(frozen=True)
class Plan:
    sweep: Sweep
    catalog: Catalog
    trials: list[Trial]
    """For a search or a comparison, none: they are chosen as it goes."""
    doubts: dict[str, list[str]]
    """By the name of a user's problem."""


def _whole(value: Any) -> Any:
    """A whole number stays one in quotes, or with a decimal point."""
    return int(float(value)) if re.fullmatch(r"\d{1,10}(\.0*)?", str(value)) else value


def seed_list(seeds: Any, key: str = "seeds") -> list[int]:
    seeds = [_whole(seed) for seed in seeds] if isinstance(seeds, list | tuple | range) else _whole(seeds)
    if type(seeds) is int and 1 <= seeds <= MOST_TRIALS:
        return list(range(seeds))
    if (
        not isinstance(seeds, list | tuple)
        or not seeds
        or not all(type(s) is int and 0 <= s <= LARGEST_SEED for s in seeds)
    ):
        count = f"a count from 1 to {MOST_TRIALS:,}, or " if key == "seeds" else ""
        raise SettingError(key, f"{seeds!r:.60} is not allowed: use {count}whole numbers from 0 to {LARGEST_SEED}.")
    return list(dict.fromkeys(seeds))


def combinations(sweep: Sweep, catalog: Catalog) -> Iterator[tuple[dict[str, Any], list[int]]]:
    """Each point of each grid, with its seeds."""
    grids = [{key: axis_of(key, values) for key, values in grid.items()} for grid in sweep.grids]
    for grid in (grid for grid in grids if "problem" in grid):
        grid["problem"] = [problem for name in grid["problem"] for problem in catalog.suite(name)]
    seeds = [seed_list(grid.pop("seed"), "seed") if "seed" in grid else seed_list(sweep.seeds) for grid in grids]
    total = sum(len(of_grid) * math.prod(map(len, grid.values())) for grid, of_grid in zip(grids, seeds, strict=True))
    if not 1 <= total <= MOST_TRIALS:
        raise SettingError("grid", f"spans {total:,} trials. Keep it from 1 to the limit of {MOST_TRIALS:,}.")
    for grid, of_grid in zip(grids, seeds, strict=True):
        chosen = _chosen_seeds(of_grid, sweep)
        for values in product(*grid.values()) if chosen else ():
            yield dict(zip(grid, values, strict=True)), chosen


def _chosen_seeds(seeds: list[int], sweep: Sweep) -> list[int]:
    """A comparison takes its seeds in order, or its verdict would not hold."""
    if "seed" not in sweep.only or sweep.settle:
        return seeds
    wanted = seed_list(axis_of("seed", sweep.only["seed"]), "seed")
    return [seed for seed in seeds if seed in wanted]


def is_selected(asked: Mapping[str, Any], sweep: Sweep, maker: CellMaker) -> bool:
    """--only keeps a cell that lacks a key: `statistic=std` does not drop `equal`."""
    flat = flat_settings(maker.resolved(asked).settings.model_dump(mode="json", exclude={"seed"})) if sweep.only else {}
    for key, values in sweep.only.items():
        if key not in maker.resolve.keys and not key.startswith(("parameters.", "stages.")):
            raise InputError(f"--only {key}: {unknown_name('key', key, maker.resolve.keys)}")
        if key in flat and flat[key] not in maker.meant(key, values):
            return False
    return True


def _search_corners(sweep: Sweep, asked: Mapping[str, Any], seeds: list[int]) -> Iterator[dict[str, Any]]:
    """Each choice and each end of a range, so that a bad one is found now."""
    assert sweep.search is not None
    if sweep.search.seed in seeds:
        raise SettingError("seeds", f"holds the search's own seed, {sweep.search.seed}. Confirm the winner on others.")
    ends = {key: [v.low, v.high] if isinstance(v, Range) else v for key, v in sweep.search.space.items()}
    for key, values in ends.items():
        if key in asked or key in ("seed", "problem", "recipe"):
            raise SettingError(
                key, "cannot be searched: it is set elsewhere, or decides what is compared. Remove it here."
            )
        yield from ({k: v[0] for k, v in ends.items()} | {key: value} | dict(asked) for value in values)


def _refuse_masks(settings: Mapping[str, Any]) -> None:
    """Raise an error if a setting comes from a study that has masked it."""
    if holds_a_mask(settings):
        key = next(key for key, value in settings.items() if holds_a_mask(value))
        raise SettingError(key, f"holds a secret, which no study keeps. Give it again, with --set {key}=VALUE.")


def _announced(points: Iterator[T]) -> Iterator[T]:
    for count, point in enumerate(points):
        if count == _SLOW_TO_PLAN:
            logging.getLogger("dbpinn").info("Planning over %s cells. This takes a while.", f"{_SLOW_TO_PLAN:,}")
        yield point


def make_plan(sweep: Sweep, catalog: Catalog) -> Plan:
    """Raises InputError for all that can be known to be wrong before training."""
    maker = CellMaker(catalog)
    effects = Effects(sweep, maker)
    cells: dict[str, Cell] = {}
    trials: dict[tuple[str, int], Trial] = {}
    try:
        asked_for = list(_announced(combinations(sweep, catalog)))
        wanted = (maker.spelled("problem", asked.get("problem")) for asked, _ in asked_for)
        chosen = maker.meant("problem", sweep.only["problem"]) if "problem" in sweep.only else None
        add_references(
            catalog, [p for p in wanted if isinstance(p, str) and (not chosen or p in chosen)], sweep.references
        )
        for asked, seeds in asked_for:
            for request in _search_corners(sweep, asked, seeds) if sweep.search else [asked]:
                if is_selected(request, sweep, maker):
                    _refuse_masks(request)
                    effects.note(request)
                    cell = maker(request)
                    cell = cells.setdefault(cell.id, cell)
                    trials |= {(cell.id, seed): Trial(cell, seed) for seed in seeds}
        if not cells:
            raise InputError(f"--only {sweep.only} selects no trial of {sweep.source}. See them all with --dry-run.")
        for cell in cells.values():
            rehearse(cell.with_seed(), catalog)
        effects.tell(catalog)
    except SettingError as error:
        raise sweep.blame(error) from None
    if (plainer := effects.without_idle_parts()) != sweep:
        return make_plan(plainer, catalog)
    return Plan(
        sweep,
        catalog,
        [] if sweep.search or sweep.settle else list(trials.values()),
        _doubts(list(cells.values()), catalog),
    )


def _doubts(cells: list[Cell], catalog: Catalog) -> dict[str, list[str]]:
    """They are also printed, before anything is trained."""
    doubts: dict[str, list[str]] = {}
    for settings in (cell.with_seed() for cell in cells if catalog.is_users("problem", cell.settings["problem"])):
        said = doubts.setdefault(name := settings.problem, [])
        for doubt in (d for d in find_warnings(catalog.scored(settings)) if d not in said):
            said.append(doubt)
            logging.getLogger("dbpinn").warning("Warning about %s: %s", name, doubt)
    return doubts
