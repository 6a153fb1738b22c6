"""Bring stored data up to today's format. No other file knows an older one.

Each piece of a study carries its own format, and is upgraded in memory as it is read. Nothing is written back, so a
study may be read-only, or be opened by many commands at once. A newer format is refused.

To change what is stored, raise `STUDY_FORMAT`, and add a `Migration` with a step for each kind of piece that changes.
"""

import json
import re
import shlex
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dbpinn_core.scoring.result import SELF_REPORTED
from dbpinn_core.settings.recipes import RECIPES, recipe_settings
from dbpinn_core.support.errors import InputError
from sweeps.files.contenders import CONTENDER, Contender
from sweeps.files.yaml_text import assignments, parse
from sweeps.planning.cells import flat_settings, trial_identity
from sweeps.record import STUDY_FORMAT
from sweeps.record.columns import FROM_RECIPE, SETUP, VERDICT_RULE, as_column_value, decoded
from sweeps.record.database import StoredRun
from sweeps.record.outcome import DONE, OUTDATED
from sweeps.record.row import STUDY_ROLE, TUNING_ROLE
from sweeps.support.masking import masked
from sweeps.verdict.rule import MARGIN, Rule

if TYPE_CHECKING:
    import pandas as pd

Document = dict[str, Any]
"""The content of a JSON file, or a line of an export without its empty columns."""


def _unchanged(piece: Any, *context: Any) -> Any:
    return piece


@dataclass(frozen=True)
class Migration:
    """For each kind of piece, a function that returns it in the next format. It may change its argument."""

    run: Callable[[StoredRun], StoredRun] = _unchanged
    trial: Callable[[Document, Document], Document] = _unchanged
    """It gets trial.json, and result.json beside it."""
    result: Callable[[Document], Document] = _unchanged
    plan: Callable[[Document], Document] = _unchanged
    plugin_copy: Callable[[Document], Document] = _unchanged
    journal: Callable[[Any, Path], Document] = _unchanged
    """It gets a search's journal, and its path."""
    export_line: Callable[[Document], Document] = _unchanged
    curves: Callable[["pd.DataFrame", "pd.DataFrame"], "pd.DataFrame"] = _unchanged
    """It gets an export's curves, and the export."""


def check_format(found: int, where: object) -> None:
    """Refuse what a later release has stored."""
    if found > STUDY_FORMAT:
        raise InputError(
            f"{where} has format {found}, newer than this dbpinn's {STUDY_FORMAT}. Upgrade dbpinn; nothing was changed."
        )


def _migrations_from(found: int, where: object) -> list[Migration]:
    """Return the migrations that lead from this format to today's, in order."""
    check_format(found, where)
    return [MIGRATIONS[older] for older in range(max(found, 1), STUDY_FORMAT)]


def run(stored: StoredRun) -> StoredRun:
    """Return an MLflow run with today's tags and parameters."""
    for migration in _migrations_from(int(stored.tags["dbpinn.format"]), f"the run {stored.run_id}"):
        stored = migration.run(stored)
    return stored


def trial(about: Document, its_result: Document) -> Document:
    """Return today's trial.json."""
    for migration in _migrations_from(about["format"], "a trial"):
        about = migration.trial(about, its_result)
    return about | {"format": STUDY_FORMAT}


def result(document: Document) -> Document:
    """Return today's result.json."""
    for migration in _migrations_from(document.get("format", 1), "a result"):
        document = migration.result(document)
    return document | {"format": STUDY_FORMAT}


def plan(document: Document, where: object) -> Document:
    """Return today's form of what a sweep asked for."""
    for migration in _migrations_from(document["format"], where):
        document = migration.plan(document)
    return document | {"format": STUDY_FORMAT}


def plugin_copy(document: Document, where: object) -> Document:
    """Return today's description of a study's copy of a plug-in."""
    for migration in _migrations_from(document["format"], where):
        document = migration.plugin_copy(document)
    return document | {"format": STUDY_FORMAT}


