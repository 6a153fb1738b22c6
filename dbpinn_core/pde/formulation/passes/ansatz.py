"""Put each field's ansatz in its place, with the network's part of it at a size of order one."""

from dataclasses import replace

import numpy as np
from sympy import Expr, Float

from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.formulation.formulation import Formulation
from dbpinn_core.pde.terms.hard_conditions import ansatz_of
from dbpinn_core.settings.trial import Settings
from dbpinn_core.symbolic.numeric import evaluate
from dbpinn_core.symbolic.slots import Slot, slopes
from dbpinn_core.symbolic.symbols import Field, is_trained


def _learned(field: Field, form: Expr, formulation: Formulation) -> Expr:
    """In G + F·N, N is sized so that F·N is as large as the field should vary. In any other form, N is of order one."""
    scales, region = formulation.scales, formulation.region
    centred, factor = field - scales.offset(Slot(field, ())), slopes(form)[Slot(field, ())]
    if is_trained(factor) or factor.free_symbols - set(region.coordinates):
        return centred / scales.size(field)
    values = evaluate([factor], region.coordinates, region.interior(256, "sobol", np.random.default_rng(0)))
    return centred / Float(np.abs(values).max())


def apply_ansatz(formulation: Formulation, problem: BoundProblem, settings: Settings) -> Formulation:
    forms = ansatz_of(problem, settings)
    learned = {field: _learned(field, form, formulation) for field, form in forms.items()}
    ansatz = tuple((field, form.xreplace(learned)) for field, form in forms.items())
    return formulation.with_chart(replace(formulation.chart, ansatz=ansatz))
