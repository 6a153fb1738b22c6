"""Find a table's header, and match its columns by name."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dbpinn_core.support.errors import InputError

HEADER_WITHIN = 200
_UNIT = re.compile(r"\s*(\(.*\)|\[.*\])$")


class NoHeaderError(InputError):
    """The file does not have the columns that were asked for."""


def with_complex_parts(arrays: Mapping[str, Any], wanted: Collection[str]) -> dict[str, Any]:
    """With psi_re and psi_im in place of an array psi, if those are wanted."""
    result = dict(arrays)
    for name in [name for name in arrays if f"{name}_re" in wanted and f"{name}_re" not in arrays]:
        values = np.asarray(result.pop(name))
        result |= {f"{name}_re": values.real, f"{name}_im": values.imag}
    return result


def _plain(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).strip(" \t\"'#%\u200b\ufeff")


@dataclass(frozen=True)
class Wanted:
    path: Path
    required: Sequence[str]
    any_of: Sequence[str]
    """Quantities, of which the file must have one if any are listed."""
    renamed: Mapping[str, str]
    gaps: bool = False
    """Whether a quantity's value may be missing. It is then read as NaN."""
    others: Sequence[str] = ()
    """Names that are not wanted, and whose columns stand for nothing else."""

    @property
    def may_be_missing(self) -> Sequence[str]:
        return self.any_of if self.gaps else ()

    def match(self, header: Sequence[str], where: str) -> dict[str, int] | None:
        """Each name's column, or None if this is not the header. An exact match beats one of another case."""
        cells = [_plain(cell) for cell in header]
        labels = {name: _plain(self.renamed.get(name, name)) for name in (*self.required, *self.any_of)}
        hits: dict[str, list[int]] = {}
        for fold in (str, str.casefold):
            taken = {index for found in hits.values() for index in found}
            if fold is not str:
                taken |= {index for index, cell in enumerate(cells) if _UNIT.sub("", cell) in self.others}
            for name in [name for name in labels if not hits.get(name)]:
                hits[name] = [
                    index
                    for index, cell in enumerate(cells)
                    if index not in taken and fold(labels[name]) in (fold(cell), fold(_UNIT.sub("", cell)))
                ]
        needed = [*self.required, *self.renamed]
        if not all(hits.get(name) for name in needed) or (self.any_of and not any(hits[n] for n in self.any_of)):
            return None
        claimed = [index for found in hits.values() for index in found]
        for name, found in hits.items():
            if len(found) > 1 or (found and claimed.count(found[0]) > 1):
                raise InputError(
                    f"{self.path}, {where}: '{name}' is ambiguous among columns {[i + 1 for i in found]} "
                    f"({[cells[i] for i in found]}). Give each column its exact name, once."
                )
        return {name: found[0] for name, found in hits.items() if found}

    def not_found(self, seen: object) -> InputError:
        required = [self.renamed.get(name, name) for name in self.required]
        any_of = f" and one of {[self.renamed.get(name, name) for name in self.any_of]}" if self.any_of else ""
        return NoHeaderError(
            f"{self.path}: found no header with the columns {required}{any_of}; it starts with {seen!r:.200}. "
            "Rename its columns, or map them with from_file(..., columns={'u': 'its name'})."
        )
