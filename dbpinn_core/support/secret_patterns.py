"""What a secret looks like, in a setting, a URL, a message, the environment or a user's file.

All patterns are made from one list of words. Where a pattern finds the secret itself, that is its group `secret`.
"""

import re

_KEY = r"(?:api|access|account|secret|private|licen[cs]e|auth|app|client)[ _-]?key"
_WORD = rf"pass(?:word|wd|phrase)|token|secret|credentials?|signature|authorization|{_KEY}"
"""These name a secret wherever they stand."""
_ENDING = rf"{_WORD}|pwd"
"""These do at the end of a name."""
_SHORT_WORD = r"pass|pwd?|auth"
"""These do only as words of their own."""


def _pattern(text: str) -> re.Pattern[str]:
    return re.compile(text, re.IGNORECASE)


def _of_bytes(text: str) -> re.Pattern[bytes]:
    return re.compile(text.encode(), re.IGNORECASE)


SECRET_NAME = _pattern(rf"(?:{_ENDING}|(?:^|[._-])(?:{_SHORT_WORD}))s?$")
"""The name of a setting that holds a secret. `password_file` and `tokenizer` are none."""
SECRET_VARIABLE = _pattern(rf"^(?!(?:OLD)?PWD$).*(?:password|secret|{_KEY}|(?:{_ENDING})$)")
"""The name of an environment variable that holds one."""

_PARAMETER = rf"[?&](?:sig|key|[\w-]*(?:{_ENDING})[\w-]*)="
URL_PARAMETER = _pattern(rf"{_PARAMETER}(?P<secret>[^&\s]*)")
URL_USER = _pattern(r"(?<=://)[^/\s]*@")
"""All that stands before a URL's host."""

_VALUE = r"""(?P<secret>[^\s"',;&()\[\]{}]{4,})"""
SECRETS_IN_A_TEXT = (
    _pattern(r"""://[^\s/:@"']*:(?P<secret>[^\s"'{}]+)@"""),
    _pattern(r"""https?://(?P<secret>[^\s/:@"'{}]+)@"""),
    _pattern(_PARAMETER + _VALUE),
    re.compile(rf"\b(?:Bearer|Basic) (?=\S{{8}}){_VALUE}"),
    _pattern(rf"""(?:{_ENDING})["']?[ \t]*[=:][ \t]*["']?(?!Bearer |Basic ){_VALUE}"""),
    _pattern(rf"--[\w-]*(?:{_ENDING}) +{_VALUE}"),
)
"""A URL's password or token, a header, `password=…` and `--api-key …`. None takes the quotes around it."""

SECRET_WORD = _of_bytes(_WORD)
SHORT_SECRET_WORD = _of_bytes(rf"(?<![a-z])(?:{_SHORT_WORD}|keys?|login|netrc|bearer)(?![a-z])")
"""In a text file or its name. Any large binary file holds such letters by chance."""
LOGIN_IN_A_URL = _of_bytes(r"://[^/\s:@]+:[^/\s@]+@")
_ASSIGNED = r"""[\w"'\]]*(?:\s*:\s*str)?\s*[:=]\s*b?["']"""
SECRET_IN_CODE = _of_bytes(
    rf"""(?:{_ENDING}){_ASSIGNED}[^"'\s]{{6,}}["']|key{_ASSIGNED}(?=[^"'\s]*\d)[^"'\s]{{12,}}["']"""
)
"""A text in Python that is given to a name like `password`, or a random one that is given to a name like `key`."""
_NAMED = rf"""(?:{_WORD}|{_SHORT_WORD}|key)s?["'\]]*[ \t]*[:=]|--[\w-]*(?:{_ENDING})"""
SECRET_IN_A_FILE = _of_bytes(rf"""(?:{_NAMED})[ \t]*["']?(?P<secret>[^\s"']{{6,}})""")
"""As in API_KEY=value, "password": "value" and --token value."""
