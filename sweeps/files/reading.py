"""Read a sweep from a preset, a file, a text or a dict. Whatever is wrong in it is an InputError."""

import json
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from dbpinn_core.pde.data.text import read_text
from dbpinn_core.settings.recipes import refuse_withdrawn
from dbpinn_core.support.errors import InputError, SettingError, from_validation, unknown_name
from dbpinn_core.support.names import LONGEST, checked_name
from sweeps.files.contenders import CONTENDER, DEFAULT_METHOD, Contender
from sweeps.files.sweep_file import FROM_PYTHON, SWEEP_FORMAT, Range, Search, Settle, Sweep, SweepFile, listed
from sweeps.files.tracks import names_a_track
from sweeps.files.yaml_text import LARGEST_FILE, dump, parse

PRESETS = {path.stem: path for path in sorted((Path(__file__).parents[1] / "presets").glob("*.yaml"))}
_OF_THE_SWEEP = ("seeds", "references")
"""What --set may change beside the settings of trials."""
Section = TypeVar("Section", bound=BaseModel)
Keys = Mapping[str, Any]


def locate(source: str | Path) -> Path:
    """Return a preset's path, or else `source` as a path, which need not exist. A user's file hides a preset.

    Raises:
        InputError: It is a bare word that names neither a preset, nor a file or folder.
    """
    path = Path(source).expanduser()
    if str(source) in PRESETS and not path.is_file():
        return PRESETS[str(source)]
    if not path.exists() and not path.suffix and len(path.parts) == 1:
        refuse_withdrawn(source)
        raise InputError(f"{source}: no such file, and an {unknown_name('preset', source, PRESETS)}")
    return path


def load_sweep(source: str | Path, overrides: Keys | None = None, only: Keys | None = None) -> Sweep:
    """Return the sweep of a preset's name or a file's path, with what --set and --only gave."""
    path = locate(source)
    return read_sweep(read_text(path, LARGEST_FILE), str(source), path, overrides, only)


def load_preset(name: str) -> Sweep:
    """Return a preset's sweep, even where the user has a file of that name."""
    return load_sweep(PRESETS[name])


@cache
def track_baselines(track: str) -> frozenset[str]:
    """Return the labels of a track's baselines."""
    return frozenset(contender.label for contender in load_preset(track).contenders)


def sweep_of(given: Keys, overrides: Keys | None = None, only: Keys | None = None) -> Sweep:
    """Return the sweep of a dict like a sweep file's. Settings may stand at its top, and no method need be named."""
    keys = lower_keys(given, "the sweep")
    document = {key: value for key, value in keys.items() if key in SweepFile.model_fields}
    at_the_top = {key: value for key, value in keys.items() if key not in document}
    sets_the_method = "method" in lower_keys(document.get("set") or {}, "set")
    grids = []
    for written in _written_grids(document.get("grid")):
        grid = at_the_top | written
        grids.append(grid if sets_the_method or CONTENDER in grid else {"method": DEFAULT_METHOD} | grid)
    try:
        plain = json.loads(json.dumps(document | {"grid": grids}, default=os.fspath))
    except TypeError as error:
        raise InputError(f"the sweep holds a value that is no setting, problem, method or network: {error}.") from None
    problem = grids[0].get("problem") if grids else None
    path = Path(f"{problem if isinstance(problem, str) else 'sweep'}.yaml")
    return read_sweep(dump(plain), FROM_PYTHON, path, overrides, only)


def read_sweep(text: str, source: str, path: Path, overrides: Keys | None, only: Keys | None) -> Sweep:
    """Return the sweep of a file's text.

    Args:
        text: The YAML.
        source: What messages call it.
        path: It gives the default name, and the folder from which the text's own paths start.
        overrides: What --set gave.
        only: What --only gave.
    """
    document, lines = parse(text, source)
    # First only where the sweep came from, which lets `blame` name the line or the flag of an error in its content.
    empty = Sweep(
        name="",
        source=source,
        grids=[],
        seeds=0,
        overrides=lower_keys(overrides or {}, "--set"),
        only=lower_keys(only or {}, "--only"),
        text="" if path in PRESETS.values() else text,
        lines=lines,
    )
    try:
        return _filled(empty, _top_level(document), path)
    except SettingError as error:
        raise empty.blame(error) from None


def lower_keys(mapping: Any, where: str) -> dict[str, Any]:
    """Return a mapping with its keys in lower case, and `parameters: {Re: 400}` as `parameters.Re`.

    A parameter's name keeps its case. `where` names the mapping in an error.
    """
    if not isinstance(mapping, Mapping):
        raise SettingError(where, f"must hold KEY: VALUE lines, not {mapping!r:.60}.")
    lowered: dict[str, Any] = {}
    for written, given in mapping.items():
        for key, value in _entries(str(written).strip(), given).items():
            if key in lowered:
                raise SettingError(key, "is given twice. Keep one of them.")
            lowered[key] = value
    return lowered


def _entries(key: str, value: Any) -> dict[str, Any]:
    """Return the keys and values that one line of a mapping stands for."""
    group, _, name = key.partition(".")
    if group.lower() != "parameters":
        return {key.lower(): value}
    if name:
        return {f"parameters.{name}": value}
    if not isinstance(value, Mapping):
        raise SettingError("parameters", "must map names to numbers, such as {Re: 400}.")
    return {f"parameters.{name}": number for name, number in value.items()}


