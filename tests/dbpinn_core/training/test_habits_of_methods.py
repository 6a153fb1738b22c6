"""Ordinary habits in a user's method, which must do what their author expects."""

import random

import numpy as np
import pytest
import torch

import dbpinn
from dbpinn_core.plugins.catalog import Added, Catalog
from dbpinn_core.support.environment import trial_environment
from tests.helpers import tiny, trained


class ByItem(dbpinn.Method):
    name, by_term = "by_item", False

    def worst_half(self, probe):
        squares = probe.errors[0].square().sum(0)
        weights = torch.ones(self.setup.blocks[0].size, dtype=squares.dtype)
        weights[probe.drawn[0]] = 3.0 * (squares >= squares.median())
        return weights

    def update(self, probe):
        self.point_weights[0] = self.worst_half(probe)


class Anew(ByItem):
    def update(self, probe):
        self.point_weights = {0: self.worst_half(probe)}


class AnewAfterTheGradients(ByItem):
    def update(self, probe):
        self.log("largest", probe.gradients.max())
        self.point_weights = {0: self.worst_half(probe)}


class AnewInTheDirection(ByItem):
    def update(self, probe):
        pass

    def direction(self, probe):
        self.point_weights = {0: self.worst_half(probe)}
        return super().direction(probe)


class Lottery(dbpinn.Method):
    name = "lottery"

    def start(self):
        self.draws = [self.draw()]

    def draw(self):
        return [np.random.normal(), random.random(), torch.rand(()).item()]

    def update(self, probe):
        self.draws.append(self.draw())


def trainer_with(method, **asked):
    return tiny(method=method.name, catalog=Catalog({("method", method.name): Added(method)}), **asked)


@pytest.mark.parametrize("method", [Anew, AnewAfterTheGradients, AnewInTheDirection])
def test_point_weights_that_are_assigned_anew_act_at_once(method):
    assert torch.equal(trained(trainer_with(method)).model.theta, trained(trainer_with(ByItem)).model.theta)


class Doubles(dbpinn.Method):
    name, by_term = "doubles", False

    def start(self):
        self.point_weights = {0: torch.full([self.setup.blocks[0].size], 2.0)}


class DoublesByAView(Doubles):
    def start(self):
        self.point_weights = {0: torch.tensor(2.0).expand(self.setup.blocks[0].size)}


def test_point_weights_may_be_a_view():
    by_view, plain = (trained(trainer_with(m, engine="native", batch=None)) for m in (DoublesByAView, Doubles))
    assert torch.equal(by_view.model.theta, plain.model.theta)


class TakesUpAHook(dbpinn.Method):
    name, Options = "takes_up_a_hook", dbpinn.Scheduled

    def update(self, probe):
        self.seen = []
        self.after_step = lambda probe: self.seen.append(probe.step)


def test_a_hook_that_is_assigned_during_training_gets_every_step():
    trainer = trainer_with(TakesUpAHook, steps=1000)
    trainer.advance(until_step=9)
    assert trainer.stepper.method.seen == list(range(9))


def test_the_global_generators_follow_the_seed():
    first, again, other = (trained(trainer_with(Lottery, seed=seed)).stepper.method.draws for seed in (1, 1, 2))
    assert first == again
    assert not np.isin(first, other).any()
    assert len(np.unique(first)) == np.size(first)


def test_the_global_generators_go_on_after_a_resume():
    paused, resumed = trainer_with(Lottery), trainer_with(Lottery)
    paused.advance(until_step=2)
    resumed.restore(paused.checkpoint())
    assert trained(resumed).stepper.method.draws == trained(trainer_with(Lottery)).stepper.method.draws


def test_the_callers_own_random_numbers_are_undisturbed():
    np.random.seed(5)
    random.seed(5)
    trained(trainer_with(Lottery)).result()
    assert np.random.random() == np.random.RandomState(5).random()
    assert random.random() == random.Random(5).random()


def test_denormals_stay_flushed_after_a_prediction_within_a_trial():
    smallest = torch.tensor(torch.finfo(torch.float32).tiny)
    with trial_environment(tf32=False):
        with trial_environment(tf32=False):
            pass
        assert (smallest / 2).item() == 0
    assert (smallest / 2).item() > 0
