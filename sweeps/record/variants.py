"""The variants that quick looks have tried in a study. Their trials are in its record."""

import json
from datetime import datetime
from pathlib import Path

from pydantic import BaseModel, ValidationError

from dbpinn_core.support.errors import InputError
from sweeps.record import STUDY_FORMAT
from sweeps.record.migrate import check_format
from sweeps.support.storage import write_atomically

VARIANTS = "variants.json"


class Variant(BaseModel, frozen=True):
    label: str
    """The contender, and what --set gave it."""
    tried_at: datetime
    cells: dict[str, str]
    """The id of its cell on each problem. The key is the baselines' context: their problem and shared settings."""
    code: list[str]
    """The names of the study's copies of its plug-ins."""

    def is_same_as(self, other: "Variant") -> bool:
        """Return whether the two make the same trials wherever both were tried."""
        shared = self.cells.keys() & other.cells.keys()
        return bool(shared) and all(self.cells[context] == other.cells[context] for context in shared)


def read_variants(study: Path) -> list[Variant]:
    if not (path := study / VARIANTS).exists():
        return []
    try:
        document = json.loads(path.read_bytes())
        check_format(document["format"], path)
        return [Variant(**variant) for variant in document["variants"]]
    except (json.JSONDecodeError, UnicodeError, ValidationError, KeyError, TypeError):
        raise InputError(f"{path} is damaged. It lists the variants and holds no result: delete it.") from None


def add_variant(study: Path, new: Variant) -> list[Variant]:
    """Store a variant, and return all, with this one last. If it was tried before, the two are merged."""
    variants: list[Variant] = []
    cells: dict[str, str] = {}
    for earlier in read_variants(study):
        if earlier.is_same_as(new):
            cells |= earlier.cells
        else:
            variants.append(earlier)
    variants.append(new.model_copy(update={"cells": cells | new.cells}))
    document = {"format": STUDY_FORMAT, "variants": [variant.model_dump(mode="json") for variant in variants]}
    write_atomically(study / VARIANTS, json.dumps(document, indent=1).encode())
    return variants
