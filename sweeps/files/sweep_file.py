"""What a sweep file holds."""

import json
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, ValidationError

from dbpinn_core.pde.data.text import read_text
from dbpinn_core.support.errors import InputError, SettingError, from_validation, unknown_name
from dbpinn_core.support.names import checked_name
from dbpinn_core.support.strict import Strict
from sweeps.files.contenders import CONTENDER, written
from sweeps.files.tracks import names_a_track
from sweeps.files.yaml_text import LARGEST_FILE, dump, parse

SWEEP_FORMAT = 1
DEFAULT_METHOD = "db"
RATE_SPAN = 3.0
FROM_PYTHON = "dbpinn.sweep"
"""The source of a sweep that was given as a dict."""
PRESETS = {path.stem: path for path in sorted((Path(__file__).parents[1] / "presets").glob("*.yaml"))}


class Range(Strict):
    """Whole numbers if both ends are."""

    low: int | float
    high: int | float
    log: bool = False


class Search(Strict):
    space: dict[str, Any] = Field(min_length=1)
    """For each setting, a list of choices or {low, high, log}."""
    samples: int = Field(20, ge=1, le=100_000)
    seed: int = Field(100, ge=0)
    """The seed of every search trial. The winner is confirmed on `seeds`, which must not hold it."""
    early_stopping: bool = True
    """Stop the worse half of the trials at a quarter of their steps, and again at half."""
    by: Literal["error", "estimate"] = "error"
    """`estimate` chooses by the estimated error, even where there is a reference."""

    @property
    def first_point(self) -> dict[str, Any]:
        return {key: values.low if isinstance(values, Range) else values[0] for key, values in self.space.items()}


class Settle(Strict):
    against: list[str] = Field(min_length=1)
    """The methods that the others are compared with. `seeds` is then the most that a comparison may use."""
    methods: list[str] = Field([])
    """The methods under test. By default, those of the grid that are not in `against`."""
    tune: int = Field(0, ge=0, le=1000)
    """The tuning budget: each contender tries so many configurations, and half as many rounds then pick the best."""
    first_tuning_seed: int = Field(1000, ge=1000, le=1900)
    """Change it to tune again on other seeds."""
    margin: float = Field(1.25, gt=1)
    """Errors within this factor of each other are equivalent."""
    baselines: list[str] = Field([])
    """Tracks of the benchmark, or studies and exports relative to this file. Their trials are not trained again."""
    rate_span: float = Field(RATE_SPAN, gt=1)
    """Tuning starts with three learning rates: the recipe's, and that divided and multiplied by this."""
    every_seed: bool = False
    """Run all the seeds, also after a verdict, as a ranking needs."""


class SweepFile(Strict):
    format: int = Field(SWEEP_FORMAT, ge=1)
    name: str | int | None = None
    """Defaults to the file's name."""
    about: str = ""
    plugins: list[str] | str = Field([])
    """Python files, relative to this one, or installed modules."""
    recipe: str | None = None
    seeds: Any = 3
    """A count, or a list."""
    grid: Any = Field({})
    """Settings with a list of values each, or a list of such grids."""
    set: dict[str, Any] | None = None
    """Settings for every trial."""
    search: Any = None
    settle: Any = None
    references: str | None = None
    """The folder with PINNacle's reference files, relative to this file."""


@dataclass(frozen=True)
class Sweep:
    name: str
    source: str
    """A preset's name or a file's path."""
    grids: list[dict[str, Any]]
    """Each with the file's `set` and the overrides in it."""
    seeds: Any
    plugins: list[str] = field(default_factory=list)
    search: Search | None = None
    about: str = ""
    overrides: dict[str, Any] = field(default_factory=dict)
    only: dict[str, Any] = field(default_factory=dict)
    lines: dict[str, int] = field(default_factory=dict)
    text: str = ""
    references: str | None = None
    settle: Settle | None = None

    @property
    def contenders(self) -> list[str]:
        """Of a sweep that lists them in one grid, as a track does."""
        return list(self.grids[0].get(CONTENDER) or self.grids[0]["method"])

    def blame(self, error: SettingError) -> InputError:
        """The error, with the file and line or the flag that its key came from."""
        if self.source == FROM_PYTHON:
            return InputError(str(error))
        if error.key in self.overrides or not self.source:
            return InputError(f"{self.source}{', --set ' if self.source else ''}{error}")
        line = self.lines.get(error.key.lower()) or self.lines.get(error.key.lower().rpartition(".")[2])
        return InputError(f"{self.source}{f', line {line}' if line else ''}: {error}")


