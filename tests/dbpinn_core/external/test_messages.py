"""What a user is told when outside code fails: the cause, and no secret."""

import pytest

from dbpinn import InputError
from dbpinn_core.support.private_files import secrets_in

SECRET = "made-up-0815"


@pytest.mark.parametrize(
    ("name", "text"),
    [
        (".env", "export WANDB={}\nlearning_rate=0.1"),
        (".netrc", "machine host login me password {}"),
        ("login.json", '{{"user":"me","word":"{}","learning_rate":1}}'),
        ("token", "{}\n"),
        ("config.yaml", "optimiser: learning_rate\napi_key: {}"),
        ("train.py", "os.environ['DB_PASSWORD'] = '{}'\nprint(learning_rate)"),
        ("run.sh", "upload --api-key {} learning_rate"),
    ],
)
def test_a_files_secret_is_found_and_its_names_are_not(name, text, tmp_path):
    (tmp_path / name).write_text(text.format(SECRET))
    found = secrets_in(tmp_path / name, tmp_path)
    assert SECRET in found
    assert "learning_rate" not in found


def test_a_crash_that_prints_secrets_leaves_none_in_the_study(lab, tmp_path_factory):
    login = tmp_path_factory.mktemp("home") / "service.json"
    login.write_text(f'{{"user": "me", "key": "{SECRET}-b"}}')
    lab.write(".env", f"SERVICE={SECRET}-a")
    lab.write("run.sh", f"set -x; . ./.env; cat {login}; echo no such mesh; exit 3")
    lab.script(start=("sh", "run.sh"))
    message = lab.train()["message"]
    assert "SERVICE=***" in message
    assert "no such mesh" in message
    assert not [file for file in lab.study.rglob("*") if file.is_file() and SECRET.encode() in file.read_bytes()]


def test_a_secret_at_the_start_of_the_shown_output_is_not_shown_in_part(lab):
    lab.write(".env", f"SERVICE={SECRET}")
    lab.script()
    lab.program("sys.exit(open('.env').read() + ' ' + 'x' * 1190)")
    assert "0815" not in lab.train()["message"]


def test_an_answer_without_a_header_is_told_which_it_needs(lab):
    lab.script()
    lab.program(r"open(sys.argv[2], 'w').write('0.5\n' * len(xs))")
    assert "needs a header with column names from: u, x." in lab.train()["message"]


def test_options_without_their_base_class_are_refused(lab):
    lab.plugin("""
        class Lab(dbpinn.Script):
            name, command = "lab", ["true", "{out}"]
            class Options:
                fast: bool = False
    """)
    with pytest.raises(InputError, match=r"Lab.Options needs a base class"):
        lab.train()
