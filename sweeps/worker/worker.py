"""Run one trial, a slice at a time. A worker knows neither Ray nor MLflow: it writes its result to storage."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache

import torch

from cluster.secrets import redact
from dbpinn_core.pde.diagnostics.problem_warnings import find_warnings
from dbpinn_core.pde.language.problem import Problem
from dbpinn_core.pde.language.typeset import typeset
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.scoring.result import Result
from sweeps.planning.cells import Trial
from sweeps.record.outcome import Outcome
from sweeps.record.spool import Spool
from sweeps.record.stored_trial import Files, StoredTrial
from sweeps.support.masking import masked
from sweeps.support.storage import Storage
from sweeps.worker.job import Job, WorkerReport

SLICE_SECONDS = 2.0
"""How long a trial runs between two reports: the delay of Ctrl-C and of the progress line."""


@dataclass(frozen=True)
class Workplace:
    """What a process gives to each trial that it runs."""

    catalog: Catalog
    storage: Storage
    device: torch.device
    checkpoint_seconds: float
    provenance: Mapping[str, str] = field(default_factory=dict)
    """What each result is to say about where it ran, such as the node."""


class Worker(ABC):
    """A trial's life: `advance` until a report has an outcome, and then `close`. To leave earlier, `checkpoint` first.

    An error of the trial's own becomes its result, with the status `failed`. An error of the storage is raised, as
    OSError.

    Attributes:
        outcome: How the trial ended. It is set once the result is in storage.
        is_poisoned: Whether it ended with an error after which this process can train nothing more.
    """

    def __init__(self, job: Job, workplace: Workplace) -> None:
        self.outcome: Outcome | None = None
        self.is_poisoned = False
        self._job = job
        self._workplace = workplace
        self._settings = job.trial.settings
        self._spool = Spool(workplace.storage, job.trial.id)

    @abstractmethod
    def set_up(self) -> None:
        """Do all that comes before the first step, unless that is done. It may take minutes, or end the trial."""

    @abstractmethod
    def advance(self) -> WorkerReport:
        """Set the trial up if need be, run it for a slice, and return its report."""

    @abstractmethod
    def report(self) -> WorkerReport:
        """Return where the trial stands."""

    @abstractmethod
    def fail(self, message: str) -> None:
        """End the trial as failed, for this reason."""

    @abstractmethod
    def checkpoint(self) -> None:
        """Save what an unfinished trial needs to go on later, if it can."""

    @abstractmethod
    def close(self) -> None:
        """Free what the trial holds, and end what it has started outside this process."""

    def _with_context(self, result: Result) -> Result:
        """Return a result with where it ran, and with the warnings about its problem if that is a user's."""
        catalog = self._workplace.catalog
        is_users = catalog.is_users("problem", self._settings.problem)
        about_the_problem = find_warnings(catalog.scored(self._settings)) if is_users else ()
        provenance = {**result.provenance, **self._workplace.provenance}
        return result.model_copy(update={"provenance": provenance, "warnings": [*about_the_problem, *result.warnings]})

    def _end(self, stored: StoredTrial, files: Files) -> None:
        """Write the trial's files to storage, and only then let it count as ended."""
        self._spool.save_result(files)
        self.outcome = stored.outcome


def for_storage(trial: Trial, result: Result, catalog: Catalog) -> StoredTrial:
    """Return a trial as a study stores it: with its equations and its plug-ins' versions, and with no secret."""
    problem = trial.cell.problem
    versions = {plugin.version for plugin in catalog.plugin_files} | {added.version for added in catalog.added.values()}
    masked(trial.settings.model_dump())  # Only then does `redact` know the secrets among the settings.
    texts = {"message": redact(result.message), "warnings": [redact(warning) for warning in result.warnings]}
    return StoredTrial(
        trial=trial,
        result=result.model_copy(update=texts),
        equations=_equations(catalog.problem(problem)) if catalog.has_problem(problem) else [],
        plugins=sorted(versions),
    )


@lru_cache(maxsize=16)
def _equations(problem: Problem) -> list[dict[str, str]]:
    return typeset(problem, problem.equations)