def lower_keys(mapping: Any, key: str) -> dict[str, Any]:
    if not isinstance(mapping, Mapping):
        raise SettingError(key, f"must hold KEY: VALUE lines, not {mapping!r:.60}.")
    result: dict[str, Any] = {}
    for name, value in mapping.items():
        head, dot, tail = str(name).strip().partition(".")
        lowered = head.lower() + dot + (tail if head.lower() == "parameters" else tail.lower())
        entries = {lowered: value}
        if lowered == "parameters":
            if not isinstance(value, Mapping):
                raise SettingError(lowered, "must map names to numbers, such as {Re: 400}.")
            entries = {f"parameters.{inner}": number for inner, number in value.items()}
        for repeated in entries.keys() & result.keys():
            raise SettingError(repeated, "is given twice. Keep one of them.")
        result |= entries
    return result


def _search(given: Any) -> Search:
    try:
        search = Search(**lower_keys(given, "search"))
    except ValidationError as error:
        raise from_validation(error, Search.model_fields) from None
    space: dict[str, Any] = {}
    for key, values in lower_keys(search.space, "space").items():
        try:
            space[key] = values if isinstance(values, list) and values else Range(**lower_keys(values, key))
        except ValidationError as error:
            raise SettingError(key, str(from_validation(error, Range.model_fields))) from None
        if isinstance(span := space[key], Range) and (span.low >= span.high or (span.log and span.low <= 0)):
            raise SettingError(key, "needs low < high, and low > 0 with log: true.")
    return search.model_copy(update={"space": space})


def _as_texts(contenders: Any) -> Any:
    """A contender may be given as a mapping, such as {network: kan}."""
    if isinstance(contenders, list):
        return list(map(_as_texts, contenders))
    return written(contenders) if isinstance(contenders, Mapping) else contenders


def _settle(file: SweepFile, grids: list[dict[str, Any]]) -> Settle:
    if file.search is not None or any("seed" in grid for grid in grids):
        raise SettingError("settle", "chooses options and seeds itself. Remove `search` and `seed`.")
    given = lower_keys(file.settle, "settle")
    try:
        for key in given.keys() & {"against", "methods", "baselines"}:
            given[key] = _as_texts([given[key]] if isinstance(given[key], str) else given[key])
        return Settle(**given)
    except ValidationError as error:
        raise from_validation(error, Settle.model_fields) from None


def locate(source: str | Path) -> Path:
    path = Path(source).expanduser()
    if str(source) in PRESETS and not path.is_file():
        return PRESETS[str(source)]
    if not path.exists() and not path.suffix and len(path.parts) == 1:
        raise InputError(f"{source}: no such file, and an {unknown_name('preset', source, PRESETS)}")
    return path


def load_sweep(
    source: str | Path, overrides: Mapping[str, Any] | None = None, only: Mapping[str, Any] | None = None
) -> Sweep:
    path = locate(source)
    return read_sweep(read_text(path, LARGEST_FILE), str(source), path, overrides, only)


def load_preset(name: str) -> Sweep:
    """Even where the user has a file of that name."""
    return load_sweep(PRESETS[name])


@cache
def rivals_of(track: str) -> frozenset[str]:
    """As `contender_of` names them: a solver's name stands where a method's does."""
    return frozenset(name.removeprefix("solver=") for name in load_preset(track).contenders)


