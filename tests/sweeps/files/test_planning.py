"""From sweep files and presets to trials."""

import csv
import json

import jsonschema
import pytest

import dbpinn
from dbpinn import InputError
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.problems.suites import SUITES
from dbpinn_core.training.trainer import Trainer
from sweeps.files.reading import PRESETS
from sweeps.files.schema import sweep_schema
from sweeps.files.yaml_text import parse
from sweeps.planning.cells import in_running_order
from sweeps.run.request import plan_sweep
from tests.helpers import CPU, EXAMPLES, METHODS, TINY, outside_file, trained

STUDY = """name: study
seeds: 2
grid:
  problem: klein_gordon
  method: [equal, gw, db, db_ema]
  statistic: [mean, std]
  alpha: [0.5, 1e-2]
set:
  lr: 1e-3
"""


def ids(source, overrides=None, only=None):
    return {trial.id for trial in plan_sweep(source, overrides, only).trials}


def test_the_paper_preset_has_the_published_cells(cli):
    listing = json.loads(cli("sweep", "paper", "--dry-run", "--json").out)
    assert (listing["trials"], len(listing["cells"]), listing["done"]) == (690, 69, 0)
    ours = {
        (c["problem"], c["method"], c["statistic"] or "", str(c["alpha"]) * (c["method"] == "db_ema"))
        for c in listing["cells"]
    }
    with outside_file("published.csv").open() as file:
        assert ours == {(r["problem"], r["method"], r["statistic"], r["alpha"]) for r in csv.DictReader(file)}


def test_overlapping_presets_share_their_trials():
    parts = [ids(name) for name in ("table-1", "table-2", "table-3", "supplement")]
    assert list(map(len, parts)) == [270, 90, 120, 270] and set.union(*parts) == ids("paper")
    assert ids("quickstart") < ids("paper-fast") == ids("paper", {"recipe": "fast"})
    assert ids("paper", None, {"problem": "wave"}) == ids("table-1", {"problem": "wave"})
    assert {trial.settings.method for trial in plan_sweep("all-methods", None, None).trials} == set(METHODS)
    assert [len(ids(name)) for name in ("precise", "best", "hard", "optimizers")] == [18, 18, 15, 72]


@pytest.mark.parametrize("preset", ["paper", "paper-fast"])
@pytest.mark.parametrize("problem", SUITES["paper"])
def test_every_cell_runs_through_every_stage(preset, problem):
    changes = (
        TINY
        | {"steps": 3, "stages.1.steps": 2, "seeds": 1, "update_every": 2}
        | ({"batch": 16} if "fast" in preset else {})
    )
    for trial in plan_sweep(preset, changes, {"problem": problem}).trials:
        result = trained(Trainer(trial.settings, Catalog(), CPU)).result()
        assert result.status == "finished"
        assert [s["optimizer"] for s in result.stages] == [s.optimizer for s in trial.cell.settings.stages]


def test_an_axis_that_a_method_lacks_does_not_multiply_it(tmp_path):
    (tmp_path / "a.yaml").write_text(STUDY)
    plan = plan_sweep(tmp_path / "a.yaml", None, None)
    assert len(plan.trials) == 2 * (1 + 4 + 2 + 4)
    assert {trial.settings.stages[0].lr for trial in plan.trials} == {0.001}
    assert len({trial.cell.context for trial in plan.trials}) == 1


def test_a_setting_at_its_default_changes_no_identity():
    assert ids("quickstart", {"fourier_features": 0, "noise": 0.5, "gain": 1, "steps": 3000.0}) == ids("quickstart")
    assert not ids("quickstart", {"fourier_features": 1}) & ids("quickstart")


