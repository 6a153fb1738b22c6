"""A pattern is named only where it is measured, and goes with a large error."""

import numpy as np
import pytest

from analysis.loading.study import open_study
from analysis.statistics.leaderboard import leaderboards
from analysis.statistics.patterns import patterns_of
from tests.analysis.made_up import POINTS, cell, export, with_curves

PLANTED = {
    "the conditions' weights collapse": {"weight.bc": np.geomspace(1, 0.01, POINTS)},
    "the conditions' weights explode": {"weight.bc": np.geomspace(1, 1e5, POINTS)},
    "the residual's weight collapses": {"weight.residual": np.geomspace(1, 1e-5, POINTS)},
    "the residual's weighted gradient dwarfs the others": {"gradient_norm.residual": 50.0, "gradient_norm.bc": 1.0},
    "the bc term's weighted gradient dwarfs the others": {"weight.bc": 300.0},
    "the bc term's gradient opposes the residual's": {"gradient_cosine.bc": -0.9},
}


def kinds(tmp_path, curves, showing):
    """`close` has twice the error of `best`, and `far` a hundred times."""
    path = export(tmp_path, cell("best", [0.001] * 2), cell("close", [0.002] * 2), cell("far", [0.1] * 2))
    study = open_study(with_curves(path, lambda trial: curves if trial.method in showing else {}))
    (board,) = leaderboards(study.trials)
    found = patterns_of(board, study.median_curves)
    return {board.standings[contender].method: pattern.kind for (contender, _), pattern in found.items()}


@pytest.mark.parametrize("kind", PLANTED)
def test_a_planted_pattern_is_named_only_beside_a_large_error(kind, tmp_path):
    assert kinds(tmp_path, PLANTED[kind], showing=["close", "far"]) == {"far": kind}


@pytest.mark.parametrize("kind", PLANTED)
def test_what_the_best_shows_too_explains_nothing(kind, tmp_path):
    assert kinds(tmp_path, PLANTED[kind], showing=["best", "far"]) == {}


def test_a_weight_that_was_set_low_has_not_collapsed(tmp_path):
    assert kinds(tmp_path, {"weight.bc": 0.15}, showing=["far"]) == {}


def test_curves_without_gradients_still_show_their_weights(tmp_path):
    absent = {f"gradient_{what}.{term}": np.nan for what in ("norm", "cosine") for term in ("residual", "bc")}
    curves = absent | PLANTED["the conditions' weights collapse"]
    assert kinds(tmp_path, curves, showing=["far"]) == {"far": "the conditions' weights collapse"}
