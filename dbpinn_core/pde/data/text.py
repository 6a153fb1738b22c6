"""Bytes to text."""

import codecs
from pathlib import Path

from dbpinn_core.support.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_file(path: Path, largest: int) -> None:
    if not path.is_file():
        raise InputError(f"{path}: no such file.")
    if (size := path.stat().st_size) > largest:
        raise InputError(f"{path}: {size:,} bytes is above the limit of {largest:,}. Use a smaller file.")


def _encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:400]
    if head.count(0) > len(head) / 4:  # UTF-16 with no mark: every other byte of ASCII is zero.
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return None


def read_text(path: Path, largest: int, encoding: str | None = None) -> str:
    """The file's text with `\\n` line ends: by its byte-order mark, else as UTF-8, else as Windows-1252.

    The last guess cannot change a number or a name, which are ASCII.
    """
    check_file(path, largest)
    try:
        raw = path.read_bytes()
        if encoding := encoding or _encoding(raw):
            text = raw.decode(encoding)
        else:
            try:
                text = raw.decode("utf-8")
            except UnicodeDecodeError:
                text = raw.decode("cp1252", errors="replace")
    except (OSError, UnicodeError, LookupError) as error:
        raise InputError(f"{path}: cannot be read ({error}). Save it as UTF-8.") from None
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{path}: this is no text file. Save it as UTF-8 text.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
