"""Bytes to text."""

import json
from pathlib import Path

from dbpinn_core.support.errors import InputError


def check_file(path: Path, largest: int) -> None:
    if not path.is_file():
        raise InputError(f"{path}: no such file.")
    if (size := path.stat().st_size) > largest:
        raise InputError(f"{path}: {size:,} bytes is above the limit of {largest:,}. Use a smaller file.")


def _decoded(raw: bytes) -> str:
    """Unicode in any of its encodings, or else Windows-1252, which cannot change a number or a name in ASCII."""
    try:
        return raw.decode(json.detect_encoding(raw))
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")


def read_text(path: Path, largest: int, encoding: str | None = None) -> str:
    """The file's text with `\\n` line ends."""
    check_file(path, largest)
    try:
        raw = path.read_bytes()
        text = raw.decode(encoding) if encoding else _decoded(raw)
    except (OSError, UnicodeError, LookupError) as error:
        raise InputError(f"{path}: cannot be read ({error}). Save it as UTF-8.") from None
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{path}: this is no text file. Save it as UTF-8 text.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
