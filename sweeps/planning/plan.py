"""A sweep's grids as distinct trials."""

import logging
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any, TypeVar

from dbpinn_core.catalog.identity import cell_identity
from dbpinn_core.catalog.names import Catalog
from dbpinn_core.catalog.references import add_references
from dbpinn_core.catalog.registry import KINDS
from dbpinn_core.catalog.resolve import Resolver
from dbpinn_core.catalog.stages import expected_seconds
from dbpinn_core.pde.diagnostics.doubts import find_doubts
from dbpinn_core.settings.recipes import RECIPES, method_keys
from dbpinn_core.settings.trial import LARGEST_SEED, Settings
from dbpinn_core.support.errors import InputError, SettingError, unknown_name
from dbpinn_core.support.hashing import digest
from dbpinn_core.training.rehearsal import rehearse
from sweeps.files.contenders import CONTENDER, settings_of, written
from sweeps.files.sweep_file import DEFAULT_METHOD, Range, Sweep
from sweeps.planning.cells import Cell, Trial, flat_settings

T = TypeVar("T")
MOST_TRIALS = 1_000_000
_SLOW_TO_PLAN = 5000
_LOWER_CASE_VALUES = (
    "statistic",
    "activation",
    "sampling",
    "boundary_sampling",
    "precision",
    "engine",
    "scaling",
)


@dataclass(frozen=True)
class Plan:
    sweep: Sweep
    catalog: Catalog
    trials: list[Trial]
    """For a search or a comparison, none: they are chosen as it goes."""
    doubts: dict[str, list[str]]
    """By the name of a user's problem."""


class CellMaker:
    def __init__(self, catalog: Catalog) -> None:
        self._catalog, self.resolve = catalog, Resolver(catalog)
        self._recipes: dict[tuple[str, ...], dict[str, Any]] = {}
        names = {kind: catalog.names(kind) for kind in ("problem", *KINDS)} | {"recipe": list(RECIPES)}
        self._spellings = {key: {n.lower(): n for n in known} | {n: n for n in known} for key, known in names.items()}

    def spelled(self, key: str, value: Any) -> Any:
        """A name in another letter case is the same name."""
        if not isinstance(value, str):
            return value
        known = self._spellings.get(key, {})
        return value.lower() if key in _LOWER_CASE_VALUES else known.get(value) or known.get(value.lower(), value)

    def meant(self, key: str, values: Any) -> list[Any]:
        """One value or a list of them, with a suite's problems in place of its name."""
        listed = [
            each
            for value in _axis(key, values)
            for each in (self._catalog.suite(value) if key == "problem" else [value])
        ]
        return [self.spelled(key, value) for value in listed]

    def __call__(self, asked: Mapping[str, Any], tuned: Mapping[str, Any] | None = None) -> Cell:
        """A contender's settings, and what was `tuned` for it, count as part of its method: it shares their context."""
        shared, tuned = {key: value for key, value in asked.items() if key != CONTENDER}, dict(tuned or {})
        if CONTENDER not in asked:
            return self._cell(shared | tuned)
        chosen = {key: self.spelled(key, value) for key, value in settings_of(asked[CONTENDER]).items()}
        cell = self._cell({"method": DEFAULT_METHOD} | shared | chosen | tuned)
        design = {key: v for key, v in chosen.items() if key not in {"method", "lr_factor", *cell.settings["options"]}}
        if not design:
            return cell
        plain = self._cell(shared | {"method": "equal"})
        variant = {CONTENDER: written(design)} | cell.variant
        variant |= {key: value for key, value in tuned.items() if key not in cell.settings["options"]}
        return cell.model_copy(update={"context": plain.context, "changes": plain.changes, "variant": variant})

    def _option_defaults(self, settings: Settings) -> dict[str, Any]:
        """Of its network and its sampler, whose names say enough where their options are not changed."""
        models = {kind: self._catalog.find(kind, getattr(settings, kind)).Options for kind in ("network", "sampler")}
        return {f"{kind}.{key}": f.default for kind, model in models.items() for key, f in model.model_fields.items()}

    def _cell(self, asked: Mapping[str, Any]) -> Cell:
        settings = self.resolve({key: self.spelled(key, value) for key, value in asked.items()})
        identity, full = cell_identity(settings, self._catalog), settings.model_dump(mode="json", exclude={"seed"})
        kind = settings.problem, settings.method, settings.recipe
        if kind not in self._recipes:
            plain = Resolver(self._catalog).unchecked(dict(zip(("problem", "method", "recipe"), kind, strict=True)))
            self._recipes[kind] = plain.model_dump(mode="json", exclude={"seed"})
        recipe = flat_settings(self._recipes[kind])
        defaults = self._option_defaults(settings)
        changed = {
            key: value
            for key, value in flat_settings(full).items()
            if key != "threads" and recipe.get(key, defaults.get(key)) != value
        }
        names = ["+".join(stage["optimizer"] for stage in s["stages"]) for s in (full, self._recipes[kind])]
        if names[0] != names[1] or ("stages" in asked and full["stages"] != self._recipes[kind]["stages"]):
            changed = {"optimizers": names[0]} | {k: v for k, v in changed.items() if not k.endswith("optimizer")}
        if settings.scaling == "none" or recipe["scaling"] == "none":
            changed.pop("points_growth", None)  # It only follows the change of `scaling`.
        of_method = {*settings.options, "lr_factor", *method_keys(settings.recipe, settings.problem)}
        return Cell(
            id=digest(identity),
            context=digest(
                {k: v for k, v in identity.items() if k not in {"method", "method_version", "options", *of_method}}
            ),
            settings=full,
            stage_seconds=expected_seconds(settings, self._catalog),
            changes={key: value for key, value in changed.items() if key not in of_method},
            variant={key: value for key, value in changed.items() if key in of_method - {"statistic", "alpha"}},
        )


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


