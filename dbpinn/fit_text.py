"""A fit's constants and statistics, as text that can be pasted."""

import math

from dbpinn.columns import aligned
from sweeps.record.outcome import Outcome

_WEAKEST_CORRELATION = 0.1


def fit_lines(fit: Outcome) -> list[str]:
    """Return a table of the unknown constants, their strong correlations, the goodness of fit, and the errors."""
    constants = fit.by_name("identified")
    lines = []
    if constants:
        rows = [_row_of_constant(fit, name, value) for name, value in constants.items()]
        lines += ["", *aligned([("Unknown", "Value ± standard error", "95% interval"), *rows]), ""]
    for pair, value in sorted(fit.by_name("correlation").items(), key=lambda item: -abs(item[1])):
        if abs(value) >= _WEAKEST_CORRELATION:
            lines.append(f"Correlation of {pair.replace('.', ' and ', 1)}: {value:+.3f}")
    lines.append(_goodness_of_fit(fit))
    errors = [f"{name} {error:.1e}" for name, error in fit.by_name("estimated_error").items() if name not in constants]
    lines.append(f"Relative error with the noise: {', '.join(errors)}.")
    return lines


def _row_of_constant(fit: Outcome, name: str, value: float) -> tuple[str, str, str]:
    """Return its name, its value with its standard error or the reason why it has none, and its interval."""
    error = fit.metrics.get(f"standard_error.{name}")
    if error is not None:
        low = _rounded(fit.metrics[f"interval_low.{name}"], error)
        high = _rounded(fit.metrics[f"interval_high.{name}"], error)
        return name, f"{_rounded(value, error)} ± {_rounded(error, error)}", f"{low} to {high}"
    if name in fit.by_name("undetermined"):
        reason = "undetermined"
    elif name in fit.by_name("at_bound"):
        reason = "at a bound"
    else:
        reason = "no error bar"
    return name, f"{value:.6g} ({reason})", "–"


def _goodness_of_fit(fit: Outcome) -> str:
    """Return χ² if the noise was stated, and else the noise that the misfits show."""
    freedom = f"{fit.metrics['degrees_of_freedom']:.4g} degrees of freedom"
    if "chi_squared" in fit.metrics:
        return f"χ² = {fit.metrics['chi_squared']:.4g} for {freedom}."
    levels = ", ".join(f"{level:.3g} in {name}" for name, level in fit.by_name("noise_level").items())
    return f"Noise, estimated from the misfits: {levels} ({freedom})."


def _rounded(value: float, error: float) -> str:
    """Return a value to the second digit of its error."""
    digits = 8
    if error:
        digits = 2 + math.floor(math.log10(abs(value) or error)) - math.floor(math.log10(error))
    rounded = float(f"{value:.{min(max(digits, 1), 12)}g}")
    return f"{rounded:.12g}"
