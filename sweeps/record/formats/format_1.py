"""The way from format 1, which the releases 0.1 to 0.4 wrote, to format 2."""

import json
import shlex
from collections import defaultdict
from collections.abc import Mapping
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dbpinn_core.scoring.result import SELF_REPORTED
from dbpinn_core.settings.recipes import RECIPES, recipe_settings
from sweeps.files.contenders import CONTENDER, Contender
from sweeps.files.yaml_text import assignments, parse
from sweeps.planning.cells import flat_settings, trial_identity
from sweeps.record.columns import FROM_RECIPE, SETUP, VERDICT_RULE, as_column_value, decoded
from sweeps.record.database import StoredRun
from sweeps.record.formats.migration import Document, Migration
from sweeps.record.formats.outdated import release_with_faults, why_outdated
from sweeps.record.outcome import OUTDATED
from sweeps.record.row import STUDY_ROLE, TUNING_ROLE
from sweeps.support.masking import masked
from sweeps.verdict.rule import MARGIN, Rule

if TYPE_CHECKING:
    import pandas as pd

_OPTIMIZERS_IN_FLOAT64 = {"gauss_newton", "fit", "ssbroyden"}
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
    if release_with_faults(status, version):
        settings = {key: decoded(text) for key, text in params.items()} | cell
        tags["dbpinn.outdated"] = why_outdated(status, version, settings, tags.get("dbpinn.stages", ""))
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
    outdated = why_outdated(its_result["status"], provenance.get("version.dbpinn"), settings, stages)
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
    if release_with_faults(status, version) and SELF_REPORTED not in line:
        settings = json.loads(line.get(SETUP, "{}")) | {"problem": line["problem"], "method": line["method"]}
        if why := why_outdated(status, version, settings, line.get("stages", "")):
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


TO_FORMAT_2 = Migration(
    run=_run_to_2,
    trial=_trial_to_2,
    result=_result_to_2,
    plan=_plan_to_2,
    plugin_copy=_plugin_copy_to_2,
    journal=_journal_to_2,
    export_line=_export_line_to_2,
    curves=_curves_to_2,
)
