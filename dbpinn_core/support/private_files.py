"""Tell which of a user's files may hold a secret, and so are never copied."""

import os
import re
import stat
from pathlib import Path

_READ_BY_OTHERS = stat.S_IRGRP | stat.S_IROTH
_SECRET = rb"passw(?:or)?d|passphrase|secret|token|credential|(?:api|access|private|licen[cs]e)[ _-]?key"
_SECRET_WORD = re.compile(_SECRET, re.IGNORECASE)
_SHORT_SECRET_WORD = re.compile(rb"(?<![a-z])(?:keys?|pass|pwd?|auth|login|netrc|bearer)(?![a-z])", re.IGNORECASE)
_ASSIGNED = rb"""[\w"'\]]*(?:\s*:\s*str)?\s*[:=]\s*b?["']"""
_SECRET_IN_CODE = re.compile(
    rb"""(?:%s)%s[^"'\s]{6,}["']|key%s(?=[^"'\s]*\d)[^"'\s]{12,}["']""" % (_SECRET, _ASSIGNED, _ASSIGNED), re.IGNORECASE
)
_LOGIN_IN_URL = re.compile(rb"://[^/\s:@]+:[^/\s@]+@")
_RANDOM_WORD = re.compile(rb"[A-Za-z](?=[\w+/=-]{0,64}\d)[\w+/=-]{15}|[A-Za-z]{24}")
_NUMBER = re.compile(rb"(?<![\w-])-?\d[\d.]*(?:[eE][-+]?\d+)?(?![\w-])")
_ARRAY_FILES = (".npy", ".npz", ".h5", ".hdf5", ".nc", ".mat", ".pt", ".pth", ".parquet")
_SEARCHED_BYTES = 2**22


def is_private(path: Path, model: Path) -> bool:
    """Return whether a file or folder is hidden, or may be read by fewer people than `model` may."""
    return path.name.startswith(".") or bool(model.stat().st_mode & ~path.stat().st_mode & _READ_BY_OTHERS)


def code_holds_a_secret(source: bytes) -> bool:
    """Return whether Python source spells out a password or a key."""
    return bool(_SECRET_IN_CODE.search(source) or _LOGIN_IN_URL.search(source))


def is_plain_data(path: Path) -> bool:
    """Return whether a file is numbers with at most a few labels. In doubt, it is not."""
    with path.open("rb") as file:
        content = file.read(_SEARCHED_BYTES)
    name = os.fsencode(path.name)
    text = content.replace(b"\0", b"")  # So that UTF-16 is searched too.
    if _SECRET_WORD.search(name + b" " + text) or _SHORT_SECRET_WORD.search(name) or _LOGIN_IN_URL.search(text):
        return False
    if path.suffix.lower() in _ARRAY_FILES:
        return True
    is_text = not re.search(rb"[\x01-\x08\x0e-\x19]", text)
    return is_text and bool(_NUMBER.search(text)) and not (_SHORT_SECRET_WORD.search(text) or _RANDOM_WORD.search(text))
