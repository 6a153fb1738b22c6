"""What a sweep file holds, and the sweep that is read from it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, WithJsonSchema

from dbpinn_core.support.errors import InputError, SettingError
from dbpinn_core.support.strict import Strict
from sweeps.files.contenders import CONTENDER, Contender

SWEEP_FORMAT = 1
RATE_SPAN = 3.0
FROM_PYTHON = "dbpinn.sweep"
"""The source of a sweep that was given as a dict."""


def listed(given: Any) -> list[Any]:
    """Return a list's items, or else a list of the one value."""
    return list(given) if isinstance(given, list | tuple) else [given]


_Contender = Annotated[
    Contender, PlainValidator(Contender.parse), PlainSerializer(str), WithJsonSchema({"type": ["string", "object"]})
]
_OneOrSeveral = BeforeValidator(listed)


class Range(Strict):
    """The values that a search may give a setting. They are whole numbers if both ends are."""

    low: int | float
    high: int | float
    log: bool = False


class Search(Strict):
    """Find the best settings for each cell of the grid, and then confirm them on the sweep's seeds."""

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
    def extremes(self) -> dict[str, list[Any]]:
        """By key, its choices, or the two ends of its range."""
        return {key: [each.low, each.high] if isinstance(each, Range) else each for key, each in self.space.items()}

    @property
    def first_point(self) -> dict[str, Any]:
        """By key, its first choice, or the low end of its range."""
        return {key: values[0] for key, values in self.extremes.items()}


class Settle(Strict):
    """`settle:` in a file. It compares the grid's contenders, with as many seeds as their verdicts need."""

    against: Annotated[list[_Contender], _OneOrSeveral] = Field(min_length=1)
    """The methods that the others are compared with. `seeds` is then the most that a comparison may use."""
    methods: Annotated[list[_Contender], _OneOrSeveral] = Field([])
    """The methods under test. By default, those of the grid that are not in `against`."""
    tune: int = Field(0, ge=0, le=1000)
    """The tuning budget: each contender tries so many configurations, and half as many rounds then pick the best."""
    first_tuning_seed: int = Field(1000, ge=1000, le=1900)
    """Change it to tune again on other seeds."""
    margin: float = Field(1.25, gt=1)
    """Errors within this factor of each other are equivalent."""
    baselines: Annotated[list[str], _OneOrSeveral] = Field([])
    """Tracks of the benchmark, or studies and exports relative to this file. Their trials are not trained again."""
    rate_span: float = Field(RATE_SPAN, gt=1)
    """Tuning starts with three learning rates: the recipe's, and that divided and multiplied by this."""
    every_seed: bool = False
    """Run all the seeds, also after a verdict, as a ranking needs."""


class SweepFile(Strict):
    """The top-level keys of the file."""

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
    """A sweep file's keys, with the command's --set and --only. Its paths start from the working folder.

    Only its shape is checked. Names and values are checked when it is planned.
    """

    name: str
    source: str
    """A preset's name, a file's path, or FROM_PYTHON. It is empty for a single trial."""
    grids: list[dict[str, Any]]
    """By key, a value or a list of them. Each grid has the file's `set` and the overrides in it."""
    seeds: Any
    """A count or a list, as it was written."""
    plugins: list[str] = field(default_factory=list)
    references: str | None = None
    search: Search | None = None
    settle: Settle | None = None
    about: str = ""
    overrides: dict[str, Any] = field(default_factory=dict)
    """What --set gave."""
    only: dict[str, Any] = field(default_factory=dict)
    """What --only gave."""
    text: str = ""
    """The file's YAML, for a study to store. It is empty for a preset."""
    lines: dict[str, int] = field(default_factory=dict)
    """By key, the line of the file on which it first stands."""

    @property
    def contenders(self) -> list[Contender]:
        """The contenders, or else the methods, of its first grid. A track of the benchmark lists them all there."""
        grid = self.grids[0]
        return [Contender.parse(given) for given in listed(grid.get(CONTENDER) or grid["method"])]

    def with_contenders_replaced(self, replacement: Callable[[Contender], Contender]) -> Self:
        """Return this sweep with `replacement(contender)` for each contender of its grids and of `settle`."""
        grids = [dict(grid) for grid in self.grids]
        for grid in grids:
            if CONTENDER in grid:
                grid[CONTENDER] = [replacement(contender) for contender in grid[CONTENDER]]
        settle = self.settle
        if settle:
            against = [replacement(contender) for contender in settle.against]
            methods = [replacement(contender) for contender in settle.methods]
            settle = settle.model_copy(update={"against": against, "methods": methods})
        return replace(self, grids=grids, settle=settle)

    def blame(self, error: SettingError) -> InputError:
        """Return the error with where its key came from in front: the file and line, or --set."""
        if self.source in (FROM_PYTHON, ""):
            return InputError(str(error))
        if error.key in self.overrides:
            return InputError(f"{self.source}, --set {error}")
        key = error.key.lower()
        line = self.lines.get(key) or self.lines.get(key.rpartition(".")[2])
        return InputError(f"{self.source}, line {line}: {error}" if line else f"{self.source}: {error}")
