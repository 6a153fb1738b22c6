"""Put a report's files into a folder that may also hold the user's own."""

import hashlib
from collections.abc import Collection, Mapping
from pathlib import Path

from dbpinn_core.support.errors import InputError

_LISTING = ".written"
"""It has a line for each file of the last report: the file's path and its digest. Earlier releases wrote only paths."""
_SUBFOLDERS = ("tables", "figures")
_MOST_NAMED = 5


def replace_report(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write the files, which are given by their paths in the folder, and delete the last report's other files.

    A file that no report wrote, or that has been edited since, is never replaced or deleted.

    Raises:
        InputError: Such a file is in the way. Nothing has been written then.
    """
    listing = folder / _LISTING
    earlier = listing.read_text(encoding="utf-8").splitlines() if listing.exists() else []
    lines = [_line(name, content) for name, content in files.items()]
    _refuse_users_files(folder, files, {*earlier, *lines})

    for subfolder in _SUBFOLDERS:
        (folder / subfolder).mkdir(parents=True, exist_ok=True)
        for path in (folder / subfolder).iterdir():
            name = f"{subfolder}/{path.name}"
            if name not in files and _is_listed(folder, name, earlier):
                path.unlink()

    listing.write_text("\n".join(earlier + lines), encoding="utf-8")  # An interruption leaves files of both reports.
    for name, content in files.items():
        (folder / name).write_bytes(content)
    listing.write_text("\n".join(lines), encoding="utf-8")


def _line(name: str, content: bytes) -> str:
    return f"{name} {hashlib.sha256(content).hexdigest()}"


def _is_listed(folder: Path, name: str, lines: Collection[str]) -> bool:
    """Return whether this is a file of a report, as that report wrote it."""
    path = folder / name
    return path.is_file() and (name in lines or _line(name, path.read_bytes()) in lines)


def _refuse_users_files(folder: Path, names: Collection[str], lines: Collection[str]) -> None:
    """Raise an error if any of these paths holds something else than a report's file."""
    in_the_way = [name for name in names if (folder / name).exists() and not _is_listed(folder, name, lines)]
    if in_the_way:
        more = f" and {len(in_the_way) - _MOST_NAMED} more" if len(in_the_way) > _MOST_NAMED else ""
        raise InputError(
            f"the report would overwrite what you have written or edited in {folder}: "
            f"{', '.join(in_the_way[:_MOST_NAMED])}{more}. Nothing was written. Move that away, or choose another "
            "place with --out."
        )