def sweep_of(
    given: Mapping[str, Any], overrides: Mapping[str, Any] | None = None, only: Mapping[str, Any] | None = None
) -> Sweep:
    """From a dict like a sweep file's. Settings may also stand at its top, and the method may be left out."""
    try:
        keys = lower_keys(given, "the sweep")
        top = {key: value for key, value in keys.items() if key in SweepFile.model_fields}
        listed = top["grid"] if isinstance(top.get("grid"), list) else [top.get("grid") or {}]
        grids = [{key: value for key, value in keys.items() if key not in top} | lower_keys(g, "grid") for g in listed]
        if "method" not in lower_keys(top.get("set") or {}, "set"):
            grids = [grid if CONTENDER in grid else {"method": DEFAULT_METHOD} | grid for grid in grids]
        text = dump(json.loads(json.dumps(top | {"grid": grids}, default=os.fspath)))
    except TypeError as error:
        raise InputError(f"the sweep holds a value that is no setting, problem, method or network: {error}.") from None
    problem = grids[0].get("problem")
    sweep = read_sweep(
        text, FROM_PYTHON, Path(f"{problem if isinstance(problem, str) else 'sweep'}.yaml"), overrides, only
    )
    return replace(sweep, lines={})


def read_sweep(
    text: str, source: str, path: Path, overrides: Mapping[str, Any] | None, only: Mapping[str, Any] | None
) -> Sweep:
    """`path` gives the default name, and the folder that the text's own paths start from."""
    document, lines = parse(text, source)
    changes, chosen = lower_keys(overrides or {}, "--set"), lower_keys(only or {}, "--only")
    blank = Sweep("", source, [], 0, overrides=changes, lines=lines)
    try:
        keys = lower_keys(document, "the file")
        if isinstance(keys.get("format"), int) and keys["format"] > SWEEP_FORMAT:
            raise SettingError("format", f"{keys['format']} is newer than {SWEEP_FORMAT}. Upgrade dbpinn.")
        try:
            file = SweepFile(**keys)
        except ValidationError as error:
            raise from_validation(error, SweepFile.model_fields) from None
        try:
            name = checked_name(
                "sweep", str(file.name or re.sub(r"[^A-Za-z0-9_-]+", "-", path.stem).strip("-_")[:64] or "sweep")
            )
        except InputError as error:
            raise SettingError("name", str(error)) from None
        grids = _grids(file, {key: value for key, value in changes.items() if key not in ("seeds", "references")})
        if "seeds" in changes:
            grids = [{key: value for key, value in grid.items() if key != "seed"} for grid in grids]
        search = None if file.search is None else _search(file.search)
        settle = None if file.settle is None else _settle(file, grids)
    except SettingError as error:
        raise blank.blame(error) from None
    if settle:
        baselines = [name if names_a_track(name) else _beside(path, name) for name in settle.baselines]
        settle = settle.model_copy(update={"baselines": baselines})
    if "init_from" not in changes:
        grids = [grid | {key: _beside(path, grid[key]) for key in grid.keys() & {"init_from"}} for grid in grids]
    listed = [file.plugins] if isinstance(file.plugins, str) else file.plugins
    plugins = [str(path.parent / Path(p.replace("\\", "/")).expanduser()) if p.endswith(".py") else p for p in listed]
    file_text = "" if path in PRESETS.values() else text
    return Sweep(
        name,
        source,
        grids,
        changes.get("seeds", file.seeds),
        plugins,
        search,
        file.about,
        changes,
        chosen,
        lines,
        file_text,
        str(changes["references"])
        if "references" in changes
        else file.references and str(path.parent / Path(file.references).expanduser()),
        settle,
    )


def _beside(sweep_file: Path, given: Any) -> Any:
    """A path, or a list of them, as seen from the sweep file's folder."""
    if isinstance(given, list):
        return [_beside(sweep_file, item) for item in given]
    return str(sweep_file.parent / Path(given).expanduser()) if isinstance(given, str) else given


def _grids(file: SweepFile, overrides: Mapping[str, Any]) -> list[dict[str, Any]]:
    common = lower_keys(file.set or {}, "set")
    if file.recipe is not None and "recipe" in common:
        raise SettingError("recipe", "is given twice, at the top and under `set`. Keep one of them.")
    grids = [lower_keys(grid, "grid") for grid in (file.grid if isinstance(file.grid, list) else [file.grid or {}])]
    for key in {key for grid in grids for key in grid} & common.keys():
        raise SettingError(key, "is given twice, under `grid` and under `set`. Keep one of them.")
    grids = [grid | {key: _as_texts(grid[key]) for key in grid.keys() & {CONTENDER}} for grid in grids]
    recipe = {} if file.recipe is None else {"recipe": file.recipe}
    return [recipe | common | grid | dict(overrides) for grid in grids]
