"""Cells and trials, as plain data."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple, Self

from pydantic import BaseModel, Field, model_validator

from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.hashing import digest
from dbpinn_core.support.inputs import Inputs
from sweeps.support.masking import masked


class Cell(BaseModel):
    """All settings but the seed. Only trials of one cell are ever averaged.

    Secrets are masked in all that it shows or dumps. Only `with_seed`, for training, has their values.
    """

    id: str
    context: str
    """Shared by the cells that differ in their method alone, and so can be compared."""
    settings: dict[str, Any]
    changes: dict[str, Any]
    """How the context differs from the recipe."""
    variant: dict[str, Any]
    """How the method differs from the recipe, beyond its statistic and α."""
    stage_seconds: list[float] = []
    """For each stage of one window, very roughly. A cell that an earlier release stored has none."""
    inputs: Inputs = Inputs()
    """The user's files that its id stands for. A solver's stored trial has those that it used."""
    unmasked: dict[str, Any] = Field({}, exclude=True, repr=False)
    """`settings` as they were given."""

    @model_validator(mode="after")
    def _mask_secrets(self) -> Self:
        self.unmasked = self.settings
        self.settings, self.changes, self.variant = masked((self.settings, self.changes, self.variant))
        return self

    def with_seed(self, seed: int = 0) -> Settings:
        return Settings(**self.unmasked, seed=seed)

    @cached_property
    def cost(self) -> float:
        """A trial's seconds, very roughly."""
        return self.with_seed().expected_repeats * sum(self.stage_seconds)

    def describe(self) -> dict[str, Any]:
        options = self.settings["options"]
        named = {key: self.settings[key] for key in ("problem", "method")}
        return named | {
            "statistic": options.get("statistic"),
            "alpha": options.get("alpha"),
            "recipe": self.settings["recipe"],
        }

    def label(self) -> str:
        named = self.describe()
        parts = ["/".join(filter(None, (named["problem"], named["method"], named["statistic"])))]
        details = ({} if named["alpha"] is None else {"alpha": named["alpha"]}) | self.variant | self.changes
        return " ".join(parts + [f"{key}={value}" for key, value in details.items()])


def trial_identity(cell_id: str, seed: int) -> str:
    return digest([cell_id, seed])


class Trial(NamedTuple):
    cell: Cell
    seed: int

    @property
    def id(self) -> str:
        return trial_identity(self.cell.id, self.seed)

    @property
    def settings(self) -> Settings:
        return self.cell.with_seed(self.seed)

    def label(self) -> str:
        return f"{self.cell.label()[:200]} seed={self.seed}"


def cells_of(trials: Iterable[Trial]) -> dict[str, Cell]:
    """By id, in the order of their first trials."""
    return {trial.cell.id: trial.cell for trial in trials}


def in_running_order(trials: Iterable[Trial]) -> list[Trial]:
    """Whole seeds first, so that an interrupted study has full tables. Within a seed, the longest trials first."""
    return sorted(trials, key=lambda trial: (trial.seed, -trial.cell.cost, trial.cell.settings["problem"]))


def flat_settings(settings: dict[str, Any]) -> dict[str, Any]:
    """Under the keys that --set takes. The first stage's have no prefix."""
    prefixes = {
        "options": "",
        "parameters": "parameters.",
        "network_options": "network.",
        "sampler_options": "sampler.",
        "metric_options": "metrics.",
        "solver_options": "solver.",
    }
    flat = {key: value for key, value in settings.items() if key not in (*prefixes, "stages")}
    for group, prefix in prefixes.items():
        flat |= {prefix + name: value for name, value in settings.get(group, {}).items()}
    for number, stage in enumerate(settings["stages"]):
        flat |= {(f"stages.{number}.{key}" if number else key): value for key, value in stage.items()}
    return flat
