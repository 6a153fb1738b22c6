"""The manual's commands and snippets run, a page at a time, as a reader would type them.

A block whose first line is a comment such as `# heat.py` is also saved as that file.
"""

import re
import shlex
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
import typer

import dbpinn
from dbpinn.cli.main import app
from dbpinn.cli.options import parse_assignments
from tests.helpers import ROOT
from tests.manual.blocks import all_pages, blocks_of
from tests.manual.given import GIVEN
from tests.manual.tiny import make_tiny, short_range

ONLY_PARSED = {
    "--address": "it needs a cluster",
    "--slurm": "it needs Slurm",
    "--tracking-uri": "it needs an MLflow server",
    "dbpinn follow JOB": "it needs a job",
    "dbpinn stop JOB": "it needs a job",
    "dbpinn ui": "it serves until it is stopped",
    "references=PINNacle/ref": "it needs PINNacle's data",
}
"""A command that holds one of these is never run. It is parsed, and the names in it are looked up."""
OTHER_PROGRAMS = ("make", "python")
"""These are not run. A target of `make` and a script or module of `python` must exist."""
MAY_ANSWER_NO = ("dbpinn solve", "--entry")
"""These exit with 1 when the answer is no, which it may well be after a few steps of training."""
OUTPUT = ("text", "json")
"""Blocks in these languages show what is printed or written."""

QUICK_PAGES = ("docs/own-loop.md", "docs/own-method.md", "docs/own-problem.md")
COMMANDS = typer.main.get_command(app).commands


def pages_with_code():
    for page in all_pages():
        if any(block.language not in OUTPUT for block in blocks_of(page)):
            yield pytest.param(page, marks=() if page in QUICK_PAGES else pytest.mark.slow)


def all_commands():
    """Return each command of each page, as a list of words."""
    commands = []
    for page in all_pages():
        for block in blocks_of(page):
            if block.language == "sh":
                commands += block.commands
    return commands


def holds_any(words, texts):
    return any(text in " ".join(words) for text in texts)


def parsed(words):
    """Return a command's arguments by their names, as the real parser reads them."""
    _, name, *arguments = words
    return COMMANDS[name].make_context(name, arguments).params


def look_up_names(words):
    """Check a command without running it, and without contacting anything that it names."""
    arguments = parsed(words)
    if words[1] in ("sweep", "submit"):
        changes = parse_assignments(list(arguments["set_"] or ()), "--set")
        changes.pop("references", None)
        only = parse_assignments(list(arguments["only"] or ()), "--only")
        assert dbpinn.dry_run(arguments["source"], set=changes, only=only).trials > 0
    elif words[1] in ("report", "fetch"):
        assert words[2] in dbpinn.list_names()["presets"]
    elif words[1] == "ui":
        assert dbpinn.status(arguments["study"])["trials"] > 0
    else:
        assert words[1] in ("doctor", "follow", "stop"), "these name nothing of ours; look up the names of any other"


def check_other_program(words):
    program, *arguments = words
    assert program in OTHER_PROGRAMS
    if program == "make":
        assert re.search(rf"^{arguments[0]}:", (ROOT / "Makefile").read_text(), re.MULTILINE)
    elif arguments[0] == "-m":
        assert find_spec(arguments[1])
    else:
        assert Path(arguments[0]).exists()


def run_command(words, cli):
    assert "://" not in " ".join(words), "a command that names a host belongs in ONLY_PARSED"
    redirected = words[-1] if ">" in words else None
    done = cli(*(words[1:-2] if redirected else words[1:]))
    if done.code == 1 and holds_any(words, MAY_ANSWER_NO):
        assert done.out, done.err  # An error would have printed no answer.
    else:
        assert done.code == 0, done.err
    if redirected:
        Path(redirected).write_text(done.out)


def run_shell(block, cli):
    for words in block.commands:
        print(f"{block}: {shlex.join(words)}", file=sys.__stderr__)  # pytest shows this if the command fails.
        if words[0] != "dbpinn":
            check_other_program(words)
        elif holds_any(words, ONLY_PARSED):
            look_up_names(words)
        else:
            run_command(words, cli)


def run_block(block, names, cli):
    if block.file_name:
        Path(block.file_name).write_text(block.text)
    if block.language == "python":
        exec(compile("\n" * block.line + block.text, block.page, "exec"), names)
    elif block.language == "sh":
        run_shell(block, cli)
    elif block.language == "yaml":
        Path("shown.yaml").write_text(block.text)
        assert dbpinn.dry_run("shown.yaml").trials > 0
    else:
        assert block.language in OUTPUT, f"{block}: a block must be python, sh, yaml, or one of {OUTPUT}"


@pytest.mark.parametrize("page", list(pages_with_code()))
def test_the_page_runs(page, cli, tmp_path, monkeypatch):
    for folder in ("examples", "docs/results"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    make_tiny(monkeypatch)
    names = {"__name__": "__main__", "dbpinn": dbpinn, "range": short_range}
    for block in blocks_of(page):
        for text, provide in GIVEN.get(page, {}).items():
            if text in block.text:
                provide(names)
        run_block(block, names, cli)


@pytest.mark.parametrize("words", [words for words in all_commands() if words[0] == "dbpinn"], ids=shlex.join)
def test_the_command_is_parsed(words):
    words = words[:-2] if ">" in words else words
    assert parsed([*words, "plot.png"] if words[-1] == "--plot" else words)


@pytest.mark.parametrize("text", [*ONLY_PARSED, *MAY_ANSWER_NO, *OTHER_PROGRAMS])
def test_each_exception_is_still_needed(text):
    assert any(holds_any(words, [text]) for words in all_commands())


@pytest.mark.parametrize("page", GIVEN)
def test_what_is_given_is_for_one_block(page):
    for text in GIVEN[page]:
        assert sum(text in block.text for block in blocks_of(page)) == 1, text
