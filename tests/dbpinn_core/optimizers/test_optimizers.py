from types import SimpleNamespace

import numpy as np
import pytest
import torch

from dbpinn import InputError, Network, Problem, coordinates, field, on
from dbpinn_core.estimation.gram import damped_cholesky, lower_gram
from dbpinn_core.optimizers.ssbroyden import Ssbroyden
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.resolve.stages import schedule_of
from dbpinn_core.settings.stages import Stage
from dbpinn_core.support.environment import trial_environment
from tests.helpers import catalog_with, settings_for, tiny, trained, trainer_for


def test_schedules():
    stepwise = schedule_of(
        Stage(optimizer="adam", steps=30, lr=1, schedule="step", decay=0.1, decay_every=10), Catalog(), 1
    )
    assert [stepwise.rate(n) for n in (0, 9, 10, 29)] == pytest.approx([1, 1, 0.1, 0.01])
    cosine = schedule_of(Stage(optimizer="adam", steps=14, lr=2, schedule="cosine", warmup=4), Catalog(), 1)
    assert [cosine.rate(n) for n in (0, 3, 4, 9)] == pytest.approx([0.5, 2, 2, 1])


def test_soap_is_adam_in_the_eigenbases():
    """Against the algorithm written out for one square matrix, whose eigenvectors are distinct."""
    trainer = tiny(
        width=3, depth=1, precision="float64", steps=9, refresh_every=3, warmup=0, schedule="constant", beta1=0.9
    )
    gradients = np.random.default_rng(0).normal(size=(9, 3, 3))
    weights, stepper = trainer.model.theta[:9].numpy().reshape(3, 3).copy(), trainer.stepper
    for gradient in gradients:
        stepper.method.direction = lambda _, g=gradient: torch.tensor([*g.ravel(), 1, 2, 3, 4])
        stepper.take(stepper.probe(updating=False))

    factors = [0.01 * g @ g.T for g in (gradients[0], gradients[0].T)]
    bases, first, second = [np.linalg.eigh(f)[1][:, ::-1] for f in factors], 0, 0
    for step, g in enumerate(gradients[1:], 1):
        first, second = 0.9 * first + 0.1 * g, 0.99 * second + 0.01 * (bases[0].T @ g @ bases[1]) ** 2
        turned = bases[0].T @ first @ bases[1] / (1 - 0.9**step) / (np.sqrt(second / (1 - 0.99**step)) + 1e-8)
        weights -= 0.01 * bases[0] @ turned @ bases[1].T
        factors = [0.99 * f + 0.01 * m @ m.T for f, m in zip(factors, (g, g.T), strict=True)]
        for side in (0, 1) if step % 3 == 0 else ():
            order = np.argsort(-np.diag(bases[side].T @ factors[side] @ bases[side]))
            second, bases[side] = (
                np.take(second, order, axis=side),
                np.linalg.qr(factors[side] @ bases[side][:, order])[0],
            )
    assert trainer.model.theta[:9].numpy() == pytest.approx(weights.ravel(), rel=1e-8)


def test_lbfgs_a_step_at_a_time_equals_one_call_and_keeps_the_weights():
    stages = [{"optimizer": "adam", "steps": 3}, {"optimizer": "lbfgs", "steps": 12}]
    trainer = tiny(stages=stages, steps=3, precision="float64", batch=None, update_every=1)
    trainer.advance(until_step=3)
    weights, probe, theta = trainer.stepper.method.weights.clone(), trainer.stepper.probe(), trainer.model.theta.clone()

    def closure():
        here = probe.at(theta)
        theta.grad = here.gradient(weights)
        return here.total(weights)

    with trial_environment(False):
        torch.optim.LBFGS(
            [theta], max_iter=12, max_eval=999, tolerance_grad=0, tolerance_change=0, line_search_fn="strong_wolfe"
        ).step(closure)
    trainer.advance()
    torch.testing.assert_close(trainer.model.theta, theta)
    assert torch.equal(trainer.stepper.method.weights, weights)


def test_a_stage_that_stops_early_says_why_and_when():
    result = trained(tiny(method="equal", optimizer="lbfgs", steps=50, tolerance=1e9)).result()
    reason = "1 of them in float64, the gradient is below the tolerance"
    assert result.stages == [{"optimizer": "lbfgs", "steps": 1, "reason": reason}]