def _section(model: type[Section], keys: Keys) -> Section:
    """Return one part of the file as this model, or raise a SettingError that names the bad key."""
    try:
        return model(**keys)
    except ValidationError as error:
        raise from_validation(error, model.model_fields) from None


def _top_level(document: Any) -> SweepFile:
    """Return the file's top-level keys, validated. A newer format is refused."""
    keys = lower_keys(document, "the file")
    if isinstance(keys.get("format"), int) and keys["format"] > SWEEP_FORMAT:
        raise SettingError("format", f"{keys['format']} is newer than {SWEEP_FORMAT}. Upgrade dbpinn.")
    return _section(SweepFile, keys)


def _filled(empty: Sweep, file: SweepFile, path: Path) -> Sweep:
    """Return the sweep with all that its file says. What --set gave replaces the file's values."""
    name = _name(file, path)
    folder = path.parent
    grids = _grids(file, empty.overrides, folder)
    if "references" in empty.overrides:
        references: str | None = str(empty.overrides["references"])
    else:
        references = file.references and _within(folder, file.references)
    return replace(
        empty,
        name=name,
        grids=grids,
        seeds=empty.overrides.get("seeds", file.seeds),
        plugins=[_plugin(given, folder) for given in listed(file.plugins)],
        references=references,
        search=None if file.search is None else _search(file.search),
        settle=None if file.settle is None else _settle(file, grids, folder),
        about=file.about,
    )


def _name(file: SweepFile, path: Path) -> str:
    """Return the sweep's `name`, or else one that is made from the file's name."""
    of_the_file = re.sub(r"[^A-Za-z0-9_-]+", "-", path.stem).strip("-_")[:LONGEST]
    try:
        return checked_name("sweep", str(file.name or of_the_file or "sweep"))
    except InputError as error:
        raise SettingError("name", str(error)) from None


def _within(folder: Path, path: str) -> str:
    """Return `folder / path`, with ~ expanded."""
    return str(folder / Path(path).expanduser())


def _plugin(given: str, folder: Path) -> str:
    """Return a plug-in's path, which may be written as on Windows. A module's name stays as it is."""
    return _within(folder, given.replace("\\", "/")) if given.endswith(".py") else given


def _written_grids(given: Any) -> list[dict[str, Any]]:
    """Return the value of `grid` as a list of grids, with keys in lower case. Without a value, it is one empty grid."""
    return [lower_keys(grid, "grid") for grid in (given if isinstance(given, list) else [given or {}])]


def _grids(file: SweepFile, overrides: Keys, folder: Path) -> list[dict[str, Any]]:
    """Return the file's grids, each with its `recipe`, its `set` and the overrides, and with its contenders parsed."""
    common = lower_keys(file.set or {}, "set")
    if file.recipe is not None and "recipe" in common:
        raise SettingError("recipe", "is given twice, at the top and under `set`. Keep one of them.")
    recipe = {} if file.recipe is None else {"recipe": file.recipe}
    grids = []
    for written in _written_grids(file.grid):
        given_twice = written.keys() & common.keys()
        if given_twice:
            raise SettingError(min(given_twice), "is given twice, under `grid` and under `set`. Keep one of them.")
        grid = recipe | common | written
        if "init_from" in grid:
            grid["init_from"] = [_within(folder, p) if isinstance(p, str) else p for p in listed(grid["init_from"])]
        grid |= {key: value for key, value in overrides.items() if key not in _OF_THE_SWEEP}
        if "seeds" in overrides:
            grid.pop("seed", None)
        if CONTENDER in grid:
            grid[CONTENDER] = [Contender.parse(given) for given in listed(grid[CONTENDER])]
        grids.append(grid)
    return grids


def _search(given: Any) -> Search:
    """Return the file's `search`. Each entry of its space is a list of choices or a `Range`."""
    search = _section(Search, lower_keys(given, "search"))
    space = {}
    for key, values in lower_keys(search.space, "space").items():
        space[key] = values if isinstance(values, list) and values else _range(key, values)
    return search.model_copy(update={"space": space})


def _range(key: str, given: Any) -> Range:
    keys = lower_keys(given, key)
    try:
        span = _section(Range, keys)
    except SettingError as error:
        raise SettingError(key, str(error)) from None
    if span.low >= span.high or (span.log and span.low <= 0):
        raise SettingError(key, "needs low < high, and low > 0 with log: true.")
    return span


def _settle(file: SweepFile, grids: list[dict[str, Any]], folder: Path) -> Settle:
    """Return the file's `settle`, with the paths of its baselines as seen from the working folder."""
    if file.search is not None or any("seed" in grid for grid in grids):
        raise SettingError("settle", "chooses options and seeds itself. Remove `search` and `seed`.")
    settle = _section(Settle, lower_keys(file.settle, "settle"))
    baselines = []
    for name in settle.baselines:
        place = name if names_a_track(name) else _within(folder, name)
        if not Path(place).exists():
            refuse_withdrawn(name)
        baselines.append(place)
    return settle.model_copy(update={"baselines": baselines})
