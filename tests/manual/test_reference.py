"""The docstrings of the public names: their sections, their examples, and the columns that they list."""

import doctest
import inspect
import io
import re
from functools import cached_property

import pandas as pd
import pytest

import dbpinn
from tests.analysis.made_up import cell, export
from tests.helpers import METHODS, TINY

FUNCTIONS = [name for name in dbpinn.__all__ if inspect.isfunction(getattr(dbpinn, name))]
SLOW_EXAMPLES = ("compare", "solve")


def section(value, title):
    """Return the text under a title of a docstring, or None if it has no such section."""
    found = re.search(rf"^{title}:\n((?:(?: {{4}}.*)?\n?)*)", inspect.getdoc(value), re.MULTILINE)
    return found and found[1]


def examples_of(name):
    value = getattr(dbpinn, name)
    module = inspect.getmodule(value)
    tests = doctest.DocTestFinder().find(value, name, module, extraglobs={"dbpinn": dbpinn})
    return [test for test in tests if test.examples]


@pytest.mark.parametrize("name", dbpinn.__all__)
def test_each_name_has_a_docstring_that_a_browser_shows_whole(name):
    docstring = getattr(dbpinn, name).__doc__
    assert len(docstring) > 30
    assert re.findall(r"<\w+>", re.sub(r"`[^`]*`", "", docstring)) == []  # These would be taken for HTML.


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_function_describes_its_arguments_and_what_it_returns(name):
    function = getattr(dbpinn, name)
    described = re.findall(r"^ {4}\**(\w+):", section(function, "Args") or "", re.MULTILINE)
    assert sorted(described) == sorted(inspect.signature(function).parameters)
    assert section(function, "Returns")


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=pytest.mark.slow if name in SLOW_EXAMPLES else ())
        for name in dbpinn.__all__
        if examples_of(name)
    ],
)
def test_the_examples_run_as_they_are_written(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for test in examples_of(name):
        assert not any(example.options.get(doctest.SKIP) for example in test.examples)
        assert doctest.DocTestRunner().run(test).failed == 0


class Frames:
    """One of each frame that a public function or result gives, by the name of what gives it."""

    def __init__(self, folder):
        self._folder = folder

    @cached_property
    def _trained(self):
        """A trial that has every kind of curve: it has unknowns, and its method weights points and logs."""
        return dbpinn.train("burgers_inverse", Logging, set=TINY, steps=2, batch=16, out=self._folder / "study")

    @cached_property
    def _trials(self):
        errors = {"equal": [0.5, 0.6, 0.4, 0.5, 0.7], "gw": [0.2, 0.3, 0.2, 0.25, 0.3], "db": [0.1, 0.1, 0.2, 0.1, 0.1]}
        cells = []
        for problem in ("klein_gordon", "wave"):
            cells += [cell(method, values, problem) for method, values in errors.items()]
        return dbpinn.load(export(self._folder, *cells))

    def __getitem__(self, name):
        if name == "Trained.history":
            return self._trained.history
        if name == "export":
            return pd.read_csv(io.StringIO(dbpinn.export(self._trained.out)))
        if name == "predict":
            return dbpinn.predict(self._trained.out, grid=2, derivatives=["u_x"], residual=True)
        if name in ("load", "load_curves"):
            return getattr(dbpinn, name)(self._trained.out)
        if name == "Swept.table":
            sweep = {"problem": "kovasznay_40", "seeds": 2, "steps": 2, "test_points": 100}
            return dbpinn.sweep(sweep, out=self._folder / "swept").table
        if name == "Solved.candidates":
            return dbpinn.solve("oscillator", tolerance=0.9, out=self._folder / "solved").candidates
        return getattr(dbpinn, name)(self._trials)


class Logging(METHODS["rba"]):
    name = "logging"

    def update(self, probe):
        super().update(probe)
        self.log("step", probe.step)


def documented(name):
    value = dbpinn
    for part in name.split("."):
        value = getattr(value, part)
    return value


def listed_columns(name):
    """Return the names before the colon of each bullet under `Returns:`."""
    columns = []
    for bullet in re.findall(r"^ *- (`.*?`):", section(documented(name), "Returns"), re.MULTILINE):
        columns += re.findall(r"`([^`]+)`", bullet)
    return columns


def pattern(column):
    """In `loss.TERM`, the capitals stand for any name."""
    return re.compile(re.sub(r"[A-Z]{2,}", ".+", re.escape(column)))


GIVE_FRAMES = [name for name in FUNCTIONS if inspect.signature(getattr(dbpinn, name)).return_annotation is pd.DataFrame]
GIVE_FRAMES += ["export", "Trained.history", "Swept.table", pytest.param("Solved.candidates", marks=pytest.mark.slow)]
LIST_THEIR_MAIN_COLUMNS = ("export", "load", "summarize")
"""These also have a column for each metric and setting that a study happens to hold."""


@pytest.fixture(scope="module")
def frames(tmp_path_factory):
    return Frames(tmp_path_factory.mktemp("frames"))


@pytest.mark.parametrize("name", GIVE_FRAMES)
def test_a_frame_has_the_columns_that_its_docstring_lists(name, frames):
    real = list(frames[name].columns)
    listed = listed_columns(name)
    assert listed
    assert [column for column in listed if not any(map(pattern(column).fullmatch, real))] == []
    unlisted = [column for column in real if not any(pattern(each).fullmatch(column) for each in listed)]
    assert bool(unlisted) == (name in LIST_THEIR_MAIN_COLUMNS), unlisted