def journal(path: Path) -> Document:
    """Return today's journal of a search, with its `points` and its `rungs`."""
    document = json.loads(path.read_bytes())
    for migration in _migrations_from(1 if isinstance(document, list) else document["format"], path):
        document = migration.journal(document, path)
    return dict(document, format=STUDY_FORMAT)


def export_line(line: Document, where: object) -> Document:
    """Return a line of an export with today's columns."""
    for migration in _migrations_from(int(line["format"]), where):
        line = migration.export_line(line)
    return line | {"format": STUDY_FORMAT}


def curves(table: "pd.DataFrame", found: int, export: "pd.DataFrame", where: object) -> "pd.DataFrame":
    """Return an export's curves, which have the format `found`, with today's columns."""
    for migration in _migrations_from(found, where):
        table = migration.curves(table, export)
    return table


# From format 1, which the releases 0.1 to 0.4 wrote.

_PROBLEMS_OF_0_1 = {"klein_gordon", "wave", "helmholtz", "allen_cahn", "burgers_inverse", "cavity"}
_PROBLEMS_OF_0_2 = _PROBLEMS_OF_0_1 | {
    "wave_1d", "heat_multiscale", "poisson_5d", "heat_5d", "poisson_inverse", "heat_inverse", "gray_scott",
    "kuramoto", "burgers_1d", "poisson_holes", "poisson_boltzmann", "heat_long", "smooth_lid", "back_step",
    "rod_si", "fick_inverse", "bent_plate", "stokes", "cylinder", "polar", "two_layers", "point_load", "half_line",
    "soliton", "square_well", "quench", "convection", "oscillator",
}  # fmt: skip
_PROBLEMS_OF_0_3 = _PROBLEMS_OF_0_2 | {"kdv", "ginzburg_landau", "cavity_1000"}
_NETWORKS_OF_0_3 = {"mlp", "modified_mlp", "piratenet", "kan", "enveloped"}
_OPTIMIZERS_OF_0_3 = {"adam", "soap", "lbfgs", "gauss_newton", "fit", "ssbroyden", "muon", "multiadam"}
_OPTIMIZERS_IN_FLOAT64 = {"gauss_newton", "fit", "ssbroyden"}
_METHODS_THAT_BALANCE_NO_TERMS = {"equal", "self_adaptive", "fixed", "rba", "causal", "brdr", "pseudo_time", "relative"}
_PROBLEMS_BY_RELEASE = {"0.1": _PROBLEMS_OF_0_1, "0.2": _PROBLEMS_OF_0_2, "0.3": _PROBLEMS_OF_0_3}
_NETWORKS_BY_RELEASE = {"0.1": {"mlp"}, "0.2": {"mlp"}, "0.3": _NETWORKS_OF_0_3, "0.4": _NETWORKS_OF_0_3}
"""What each release had built in. All else was a user's own."""
_RELEASES_WITH_FAULTS = ("0.1", "0.2", "0.3", "0.4")
"""Later releases fixed some of their results, and today's trials have the ids of the wrong ones."""
_RELEASE_BY_CHECKPOINT_FORMAT = {1: "0.3", 2: "0.4"}
_UNRECORDED_VERSION = "0.3"
"""Exports say which release wrote them only since 0.4."""
_LBFGS_END = re.compile(r"lbfgs: (\d+) steps, the (?:line search found no lower loss|loss changed by less)")
_STEPS_OF_A_STALL = 50
_SA_PINN_OF_0_2 = (
    "b12083a90bfe9fd7", "892d7a59d7ac6612", "185594521d3f7a4c", "00645fe8526f323c", "02eaf1a9a114d78f",
    "aae2fed26f1ddfcb",
)  # fmt: skip
_UNCERTAINTY_OF_0_2 = (
    "373100c74cb1728b", "0ed788215711f2f6", "314ce5999f15012b", "95c676988f2ed2f4", "b4fbf15a72c596ee",
    "fa719f1880576cc8",
)  # fmt: skip
_EARLIER_FORMS = {
    **dict.fromkeys(_SA_PINN_OF_0_2, '{"weigh_boundary": false, "weigh_observations": false}'),
    **dict.fromkeys(_UNCERTAINTY_OF_0_2, '{"log_variance": false}'),
}
"""By cell id, the forms of the learned baselines that were the recipe `paper`'s until 0.2, and are variants now."""


