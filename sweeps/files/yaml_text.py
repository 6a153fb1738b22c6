"""YAML as people write it, with limits, and with no repeated key."""

import re
from typing import Any

import yaml

from dbpinn_core.support.errors import InputError

LARGEST_FILE = 2**22
DEEPEST = 32
MOST_VALUES = 1_000_000
"""After aliases are expanded."""
_NAMES = (
    "problem",
    "method",
    "network",
    "sampler",
    "optimizer",
    "schedule",
    "solver",
    "statement",
    "trial_id",
    "cell_id",
    "run_id",
)


class _Loader(yaml.SafeLoader):
    """Scalars as in YAML 1.2: 1e-3 is a number, 010 is ten, and dates, 1:30 and `no` are text."""

    yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012


for _kind, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?[0-9]+(_[0-9]{3})*",
    "float": r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN)",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_kind}", re.compile(f"^(?:{_pattern})$"), None)
_Loader.add_constructor("tag:yaml.org,2002:int", lambda _, node: int(node.value))


class _Dumper(yaml.SafeDumper):
    """It quotes the texts that `_Loader` would take for something else, such as a method named 1e5."""

    yaml_implicit_resolvers = _Loader.yaml_implicit_resolvers


def dump(document: Any, **layout: Any) -> str:
    return str(yaml.dump(document, Dumper=_Dumper, sort_keys=False, **layout))


def _as_written(text: str) -> Any:
    """Names, or a list of them. None of them is a number."""
    names = [name.strip().strip("'\"") for name in text.strip("[]").split(",") if name.strip()]
    return names if len(names) != 1 or text.startswith("[") else names[0]


def _tidy(text: str) -> str:
    """Undo what editors do and YAML forbids. Line numbers stay."""
    text = text.translate(str.maketrans({"\u00a0": " ", "\u201c": '"', "\u201d": '"', "\u2212": "-", "\u200b": None}))
    text = re.sub(r"(?m)^%(?!YAML|TAG)", "#", text)
    if re.search(r"(?m)^ +[^\s#]", text):  # Beside indents of spaces, a tab's width is anyone's guess.
        return re.sub(r"(?m)(\S.*|^\s*)$", lambda match: match[0].replace("\t", " "), text) if "\t" in text else text
    return text.replace("\t", "  ")


def _scan(text: str, source: str) -> dict[str, int]:
    """Enforce the limits before anything is built, and return the line on which each key first stands."""
    lines: dict[str, int] = {}
    sizes: dict[str, int] = {}
    # For each open collection: its anchor, the count at its start, and, for a mapping, its keys and values so far.
    stack: list[tuple[str | None, int, list[Any] | None]] = []
    count = 0
    for event in yaml.parse(text, _Loader):
        line = event.start_mark.line + 1 if event.start_mark else 0
        if isinstance(event, yaml.CollectionEndEvent):
            anchor, start, _ = stack.pop()
            sizes[anchor or ""] = count - start
        elif isinstance(event, yaml.NodeEvent):
            if stack and (entries := stack[-1][2]) is not None:
                keys, position = entries
                if position % 2 == 0 and isinstance(event, yaml.ScalarEvent):
                    if event.value in keys:
                        raise InputError(
                            f"{source}, line {line}: {event.value}: repeats line {keys[event.value]}. Keep one of them."
                        )
                    keys[event.value] = line
                    lines.setdefault(event.value.lower(), line)
                entries[1] += 1
            if isinstance(event, yaml.CollectionStartEvent):
                sizes[event.anchor or ""] = MOST_VALUES + 1  # An alias inside its own anchor has no end.
                stack.append((event.anchor, count, [{}, 0] if isinstance(event, yaml.MappingStartEvent) else None))
            count += sizes.get(event.anchor or "", 1) if isinstance(event, yaml.AliasEvent) else 1
            if len(stack) > DEEPEST:
                raise InputError(f"{source}, line {line}: nested deeper than the limit of {DEEPEST}. Flatten it.")
            if count > MOST_VALUES:
                raise InputError(
                    f"{source}, line {line}: expands past the limit of {MOST_VALUES:,} values. Use fewer aliases."
                )
    return lines


def parse(text: str, source: str) -> tuple[Any, dict[str, int]]:
    """The document, and the first line of each key, in lower case."""
    text = _tidy(text)
    try:
        lines = _scan(text, source)
        return yaml.load(text, _Loader), lines
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(
            f"{source}{line}: not valid YAML: {error.problem}. Check brackets, colons, and that indents are alike."
        ) from None
    except (yaml.YAMLError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{source}: not valid YAML: {str(error).splitlines()[0]}.") from None


def assignments(texts: list[str], flag: str) -> dict[str, Any]:
    """KEY=VALUE arguments, each value read as YAML. A list needs no brackets: method=db,gw."""
    result = {}
    for text in texts:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not equals or not key or not value:
            raise InputError(f"{flag} {text}: write KEY=VALUE, such as {flag} steps=200.")
        if key in result:
            raise InputError(f"{flag}: {key}: is given twice. Keep one of them.")
        is_bare_list = "," in value and not value.startswith(("[", "{", "'", '"')) and key.lower() != "references"
        if key.lower() in _NAMES:
            result[key] = _as_written(value)
            continue
        result[key] = parse(f"[{value}]" if is_bare_list else value, f"{flag} {key}")[0]
    return result
