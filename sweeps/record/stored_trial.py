"""A trial that has ended, as the two files that every run has: trial.json and result.json."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from dbpinn_core.scoring.result import Result
from sweeps.planning.cells import Cell, Trial
from sweeps.record import STUDY_FORMAT, migrate
from sweeps.record.outcome import OUTDATED, Outcome

TRIAL_FILE = "trial.json"
RESULT_FILE = "result.json"
MODEL_FILE = "model.pt"
FIELDS_FILE = "fields.npz"
RUN_FILES = (TRIAL_FILE, RESULT_FILE, MODEL_FILE, FIELDS_FILE, "solution.png", "fit.png")
"""All that a run may have."""
Files = Mapping[str, bytes]
"""A trial's files, by their names."""


@dataclass(frozen=True)
class StoredTrial:
    """All that is needed to give a trial its MLflow run, or to give it one again."""

    trial: Trial
    result: Result
    equations: Sequence[Mapping[str, str]] = ()
    """Its problem's equations, typeset. A trial that came from an export has none."""
    plugins: Sequence[str] = ()
    """The versions of the plug-ins that were loaded when it was trained."""
    outdated: str = ""
    """Why today's code may not give this result. Empty if it would."""

    @property
    def outcome(self) -> Outcome:
        return Outcome(OUTDATED, self.result.metrics, self.outdated) if self.outdated else Outcome.of(self.result)

    @classmethod
    def read(cls, files: Files) -> "StoredTrial":
        """Return the trial that these files hold. Raise KeyError or ValueError if one is missing or damaged."""
        result = json.loads(files[RESULT_FILE])
        about = migrate.trial(json.loads(files[TRIAL_FILE]), result)
        return cls(
            trial=Trial(Cell(**about["cell"]), about["seed"]),
            result=Result(**migrate.result(result)),
            equations=about["equations"],
            plugins=about["plugins"],
            outdated=about["outdated"],
        )

    def files(self) -> dict[str, bytes]:
        """Return trial.json and result.json. The settings in them have their secrets masked."""
        about = {
            "format": STUDY_FORMAT,
            "cell": self.trial.cell.model_dump(),
            "seed": self.trial.seed,
            "equations": self.equations,
            "plugins": self.plugins,
            "outdated": self.outdated,
        }
        result = {"format": STUDY_FORMAT, **self.result.model_dump()}
        return {
            TRIAL_FILE: json.dumps(about, indent=1).encode(),
            RESULT_FILE: json.dumps(result, separators=(",", ":")).encode(),
        }