def _later_fix(release: str, settings: Mapping[str, Any]) -> str:
    """Return what has been fixed since a release that may touch a trial with these flat settings, or an empty text."""
    has_own_network = settings.get("network", "mlp") not in _NETWORKS_BY_RELEASE[release]
    if release == "0.4":
        balances_terms = settings["method"] not in _METHODS_THAT_BALANCE_NO_TERMS
        return "the weights of terms that your own network meets" if has_own_network and balances_terms else ""
    problems = {settings["problem"], settings.get("statement") or settings["problem"]}
    optimizers = {value for key, value in settings.items() if re.fullmatch(r"(stages\.\d+\.)?optimizer", key)}
    if problems - _PROBLEMS_BY_RELEASE[release]:
        return "how your own problems are trained and scored"
    if has_own_network:
        return "how your own networks are traced"
    if any(not name.startswith("torch.") for name in optimizers - _OPTIMIZERS_OF_0_3):
        return "how your own optimisers are scored"
    return ""


def _has_stalled(settings: Mapping[str, Any], stages: str) -> bool:
    """Return whether L-BFGS ended at once on the rounding of float32. It now goes on in float64."""
    has_ended_at_once = any(int(steps) <= _STEPS_OF_A_STALL for steps in _LBFGS_END.findall(stages))
    return has_ended_at_once and settings.get("precision") != "float64"


def _release_with_faults(status: str, version: str | None) -> str | None:
    """Return the release that gave a result, such as "0.3". None if there is no result, or no fix has come since."""
    release = ".".join((version or _UNRECORDED_VERSION).split(".")[:2])
    return release if status in DONE and release in _RELEASES_WITH_FAULTS else None


def _why_outdated(status: str, version: str | None, settings: Mapping[str, Any], stages: str) -> str:
    """Return why today's code may not give a stored result, or an empty text if it would."""
    release = _release_with_faults(status, version)
    if release is None:
        return ""
    has_stalled = release != "0.4" and status == "finished" and _has_stalled(settings, stages)
    fix = "an L-BFGS that stalls on rounding" if has_stalled else _later_fix(release, settings)
    return fix and f"it {status} under dbpinn {version or 'before 0.4'}, and a later release fixed {fix}"


def is_outdated_checkpoint(checkpoint_format: int, settings: Mapping[str, Any]) -> bool:
    """Return whether a trial with these flat settings must start again, since a fix may have touched its steps."""
    release = _RELEASE_BY_CHECKPOINT_FORMAT.get(checkpoint_format)
    return bool(release and _later_fix(release, settings))


def _knows_its_setup(settings: Mapping[str, Any]) -> bool:
    """Exports had no settings before 0.4, and so neither have the runs that were copied from them."""
    return "optimizer" in settings or "solver" in settings


def _setup_from_the_recipe(cell: Mapping[str, Any]) -> dict[str, Any]:
    """Return a cell's flat settings as far as they follow from its columns and today's recipe."""
    changes, variant = json.loads(cell["changes"]), json.loads(cell["variant"])
    design = dict(Contender.parse(variant.pop(CONTENDER)).settings) if CONTENDER in variant else {}
    of_recipe: dict[str, Any] = {}
    if cell["recipe"] in RECIPES:
        nested = recipe_settings(cell["recipe"], cell["problem"], cell["method"])
        if "optimizers" in changes:
            nested["stages"] = _stages_with(changes.pop("optimizers").split("+"), nested["stages"])
        if any(stage.get("optimizer") in _OPTIMIZERS_IN_FLOAT64 for stage in nested["stages"]):
            nested["precision"] = "float64"
        of_recipe = flat_settings(nested)
    return {**of_recipe, **changes, **design, **variant, FROM_RECIPE: True}