def test_lbfgs_that_stalls_on_rounding_gets_going_in_float64_and_resumes_exactly():
    """At this learning rate the first step is lost in float32."""
    asked = {"method": "equal", "optimizer": "lbfgs", "lr": 1e-9, "steps": 12, "batch": None}
    whole, first, second = tiny(**asked), tiny(**asked), tiny(**asked)
    result = trained(whole).result()
    assert result.stages[0]["reason"] == "12 of them in float64, it took all its steps"
    total = [
        sum(losses) for losses in zip(*(v for k, v in result.curves.items() if k.startswith("loss.")), strict=True)
    ]
    assert total[-1] < total[0]
    first.advance(until_step=5)
    second.restore(first.checkpoint())
    assert torch.equal(trained(second).model.theta, whole.model.theta)
    assert whole.model.theta.dtype == torch.float32


class Cubic(Network):
    name = "cubic"

    def __init__(self, inputs, outputs, width, depth):
        super().__init__()
        self.coefficients = torch.nn.Parameter(torch.ones(4, 1))

    def forward(self, inputs):
        return torch.cat([inputs**0, inputs, inputs**2, inputs**3], dim=1) @ self.coefficients


@pytest.mark.parametrize("points", [2, 30])
def test_an_undamped_gauss_newton_step_solves_linear_least_squares(points):
    """With 3 rows it works in the space of the rows, with 31 in that of the parameters."""
    x = coordinates(x=(0, 1))
    u = field("u", x)
    problem = Problem(equations=[u.diff(x) + u - x**5], conditions={"start": on(x=0).holds(u - 2)})
    catalog = catalog_with(problems={"line": problem}, networks={"cubic": Cubic})
    asked = {"network": "cubic", "method": "fixed", "weight": 9, "interior_points": points, "batch": None}
    trainer = trained(
        tiny("line", catalog=catalog, optimizer="gauss_newton", steps=1, damping=0, scaling="none", **asked)
    )
    ((slope, offset),), where = (
        trainer.model.network.embedding.affine,
        trainer.stepper.objective.blocks[0].table[0, 0].numpy(),
    )
    z, k = slope * where[:, None] + offset, np.arange(4)
    matrix = np.vstack([(z**k + slope * k * z ** (k - 1.0)) / np.sqrt(points), 3 * offset**k])
    target = np.append(where**5 / np.sqrt(points), 3 * 2)
    assert trainer.model.theta.numpy() == pytest.approx(
        1 + np.linalg.lstsq(matrix, target - matrix.sum(axis=1))[0], abs=1e-9
    )


def test_gauss_newton_reaches_what_first_order_methods_do_not():
    result = trained(trainer_for(recipe="precise", steps=60, width=16, batch=400)).result()
    assert result.metrics["l2re"] < 1e-2
    assert len(set(result.curves["weight.bc"])) > 3


def test_refinements_lower_the_loss_that_a_step_reaches():
    def loss(refinements):
        asked = {"width": 12, "interior_points": 300, "batch": None, "refinements": refinements}
        return trained(trainer_for(method="equal", recipe="precise", steps=60, **asked)).result().metrics["held_out"]

    assert loss(4) < loss(0) / 3


@pytest.mark.parametrize(
    ("asked", "mend"),
    [
        ({"method": "rba", "recipe": "precise"}, "term weights only"),
        ({"method": "config", "problem": "burgers_inverse", "recipe": "paper"}, "needs a loss"),
        ({"optimizer": "lbfgs"}, "adam stage before"),
        ({"recipe": "precise", "precision": "float32"}, "needs float64"),
    ],
)
def test_pairings_without_meaning_are_refused(asked, mend):
    with pytest.raises(InputError, match=mend):
        settings_for(**asked)


def test_soap_in_c_is_soap_in_torch():
    """From one state whose factors have full rank. Otherwise a refresh may pick any basis for their null spaces."""
    ours, theirs = (tiny(engine="native", precision="float64", width=19, steps=40, refresh_every=3) for _ in range(2))
    ours.advance(until_step=1)
    generator = torch.Generator().manual_seed(0)
    for factor in (factor for pair in ours.stepper.optimizer.state["factors"] for factor in pair):
        root = torch.randn(factor.shape, generator=generator, dtype=torch.float64)
        factor.add_(1e3 * root @ root.mT)
    theirs.restore(ours.checkpoint())
    theirs.stepper.optimizer._is_native = False
    start = ours.model.theta.clone()
    assert (trained(ours).model.theta - trained(theirs).model.theta).norm() < 1e-7 * (ours.model.theta - start).norm()