@pytest.mark.parametrize(
    "content",
    [
        *(STUDY.encode(encoding) for encoding in ("utf-8-sig", "utf-16")),
        ("# café\n" + STUDY).encode("cp1252"),
        ("% a title\n\n" + STUDY).encode(),
        *(
            STUDY.replace(a, b).encode()
            for a, b in [("\n", "\r\n"), ("  ", "\t"), (": ", ":\t"), ("1e-2", "0.010"), ("\n", " \n\n")]
        ),
        STUDY.upper().encode(),
    ],
)
def test_however_it_was_saved_a_sweep_file_gives_the_same_trials(content, tmp_path):
    (tmp_path / "a.yaml").write_text(STUDY)
    (tmp_path / "b.yaml").write_bytes(content)
    assert ids(tmp_path / "b.yaml") == ids(tmp_path / "a.yaml")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seeds:", "seads:", "line 2: seads: unknown key 'seads'. Did you mean 'seeds'?"),
        ("lr:", "stepz:", "line 9: stepz: unknown key 'stepz'. Did you mean 'steps'?"),
        ("set:", "seeds: 3\nset:", "line 8: seeds: repeats line 2"),
        ("lr: 1e-3", "alpha: 0.1", "alpha: is given twice"),
        (
            "klein_gordon",
            "klein_gordan",
            "line 4: problem: unknown problem 'klein_gordan'. Did you mean 'klein_gordon'?",
        ),
        ("db_ema]", "dbema]", "Did you mean 'db_ema'?"),
        ("std]", "sdt]", "line 6: statistic: 'sdt' is not allowed: use a value that is 'mean', 'std' or 'kurtosis'"),
        ("0.5,", "5,", "line 7: alpha: 5 is not allowed: use a value that is less than or equal to 1"),
        ("1e-3", "0,001", "line 9: lr: '0,001' is not allowed"),
        ("1e-3", ".nan", "lr: nan is not allowed"),
        ("1e-3", "true", "lr: true is not allowed"),
        ("seeds: 2", "seeds: 0", "line 2: seeds: 0 is not allowed"),
        ("seeds: 2", "seeds: 999999", "the limit of 1,000,000"),
        ("[mean, std]", "[]", "empty list"),
        ("[mean, std]", "[mean, std", "not valid YAML"),
        ("lr: 1e-3", "parameters: {Re: 4}", "unknown parameter 'Re'"),
        ("lr: 1e-3", "lr: !!python/object/apply:os.getcwd []", "not valid YAML"),
        ("lr: 1e-3", "lr: " + "[" * 99 + "]" * 99, "nested deeper"),
        ("lr: 1e-3", "lr: &a [*a]", "expands past"),
        (
            "lr: 1e-3",
            "a0: &a0 [1]\n" + "".join(f"  a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(12)),
            "expands past",
        ),
        (
            "lr: 1e-3",
            "optimizer: gauss_newton\n  width: 4000\n  batch: null\n  interior_points: 999999",
            "Lower `batch`",
        ),
        ("name: study", "format: 2", "Upgrade dbpinn"),
        *(
            ("name: study", f"name: '{name}'", "is not allowed")
            for name in ("<b>x", "50%_a&b", "$x", "a|b", "=1+1", "../up")
        ),
    ],
    ids=lambda value: value[:20],
)
def test_bad_input_exits_2_and_names_file_key_and_mend(old, new, message, cli, tmp_path):
    (tmp_path / "a.yaml").write_text(STUDY.replace(old, new))
    done = cli("sweep", "a.yaml")
    assert (
        done.code == 2 and done.err.startswith("Error: a.yaml") and message in done.err and "Traceback" not in done.err
    )
    assert [path.name for path in tmp_path.iterdir()] == ["a.yaml"]


def test_fixed_weights_must_name_real_terms():
    with pytest.raises(InputError, match=r"unknown term 'bcs'\. Did you mean 'bc'"):
        plan_sweep("quickstart", {"method": "fixed", "weights": {"bcs": 2}}, None)


def test_the_schema_takes_good_files_and_no_slips():
    schema = sweep_schema(Catalog())
    for path in [*PRESETS.values(), *EXAMPLES.glob("*.yaml")]:
        jsonschema.validate(parse(path.read_text(), "")[0], schema)
    for old, new in (("lr:", "lrr:"), ("std", "sdt"), ("0.5", "5")):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(parse(STUDY.replace(old, new), "")[0], schema)


def test_an_estimate_grows_with_the_work_and_creates_nothing(tmp_path):
    short, long = (
        dbpinn.dry_run("quickstart", out=tmp_path / "s", set={"steps": n}, estimate=True)["estimate"]
        for n in (1000, 10**7)
    )
    assert long["trial_hours"] > 100 * short["trial_hours"] > 0 and long["peak_gb"] > 0.2
    assert not (tmp_path / "s").exists()


def test_whole_seeds_run_first_and_within_a_seed_the_longest_trials():
    trials = plan_sweep({"problem": "wave", "steps": [10, 1000], "seeds": 2}, None, None).trials
    assert [(t.seed, t.settings.steps) for t in in_running_order(trials)] == [(0, 1000), (0, 10), (1, 1000), (1, 10)]
