"""A user's plug-in resumes to the same bits, and its average is what is scored."""

import itertools

import pytest
import torch

from dbpinn import InputError, Method, Optimizer
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.plugins.loading import load_catalog
from dbpinn_core.plugins.objects import Objects
from dbpinn_core.preflight.check import check_trial
from tests.helpers import ROOT, TINY, settings_for, tiny, trained
from tests.processes import BIN, exported, run

PLUGINS = ROOT / "tests" / "stateful_plugins.py"
CASES = [
    *({"optimizer": name} for name in ("wrapper", "odd_types", "with_attributes", "averaging", "torch.NAdam")),
    {"optimizer": "adam", "schedule": "shrinking"},
    {"optimizer": "adam", "method": "learned", "problem": "burgers_inverse", "observation_points": 8},
]


@pytest.mark.parametrize("asked", CASES, ids=str)
def test_a_resumed_plugin_takes_the_same_steps(asked, caplog):
    catalog = load_catalog([PLUGINS])
    straight, first, second = (tiny(catalog=catalog, steps=9, warmup=0, **asked) for _ in range(3))
    start = first.model.theta.clone()
    first.advance(until_step=4)
    second.restore(first.checkpoint())
    assert torch.equal(trained(second).model.theta, trained(straight).model.theta)
    assert (straight.model.theta != start)[-1] and second.curves["error"] == straight.curves["error"]
    check_trial(straight.settings, catalog)
    assert "resumed" not in caplog.text


def test_the_average_is_scored_and_stored():
    trainer = tiny(catalog=load_catalog([PLUGINS]), optimizer="averaging", steps=5)
    visited = []
    for step in range(1, 5):
        trainer.advance(until_step=step)
        visited.append(trainer.model.theta.clone())
    with trainer.stepper.scoring():
        torch.testing.assert_close(trainer.model.theta, torch.stack(visited).mean(dim=0))
    assert torch.equal(trainer.model.theta, visited[-1])
    rate = trainer.stepper.probe().rate
    last = 5 * trained(trainer).model.theta - sum(visited)
    torch.testing.assert_close((last - visited[-1]).abs(), torch.full_like(last, rate), rtol=0.05, atol=0)


def checked(kind, plugin):
    name = Objects(catalog := Catalog()).named(plugin)
    check_trial(settings_for(catalog, **{kind: name}), catalog)


def test_state_that_cannot_be_saved_is_named_before_training(caplog):
    class Counting(Optimizer):
        def start(self):
            self.clock = {"ticks": itertools.count()}

        def step(self, probe, method, step):
            self.theta -= probe.rate * method.direction(probe) / (1 + next(self.clock["ticks"]))

    with pytest.raises(InputError, match=r"Cannot checkpoint self.clock\['ticks'\] of optimizer .* type count"):
        checked("optimizer", Counting)

    class Shared(Optimizer):
        calls = 0

        def step(self, probe, method, step):
            Shared.calls += 1
            self.theta -= 1e-3 * Shared.calls

    checked("optimizer", Shared)
    assert "a resumed trial takes other steps" in caplog.text


def test_a_direction_of_another_shape_is_refused_with_the_right_ones():
    class Short(Method):
        def direction(self, probe):
            return probe.gradients[0, :5]

    with pytest.raises(InputError, match=r"is \(5,\). Return a vector like a row of probe.gradients"):
        checked("method", Short)


@pytest.mark.slow
def test_plugins_resume_to_the_same_bits_after_a_real_kill(tmp_path):
    """One trial goes through them all, and is killed again and again."""
    files = [PLUGINS, *(ROOT.parent / "shared" / "faults").glob("optimizers.py")]
    names = load_catalog(files).added_names("optimizer")
    stages = [{"optimizer": name, "steps": 150, "lr": 1e-4, "schedule": "shrinking"} for name in names]
    (tmp_path / "go.py").write_text(
        "import os, sys, dbpinn\n"
        "from sweeps.worker.training_worker import TrainingWorker\n"
        "advance = TrainingWorker.advance\n"
        "def until_killed(self):\n"
        "    self.set_up()\n"
        "    trainer = self._trainer\n"
        "    trainer.advance(until_step=trainer.stepper.step + 140)\n"
        "    if sys.argv[1] == 'killed' and not trainer.done:\n"
        "        self.checkpoint()\n"
        "        trainer.advance(until_step=trainer.stepper.step + 3)\n"
        "        if not trainer.done:\n"
        "            os.kill(os.getpid(), 9)\n"
        "    return advance(self) if trainer.done else self.report()\n"
        "TrainingWorker.advance = until_killed\n"
        f"dbpinn.train('helmholtz', 'learned', set={TINY | {'stages': stages}}, plugins={list(map(str, files))},"
        " out=sys.argv[1])\n"
    )
    assert run(BIN / "python", "go.py", "straight", cwd=tmp_path).code == 0
    kills = 0
    while (code := run(BIN / "python", "go.py", "killed", cwd=tmp_path).code) != 0:
        kills += 1
        assert code == -9 and kills < 30
    ((straight,), (killed,)) = (exported(tmp_path / name) for name in ("straight", "killed"))
    assert kills >= len(names) - 1 and (killed["status"], killed["l2re"]) == ("finished", straight["l2re"])