def _stages_with(optimizers: list[str], stages: list[Document]) -> list[Document]:
    pairs = zip_longest(optimizers, stages[: len(optimizers)])
    return [(stage or {}) | {"optimizer": optimizer} for optimizer, stage in pairs]


def _cell_to_2(cell: Document) -> Document:
    """Return a cell's columns with the variant that it is today."""
    return cell | {"variant": _EARLIER_FORMS.get(cell["cell_id"], cell["variant"])}


def _run_to_2(stored: StoredRun) -> StoredRun:
    """Mask the secrets that were kept until 0.4, fill in the settings, and mark an outdated result."""
    cell = _cell_to_2(masked(json.loads(stored.tags["dbpinn.cell"])))
    params = masked(stored.params)
    if not _knows_its_setup(params) and stored.status != "RUNNING":
        setup = _setup_from_the_recipe(cell)
        params = {key: str(as_column_value(value)) for key, value in setup.items() if value is not None} | params
    tags = stored.tags | {"dbpinn.cell": json.dumps(cell)}
    status, version = tags["dbpinn.status"], tags.get("dbpinn.version.dbpinn")
    if _release_with_faults(status, version):
        settings = {key: decoded(text) for key, text in params.items()} | cell
        tags["dbpinn.outdated"] = _why_outdated(status, version, settings, tags.get("dbpinn.stages", ""))
    return stored._replace(tags=tags, params=params)


def _trial_to_2(about: Document, its_result: Document) -> Document:
    """As for a run, of which this is the copy on disk."""
    cell, provenance = about["cell"], its_result.get("provenance", {})
    if cell["id"] in _EARLIER_FORMS:
        cell["variant"] = json.loads(_EARLIER_FORMS[cell["id"]])
    if not _knows_its_setup(flat_settings(cell["settings"])):
        columns = cell["settings"] | {"changes": json.dumps(cell["changes"]), "variant": json.dumps(cell["variant"])}
        cell["settings"] = _setup_from_the_recipe(columns) | cell["settings"]
    stages = provenance.get("stages", "")
    if "windows_used" not in its_result.get("figures", {}):
        stages += "; ".join("{optimizer}: {steps} steps, {reason}".format(**s) for s in its_result.get("stages", []))
    settings = flat_settings(cell["settings"])
    outdated = _why_outdated(its_result["status"], provenance.get("version.dbpinn"), settings, stages)
    return {"equations": [], "plugins": []} | about | {"outdated": outdated}


def _result_to_2(document: Document) -> Document:
    """Add the curve `l2re`. Where there was a reference, the curve `error` showed it."""
    stored_curves = document.get("curves", {})
    if "l2re" in document.get("figures", {}) and "error" in stored_curves:
        stored_curves.setdefault("l2re", stored_curves["error"])
    return document


def _curves_to_2(table: "pd.DataFrame", export: "pd.DataFrame") -> "pd.DataFrame":
    """As for a result."""
    if "error" not in table:
        return table
    l2re = table["error"].where(table["run_id"].isin(export.loc[export["l2re"].notna(), "run_id"]))
    return table.assign(l2re=table["l2re"].fillna(l2re) if "l2re" in table else l2re)


def verdict_rule(text: str) -> str:
    """Return today's text of the column `VERDICT_RULE`. A user's frame may hold an old one, whatever its format.

    Until 0.4 a comparison could stop after any seed, and did not mark its entries.
    """
    stored = json.loads(text)
    if "early_looks" in stored:
        return text
    return Rule(stored["margin"] or MARGIN, stored["questions"], early_looks=None).recorded(is_entry=False)


