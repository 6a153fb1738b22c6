"""A study, which is handed to reviewers, keeps only the digest of a file that may hold a secret. All are made up."""

import hashlib

import pytest

from dbpinn_core.plugins.loading import load_catalog
from sweeps.record.plugin_copies import copies_in, store_copies

KEY = "made-up-4711"


def copied(lab, name, text, mode=0o644):
    lab.write(name, text).chmod(mode)
    lab.plugin(f"import {name[:-3]}" if name.endswith(".py") else f"open({name!r}).read()")
    (lab.folder / "plug.py").chmod(0o644)
    store_copies(load_catalog(["plug.py"]), lab.study)
    return {path.name: path for path in lab.study.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("name", "text", "mode"),
    [
        (".env", f"LAB={KEY}", 0o644),
        (".config/lab.txt", "4711", 0o644),
        ("../login.txt", "4711", 0o644),
        ("pin.txt", "4711", 0o600),
        ("config.json", f'{{"rate": 0.1, "api_key": "{KEY}"}}', 0o644),
        ("config.yaml", f"rate: 0.1\nstore: postgresql://lab:{KEY}@db.invalid", 0o644),
        ("tracker.txt", KEY, 0o644),
        ("tracker.ini", "port = 80\nid = madeup4711madeup4711", 0o644),
        ("local_settings.py", f"PASSWORD = '{KEY}'", 0o644),
    ],
)
def test_only_the_digest_of_a_secret_file_is_kept(name, text, mode, lab):
    assert set(copied(lab, name, text, mode)) == {"plug.py", "copy.json"}
    (copy,) = copies_in(lab.study)
    assert copy.withheld == {name: hashlib.sha256(text.encode()).hexdigest()[:16]}


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("data/table.csv", "x,thermal_conductivity\n0.5,1.25e-05\n"),
        ("config.json", '{"rate": 0.1, "activation": "tanh"}'),
        ("helper.py", "import os\nkey = 'residual'\ntoken = os.environ.get('LAB_TOKEN')"),
    ],
)
def test_data_and_code_are_copied_with_their_modes(name, text, lab):
    copy = copied(lab, name, text, 0o664)[name.rpartition("/")[2]]
    assert copy.read_text() == text
    assert copy.stat().st_mode & 0o777 == 0o664


def test_a_trial_s_study_holds_no_key_that_its_plug_in_or_its_program_read(lab):
    lab.write(".env", f"LAB={KEY}")
    lab.script()
    lab.program("open('log.txt', 'w').write(open('.env').read())\nanswer(0.1)")
    with (lab.folder / "plug.py").open("a") as plugin:
        plugin.write("open('.env').read()\n")
    first = lab.train()
    assert not [path for path in lab.study.rglob("*") if path.is_file() and KEY.encode() in path.read_bytes()]
    with (lab.folder / "plug.py").open("a") as plugin:
        plugin.write("# A comment makes no new trial.\n")
    assert lab.train()["run_id"] == first["run_id"]
