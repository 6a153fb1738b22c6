"""A fit's figures as text that can be pasted."""

import math
from collections.abc import Mapping
from typing import Any

from dbpinn.columns import aligned
from sweeps.record.columns import outcome_from_columns

_WEAKEST_CORRELATION = 0.1


def _rounded(value: float, error: float) -> str:
    """To the second digit of its error."""
    digits = 2 + math.floor(math.log10(abs(value) or error)) - math.floor(math.log10(error)) if error else 8
    return f"{float(f'{value:.{min(max(digits, 1), 12)}g}'):.12g}"


def correlations(row: Mapping[str, Any]) -> dict[str, dict[str, float]]:
    """By one unknown and then by the other, in both orders."""
    found: dict[str, dict[str, float]] = {}
    for pair, value in outcome_from_columns(row).by_name("correlation").items():
        first, second = pair.split(".", 1)
        found.setdefault(first, {})[second] = found.setdefault(second, {})[first] = value
    return found


def _unknown(row: Mapping[str, Any], name: str, value: float) -> tuple[str, str, str]:
    if (error := row.get(f"standard_error.{name}")) is not None:
        low, high = (_rounded(row[f"interval_{end}.{name}"], error) for end in ("low", "high"))
        return name, f"{_rounded(value, error)} ± {_rounded(error, error)}", f"{low} to {high}"
    reasons = {"undetermined": "undetermined", "at_bound": "at a bound"}
    outcome = outcome_from_columns(row)
    reason = next(
        (words for figure, words in reasons.items() if name in outcome.by_name(figure)),
        "no error bar",
    )
    return name, f"{value:.6g} ({reason})", "–"


def fit_lines(row: Mapping[str, Any]) -> list[str]:
    constants = outcome_from_columns(row).by_name("identified")
    unknowns = [_unknown(row, name, value) for name, value in constants.items()]
    lines = ["", *aligned([("Unknown", "Value ± standard error", "95% interval"), *unknowns]), ""] if unknowns else []
    for pair, value in sorted(outcome_from_columns(row).by_name("correlation").items(), key=lambda item: -abs(item[1])):
        if abs(value) >= _WEAKEST_CORRELATION:
            lines.append(f"Correlation of {pair.replace('.', ' and ', 1)}: {value:+.3f}")
    freedom = f"{row['degrees_of_freedom']:.4g} degrees of freedom"
    if "chi_squared" in row:
        lines.append(f"χ² = {row['chi_squared']:.4g} for {freedom}.")
    else:
        levels = ", ".join(
            f"{level:.3g} in {name}" for name, level in outcome_from_columns(row).by_name("noise_level").items()
        )
        lines.append(f"Noise, estimated from the misfits: {levels} ({freedom}).")
    fields = [
        f"{name} {error:.1e}"
        for name, error in outcome_from_columns(row).by_name("estimated_error").items()
        if name not in constants
    ]
    return [*lines, f"Relative error with the noise: {', '.join(fields)}."]
