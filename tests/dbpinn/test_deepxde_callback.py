"""The callback over several calls of DeepXDE's `train`, against weights that are set by hand."""

import sys

import pytest

from tests.processes import run

PROGRAM = """
import os, warnings
import deepxde as dde, numpy as np, torch, dbpinn
dde.optimizers.set_LBFGS_options(maxiter=5)

def model(optimizer="sgd", loss_weights=None):
    dde.config.set_random_seed(0)
    line = dde.geometry.Interval(0, 1)
    ends = dde.icbc.DirichletBC(line, lambda x: 1, lambda _, on: on)
    data = dde.data.PDE(line, lambda x, u: dde.grad.hessian(u, x) + 20 * torch.sin(6 * x), [ends], 16, 2)
    made = dde.Model(data, dde.nn.FNN([1, 8, 1], "tanh", "Glorot normal"))
    made.compile(optimizer, lr=1e-4, loss_weights=loss_weights, verbose=0)
    return made

def assert_alike(first, second):
    torch.testing.assert_close(list(first.net.parameters()), list(second.net.parameters()), atol=1e-4, rtol=0)

def db():
    return dbpinn.deepxde_callback("db", update_every=2)

# Weights do not compound over calls, and those of a later compile count, also with a callback that is used again.
ours, by_hand = model(), model(loss_weights=[1, 100])
for _ in range(3):
    ours.train(iterations=5, callbacks=[callback := dbpinn.deepxde_callback("fixed", weight=100)], verbose=0)
    by_hand.train(iterations=5, verbose=0)
assert_alike(ours, by_hand)
ours.compile("sgd", lr=1e-4, loss_weights=[3, 0.5], verbose=0)
by_hand.compile("sgd", lr=1e-4, loss_weights=[3, 50], verbose=0)
ours.train(iterations=5, callbacks=[callback], verbose=0)
by_hand.train(iterations=5, verbose=0)
assert_alike(ours, by_hand)
assert ours.loss_weights == [3, 0.5]

# A new callback goes on where the last one stopped.
in_rounds, at_once = model(), model()
for _ in range(3):
    in_rounds.train(iterations=5, callbacks=[db()], verbose=0)
at_once.train(iterations=15, callbacks=[callback := db()], verbose=0)
assert_alike(in_rounds, at_once)

# What DeepXDE records, and so what EarlyStopping and the best model read, is in the user's weights.
state, weight = at_once.train_state, callback.balancer.weights["DirichletBC 1"]
assert not 0.8 < weight < 1.25, weight
unweighted = at_once.outputs_losses_train(state.X_train, None, None)[1].detach().numpy()
np.testing.assert_allclose(at_once.losshistory.loss_train[-1], unweighted, rtol=1e-6)
np.testing.assert_allclose(unweighted[1], np.mean((at_once.predict(np.array([[0.0], [1.0]])) - 1) ** 2), rtol=1e-4)

# L-BFGS keeps the weights.
in_rounds.compile("L-BFGS", verbose=0)
at_once.compile("L-BFGS", loss_weights=[1, weight], verbose=0)
in_rounds.train(callbacks=[db()], verbose=0)
at_once.train(verbose=0)
assert_alike(in_rounds, at_once)

with warnings.catch_warnings(record=True) as caught:
    model("L-BFGS").train(callbacks=[db()], verbose=0)
assert any("has no effect" in str(warning.message) for warning in caught)

# Here the plain loss is lowest near u = 0, and rises while the balanced one falls. That is no reason to stop.
def two_layers(optimizer="adam", lr=1e-3):
    dde.config.set_random_seed(0)
    line = dde.geometry.Interval(0, 1)
    ends = dde.icbc.DirichletBC(line, lambda x: 1, lambda _, on: on)
    data = dde.data.PDE(line, lambda x, u: dde.grad.hessian(u, x) - 36 * u, [ends], 48, 2)
    made = dde.Model(data, dde.nn.FNN([1, 20, 20, 1], "tanh", "Glorot normal"))
    made.compile(optimizer, lr=lr, verbose=0)
    return made

watchers = dde.callbacks.EarlyStopping(patience=150), dde.callbacks.ModelCheckpoint("best", save_better_only=True)
history, state = two_layers().train(400, display_every=100, callbacks=[dbpinn.deepxde_callback(), *watchers], verbose=0)
assert sum(history.loss_train[-1]) > sum(history.loss_train[0])
assert state.step == 400, state.step
assert state.best_step == 400, state.best_step
assert os.path.exists("best-400.pt")

# Without any progress, it still stops early.
stopping = dde.callbacks.EarlyStopping(patience=10)
_, state = two_layers("sgd", lr=0).train(100, display_every=2, callbacks=[db(), stopping], verbose=0)
assert state.step < 15, state.step
"""


@pytest.mark.slow
def test_the_weights_act_on_the_steps_alone_and_outlast_a_call_of_train(tmp_path):
    done = run(sys.executable, "-c", PROGRAM, cwd=tmp_path, env={"DDE_BACKEND": "pytorch"})
    assert done.code == 0, done.err
