"""Find what may be secret in a user's files, so that it never reaches a study."""

import os
import re
import stat
from pathlib import Path

from dbpinn_core.support.secret_patterns import (
    LOGIN_IN_A_URL,
    SECRET_IN_A_FILE,
    SECRET_IN_CODE,
    SECRET_WORD,
    SHORT_SECRET_WORD,
)

_READ_BY_OTHERS = stat.S_IRGRP | stat.S_IROTH
_RANDOM_WORD = re.compile(rb"[A-Za-z](?=[\w+/=-]{0,64}\d)[\w+/=-]{15}|[A-Za-z]{24}")
_NUMBER = re.compile(rb"(?<![\w-])-?\d[\d.]*(?:[eE][-+]?\d+)?(?![\w-])")
_ARRAY_FILES = (".npy", ".npz", ".h5", ".hdf5", ".nc", ".mat", ".pt", ".pth", ".parquet")
_SEARCHED_BYTES = 2**22
_LARGEST_LOGIN_FILE = 2**16
_VALUE = rb"""[^\s"']{6,}"""
_NAME_OF_A_VALUE = re.compile(rb"""^[ \t]*(?:export[ \t]+)?[\w.-]+[ \t]*[:=]|"\w+"[ \t]*:""", re.MULTILINE)


def is_private(path: Path, public: Path) -> bool:
    """Return whether a file or folder is hidden, or may be read by fewer people than the path `public` may."""
    return path.name.startswith(".") or bool(public.stat().st_mode & ~path.stat().st_mode & _READ_BY_OTHERS)


def secrets_in(path: Path, public: Path) -> set[str]:
    """Return the words of a small text file that may be secret.

    In any file, these are the values with a name like `password`. In a private one, they are all the other words too.
    """
    try:
        if not 0 < path.stat().st_size <= _LARGEST_LOGIN_FILE:
            return set()
        content = path.read_bytes()
        is_all_secret = is_private(path, public) or _names_a_secret(path)
    except OSError:
        return set()
    if b"\0" in content:
        return set()
    words = SECRET_IN_A_FILE.findall(content)
    if is_all_secret:
        words += re.findall(_VALUE, _NAME_OF_A_VALUE.sub(b" ", content))
    return {word.decode(errors="replace") for word in words}


def _names_a_secret(path: Path) -> bool:
    name = os.fsencode(path.name)
    return bool(SECRET_WORD.search(name) or SHORT_SECRET_WORD.search(name))


def code_holds_a_secret(source: bytes) -> bool:
    """Return whether Python source spells out a password or a key."""
    return bool(SECRET_IN_CODE.search(source) or LOGIN_IN_A_URL.search(source))


def is_plain_data(path: Path) -> bool:
    """Return whether a file is numbers with at most a few labels. In doubt, it is not."""
    with path.open("rb") as file:
        content = file.read(_SEARCHED_BYTES)
    text = content.replace(b"\0", b"")  # So that UTF-16 is searched too.
    if _names_a_secret(path) or SECRET_WORD.search(text) or LOGIN_IN_A_URL.search(text):
        return False
    if path.suffix.lower() in _ARRAY_FILES:
        return True
    is_text = not re.search(rb"[\x01-\x08\x0e-\x19]", text)
    return is_text and bool(_NUMBER.search(text)) and not (SHORT_SECRET_WORD.search(text) or _RANDOM_WORD.search(text))
