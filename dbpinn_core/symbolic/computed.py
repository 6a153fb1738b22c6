"""A SymPy node for a function that has no short formula, and whose values and derivatives come from NumPy."""

from sympy import Expr, S, Symbol, Tuple

from dbpinn_core.support.arrays import Array


class Computed(Expr):
    """Its `args` are: what defines the function, how often it is differentiated by each argument, and the arguments."""

    is_real, is_commutative, is_number = True, True, False

    orders = property(lambda self: self.args[1])
    arguments = property(lambda self: self.args[2:])

    def values(self, *arguments: Array) -> Array:
        """The function's derivative of these `orders`, at numbers."""
        raise NotImplementedError

    def _eval_derivative(self, symbol: Symbol) -> Expr:
        total = S.Zero
        for axis, argument in enumerate(self.arguments):
            orders = Tuple(*(order + int(i == axis) for i, order in enumerate(self.orders)))
            total += self.func(self.args[0], orders, *self.arguments) * argument.diff(symbol)
        return total

    def _eval_evalf(self, precision: int) -> None:
        """It has values only through `numeric.evaluate`."""
