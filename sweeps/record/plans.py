"""What a study keeps about each sweep that was run into it."""

import json
import shlex
from typing import Any

from pydantic import BaseModel, ValidationError

from dbpinn_core.support.errors import InputError
from sweeps.files.yaml_text import assignments, dump, parse
from sweeps.record import STUDY_FORMAT
from sweeps.record.folder import check_format
from sweeps.support.masking import masked, masked_quotes


class Request(BaseModel):
    """What the sweep was last asked for."""

    source: str
    """A preset's name, or the name of the file whose text is stored."""
    overrides: dict[str, Any] = {}
    only: dict[str, Any] = {}


class Tries(BaseModel):
    """What one search, or the tuning of one contender, tried."""

    name: str
    recipe: str
    points: list[dict[str, Any]]
    scores: list[float | None]
    """Lower is better. None for a try that did not finish."""


class StoredPlan(BaseModel):
    format: int = STUDY_FORMAT
    request: Request
    command: str
    """For people to read: a line for each command that has run this sweep."""
    file: str = ""
    """The sweep file's text. Empty for a preset."""
    plugins: list[list[str]] | None = None
    """For each, the places where it may be. None if a release that did not store them wrote this."""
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
    tries: list[Tries] = []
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


def _request_of_an_earlier_release(command: str) -> Request:
    """Versions 0.1 and 0.2 kept only the command."""
    last = command.splitlines()[-1]
    words = (
        shlex.split(last)[2:] if last.startswith("dbpinn sweep") else ["sweep", *shlex.split(last.partition("#")[2])]
    )
    pairs = list(zip(words[1::2], words[2::2], strict=True))
    overrides, only = (
        assignments([text for given, text in pairs if given == flag], flag) for flag in ("--set", "--only")
    )
    return Request(source=words[0], overrides=overrides, only=only)


def read_plan(text: bytes, where: str) -> StoredPlan:
    try:
        document = json.loads(text)
        check_format(document["format"], where)
        if "request" not in document:
            document["request"] = _request_of_an_earlier_release(document["command"])
        return StoredPlan(**document)
    except (json.JSONDecodeError, UnicodeError, ValidationError, KeyError, TypeError, IndexError) as error:
        raise InputError(
            f"the plan {where} is damaged ({str(error).splitlines()[0]}). It lists what a sweep asked for, "
            "and holds no result: delete it, and run that sweep's command again."
        ) from None
