"""From the settings that were asked for to a cell with its identity."""

from collections.abc import Mapping
from typing import Any

from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.plugins.registry import KINDS
from dbpinn_core.preflight.check import found_by_running
from dbpinn_core.resolve.identity import cell_identity
from dbpinn_core.resolve.resolve import Resolved, Resolver
from dbpinn_core.resolve.stages import expected_seconds
from dbpinn_core.settings.recipes import RECIPES, method_keys
from dbpinn_core.settings.trial import WITHOUT_A_TIME_LIMIT, Settings
from dbpinn_core.support.errors import SettingError
from dbpinn_core.support.hashing import digest
from dbpinn_core.support.inputs import Inputs
from sweeps.files.contenders import CONTENDER, settings_of, written
from sweeps.files.sweep_file import DEFAULT_METHOD
from sweeps.planning.cells import Cell, flat_settings
from sweeps.planning.solver_cells import solver_cell, stored_identity
from sweeps.support.masking import masked

_REMEMBERED = 256
_OF_THE_METHOD = {"method", "method_version", "options", "method_data"}
_LOWER_CASE_VALUES = (
    "statistic",
    "activation",
    "sampling",
    "boundary_sampling",
    "precision",
    "engine",
    "scaling",
)


def axis_of(key: str, values: Any) -> list[Any]:
    is_one_value = not isinstance(values, list | tuple) or (
        (key == "stages" and values and isinstance(values[0], Mapping)) or key == "metrics"
    )
    if not is_one_value and not values:
        raise SettingError(key, "is an empty list, which makes no trial. Give it a value.")
    return [values] if is_one_value else list(values)


