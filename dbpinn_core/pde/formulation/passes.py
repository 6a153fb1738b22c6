"""The rewrites of a problem. `formulate.py` gives their order."""

from dataclasses import replace

import numpy as np
from sympy import Expr, Float

from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.formulation.by_construction import holds_by_construction
from dbpinn_core.pde.formulation.formulation import Formulation
from dbpinn_core.pde.formulation.hard_conditions import ansatz_of
from dbpinn_core.pde.formulation.periodicity import periodic_axes
from dbpinn_core.pde.formulation.scaled_variables import ScaledVariables
from dbpinn_core.pde.scaling.coordinate_map import UnitMap
from dbpinn_core.pde.scaling.finding import find_scales
from dbpinn_core.pde.scaling.layers import training_region
from dbpinn_core.pde.scaling.magnitudes import rms
from dbpinn_core.pde.scaling.scales import UNSCALED
from dbpinn_core.pde.singularities.far_field import decaying_fields
from dbpinn_core.settings.trial import Settings
from dbpinn_core.symbolic.numeric import evaluate
from dbpinn_core.symbolic.slots import Slot, slopes
from dbpinn_core.symbolic.symbols import Field, Unknown, is_trained


def stretch_layers(formulation: Formulation, problem: BoundProblem, settings: Settings) -> Formulation:
    """Stretch a coordinate where the equations make a thin layer at a face."""
    chart = formulation.chart
    return formulation.with_chart(replace(chart, map=replace(chart.map, region=training_region(problem, settings))))


def add_switches(formulation: Formulation, problem: BoundProblem, settings: Settings) -> Formulation:
    """Give the network an input for each side of an interface, so that its solution may have a kink there.

    Without scaling, only where the problem would be another one without them.
    """
    interfaces = problem.interfaces
    if not interfaces.essential and settings.scaling != "auto":
        return formulation
    return replace(formulation.with_switches(interfaces.switches), surfaces=interfaces.surfaces)


def drop_switches_in_time(formulation: Formulation, problem: BoundProblem, settings: Settings) -> Formulation:
    """When marching, a window ends wherever something switches in time. Such a switch then needs no input."""
    if settings.windows == 1:
        return formulation
    switches = formulation.chart.map.switches
    time_alone = {problem.region.time}
    surfaces = tuple(surface for surface in formulation.surfaces if surface.level.free_symbols != time_alone)
    formulation = formulation.with_switches([switch for switch in switches if switch.free_symbols != time_alone])
    return replace(formulation, surfaces=surfaces)


def subtract_sources(formulation: Formulation, problem: BoundProblem, settings: Settings) -> Formulation:
    """Take out what no smooth, bounded network can learn: point sources, and growth towards infinity."""
    return formulation.with_known_parts(problem.known_parts)


def subtract_corners(formulation: Formulation, problem: BoundProblem, settings: Settings) -> Formulation:
    """Take out the singular part at corners where the conditions disagree."""
    return formulation.with_known_parts(problem.corners) if settings.subtract_corners else formulation


def subtract_singular(formulation: Formulation, problem: BoundProblem, settings: Settings) -> Formulation:
    """Take out the closed form that the user gave as `singular`."""
    return formulation.with_known_parts(problem.singular) if settings.subtract_singular else formulation


def make_fields_decay(formulation: Formulation, problem: BoundProblem, settings: Settings) -> Formulation:
    """Make a field fall off where it is integrated out to infinity, so that the integral is finite."""
    return formulation.with_chart(replace(formulation.chart, decaying=decaying_fields(problem)))


def scale(formulation: Formulation, problem: BoundProblem, settings: Settings) -> Formulation:
    """Change to variables of order one.

    With `scaling: none` the sizes stay 1, and the user's own variables stay if they can express the problem.
    """
    if settings.scaling == "none" and not ansatz_of(problem, settings) and _plain_variables_serve(formulation, problem):
        return formulation
    chart = replace(formulation.chart, map=UnitMap(formulation.region, formulation.chart.map.switches))
    scales = find_scales(problem, chart.known) if settings.scaling == "auto" else UNSCALED
    if settings.keep_zero:
        scales = scales.unshifted(formulation.fields)
    return replace(formulation, whole=ScaledVariables(chart, scales, formulation.fields, formulation.unknowns))


def _plain_variables_serve(formulation: Formulation, problem: BoundProblem) -> bool:
    region = formulation.region
    return (
        not formulation.chart.map.switches
        and not problem.known_parts
        and all(field in problem.singular for field, _ in formulation.chart.known)
        and all(span.is_even for span in region.spans)
        and all(field.args == region.coordinates for field in formulation.fields)
        and all(unknown.bounds == (None, None) for unknown in formulation.unknowns)
    )


def add_corner_modes(formulation: Formulation, problem: BoundProblem, settings: Settings) -> Formulation:
    """Add the singular modes of the corners that point into the domain, each with an amplitude that is trained.

    At an amplitude of 1, a mode is as large as the fields are expected to be. So this comes after `scale`.
    """
    if not settings.corner_modes:
        return formulation
    region = problem.region
    points = region.interior(256, "sobol", np.random.default_rng(0))
    for number, mode in enumerate(problem.corner_modes):
        sizes = rms(evaluate(list(mode.shapes.values()), region.coordinates, points))
        largest = max(sizes / [formulation.scales.size(field) for field in mode.shapes])
        amplitude = Unknown(f"corner_mode.{number}", 0, None)
        parts = {field: amplitude * shape / Float(largest) for field, shape in mode.shapes.items()}
        formulation = formulation.with_known_parts(parts)
        whole = replace(formulation.whole, unknowns=(*formulation.unknowns, amplitude))
        formulation = replace(formulation, whole=whole)
    return formulation


def _learned(field: Field, form: Expr, formulation: Formulation) -> Expr:
    """In G + F·N, N is sized so that F·N is as large as the field should vary. In any other form, N is of order one."""
    scales, region = formulation.scales, formulation.region
    centred, factor = field - scales.offset(Slot(field, ())), slopes(form)[Slot(field, ())]
    if is_trained(factor) or factor.free_symbols - set(region.coordinates):
        return centred / scales.size(field)
    values = evaluate([factor], region.coordinates, region.interior(256, "sobol", np.random.default_rng(0)))
    return centred / Float(np.abs(values).max())


def apply_ansatz(formulation: Formulation, problem: BoundProblem, settings: Settings) -> Formulation:
    """Put each field's ansatz in its place, with the network's part of it at a size of order one."""
    forms = ansatz_of(problem, settings)
    learned = {field: _learned(field, form, formulation) for field, form in forms.items()}
    ansatz = tuple((field, form.xreplace(learned)) for field, form in forms.items())
    return formulation.with_chart(replace(formulation.chart, ansatz=ansatz))


def make_inputs_periodic(formulation: Formulation, problem: BoundProblem, settings: Settings) -> Formulation:
    """Let the network see a coordinate only through sines and cosines, where the solution joins up smoothly."""
    return replace(formulation, periodic=periodic_axes(problem, settings))


def drop_conditions_that_are_met(formulation: Formulation, problem: BoundProblem, settings: Settings) -> Formulation:
    """Take out of the loss what the passes before this one have built into the network."""
    met = [c for c in problem.located_conditions if holds_by_construction(c, formulation, problem, settings)]
    return replace(formulation, met=tuple(met))