def _axis(key: str, values: Any) -> list[Any]:
    is_one_value = not isinstance(values, list | tuple) or (
        (key == "stages" and values and isinstance(values[0], Mapping)) or key == "metrics"
    )
    if not is_one_value and not values:
        raise SettingError(key, "is an empty list, which makes no trial. Give it a value.")
    return [values] if is_one_value else list(values)


def combinations(sweep: Sweep, catalog: Catalog) -> Iterator[tuple[dict[str, Any], list[int]]]:
    """Each point of each grid, with its seeds."""
    grids = [{key: _axis(key, values) for key, values in grid.items()} for grid in sweep.grids]
    for grid in (grid for grid in grids if "problem" in grid):
        grid["problem"] = [problem for name in grid["problem"] for problem in catalog.suite(name)]
    seeds = [seed_list(grid.pop("seed"), "seed") if "seed" in grid else seed_list(sweep.seeds) for grid in grids]
    total = sum(len(of_grid) * math.prod(map(len, grid.values())) for grid, of_grid in zip(grids, seeds, strict=True))
    if not 1 <= total <= MOST_TRIALS:
        raise SettingError("grid", f"spans {total:,} trials. Keep it from 1 to the limit of {MOST_TRIALS:,}.")
    for grid, of_grid in zip(grids, seeds, strict=True):
        for values in product(*grid.values()):
            yield dict(zip(grid, values, strict=True)), of_grid


def is_selected(cell: Cell, sweep: Sweep, maker: CellMaker) -> bool:
    """--only keeps a cell that lacks a key: `statistic=std` does not drop `equal`."""
    flat = flat_settings(cell.settings) if sweep.only else {}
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


def _announced(points: Iterator[T]) -> Iterator[T]:
    for count, point in enumerate(points):
        if count == _SLOW_TO_PLAN:
            logging.getLogger("dbpinn").info("Planning over %s cells. This takes a while.", f"{_SLOW_TO_PLAN:,}")
        yield point


def make_plan(sweep: Sweep, catalog: Catalog) -> Plan:
    """Raises InputError for all that can be known to be wrong before training."""
    maker = CellMaker(catalog)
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
                if is_selected(cell := maker(request), sweep, maker):
                    cell = cells.setdefault(cell.id, cell)
                    trials |= {(cell.id, seed): Trial(cell, seed) for seed in seeds}
        if not cells:
            raise InputError(f"--only {sweep.only} selects no trial of {sweep.source}. See them all with --dry-run.")
        _check_idle_keys(sweep, maker, list(cells.values()), catalog)
        rehearse((cell.with_seed() for cell in cells.values()), catalog)
    except SettingError as error:
        raise sweep.blame(error) from None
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
        for doubt in (d for d in find_doubts(catalog.bound(settings)) if d not in said):
            said.append(doubt)
            logging.getLogger("dbpinn").warning("Warning about %s: %s", name, doubt)
    return doubts


def _check_idle_keys(sweep: Sweep, maker: CellMaker, cells: list[Cell], catalog: Catalog) -> None:
    asked = {key for grid in sweep.grids for key in grid} | set(sweep.search.space if sweep.search else ())
    for key in sorted(asked - maker.resolve.used - {"seed", CONTENDER}):
        if key.startswith("parameters."):
            known = {
                p.name
                for name in {cell.settings["problem"] for cell in cells}
                for p in catalog.problem(name).parameters
            }
            raise SettingError(key, unknown_name("parameter", key.partition(".")[2], known))
        logging.getLogger("dbpinn").warning("Note: `%s` has no effect on any of these trials.", key)