def _export_line_to_2(line: Document) -> Document:
    """As for a run. An outdated line has that status, and its message says why."""
    line = _cell_to_2(line)
    if VERDICT_RULE in line:
        line[VERDICT_RULE] = verdict_rule(line[VERDICT_RULE])
    if SETUP not in line and line["status"] != "missing" and SELF_REPORTED not in line:
        line[SETUP] = json.dumps(_setup_from_the_recipe(line))
    status, version = line["status"], line.get("version.dbpinn")
    if status == OUTDATED:  # Only a finished trial whose L-BFGS had stalled was exported so.
        status = "finished"
    if _release_with_faults(status, version) and SELF_REPORTED not in line:
        settings = json.loads(line.get(SETUP, "{}")) | {"problem": line["problem"], "method": line["method"]}
        if why := _why_outdated(status, version, settings, line.get("stages", "")):
            line |= {"status": OUTDATED, "message": why}
    return line


def _request_in(command: str) -> Document:
    """Return what the last of these commands asked for."""
    last = command.splitlines()[-1]
    if last.startswith("dbpinn sweep"):
        source, *flags = shlex.split(last)[2:]
    else:  # A call from Python, with its flags in a comment.
        source, flags = "sweep", shlex.split(last.partition("#")[2])
    given: dict[str, list[str]] = {"--set": [], "--only": []}
    for flag, assignment in zip(flags[::2], flags[1::2], strict=True):
        given[flag].append(assignment)
    overrides, only = assignments(given["--set"], "--set"), assignments(given["--only"], "--only")
    return {"source": source, "overrides": overrides, "only": only}


def _plan_to_2(document: Document) -> Document:
    """Until 0.2 a plan had its command in place of a request, and only its sweep file named its plug-ins."""
    if "request" not in document:
        document["request"] = _request_in(document["command"])
    if document.get("plugins") is None:
        sweep_file = parse(document["file"], document["request"]["source"])[0] if document.get("file") else {}
        listed = {key.lower(): value for key, value in sweep_file.items()}.get("plugins") or []
        document["plugins"] = [[plugin] for plugin in ([listed] if isinstance(listed, str) else listed)]
    document["cells"] = [(_cell_to_2(cell), seeds) for cell, seeds in document.get("cells", [])]
    return document


def _plugin_copy_to_2(document: Document) -> Document:
    return document | {"data_digests": document.get("data_digests") or []}


def _journal_to_2(points: list[Document], path: Path) -> Document:
    """The journal was a list of points, with its rungs in a file beside it."""
    rungs_file = path.with_suffix(".rungs.json")
    return {"points": points, "rungs": json.loads(rungs_file.read_bytes()) if rungs_file.exists() else {}}


def roles_from_plans(plans: Mapping[str, Document]) -> dict[str, str]:
    """Return the role of any trial, by its id, for runs that have no file with it, as until 0.2.

    Where a sweep has tuned, every trial that no plan reports is taken to be of its tuning.
    """
    has_tuned = any(own["searches"] or own["comparisons"] or name.startswith("solve-") for name, own in plans.items())
    roles: dict[str, str] = defaultdict(lambda: TUNING_ROLE if has_tuned else STUDY_ROLE)
    for own in plans.values():
        for cell, seeds in own["cells"]:
            roles |= {trial_identity(cell["cell_id"], seed): STUDY_ROLE for seed in seeds}
    return roles


MIGRATIONS = {
    1: Migration(
        run=_run_to_2,
        trial=_trial_to_2,
        result=_result_to_2,
        plan=_plan_to_2,
        plugin_copy=_plugin_copy_to_2,
        journal=_journal_to_2,
        export_line=_export_line_to_2,
        curves=_curves_to_2,
    ),
}
"""By the format that each starts from."""
