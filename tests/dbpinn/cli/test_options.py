"""The flags of the commands agree with their help, and with their public functions."""

import inspect
import json
import re
from dataclasses import fields

import pytest
import typer

import dbpinn
from dbpinn.cli.main import app
from sweeps.placement.placement import Placement

COMMANDS = typer.main.get_command(app).commands
PLACEMENT = list(dbpinn.PlacementOptions.__annotations__)
WITH_SET = {
    "sweep": ["sweep", "quickstart", "--only", "method=equal", "--dry-run"],
    "submit": ["sweep", "quickstart", "--only", "method=equal", "--dry-run"],  # A job hands its --set to `sweep`.
    "compare": ["compare", "db", "--against", "equal", "--problems", "wave", "--tune", 0, "--dry-run"],
    "train": ["train", "--problem", "wave", "--method", "equal"],
}


def function_of(command):
    return getattr(dbpinn, "list_names" if command == "list" else command)


def flags_of(command):
    return {parameter.name: parameter for parameter in COMMANDS[command].params}


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_a_public_function(command):
    assert inspect.isfunction(function_of(command))


@pytest.mark.parametrize("command", ["sweep", "compare", "solve", "submit"])
def test_the_command_and_its_function_offer_every_option_of_placement(command):
    assert set(PLACEMENT) <= set(flags_of(command))
    for name in PLACEMENT:
        assert f"`{name}`" in function_of(command).__doc__


def test_each_option_of_placement_is_a_field_of_it():
    assert set(PLACEMENT) <= {field.name for field in fields(Placement)}


@pytest.mark.parametrize("command", [["sweep", "quickstart"], ["compare", "db"], ["solve", "wave"]])
@pytest.mark.parametrize("flag", ["--parallel", "--checkpoint-seconds", "--trial-timeout"])
def test_a_flag_of_placement_reaches_its_check(command, flag, cli):
    done = cli(*command, flag, 0)
    assert done.code == 2
    assert f"{flag} 0: use" in done.err


@pytest.mark.parametrize("command", [name for name in COMMANDS if "set_" in flags_of(name)])
def test_what_the_help_of_set_offers_is_accepted(command, cli):
    offered = re.findall(r"\w+=\w+(?:,\w+)*", flags_of(command)["set_"].help)
    assert offered
    for assignment in offered:
        done = cli(*WITH_SET[command], "--set", assignment)
        assert done.code == 0, done.err


def test_a_dry_run_of_compare_is_the_same_from_python(cli):
    printed = json.loads(cli(*WITH_SET["compare"], "--json").out)
    assert printed == dbpinn.compare("db", "equal", "wave", tune=0, dry_run=True).as_dict()


def test_slurm_is_asked_for_the_sweep_that_was_submitted(cli, monkeypatch, tmp_path):
    queued = []
    monkeypatch.setattr("cluster.slurm.submit", lambda _, arguments, __: queued.append(arguments) or "4711")
    asked = ["quickstart", "--set", "lr=1e-8", "--set", "width=8,16", "--only", "method=equal,db", "--parallel", 3]
    assert "dbpinn follow 4711 --slurm" in cli("submit", *asked, "--slurm", "--nodes=2").out
    (arguments,) = queued
    assert f"--out={tmp_path / 'results/quickstart'}" in arguments
    assert cli("sweep", *arguments, "--dry-run", "--json").out == cli("sweep", *asked, "--dry-run", "--json").out
