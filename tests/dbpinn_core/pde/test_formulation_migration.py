"""A formulation from an older model file, whose expressions still hold their parameters."""

import json

from sympy import Eq, Float

from dbpinn_core import Problem, coordinates, field, on, parameter
from dbpinn_core.pde.binding.bound import bind
from dbpinn_core.pde.formulation.formulation import Formulation
from dbpinn_core.pde.formulation.migration import migrate_formulation
from dbpinn_core.pde.formulation.storage import decode_formulation, encode_formulation
from dbpinn_core.symbolic.encoding import encode


def test_its_parameters_get_their_stored_values():
    x, k = coordinates(x=(0, 1)), parameter("k", 1)
    u = field("u", x)
    problem = Problem(equations=[Eq(u.diff(x), k * u)], conditions={"start": on(x=0).holds(Eq(u, 1))})
    today = encode_formulation(Formulation.as_written(bind(problem)))
    older = {key: today[key] for key in ("region", "quantities", "fields", "unknowns", "singular")}
    older |= {"residuals": [encode(problem.residuals[0])], "constants": [[encode(k), encode(Float(3))]]}
    formulation = decode_formulation(migrate_formulation(json.loads(json.dumps(older))))
    assert formulation.residuals == (u.diff(x) - 3.0 * u,)
