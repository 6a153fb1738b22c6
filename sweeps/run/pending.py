"""Which of a command's trials its study still lacks."""

from collections.abc import Sequence

from sweeps.planning.cells import Trial
from sweeps.record.outcome import DONE
from sweeps.record.row import STUDY_ROLE
from sweeps.record.session import Session


def trials_to_train(trials: Sequence[Trial], session: Session, role: str = STUDY_ROLE) -> list[Trial]:
    """Record the results that an interrupted command left in storage, and return the trials that are still to train.

    Those are all that have neither finished nor diverged, so failed and outdated ones too. Results get this `role`.
    """
    recovered = session.recorder.recover({trial.id: role for trial in trials})
    missing = []
    for trial in trials:
        if trial.id not in recovered and session.recorder.status(trial.id) not in DONE:
            missing.append(trial)
    return missing
