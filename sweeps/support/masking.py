"""Mask the secrets among settings, so that no study, report or printed table holds them.

A secret is the value of a setting that is named like one, or a part of any text that is marked as one: a URL's
password, `token=…`, `--api-key …` or `Bearer …`. Its mask has four digits of its hash, which tell two secrets apart
and are too few to give either away.
"""

import contextlib
import json
import re
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any, TypeVar, cast

from cluster.secrets import remember
from dbpinn_core.support.hashing import digest
from dbpinn_core.support.secret_patterns import SECRET_NAME, SECRETS_IN_A_TEXT

T = TypeVar("T")
_MASK = re.compile(r"REDACTED-[0-9a-f]{4}")
_NO_SECRETS = ("", "none", "null", "true", "false", "auto")
_RANDOM_TEXT = re.compile(r"(?=.*\d)[\w+/=-]{16,}")
"""With such a value, any setting whose name ends in `key` is a secret. `sort_key: loss` is none."""
_SHORTEST_TO_SEARCH_FOR = 8
"""A shorter secret may also be a word of the text that is searched."""
_secret_settings: set[str] = set()


def _mask_of(secret: str) -> str:
    if _MASK.fullmatch(secret) or secret.lower() in _NO_SECRETS:
        return secret
    remember(secret)
    return f"REDACTED-{digest(secret)[:4]}"


def _is_secret(name: str, value: Any) -> bool:
    if isinstance(value, str):
        is_a_key = name.lower().endswith("key") and _RANDOM_TEXT.fullmatch(value)
        return bool(is_a_key or SECRET_NAME.search(name)) and value.lower() not in _NO_SECRETS
    return type(value) is int and value > 999 and not name.endswith("s") and bool(SECRET_NAME.search(name))


def _with_masked_parts(text: str) -> str:
    def masked_match(match: re.Match[str]) -> str:
        before, after = text[match.start() : match.start("secret")], text[match.end("secret") : match.end()]
        return before + _mask_of(match["secret"]) + after

    for pattern in SECRETS_IN_A_TEXT:
        text = pattern.sub(masked_match, text)
    return text


@lru_cache(maxsize=4096, typed=True)
def _masked_value(name: str, value: str | int) -> str | int:
    if _is_secret(name, value):
        _secret_settings.add(str(value))
        return _mask_of(str(value))
    if not isinstance(value, str):
        return value
    if value.startswith(('{"', '["')):
        with contextlib.suppress(ValueError):
            data = json.loads(value)
            return value if (safe := masked(data, name)) == data else json.dumps(safe)
    return _with_masked_parts(value)


def _names_in(items: list[Any] | tuple[Any, ...], name: str) -> Iterator[str]:
    """Yield the name of each item: the list's own or, as in a command, that of the flag before it."""
    for before in [None, *items[:-1]] if items else []:
        yield before if isinstance(before, str) and before.startswith("--") else name


def masked(data: T, name: str = "") -> T:
    """Return plain data with each secret masked. From now on, `redact` also hides those secrets in messages."""
    if isinstance(data, str | int):
        return cast(T, _masked_value(name, data))
    if isinstance(data, Mapping):
        return cast(T, {key: masked(value, str(key)) for key, value in data.items()})
    if isinstance(data, list | tuple):
        return cast(T, type(data)(map(masked, data, _names_in(data, name))))
    return data


def masked_quotes(text: str) -> str:
    """Return a text without the secret settings that `masked` has met, in whatever way it quotes them."""
    for secret in sorted(_secret_settings, key=len, reverse=True):
        if len(secret) >= _SHORTEST_TO_SEARCH_FOR:
            text = text.replace(secret, _mask_of(secret))
    return text


def holds_a_mask(data: object) -> bool:
    """Return whether plain data holds a mask in place of a secret."""
    return bool(_MASK.search(repr(data)))
