"""Errors that a user can fix, and help with wording them."""

import difflib
import traceback
from collections.abc import Collection, Iterable

from pydantic import ValidationError


class InputError(ValueError):
    """Bad input. The message names the cause and the fix; the command line exits 2."""


class SettingError(InputError):
    """Bad input under one key, so that the caller can add the file or flag that it came from."""

    def __init__(self, key: str, reason: str) -> None:
        super().__init__(key, reason)
        self.key, self.reason = key, reason

    def __str__(self) -> str:
        return f"{self.key}: {self.reason}"


def unknown_name(kind: str, name: object, known: Iterable[str]) -> str:
    """Say that `name` is no known `kind`, with the nearest one that is."""
    by_lower = {choice.lower(): choice for choice in sorted(known)}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower, n=1, cutoff=0.5)
    hint = f" Did you mean '{by_lower[nearest[0]]}'?" if nearest else ""
    return f"unknown {kind} '{name}'.{hint} Known: {', '.join(by_lower.values()) or 'none'}."


def from_validation(error: ValidationError, known: Iterable[str] = ()) -> SettingError:
    """Reword pydantic's first complaint."""
    first = error.errors()[0]
    if isinstance(raised := first.get("ctx", {}).get("error"), SettingError):
        return raised
    key = ".".join(str(part) for part in first["loc"][:1])
    if first["type"] == "extra_forbidden":
        return SettingError(key, unknown_name("key", first["loc"][-1], known))
    if first["type"] == "missing":
        return SettingError(key, "is required. Add it.")
    wanted = first["msg"].removeprefix("Value error, ").replace("Input should be", "use a value that is")
    return SettingError(key, f"{first['input']!r:.80} is not allowed: {wanted}.")


def at_users_line(error: BaseException, files: Collection[str]) -> str:
    """Describe `error`, led by the deepest line of its traceback that lies in one of `files`."""
    if isinstance(error, SyntaxError):
        return f"{error.filename}, line {error.lineno}: {error.msg}"
    what = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename in files]
    return f"{frames[-1].filename}, line {frames[-1].lineno}: {what}" if frames else what
