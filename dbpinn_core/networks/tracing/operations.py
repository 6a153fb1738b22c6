"""What each of torch's operations means for a graph."""

import math
from collections.abc import Callable

from sympy import Expr

from dbpinn_core.derivatives import elementary as f
from dbpinn_core.derivatives.elementwise import exactly


class UntraceableError(Exception):
    """Its message says what the module does that a graph cannot hold."""


REARRANGING = {
    *("view", "_unsafe_view", "reshape", "t", "transpose", "permute", "expand", "squeeze", "unsqueeze", "repeat"),
    *("slice", "select", "narrow", "split", "split_with_sizes", "unbind", "index", "index_select", "diagonal"),
    *("cat", "stack", "flip", "roll", "slice_scatter", "select_scatter"),
    *("clone", "alias", "copy", "_to_copy", "lift_fresh"),
}
"""They move numbers and change none."""

FILLING = {
    *("zeros_like", "ones_like", "full_like", "empty_like", "fill", "zero"),
    *("new_zeros", "new_ones", "new_full", "new_empty"),
}
"""They take only the shape of their argument."""

_ROOT_HALF = exactly(math.sqrt(0.5))
_HALF_PI = exactly(math.pi / 2)


def _power(base: Expr, exponent: Expr) -> Expr:
    if not exponent.is_number:
        raise UntraceableError("takes a power whose exponent is a tensor")
    if exponent < 0:
        return _power(f.reciprocal(base), -exponent)
    if exponent.is_Integer:
        return base**exponent
    is_half = float(2 * exponent).is_integer()
    return f.sqrt(base) ** int(2 * exponent) if is_half else f.exp(exponent * f.log(base))


def _over(a: Expr, b: Expr) -> Expr:
    return a / b if b.is_number else a * f.reciprocal(b)


def _silu(z: Expr) -> Expr:
    return z * ((1 + f.tanh(z / 2)) / 2)


def _gelu(z: Expr, approximate: str = "none") -> Expr:
    if approximate == "tanh":
        return z * (1 + f.tanh(exactly(math.sqrt(2 / math.pi)) * (z + exactly(0.044715) * z**3))) / 2
    return z * (1 + f.erf(_ROOT_HALF * z)) / 2


def _relu(z: Expr) -> Expr:
    return z * f.step(z)


def _leaky_relu(z: Expr, slope: Expr = 0.01) -> Expr:
    z = f.itself(z)
    return _relu(z) + slope * z * (1 - f.step(z))


def _clamp(z: Expr, low: Expr | None = None, high: Expr | None = None) -> Expr:
    """Each of the three cases is switched on by a factor of 0 or 1, so that nothing cancels."""
    z = f.itself(z)
    if low is not None:
        z = f.itself(z * (1 - f.step(low - z)) + low * f.step(low - z))
    if high is not None:
        z = f.itself(z * (1 - f.step(z - high)) + high * f.step(z - high))
    return z


def _hardtanh(z: Expr, low: Expr = -1, high: Expr = 1) -> Expr:
    """Unlike a clamp, it has the slope 0 at its bounds."""
    z = f.itself(z)
    is_above_low, is_below_high = f.step(z - low), f.step(high - z)
    return z * is_above_low * is_below_high + f.itself(low * (1 - is_above_low)) + f.itself(high * (1 - is_below_high))


def _elu(z: Expr, alpha: Expr = 1, scale: Expr = 1, input_scale: Expr = 1) -> Expr:
    return scale * (_relu(z) + alpha * f.expm1(input_scale * z * (1 - f.step(z))))


FORMULAS: dict[str, Callable[..., Expr]] = {
    "add": lambda a, b, alpha=1: a + alpha * b,
    "sub": lambda a, b, alpha=1: a - alpha * b,
    "rsub": lambda a, b, alpha=1: b - alpha * a,
    "neg": lambda a: -a,
    "mul": lambda a, b: a * b,
    "div": _over,
    "addcmul": lambda a, b, c, value=1: a + value * b * c,
    "lerp": lambda a, b, weight: a + weight * (b - a),
    "pow": _power,
    "reciprocal": f.reciprocal,
    "sqrt": f.sqrt,
    "rsqrt": lambda z: f.reciprocal(f.sqrt(z)),
    "exp": f.exp,
    "expm1": f.expm1,
    "log": f.log,
    "log1p": f.log1p,
    "sin": f.sin,
    "cos": f.cos,
    "tan": lambda z: _over(f.sin(z), f.cos(z)),
    "atan": f.atan,
    "acos": f.acos,
    "asin": lambda z: _HALF_PI - f.acos(z),
    "sinh": lambda z: (f.expm1(z) - f.expm1(-z)) / 2,
    "cosh": lambda z: (f.exp(z) + f.exp(-z)) / 2,
    "tanh": f.tanh,
    "erf": f.erf,
    "sigmoid": f.sigmoid,
    "silu": _silu,
    "gelu": _gelu,
    "softplus": lambda z, beta=1, threshold=20: f.softplus(beta * z) / beta,
    "mish": lambda z: z * f.tanh(f.softplus(z)),
    "relu": _relu,
    "leaky_relu": _leaky_relu,
    "elu": _elu,
    "abs": lambda z: _relu(z) + _relu(-z),
    "clamp": _clamp,
    "clamp_min": _clamp,
    "clamp_max": lambda z, high: _clamp(z, None, high),
    "hardtanh": _hardtanh,
}
"""They act on each number on its own."""