@pytest.mark.parametrize(
    "asked",
    [
        {"optimizer": "adam", "interior_points": 5000},
        {"optimizer": "gauss_newton", "interior_points": 450, "width": 24},
    ],
)
def test_the_number_of_threads_changes_no_bit(asked):
    results = []
    for cores in (1, 3):
        trainer = tiny("burgers_inverse", engine="native", batch=None, resample_every=None, depth=3, **asked)
        trainer.cores = cores
        results.append(trained(trainer).model.theta)
    assert torch.equal(*results)


def test_the_banded_cholesky_factor():
    rows = torch.randn(500, 300, dtype=torch.float64, generator=torch.Generator().manual_seed(0))
    expected = torch.linalg.cholesky(rows @ rows.T + 0.5 * torch.eye(500))
    torch.testing.assert_close(damped_cholesky(lower_gram(rows), 0.5).tril(), expected)
    assert damped_cholesky(lower_gram(rows), -1.0) is None


def test_ssbroyden_keeps_the_secant_equation_and_beats_lbfgs():
    def run(optimizer, **more):
        stages = [{"optimizer": "adam", "steps": 20}, {"optimizer": optimizer, "steps": 300, **more}]
        return tiny(
            "half_line",
            method="equal",
            stages=stages,
            precision="float64",
            batch=None,
            engine="native",
            interior_points=100,
        )

    trainer = run("ssbroyden")
    trainer.advance(until_step=30)
    state, theta = trainer.stepper.optimizer.state, trainer.model.theta.clone()
    gradient = state["gradient"]
    trainer.advance(until_step=31)
    torch.testing.assert_close(state["inverse"] @ (state["gradient"] - gradient), trainer.model.theta - theta)
    torch.testing.assert_close(state["inverse"] @ state["gradient"], state["product"])
    assert trained(trainer).result().metrics["l2re"] < 0.1 * trained(run("lbfgs")).result().metrics["l2re"]


def test_ssbroyden_refuses_a_matrix_that_would_not_fit():
    with pytest.raises(InputError, match=r"ssbroyden needs about .* GB"):
        trainer_for(method="equal", optimizer="ssbroyden", width=1000, engine="eager")


@pytest.mark.parametrize("batch", [4, 40])
def test_springs_direction_solves_its_least_squares_problem(batch):
    asked = {"method": "equal", "optimizer": "spring", "batch": batch, "damping": 1e-3, "longest_step": 9, "warmup": 0}
    stepper = tiny(**asked).stepper
    stepper.take(stepper.probe())
    earlier, before, probe = stepper.optimizer.state["direction"].clone(), stepper.theta.clone(), stepper.probe()
    jacobian, errors = probe.jacobian(stepper.method.weights)
    stacked = torch.cat([jacobian, 1e-3**0.5 * torch.eye(len(before))])
    expected = torch.linalg.lstsq(stacked, torch.cat([errors, 1e-3**0.5 * 0.9 * earlier])[:, None]).solution[:, 0]
    stepper.take(probe)
    torch.testing.assert_close(before - stepper.theta, probe.rate * expected, rtol=1e-5, atol=1e-8)


def test_ssbroyden_starts_where_the_gradient_is_tiny_beside_the_loss():
    """Polyak's step is then far too long. The loss is 1 + ‖θ‖², from θ = (0.001, 0.001)."""

    class Bowl:
        def __init__(self, theta):
            self.theta = theta

        def at(self, theta):
            return Bowl(theta)

        def total(self, weights):
            return 1 + self.theta.square().sum()

        def gradient(self, weights):
            return 2 * self.theta

    theta = torch.full((2,), 1e-3, dtype=torch.float64)
    optimizer = Ssbroyden(Ssbroyden.Options(optimizer="ssbroyden", steps=1), theta, SimpleNamespace(rows=1))
    assert optimizer.step(Bowl(theta), SimpleNamespace(weights=None), 0) is None
    assert theta.norm() < 1e-3
