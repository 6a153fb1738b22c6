"""A checkpoint of any release goes on as the undisturbed trial does."""

import io
import zipfile

import pytest
import torch

from dbpinn_core.support.errors import InputError
from tests.helpers import ROOT, TINY, tiny, trained, trainer_for

STORED = zipfile.Path(ROOT / "tests" / "stored" / "checkpoints.zip")
"""Format 1 was written by version 0.3, and format 2 by 0.4, each in the middle of a stage of the trials below."""


def stages(*optimizers):
    return [{"optimizer": optimizer, "steps": 8} for optimizer in optimizers]


TRIALS = {
    "soap": {"stages": stages("soap")},
    "torch-optimizer": {"stages": stages("torch.NAdam")},
    "lbfgs": {"stages": stages("adam", "lbfgs")},
    "windows": {"stages": stages("adam"), "windows": 2, "causality": 1.0},
    "sampler": {"stages": stages("adam"), "sampler": "rad", "sampler.sample_every": 3},
}


def trainer_of(name):
    return trainer_for(**TINY, batch=16, update_every=2, **TRIALS[name])


@pytest.mark.parametrize("name", TRIALS)
def test_old_checkpoints_resume(name):
    straight = trained(trainer_of(name))
    for written_as in ("format-1", "format-2"):
        resumed = trainer_of(name)
        resumed.restore((STORED / written_as / name).read_bytes())
        assert resumed.stepper.step > 0
        # Another processor rounds otherwise. A lost state would show as a difference of about a learning rate.
        torch.testing.assert_close(trained(resumed).model.theta, straight.model.theta, rtol=0, atol=1e-4)


def test_a_checkpoint_of_a_later_release_is_refused():
    buffer = io.BytesIO()
    torch.save({"format": 99}, buffer)
    with pytest.raises(InputError, match="too new"):
        tiny().restore(buffer.getvalue())
