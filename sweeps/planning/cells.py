"""Cells and trials. A cell is all settings but the seed, and a trial is a cell with a seed."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, InstanceOf, model_validator

from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.hashing import digest
from dbpinn_core.support.inputs import Inputs
from sweeps.files.contenders import Contender, contender_of
from sweeps.support.masking import masked

_PREFIXES = {
    "options": "",
    "parameters": "parameters.",
    "network_options": "network.",
    "sampler_options": "sampler.",
    "metric_options": "metrics.",
    "solver_options": "solver.",
}
"""By each group of settings, what its entries' keys start with."""
_LONGEST_LABEL = 200


class Cell(BaseModel):
    """All settings but the seed. Only trials of one cell are ever averaged.

    `model_dump` gives what a study stores of it, and `Cell(**stored)` reads that. Secrets are masked in all that it
    shows or dumps. Only `settings` and `contender`, from which trials are made, have their values.
    """

    model_config = ConfigDict(frozen=True, serialize_by_alias=True)

    id: str
    context: str
    """A digest of all but the contender. Cells with the same context can be compared."""
    stored_settings: dict[str, Any] = Field(alias="settings")
    """Its settings as JSON. A cell that was copied from an export has only some of them."""
    changes: dict[str, Any]
    """The settings that all contenders share and that are not the recipe's, such as {"width": 8}."""
    variant: dict[str, Any]
    """The contender's own settings that are not the recipe's, apart from its method, statistic and α."""
    stage_seconds: list[float] = []
    """For each stage of one window, very roughly. Only a planned cell is sure to have them."""
    inputs: Inputs = Inputs()
    """The user's files that its id stands for. A solver's stored trial has those that it used."""
    unmasked: dict[str, Any] = Field({}, exclude=True, repr=False)
    """`stored_settings` with the values of its secrets."""
    planned_for: InstanceOf[Contender] | None = Field(None, exclude=True, repr=False)
    """The contender that asked for it. None for a cell that was read from a study."""

    @model_validator(mode="before")
    @classmethod
    def _mask_secrets(cls, given: dict[str, Any]) -> dict[str, Any]:
        shown = {key: masked(given[key]) for key in ("settings", "changes", "variant") if key in given}
        return given | shown | {"unmasked": given.get("settings")}

    @cached_property
    def settings(self) -> Settings:
        """The settings of its trial with the seed 0."""
        return Settings(**self.unmasked)

    @property
    def problem(self) -> str:
        return str(self.stored_settings["problem"])

    @property
    def method(self) -> str:
        """A method's name, or a solver's."""
        return str(self.stored_settings["method"])

    @property
    def recipe(self) -> str:
        return str(self.stored_settings["recipe"])

    @property
    def contender(self) -> Contender:
        """As it was asked for: with the options that the user gave its method, and without those that tuning chose.

        A study does not store which were which, so a cell that was read from one has it without any options.
        """
        return self.planned_for or Contender.parse(contender_of(self.method, self.variant))

    @cached_property
    def rough_seconds(self) -> float:
        """A trial's seconds, very roughly."""
        return self.settings.expected_repeats * sum(self.stage_seconds)

    def describe(self) -> dict[str, Any]:
        """Return the columns that name it in a table: problem, method, statistic, alpha and recipe."""
        options = self.stored_settings["options"]
        return {
            "problem": self.problem,
            "method": self.method,
            "statistic": options.get("statistic"),
            "alpha": options.get("alpha"),
            "recipe": self.recipe,
        }

    def label(self) -> str:
        """Return a line that tells it from other cells, such as `wave/db/std width=8`."""
        options = self.stored_settings["options"]
        words = ["/".join(filter(None, (self.problem, self.method, options.get("statistic"))))]
        alpha = {} if options.get("alpha") is None else {"alpha": options["alpha"]}
        for key, value in (alpha | self.variant | self.changes).items():
            words.append(f"{key}={value}")
        return " ".join(words)

    def json_with_secrets(self) -> str:
        """Return what a worker needs to train it, for `Cell.model_validate_json`. Never store this."""
        return self.model_copy(update={"stored_settings": self.unmasked}).model_dump_json()


@dataclass(frozen=True)
class Trial:
    """A cell with a seed."""

    cell: Cell
    seed: int

    @cached_property
    def id(self) -> str:
        return trial_identity(self.cell.id, self.seed)

    @property
    def settings(self) -> Settings:
        return Settings(**self.cell.unmasked, seed=self.seed)

    def label(self) -> str:
        """Return its cell's label, with the seed."""
        return f"{self.cell.label()[:_LONGEST_LABEL]} seed={self.seed}"


def trial_identity(cell_id: str, seed: int) -> str:
    """Return the id of a cell's trial with this seed."""
    return digest([cell_id, seed])


def cells_of(trials: Iterable[Trial]) -> dict[str, Cell]:
    """Return the trials' cells by id, in the order of their first trials."""
    return {trial.cell.id: trial.cell for trial in trials}


def in_running_order(trials: Iterable[Trial]) -> list[Trial]:
    """Return the trials seed by seed, so that an interrupted study has full tables, and in each the slowest first."""
    return sorted(trials, key=lambda trial: (trial.seed, -trial.cell.rough_seconds, trial.cell.problem))


def flat_settings(settings: Settings | Mapping[str, Any]) -> dict[str, Any]:
    """Return settings, or their JSON, by the keys that --set takes. The first stage's keys have no prefix."""
    if isinstance(settings, Settings):
        settings = settings.model_dump(mode="json", exclude={"seed"})
    flat = {key: value for key, value in settings.items() if key not in _PREFIXES and key != "stages"}
    for group, prefix in _PREFIXES.items():
        for name, value in settings.get(group, {}).items():
            flat[prefix + name] = value
    for number, stage in enumerate(settings["stages"]):
        for name, value in stage.items():
            flat[f"stages.{number}.{name}" if number else name] = value
    return flat
