"""Run a trial's steps, log its curves, and notice divergence."""

import io
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch

from dbpinn_core.discretisation.model import Marched, Model
from dbpinn_core.discretisation.probe import Probe
from dbpinn_core.networks.architecture import State
from dbpinn_core.pde.statement.symmetries import scoring_remarks
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.resolve.stages import expected_seconds
from dbpinn_core.scoring.convergence import convergence_warnings
from dbpinn_core.scoring.curves import Curves, summary
from dbpinn_core.scoring.errors import Scorer, against_own_solver, constant_errors
from dbpinn_core.scoring.gradients import gradient_metrics, point_weight_metrics
from dbpinn_core.scoring.held_out import HeldOut
from dbpinn_core.scoring.metrics.measuring import Measuring
from dbpinn_core.scoring.result import UNIT_SECONDS, Result, Status, error_of
from dbpinn_core.scoring.review import Review, review
from dbpinn_core.scoring.snapshot import snapshot
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.environment import provenance, trial_environment
from dbpinn_core.support.errors import InputError
from dbpinn_core.support.generators import generator_states, seed_generators, set_generator_states
from dbpinn_core.training.budget import Budget
from dbpinn_core.training.building import build_stepper
from dbpinn_core.training.calibration import in_seconds, unit_seconds
from dbpinn_core.training.curriculum import Curriculum
from dbpinn_core.training.marcher import Marcher
from dbpinn_core.training.stepper import Stepper
from dbpinn_core.training.warm_up import warm_up
from dbpinn_core.weighting.method import logged_values

CURVE_POINTS = 100
CHECKPOINT_FORMAT = 2


