"""Keep passwords and tokens out of everything that is printed or stored."""

import os
import re
from urllib.parse import unquote

_USER_INFO = re.compile(r"(?<=://)[^/\s]*@")
_SECRET_NAME = r"password|passwd|pwd|token|secret|signature|credential|api_?key|access_?key"
_QUERY = re.compile(rf"[?&][\w-]*(?:{_SECRET_NAME})[\w-]*=([^&\s]*)", re.IGNORECASE)
_SHORTEST = 4
_known: set[str] = set()


def remember(secret: str) -> None:
    """From now on, `redact` hides this wherever it turns up."""
    _known.update(form for form in (secret, unquote(secret)) if len(form) >= _SHORTEST)


def public_uri(uri: str) -> str:
    """The URI without its credentials. From now on, `redact` hides those wherever they turn up."""
    scheme, separator, rest = uri.partition("://")
    if not separator or scheme in ("sqlite", "file"):
        return uri
    user_info, _, place = _QUERY.sub("", rest).rpartition("@")
    user, colon, password = user_info.partition(":")
    is_database = not scheme.startswith("http")
    for secret in [password if colon or is_database else user, *_QUERY.findall(rest)]:
        remember(secret)
    place = place if "?" in place else place.replace("&", "?", 1)
    return f"{scheme}://{f'{user}@' if user and is_database else ''}{place}"


def redact(text: str) -> str:
    names = re.compile(r"PASSWORD|SECRET|(^|_)TOKEN$|API_KEY")
    from_environment = {value for name, value in os.environ.items() if names.search(name) and len(value) >= _SHORTEST}
    for secret in sorted(_known | from_environment, key=len, reverse=True):
        text = text.replace(secret, "***")
    return _QUERY.sub(lambda match: match[0].partition("=")[0] + "=***", _USER_INFO.sub("***@", text))