class CellMaker:
    def __init__(self, catalog: Catalog) -> None:
        self._catalog, self.resolve = catalog, Resolver(catalog)
        self._resolved: dict[str, Resolved] = {}
        self._recipes: dict[tuple[str, ...], dict[str, Any]] = {}
        names = {kind: catalog.names(kind) for kind in ("problem", *KINDS)} | {"recipe": list(RECIPES)}
        self._spellings = {key: {n.lower(): n for n in known} | {n: n for n in known} for key, known in names.items()}

    def spelled(self, key: str, value: Any) -> Any:
        """A name in another letter case is the same name."""
        if not isinstance(value, str):
            return value
        known = self._spellings.get("problem" if key == "statement" else key, {})
        return value.lower() if key in _LOWER_CASE_VALUES else known.get(value) or known.get(value.lower(), value)

    def meant(self, key: str, values: Any) -> list[Any]:
        """One value or a list of them, with a suite's problems in place of its name."""
        listed = [
            each
            for value in axis_of(key, values)
            for each in (self._catalog.suite(value) if key == "problem" else [value])
        ]
        return [self.spelled(key, value) for value in listed]

    def resolved(self, asked: Mapping[str, Any]) -> Resolved:
        """The settings alone, for which no plug-in is run."""
        flat = {key: value for key, value in asked.items() if key != CONTENDER}
        if CONTENDER in asked:
            flat = {"method": DEFAULT_METHOD} | flat | settings_of(asked[CONTENDER])
        if (key := repr(flat)) not in self._resolved:
            if len(self._resolved) > _REMEMBERED:
                self._resolved.clear()
            self._resolved[key] = self.resolve.resolved({k: self.spelled(k, value) for k, value in flat.items()})
        return self._resolved[key]

    def __call__(self, asked: Mapping[str, Any], tuned: Mapping[str, Any] | None = None) -> Cell:
        """A contender's settings, and what was `tuned` for it, count as part of its method: it shares their context."""
        shared, tuned = {key: value for key, value in asked.items() if key != CONTENDER}, dict(tuned or {})
        if CONTENDER not in asked:
            return self._cell(shared | tuned)
        chosen = {key: self.spelled(key, value) for key, value in settings_of(asked[CONTENDER]).items()}
        cell = self._cell({"method": DEFAULT_METHOD} | shared | chosen | tuned, beside=shared)
        design = {key: v for key, v in chosen.items() if key not in {"method", "lr_factor", *cell.settings["options"]}}
        if not design or cell.settings.get("solver"):
            return cell
        plain = self._cell(shared | {"method": "equal"})
        variant = {CONTENDER: written(design)} | cell.variant
        variant |= {key: value for key, value in tuned.items() if key not in cell.settings["options"]}
        return cell.model_copy(update={"context": plain.context, "changes": plain.changes, "variant": masked(variant)})

    def _option_defaults(self, settings: Settings) -> dict[str, Any]:
        """Of its network and its sampler, whose names say enough where their options are not changed."""
        models = {kind: self._catalog.find(kind, getattr(settings, kind)).Options for kind in ("network", "sampler")}
        return {f"{kind}.{key}": f.default for kind, model in models.items() for key, f in model.model_fields.items()}

    def _identity(self, settings: Settings) -> dict[str, Any]:
        """With what only a rehearsal shows. What the method reads is kept apart, since its rivals share the rest."""
        identity = cell_identity(settings, self._catalog)
        found = shared = found_by_running(settings, self._catalog)
        if found.data and self._catalog.is_users("method", settings.method):
            shared = found_by_running(settings.model_copy(update={"method": "equal", "options": {}}), self._catalog)
        of_method = [content for path, content in found.data.items() if path not in shared.data]
        more = {"data": list(shared.data.values()), "method_data": of_method}
        identity |= {key: digests for key, digests in more.items() if digests}
        return identity | {"retraced": True} if found.is_retraced and settings.engine != "nested" else identity

    def _of_a_solver(self, settings: Settings, beside: Mapping[str, Any]) -> Cell:
        """It stands in the context of the methods that get the settings `beside`, and so is compared with them."""
        of_problem = found_by_running(settings, self._catalog).data
        identity = cell_identity(settings, self._catalog) | stored_identity(settings, self._catalog)
        program = digest(identity | {"data": list(of_problem.values())})
        cell_id, inputs = solver_cell(program, settings, self._catalog)
        context, changes, shared = digest([settings.problem, settings.recipe]), {}, {}
        if self._catalog.has_problem(settings.problem):
            plain = self._cell({**beside, "solver": None, "method": "equal"})
            context, changes, shared = plain.context, plain.changes, plain.settings
        fields = self._catalog.find("solver", settings.solver).Options.model_fields
        variant = {f"solver.{key}": v for key, v in settings.solver_options.items() if v != fields[key].default}
        for limit in WITHOUT_A_TIME_LIMIT:
            if getattr(settings, limit) != shared.get(limit):
                variant[limit] = getattr(settings, limit)
        return Cell(
            id=cell_id,
            inputs=inputs.joined(Inputs(read=of_problem)),
            context=context,
            settings=settings.model_dump(mode="json", exclude_defaults=True, exclude={"seed"}) | {"options": {}},
            stage_seconds=expected_seconds(settings, self._catalog),
            changes=changes,
            variant=variant,
        )

    def _cell(self, asked: Mapping[str, Any], beside: Mapping[str, Any] | None = None) -> Cell:
        settings, _, as_asked = self.resolved(asked)
        if settings.solver:
            return self._of_a_solver(settings, beside or asked)
        if as_asked != settings and self._catalog.is_stored(digest(self._identity(as_asked))):
            settings = as_asked  # An earlier release made a cell of its own for this, and its trials still count.
        identity, full = self._identity(settings), settings.model_dump(mode="json", exclude={"seed"})
        kind = settings.problem, settings.method, settings.recipe
        if kind not in self._recipes:
            plain = Resolver(self._catalog).unchecked(dict(zip(("problem", "method", "recipe"), kind, strict=True)))
            self._recipes[kind] = plain.model_dump(mode="json", exclude={"seed"})
        recipe = flat_settings(self._recipes[kind])
        defaults = self._option_defaults(settings)
        changed = {
            key: value
            for key, value in flat_settings(full).items()
            if key != "threads" and recipe.get(key, defaults.get(key)) != value
        }
        names = ["+".join(stage["optimizer"] for stage in s["stages"]) for s in (full, self._recipes[kind])]
        if names[0] != names[1] or ("stages" in asked and full["stages"] != self._recipes[kind]["stages"]):
            changed = {"optimizers": names[0]} | {k: v for k, v in changed.items() if not k.endswith("optimizer")}
        if settings.scaling == "none" or recipe["scaling"] == "none":
            changed.pop("points_growth", None)  # It only follows the change of `scaling`.
        of_method = {*settings.options, "lr_factor", *method_keys(settings.recipe, settings.problem)}
        return Cell(
            id=digest(identity),
            inputs=Inputs(read=found_by_running(settings, self._catalog).data),
            context=digest({k: v for k, v in identity.items() if k not in _OF_THE_METHOD | of_method}),
            settings=full,
            stage_seconds=expected_seconds(settings, self._catalog),
            changes={key: value for key, value in changed.items() if key not in of_method},
            variant={key: value for key, value in changed.items() if key in of_method - {"statistic", "alpha"}},
        )