class Trainer:
    def __init__(self, settings: Settings, catalog: Catalog, device: torch.device) -> None:
        self._asked, self._catalog, self._problem, self._device = settings, catalog, catalog.scored(settings), device
        self._unit_seconds = unit_seconds(device) if settings.time_units else None
        self._log_every = math.ceil(settings.steps / CURVE_POINTS)
        self.curves: Curves = {}
        self.resumed_at: list[int] = []
        self.seconds, self.diverged = 0.0, False
        self._started: float | None = None
        """When the clock was last started. None while it stands."""
        self._review = Review()
        self.idle_cores = 1
        """How many cores it may use. This changes no result."""
        self._set_up(None)

    def _set_up(self, network_state: State | None) -> None:
        self.settings = in_seconds(self._asked, self._unit_seconds)
        settings, catalog = self.settings, self._catalog
        self._log_seconds = (settings.max_seconds or math.inf) / CURVE_POINTS
        with trial_environment(settings.tf32):
            seed_generators(settings.seed)
            self.model: Model
            self.stepper: Stepper | Marcher | Curriculum
            if settings.curriculum:
                self.stepper = Curriculum(settings, catalog, self._device, self._clock, network_state)
                self.model = self.stepper.model
            elif settings.windows == 1:
                budget = Budget(self._clock, settings.max_seconds, expected_seconds(settings, catalog))
                self.model, self.stepper = build_stepper(settings, catalog, self._device, budget, network_state)
            else:
                self.stepper = Marcher(settings, catalog, self._device, self._clock, network_state)
                self.model = self.stepper.model
            calls = min(settings.steps, CURVE_POINTS)
            self._scorer = Scorer(self.model, self._problem, calls) if self._problem.has_reference else None
            self._scores = self._scorer.quick if self._scorer else HeldOut(self.model, self._problem, calls).metrics
            self._measuring = Measuring(self.model, self._problem, catalog)
            self._generators = generator_states(self._device)
            warm_up(self.model, self.stepper.objective, catalog)

    @contextmanager
    def _environment(self, threads: int | None = None, idle: int = 1) -> Iterator[None]:
        """Enter the trial's environment, with the global random generators where its last step left them."""
        with trial_environment(self.settings.tf32, threads, idle):
            set_generator_states(self._generators, self._device)
            yield

    def _clock(self) -> float:
        """The seconds of training so far. It does not wait for a GPU."""
        return self.seconds + (0 if self._started is None else time.perf_counter() - self._started)

    def _set_clock(self, running: bool) -> None:
        if self._device.type == "cuda":
            torch.cuda.synchronize(self._device)
        self.seconds, self._started = self._clock(), time.perf_counter() if running else None

    def _is_time_to_log(self) -> bool:
        return self.stepper.step % self._log_every == 0 or self._clock() > self.curves["time"][-1] + self._log_seconds

    @property
    def done(self) -> bool:
        return self.diverged or self.stepper.done

    def advance(self, seconds: float = math.inf, until_step: float = math.inf) -> None:
        """Train to the end, or for about so long, or up to a step. Where it pauses changes no result."""
        stepper, deadline = self.stepper, time.perf_counter() + seconds
        with self._environment(self.settings.threads, self.idle_cores):
            self._set_clock(running=True)
            while not self.done and stepper.step < until_step:
                if (steps_to_coast := stepper.steps_to_coast()) and not self._is_time_to_log():
                    self._coast(min(steps_to_coast, until_step - stepper.step), deadline)
                else:
                    self._step()
                if stepper.done and not self.diverged:
                    self.log(stepper.probe())
                if time.perf_counter() >= deadline:
                    break
            self._set_clock(running=False)
            self._generators = generator_states(self._device)

    def _step(self) -> None:
        probe = self.stepper.probe()
        if self._is_time_to_log():
            self.log(probe)
        if self.diverged:
            self.stepper.end_stage("a loss, weight or parameter is not finite")
        else:
            self.stepper.take(probe)

    def _coast(self, most: float, deadline: float) -> None:
        """Coast for at most so many steps, up to the deadline or the next logging point."""
        steps_to_log = -self.stepper.step % self._log_every
        seconds_to_log = self.curves["time"][-1] + self._log_seconds - self._clock()
        self.stepper.coast(math.ceil(min(most, steps_to_log)), min(deadline, time.perf_counter() + seconds_to_log))

    def log(self, probe: Probe) -> None:
        """Losses and the error before this step's parameter update, weights after its weight update."""
        was_running = self._started is not None
        self._set_clock(running=False)
        objective = self.stepper.objective
        terms, losses = objective.terms, probe.at(probe.theta).losses
        point = {f"loss.{term}": value for term, value in zip(terms, losses.tolist(), strict=True)}
        point |= {
            f"weight.{term}": value for term, value in zip(terms, self.stepper.method.weights.tolist(), strict=True)
        }
        point |= {f"value.{c.name}": self.model.unknowns[c.name] for c in self._problem.constants}
        largest_parameter = self.model.theta.abs().max().item()  # NaN if any is.
        self.diverged = not all(map(math.isfinite, [*point.values(), largest_parameter]))
        point |= gradient_metrics(objective, probe) | point_weight_metrics(objective, probe)
        with self.stepper.scoring():
            scores = self._scores() | constant_errors(self._problem, self.model.unknowns)
            point |= {"step": self.stepper.step, "time": self.seconds, "error": error_of(scores)}
            if "l2re" in scores:
                point["l2re"] = scores["l2re"]
            point |= logged_values(self.stepper.method) | self._measuring.metrics(curves_only=True)
        earlier = len(self.curves.get("step", ()))
        for name in self.curves | point:  # A term that holds for part of the time is missing from some windows.
            self.curves.setdefault(name, [math.nan] * earlier).append(point.get(name, math.nan))
        self._set_clock(running=was_running)

    def result(self) -> Result:
        """The result so far: `stopped` if the trial is not done."""
        with self._environment(), self.stepper.scoring():
            return self._result()

    def _result(self) -> Result:
        stepper, model = self.stepper, self.model
        metrics = {
            "steps": stepper.step,
            "seconds": self.seconds,
            "seconds_per_step": self.seconds / max(stepper.step, 1),
        }
        metrics["parameter_count"] = model.network.size if model.network.free is None else int(model.network.free.sum())
        metrics["skipped_updates"] = int(stepper.method.skipped)
        if self._unit_seconds:
            metrics[UNIT_SECONDS] = self._unit_seconds
        if isinstance(model, Marched):
            metrics["windows_used"] = len(model.windows)
        scores: dict[str, float] = {}
        warnings: list[str] = []
        if not self.diverged:
            scores = self._scorer.final() if self._scorer else {}
            held_out = HeldOut(model, self._problem, 1)
            scores |= held_out.metrics() | against_own_solver(model, self._problem)
            self._review = review(model, self._catalog.bound(self.settings))
            scores |= self._review.metrics | self._measuring.metrics()
            if stepper.done:
                warnings = convergence_warnings(scores, held_out.observed_terms)
                scores["converged"] = float(not warnings)
            warnings += self._review.warnings + model.network.warnings()
        status: Status = "finished" if stepper.done else "stopped"
        if not math.isfinite(scores.get("l2re", scores.get("held_out", math.nan))):
            status, warnings = "diverged", []
        else:
            metrics |= scores | summary(self.curves, stepper.objective.terms[1:])
            for constant in self._problem.constants:
                metrics[f"identified.{constant.name}"] = model.unknowns[constant.name]
            metrics |= constant_errors(self._problem, model.unknowns)
        return Result(
            status=status,
            metrics={name: value for name, value in metrics.items() if math.isfinite(value)},
            curves=self.curves,
            stages=stepper.stages,
            resumed_at=self.resumed_at,
            warnings=warnings,
            remarks=scoring_remarks(self._problem.written, list(self._scorer.reference.names)) if self._scorer else [],
            provenance=provenance(self._device)
            | {"engine": stepper.objective.engine.name, "threads": str(self.settings.threads or self.idle_cores)},
        )

    def snapshot(self) -> bytes:
        with self._environment():
            return snapshot(self.model, self._problem, self._review.arrays)

    def checkpoint(self) -> bytes:
        state: dict[str, Any] = {"format": CHECKPOINT_FORMAT, **self._generators}
        with self._environment():
            state |= {"stepper": self.stepper.state(), "network": self.model.network.state()}
        state["unit_seconds"] = self._unit_seconds
        state["trainer"] = [self.curves, self.seconds, self.diverged, self.resumed_at]
        torch.save(state, buffer := io.BytesIO())
        return buffer.getvalue()

    def restore(self, checkpoint: bytes) -> None:
        state = torch.load(io.BytesIO(checkpoint), map_location=self._device, weights_only=True)
        if state["format"] > CHECKPOINT_FORMAT:
            raise InputError(f"its checkpoint has format {state['format']}, which is too new. Upgrade dbpinn.")
        stored = state.get("network", {})
        with self._environment():
            built = self.model.network.state()
        # A network may draw numbers that no seed fixes. A budget stays what it was when the trial began.
        is_another = any(name not in built or not torch.equal(v.cpu(), built[name]) for name, v in stored.items())
        if is_another or self._unit_seconds:
            self._unit_seconds = state.get("unit_seconds")
            self._set_up({name: value.cpu() for name, value in stored.items()} or None)
        with self._environment():
            self.stepper.restore(state["stepper"])
            if stored:  # Setting up has called the network, which may count its calls.
                self.model.network.restore(stored)
        self._generators = {name: state.get(name, as_set_up) for name, as_set_up in self._generators.items()}
        self.curves, self.seconds, self.diverged, earlier = state["trainer"]
        self.resumed_at = [*earlier, self.stepper.step]
