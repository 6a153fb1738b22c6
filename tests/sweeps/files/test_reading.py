"""Sweep files as people save them, and with their slips."""

import pytest

from sweeps.files.reading import load_sweep
from sweeps.files.yaml_text import assignments
from sweeps.run.request import plan_sweep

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


def ids(path):
    return {trial.id for trial in plan_sweep(path, None, None).trials}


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
        ("lr: 1e-3", "contender: gw+", "line 9: contender: 'gw+' cannot be read"),
        ("name: study", "settle: {against: gw+}", "cannot be read"),
        ("name: study", "format: 2", "Upgrade dbpinn"),
        *(
            ("name: study", f"name: '{name}'", "is not allowed")
            for name in ("<b>x", "50%_a&b", "$x", "a|b", "=1+1", "../up")
        ),
    ],
    ids=lambda value: value[:20],
)
def test_bad_input_exits_2_and_names_file_key_and_fix(old, new, message, cli, tmp_path):
    (tmp_path / "a.yaml").write_text(STUDY.replace(old, new))
    done = cli("sweep", "a.yaml")
    assert done.code == 2
    assert done.err.startswith("Error: a.yaml")
    assert message in done.err
    assert [path.name for path in tmp_path.iterdir()] == ["a.yaml"]


def test_a_name_that_looks_like_a_number_stays_a_name():
    assert assignments(["method=1e5,007", "lr=1e5"], "--only") == {"method": ["1e5", "007"], "lr": 1e5}


def test_the_paths_in_a_file_start_from_its_folder_and_those_of_set_do_not(tmp_path):
    (tmp_path / "a.yaml").write_text("plugins: own\\mine.py\nreferences: ref\ngrid: {init_from: m.pt}")
    sweep = load_sweep(tmp_path / "a.yaml")
    assert sweep.plugins == [str(tmp_path / "own" / "mine.py")]
    assert sweep.references == str(tmp_path / "ref")
    assert sweep.grids == [{"init_from": [str(tmp_path / "m.pt")]}]
    assert load_sweep(tmp_path / "a.yaml", {"init_from": "m.pt"}).grids == [{"init_from": "m.pt"}]
