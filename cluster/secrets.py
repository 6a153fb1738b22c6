"""Keep passwords and tokens out of everything that is printed or stored."""

import os
from urllib.parse import unquote

from dbpinn_core.support.secret_patterns import SECRET_VARIABLE, URL_PARAMETER, URL_USER

_SHORTEST = 4
_known: set[str] = set()


def remember(secret: str) -> None:
    """From now on, `redact` hides this wherever it turns up."""
    _known.update(form for form in (secret, unquote(secret)) if len(form) >= _SHORTEST)


def public_uri(uri: str) -> str:
    """Return the URI without its credentials. From now on, `redact` hides those wherever they turn up."""
    scheme, separator, rest = uri.partition("://")
    if not separator or scheme in ("sqlite", "file"):
        return uri
    user_info, _, place = URL_PARAMETER.sub("", rest).rpartition("@")
    user, colon, password = user_info.partition(":")
    is_database = not scheme.startswith("http")
    for secret in [password if colon or is_database else user, *URL_PARAMETER.findall(rest)]:
        remember(secret)
    place = place if "?" in place else place.replace("&", "?", 1)
    return f"{scheme}://{f'{user}@' if user and is_database else ''}{place}"


def redact(text: str) -> str:
    """Return a message with *** for each secret that is remembered, in the environment, or part of a URL."""
    from_environment = {value for name, value in os.environ.items() if SECRET_VARIABLE.search(name)}
    for secret in sorted(_known | from_environment, key=len, reverse=True):
        if len(secret) >= _SHORTEST:
            text = text.replace(secret, "***")
    return URL_PARAMETER.sub(lambda match: match[0].partition("=")[0] + "=***", URL_USER.sub("***@", text))
