"""Which settings have no effect on a trial. They are put back to their defaults, so that they make no new identity."""

from dbpinn_core.catalog.names import Catalog
from dbpinn_core.catalog.stages import has_a_rate
from dbpinn_core.pde.binding.reference import coordinates_taken
from dbpinn_core.pde.formulation.hard_conditions import built_in
from dbpinn_core.pde.formulation.periodicity import periodic_axes
from dbpinn_core.pde.scaling.layers import layered, walled_axes
from dbpinn_core.pde.statement.frequencies import waves_of
from dbpinn_core.settings.trial import Settings


def idle_settings(settings: Settings, catalog: Catalog) -> set[str]:
    problem, read_by_network = catalog.bound(settings), catalog.network(settings.network).reads
    has_effect = {
        "periodic_inputs": periodic_axes(problem, settings),
        "keep_zero": settings.scaling == "auto" or settings.windows != 1,
        "points_growth": settings.scaling == "auto" and len(problem.region.names) > 2,
        "data_frequencies": settings.data_frequencies and len(waves_of(problem)),
        "subtract_singular": problem.singular,
        "subtract_corners": settings.subtract_corners and problem.corners,
        "corner_modes": settings.corner_modes and problem.corner_modes,
        "stretch_layers": settings.stretch_layers and not settings.layer_thickness and layered(problem).layers,
        "layer_thickness": walled_axes(problem),
        "lr_factor": any(has_a_rate(stage, catalog) for stage in settings.stages),
        "window_tolerance": settings.windows == "auto",
        "early_effort": settings.windows != 1,
        "causality": problem.region.time is not None,
        "hold_out": problem.measurements,
        "observation_points": problem.draws_observations,
        "noise": problem.has_observations,
        "fourier_scale": settings.fourier_features,
        "activation": "activation" in read_by_network,
        "gain": "gain" in read_by_network,
        "test_points": problem.exact or coordinates_taken(problem),
        "hard_conditions": settings.hard_conditions and built_in(problem, settings),
    }
    changed = {key for key in has_effect if getattr(settings, key) != Settings.model_fields[key].default}
    return {key for key in changed if not has_effect[key]}
