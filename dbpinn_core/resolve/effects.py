"""Which settings have no effect on a trial. They make no new id, and the user is told."""

from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.binding.reference import coordinates_taken
from dbpinn_core.pde.formulation.hard_conditions import built_in
from dbpinn_core.pde.formulation.periodicity import periodic_axes
from dbpinn_core.pde.geometry.locations import Location
from dbpinn_core.pde.scaling.layers import layered, walled_axes
from dbpinn_core.pde.statement.frequencies import waves_of
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.resolve.stages import has_a_rate, schedule_name
from dbpinn_core.settings.stages import Stage
from dbpinn_core.settings.trial import Settings


def ignored_settings(settings: Settings, catalog: Catalog) -> set[str]:
    """Return the settings that are off their defaults and cannot affect this trial.

    They go back to their defaults, also where it is the recipe that sets them.
    """
    problem = catalog.bound(settings)
    scored = catalog.scored(settings)
    read_by_network = catalog.network(settings.network).reads
    is_scaled = settings.scaling == "auto"
    is_marched = settings.windows != 1
    # Only the truth of each value counts. `settings.x and ...` skips symbolic work where the setting is off anyway.
    has_effect = {
        "periodic_inputs": periodic_axes(problem, settings),
        "keep_zero": is_scaled or is_marched,
        "points_growth": is_scaled and len(problem.region.names) > 2,
        "data_frequencies": settings.data_frequencies and len(waves_of(problem)),
        "subtract_singular": problem.singular,
        "subtract_corners": settings.subtract_corners and problem.corners,
        "corner_modes": settings.corner_modes and problem.corner_modes,
        "stretch_layers": settings.stretch_layers and not settings.layer_thickness and layered(problem).layers,
        "layer_thickness": walled_axes(problem),
        "lr_factor": any(has_a_rate(stage, catalog) for stage in settings.stages),
        "window_tolerance": settings.windows == "auto",
        "early_effort": is_marched,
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


def ignored_overrides(settings: Settings, catalog: Catalog) -> set[str]:
    """Return the keys whose overrides cannot affect this trial, whether or not they were given.

    Unlike those of `ignored_settings`, they keep the recipe's value, and not the default, so its id does not change.
    """
    problem = catalog.bound(settings)
    is_initial = [location.is_initial(problem.region) for location in _sampled_locations(problem)]
    has_boundary_points = bool(problem.interfaces.surfaces) or not all(is_initial)
    has_users_metric = any(catalog.is_users("metric", name) for name in settings.metrics)
    has_effect = {
        "initial_points": any(is_initial),
        "boundary_points": has_boundary_points,
        "boundary_sampling": has_boundary_points,
        "hold_out": not problem.has_reference,
        "metrics": catalog.problem(settings.problem).has_reference or has_users_metric,
        "tf32": settings.precision == "float32",
    }
    ignored = {key for key, effect in has_effect.items() if not effect}
    for number, stage in enumerate(settings.stages):
        unread = _unread_options(stage, catalog)
        ignored |= {f"stages.{number}.{option}" for option in unread}
        if number == 0:
            ignored |= unread
    return ignored


def _sampled_locations(problem: BoundProblem) -> list[Location]:
    """Return the locations of the problem's conditions, without those that are a single point."""
    locations = []
    for part in problem.parts:
        locations += [location for location, _ in part.expressions() if location]
    return [location for location in locations if not _is_a_point(location, problem)]


def _is_a_point(location: Location, problem: BoundProblem) -> bool:
    return bool(location.fixed or location.periodic) and not location.shape and not location.dimension(problem.region)


def _unread_options(stage: Stage, catalog: Catalog) -> set[str]:
    """Return the options of a stage that neither its optimiser nor its schedule reads."""
    unread = set(catalog.optimizer(stage.optimizer).unread_options())
    schedule = schedule_name(stage, catalog)
    # A user's optimiser may have an option `decay` of its own.
    if schedule and not catalog.is_users("optimizer", stage.optimizer):
        unread |= catalog.find("schedule", schedule).unread_options()
    return unread
