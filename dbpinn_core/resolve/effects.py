"""Which settings have no effect on a trial. They make no new identity, and the user is told."""

from dbpinn_core.pde.binding.reference import coordinates_taken
from dbpinn_core.pde.formulation.hard_conditions import built_in
from dbpinn_core.pde.formulation.periodicity import periodic_axes
from dbpinn_core.pde.geometry.locations import Location
from dbpinn_core.pde.geometry.region import Region
from dbpinn_core.pde.scaling.layers import layered, walled_axes
from dbpinn_core.pde.statement.frequencies import waves_of
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.resolve.stages import has_a_rate
from dbpinn_core.settings.trial import Settings


def idle_settings(settings: Settings, catalog: Catalog) -> set[str]:
    """Those that are put back to their defaults, even where the recipe sets them."""
    problem, read_by_network = catalog.bound(settings), catalog.network(settings.network).reads
    scored = catalog.scored(settings)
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
        "test_points": scored.exact or coordinates_taken(scored),
        "statement": settings.statement != settings.problem,
        "hard_conditions": settings.hard_conditions and built_in(problem, settings),
    }
    changed = {key for key in has_effect if getattr(settings, key) != Settings.model_fields[key].default}
    return {key for key in changed if not has_effect[key]}


def _takes_many_points(location: Location, region: Region) -> bool:
    is_a_point = bool(location.fixed or location.periodic) and not location.shape and not location.dimension(region)
    return not is_a_point


def idle_when_asked(settings: Settings, catalog: Catalog) -> set[str]:
    """Those that keep the recipe's value, which identities have always held, whatever is asked for."""
    problem, has_reference = catalog.bound(settings), catalog.problem(settings.problem).has_reference
    region = problem.region
    locations = [location for part in problem.parts for location, _ in part.expressions() if location]
    sampled = [location for location in locations if _takes_many_points(location, region)]
    has_boundary_points = problem.interfaces.surfaces or any(not place.is_initial(region) for place in sampled)
    has_effect = {
        "initial_points": any(place.is_initial(region) for place in sampled),
        "boundary_points": has_boundary_points,
        "boundary_sampling": has_boundary_points,
        "hold_out": not problem.has_reference,
        "metrics": has_reference or any(catalog.is_users("metric", name) for name in settings.metrics),
        "tf32": settings.precision == "float32",
    }
    idle = {key for key, effect in has_effect.items() if not effect}
    for number, stage in enumerate(settings.stages):
        unread = catalog.optimizer(stage.optimizer).unread_options()
        may_read_any = catalog.is_users("optimizer", stage.optimizer)  # As it may have an option `decay` of its own.
        if has_a_rate(stage, catalog) and not may_read_any:
            unread = unread | catalog.find("schedule", stage.model_dump()["schedule"]).unread_options()
        idle |= {f"stages.{number}.{option}" for option in unread}
        if number == 0:
            idle |= unread
    return idle
