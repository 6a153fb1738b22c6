"""The complex Ginzburg-Landau equation, in which a spiral grows."""

from sympy import Abs, Eq, I, exp

from dbpinn_core import Problem, coordinates, field, laplacian, on, periodic
from dbpinn_core.problems.references.ginzburg_landau import reference

x, y, t = coordinates(x=(-1, 1), y=(-1, 1), t=(0, 1))
A = field("A", x, y, t, complex=True)

ginzburg_landau = Problem(
    equations=[Eq(A.diff(t), 0.004 * laplacian(A) + 10 * A - 10 * (1 + 1.5 * I) * Abs(A) ** 2 * A)],
    conditions={
        "bc": [periodic(x, A, A.diff(x)), periodic(y, A, A.diff(y))],
        "ic": on(t=0).holds(Eq(A, (10 * y + 10 * I * x) * exp(-25 * (x**2 + y**2)))),
    },
    reference=reference,
)
