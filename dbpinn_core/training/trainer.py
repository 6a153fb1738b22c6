"""The training loop of one trial: take its steps, log its curves, and give its result."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

import torch

from dbpinn_core.discretisation.model import Marched, Model
from dbpinn_core.discretisation.probe import Probe
from dbpinn_core.networks.architecture import State
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.resolve.stages import expected_seconds
from dbpinn_core.scoring.curves import Curves, add_point, summary
from dbpinn_core.scoring.gradients import gradient_metrics, point_weight_metrics
from dbpinn_core.scoring.result import UNIT_SECONDS, Result, Status
from dbpinn_core.scoring.scorecard import Scorecard
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.environment import provenance, trial_environment
from dbpinn_core.support.generators import generator_states, seed_generators, set_generator_states
from dbpinn_core.training.budget import Budget
from dbpinn_core.training.building import build_stepper
from dbpinn_core.training.calibration import in_seconds, unit_seconds
from dbpinn_core.training.checkpoint import Checkpoint, read_checkpoint
from dbpinn_core.training.curriculum import Curriculum
from dbpinn_core.training.marcher import Marcher
from dbpinn_core.training.stepper import Stepper
from dbpinn_core.training.stopwatch import Stopwatch
from dbpinn_core.training.warm_up import warm_up
from dbpinn_core.weighting.method import logged_values

CURVE_POINTS = 100
"""A trial is logged about so many times, evenly over its steps or its time."""


class Trainer:
    """Trains one trial. It can pause after any step and go on from a checkpoint, which changes no result.

    Attributes:
        settings: The trial's settings, with any `time_units` turned into `max_seconds`.
        model: The network with its parameters of the moment.
        stepper: What takes the steps.
        curves: What has been logged so far.
        diverged: Whether a loss, a weight or a parameter had ceased to be finite at the last logging point.
        resumed_at: The steps at which it went on from a checkpoint.
        cores: How many cores it may use. This changes no result.

    Examples:
        >>> from dbpinn_core.resolve.resolve import Resolver
        >>> asked = {"problem": "helmholtz", "method": "equal", "steps": 3, "width": 4, "test_points": 100}
        >>> trainer = Trainer(Resolver(Catalog())(asked), Catalog(), torch.device("cpu"))
        >>> trainer.advance()
        >>> trainer.result().status, trainer.curves["step"]
        ('finished', [0, 1, 2, 3])
    """

    def __init__(self, settings: Settings, catalog: Catalog, device: torch.device) -> None:
        self._asked = settings
        self._catalog = catalog
        self._device = device
        self._unit_seconds = unit_seconds(device) if settings.time_units else None
        self._stopwatch = Stopwatch(device)
        self.curves: Curves = {}
        self.diverged = False
        self.resumed_at: list[int] = []
        self.cores = 1
        self._set_up(network_state=None)

    @property
    def seconds(self) -> float:
        """The time spent on steps. Set-up, logging and scoring do not count."""
        return self._stopwatch.read()

    @property
    def done(self) -> bool:
        """Whether the trial has ended: all its stages are over, or it has diverged."""
        return self.diverged or self.stepper.done

    def _set_up(self, network_state: State | None) -> None:
        """Build the model, the stepper and the scorecard as they are before the first step."""
        settings = in_seconds(self._asked, self._unit_seconds)
        self.settings = settings
        self._steps_between_logs = math.ceil(settings.steps / CURVE_POINTS)
        self._seconds_between_logs = (settings.max_seconds or math.inf) / CURVE_POINTS
        with trial_environment(settings.tf32):
            seed_generators(settings.seed)
            self.model, self.stepper = self._model_and_stepper(network_state)
            self._scorecard = Scorecard(self.model, self._catalog, calls=min(settings.steps, CURVE_POINTS))
            self._generators = generator_states(self._device)
            with self.model.network.undisturbed():  # Only the first trial of a process is warmed up.
                warm_up(self.model, self.stepper.objective, self._catalog)

    def _model_and_stepper(self, network_state: State | None) -> tuple[Model, Stepper | Marcher | Curriculum]:
        settings = self.settings
        clock = self._stopwatch.read
        if settings.curriculum:
            curriculum = Curriculum(settings, self._catalog, self._device, clock, network_state)
            return curriculum.model, curriculum
        if settings.windows != 1:
            marcher = Marcher(settings, self._catalog, self._device, clock, network_state)
            return marcher.model, marcher
        budget = Budget(clock, settings.max_seconds, expected_seconds(settings, self._catalog))
        return build_stepper(settings, self._catalog, self._device, budget, network_state)

    @contextmanager
    def _environment(self, threads: int | None = None, cores: int = 1) -> Iterator[None]:
        """Enter the trial's environment, with the global random generators where its last step left them."""
        with trial_environment(self.settings.tf32, threads, cores):
            set_generator_states(self._generators, self._device)
            yield

    def advance(self, seconds: float = math.inf, until_step: float = math.inf) -> None:
        """Train until the trial is done, about `seconds` have passed, or step `until_step` is reached."""
        stepper = self.stepper
        deadline = time.perf_counter() + seconds
        with self._environment(self.settings.threads, self.cores):
            self._stopwatch.start()
            while not self.done and stepper.step < until_step:
                steps_to_coast = stepper.steps_to_coast()
                if steps_to_coast and not self._is_time_to_log():
                    self._coast(min(steps_to_coast, until_step - stepper.step), deadline)
                else:
                    self._take_step()
                if stepper.done and not self.diverged:
                    self.log(stepper.probe())
                if time.perf_counter() >= deadline:
                    break
            self._stopwatch.stop()
            self._generators = generator_states(self._device)

    def _take_step(self) -> None:
        """Take one step, and log it if that is due. If the log shows divergence, end the stage instead."""
        probe = self.stepper.probe()
        if self._is_time_to_log():
            self.log(probe)
        if self.diverged:
            self.stepper.end_stage("a loss, weight or parameter is not finite")
        else:
            self.stepper.take(probe)

    def _coast(self, most: float, deadline: float) -> None:
        """Coast for at most `most` steps, and not past the deadline or the next logging point."""
        steps_to_log = -self.stepper.step % self._steps_between_logs
        time_of_log = time.perf_counter() + self._seconds_to_log()
        self.stepper.coast(math.ceil(min(most, steps_to_log)), min(deadline, time_of_log))

    def _seconds_to_log(self) -> float:
        """Return the seconds of training until a log is due by the clock. It is infinite without a time limit."""
        return self.curves["time"][-1] + self._seconds_between_logs - self._stopwatch.read()

    def _is_time_to_log(self) -> bool:
        return self.stepper.step % self._steps_between_logs == 0 or self._seconds_to_log() < 0

    def log(self, probe: Probe) -> None:
        """Add a point to the curves, and notice divergence. The trial's clock stands meanwhile.

        The point lies within the probe's step: after its update of the weights, and before that of the parameters.
        """
        objective = self.stepper.objective
        with self._stopwatch.paused():
            of_gradients = gradient_metrics(objective, probe)  # First, since the step may reuse the losses' pass.
            point = self._losses_and_weights(probe)
            point |= {f"value.{name}": value for name, value in self._scorecard.constants().items()}
            largest_parameter = self.model.theta.abs().max().item()  # NaN if any is.
            self.diverged = not all(map(math.isfinite, [*point.values(), largest_parameter]))

            point |= of_gradients
            if self._weights_points():
                point |= point_weight_metrics(objective, probe)
            point |= {"step": self.stepper.step, "time": self.seconds}
            with self.stepper.scoring():
                point |= self._scorecard.curve_values()
                point |= logged_values(self.stepper.method)
            add_point(self.curves, point)

    def _weights_points(self) -> bool:
        """Return whether single points get weights in this trial, even if they have none yet."""
        method = self.stepper.method
        return bool(self.settings.causality or method.point_weights or (method.has_loss and not method.by_term))

    def _losses_and_weights(self, probe: Probe) -> dict[str, float]:
        """Return `loss.<term>` and `weight.<term>` for each term."""
        terms = self.stepper.objective.terms
        losses = probe.at(probe.theta).losses.tolist()  # On a new probe, so that a log changes no rounding.
        weights = self.stepper.method.weights.tolist()
        of_losses = {f"loss.{term}": loss for term, loss in zip(terms, losses, strict=True)}
        of_weights = {f"weight.{term}": weight for term, weight in zip(terms, weights, strict=True)}
        return of_losses | of_weights

    def result(self) -> Result:
        """Score the model, and return the result so far.

        Its status is `diverged` if training diverged or the final error is not finite. Otherwise it is `finished` if
        the trial is done, and `stopped` if it is not.
        """
        with self._environment(), self.stepper.scoring():
            scores = None if self.diverged else self._scorecard.final(is_trained=self.stepper.done)
        metrics = self._cost_metrics()
        status: Status = "diverged"
        if scores:
            status = "finished" if self.stepper.done else "stopped"
            metrics |= scores.metrics
            metrics |= summary(self.curves, conditions=self.stepper.objective.terms[1:])

        threads = self.settings.threads or self.cores
        how_it_ran = {"engine": self.stepper.objective.engine.name, "threads": str(threads)}
        return Result(
            status=status,
            metrics={name: value for name, value in metrics.items() if math.isfinite(value)},
            curves=self.curves,
            stages=self.stepper.stages,
            resumed_at=self.resumed_at,
            warnings=scores.warnings if scores else [],
            remarks=self._scorecard.remarks(),
            provenance=provenance(self._device) | how_it_ran,
        )

    def _cost_metrics(self) -> dict[str, float]:
        """Return the metrics that even a diverged trial has: its steps, its seconds and its size."""
        network = self.model.network
        metrics = {
            "steps": self.stepper.step,
            "seconds": self.seconds,
            "seconds_per_step": self.seconds / max(self.stepper.step, 1),
            "parameter_count": network.size if network.free is None else int(network.free.sum()),
            "skipped_updates": int(self.stepper.method.skipped),
        }
        if self._unit_seconds:
            metrics[UNIT_SECONDS] = self._unit_seconds
        if isinstance(self.model, Marched):
            metrics["windows_used"] = len(self.model.windows)
        return metrics

    def snapshot(self) -> bytes:
        """Return the content of fields.npz: the prediction on a coarse plane, for pictures."""
        with self._environment():
            return self._scorecard.snapshot()

    def checkpoint(self) -> bytes:
        """Return the trial's whole state, for `restore`."""
        with self._environment():
            checkpoint = Checkpoint(
                stepper=self.stepper.state(),
                network=self.model.network.state(),
                generators=self._generators,
                unit_seconds=self._unit_seconds,
                curves=self.curves,
                seconds=self.seconds,
                diverged=self.diverged,
                resumed_at=self.resumed_at,
            )
        return checkpoint.to_bytes()

    def restore(self, data: bytes) -> None:
        """Go on from what `checkpoint` returned for the same settings. This trainer must not have taken a step."""
        checkpoint = read_checkpoint(data, self._device)
        network_state = {name: value.cpu() for name, value in checkpoint.network.items()}
        # A budget of time stays what it was when the trial began.
        if self._unit_seconds or self._has_another_network(network_state):
            self._unit_seconds = checkpoint.unit_seconds
            self._set_up(network_state or None)

        with self._environment():
            self.stepper.restore(checkpoint.stepper)
            if checkpoint.network:  # Setting up has called the network, which may count its calls.
                self.model.network.restore(checkpoint.network)
        self._generators |= checkpoint.generators
        self._stopwatch.counted = checkpoint.seconds
        self.curves = checkpoint.curves
        self.diverged = checkpoint.diverged
        self.resumed_at = [*checkpoint.resumed_at, self.stepper.step]

    def _has_another_network(self, saved: State) -> bool:
        """Return whether the network was built with other numbers than the saved ones, as no seed may fix them."""
        with self._environment():
            built = self.model.network.state()
        return any(name not in built or not torch.equal(value, built[name]) for name, value in saved.items())
