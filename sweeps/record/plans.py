"""What a study keeps about each sweep that was run into it."""

import json
from typing import Any

from pydantic import BaseModel, ValidationError

from dbpinn_core.support.errors import InputError
from sweeps.files.yaml_text import dump, parse
from sweeps.record import STUDY_FORMAT, migrate
from sweeps.support.masking import masked, masked_quotes


class Request(BaseModel):
    """What the sweep was last asked for."""

    source: str
    """A preset's name, or the name of the file whose text is stored."""
    overrides: dict[str, Any] = {}
    only: dict[str, Any] = {}


class TriedConfigurations(BaseModel):
    """What one search, or the tuning of one contender, tried."""

    name: str
    recipe: str
    points: list[dict[str, Any]]
    scores: list[float | None]
    """Lower is better. None for a configuration that did not finish."""


class StoredPlan(BaseModel):
    """The content of artifacts/plans/NAME.json: what a sweep asked for, which trials it reports, and what it found."""

    format: int = STUDY_FORMAT
    request: Request
    command: str
    """For people to read: a line for each command that has run this sweep."""
    file: str = ""
    """The sweep file's text. Empty for a preset."""
    plugins: list[list[str]] = []
    """For each, the places where it may be. A single place is a module's name, or a path from the working folder."""
    references: list[str] | None = None
    objects: list[str] = []
    """The names of what came from a script or a notebook, and so cannot be loaded again."""
    cells: list[tuple[dict[str, Any], list[int]]] = []
    """Each cell's columns in an export, with its seeds."""
    searches: list[dict[str, Any]] = []
    comparisons: list[dict[str, Any]] = []
    margin: float | None = None
    early_looks: tuple[int, ...] | None = None
    """The numbers of seeds after which its comparisons could stop early. None if they could after any."""
    tries: list[TriedConfigurations] = []
    plugin_copies: dict[str, str] = {}
    """By a plug-in's last place, the name of its copy in the study."""
    versions: dict[str, str] = {}
    """Of Python and of the packages that decide results."""

    def without_secrets(self) -> "StoredPlan":
        """Return a copy with its secrets masked. A sweep file that holds one is written anew, without its comments."""
        plan = self.model_dump()
        document = parse(self.file, self.request.source)[0] if self.file else None
        if masked(document) != document:
            plan["file"] = dump(masked(document))
        masked(plan)  # So that its secret settings are known, wherever its texts quote them.
        plan["command"] = masked_quotes(self.command)
        for comparison in plan["comparisons"]:
            comparison["sentence"] = masked_quotes(comparison["sentence"])
        return StoredPlan(**masked(plan))


def read_plan(text: bytes, where: str) -> StoredPlan:
    """Return the plan that a file holds. `where` is its path or URI, for messages."""
    try:
        return StoredPlan(**migrate.plan(json.loads(text), where))
    except (json.JSONDecodeError, UnicodeError, ValidationError, KeyError, TypeError, IndexError) as error:
        raise InputError(
            f"the plan {where} is damaged ({str(error).splitlines()[0]}). It lists what a sweep asked for, "
            "and holds no result: delete it, and run that sweep's command again."
        ) from None
