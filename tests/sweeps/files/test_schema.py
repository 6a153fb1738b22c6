"""The schema that editors check sweep files against."""

import pytest
from jsonschema import Draft7Validator

from dbpinn_core.plugins.catalog import Catalog
from sweeps.files.reading import PRESETS
from sweeps.files.schema import sweep_schema
from sweeps.files.yaml_text import parse
from tests.helpers import EXAMPLES


@pytest.fixture(scope="module")
def complaints():
    validator = Draft7Validator(sweep_schema(Catalog()))
    return lambda text: [error.message for error in validator.iter_errors(parse(text, "")[0])]


def test_it_takes_the_presets_and_the_examples(complaints):
    for path in [*PRESETS.values(), *EXAMPLES.rglob("*.yaml")]:
        assert complaints(path.read_text()) == [], path


@pytest.mark.parametrize(
    "text",
    [
        "grid: {solver: lab, solver.rate: [0.1, 0.2]}",
        "search: {space: {solver.rate: {low: 0.1, high: 1}}}",
        "set: {stages: 'adam:100', stages.0.lr: 0.1, network.degree: 3}",
        "grid: {stages: ['adam:100/lbfgs:5', [{optimizer: soap, steps: 5}]]}",
        "grid: {contender: [gw+optimizer=muon, {network: kan}]}",
        "settle: {against: db, methods: [{network: kan}], baselines: results/old}",
    ],
)
def test_it_takes_each_form_that_the_reader_does(text, complaints):
    assert complaints(text) == []


@pytest.mark.parametrize(
    "text", ["set: {lrr: 1}", "grid: {statistic: [sdt]}", "set: {alpha: 5}", "set: {stages: 'adam:x'}", "seads: 2"]
)
def test_it_rejects_a_slip(text, complaints):
    assert complaints(text)
