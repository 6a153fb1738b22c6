"""A replayed function against the same function, called as it is."""

import random
from types import ModuleType, SimpleNamespace

import cloudpickle
import numpy as np
import pytest
import torch

from dbpinn import replayed
from dbpinn_core.engines.replay import machine
from dbpinn_core.support.code_digest import CodeDigest
from dbpinn_core.support.moments import adam_direction

SPECIAL = [0.0, -0.0, 0.5, 1.0, float("inf"), -float("inf"), float("nan")]
OUTSIDE = torch.ones(())


def scatter(a, b, m, index, step, share):
    m[:, index] = m[:, index] * 2
    a[index] = step.to(a.dtype)
    b[index] += share


def in_place(a, b, m, index, step, share):
    a.mul_(b).add_(share).tanh_().clamp_(min=-0.5)
    b[:] = 3
    m[1, 2:5] = m[0, :3]


def accumulate(a, b, m, index, step, share):
    total = torch.tensor(1.0)
    total += a.max()
    return total + torch.zeros_like(b).add_(b)


REPLAYABLE = {
    "arithmetic": lambda a, b, m, index, step, share: (a + b) * 0.3 - a / b + 1 / a - (2 - b) / 0.7,
    "numbers": lambda a, b, m, index, step, share: a * share + (step - index).sum() / share + step / 3,
    "whole numbers": lambda a, b, m, index, step, share: (index - step) * 3 + 0.9 ** (index + 1) + index / 7,
    "roots": lambda a, b, m, index, step, share: a.abs().sqrt() + 0.99**b + a.square() + b**3 + a**0.5 + a.exp(),
    "lerp": lambda a, b, m, index, step, share: a.lerp(m[0], m[1]) + a.lerp(m[0], 0.1) + a.lerp(m[0], 0.8),
    "choices": lambda a, b, m, index, step, share: torch.where((a < b) | ~a.isfinite(), a, 1) * (b >= 0.1) + (a <= 0.3),
    "sums": lambda a, b, m, index, step, share: m.sum(dim=0) + m[:1].sum(0) + m.T.sum(dim=1) + m.mean() + a[:3] @ m,
    "extremes": lambda a, b, m, index, step, share: a.max() + b.isfinite().all() + m.amin(dim=0),
    "indexing": lambda a, b, m, index, step, share: torch.cat([a[index], m[:, index][1], b[3::2].float()]),
    "adam": lambda a, b, m, index, step, share: adam_direction(a, m[:2], a.abs() + 1),
    "a view": lambda a, b, m, index, step, share: m[1],
    "scatter": scatter,
    "in place": in_place,
    "constants": accumulate,
}
NOT_REPLAYABLE = {
    "a branch": lambda a, b, m, index, step, share: a * 2 if a[-1] > 0 else a,
    "a mask": lambda a, b, m, index, step, share: a[a > 0].sum(),
    "numpy": lambda a, b, m, index, step, share: torch.from_numpy(np.sin(a.numpy())),
    "a list": lambda a, b, m, index, step, share: a * index.tolist()[0],
    "an outside tensor": lambda a, b, m, index, step, share: a * OUTSIDE,
    "torch's generator": lambda a, b, m, index, step, share: a * torch.rand(()),
    "other generators": lambda a, b, m, index, step, share: a * random.random() + np.random.random(),
    "three axes": lambda a, b, m, index, step, share: m[None] * m[:, None],
    "sorting": lambda a, b, m, index, step, share: a.sort().values,
}


def arguments(seed, dtype, other):
    torch.manual_seed(seed)
    np.random.seed(seed)
    random.seed(seed)
    a, b, m = torch.randn(77, dtype=dtype), torch.randn(77, dtype=other), torch.rand(3, 77, dtype=dtype)
    if seed % 2:
        a[: len(SPECIAL)], b[2 : 2 + len(SPECIAL)] = torch.tensor(SPECIAL), torch.tensor(SPECIAL)
    return [a, b, m, torch.randperm(77)[:20] - 30, seed + 1, 1 / (seed + 3)]


def calls_of(function, dtype=torch.float32, other=torch.float32):
    """Hold four calls to torch's own bits, and return how often the function itself ran in them."""
    counter = ModuleType("counter")  # With any other object from outside, the function would not be recorded.
    counter.calls = 0

    @replayed
    def counted(*given):
        counter.calls += 1
        return function(*given)

    for seed in range(4):
        ours = arguments(seed, dtype, other)
        found = counted(*ours)
        *true, step, share = arguments(seed, dtype, other)
        expected = function(*true, torch.tensor(step), torch.tensor(share, dtype=torch.float64))
        torch.testing.assert_close([found, *ours[:4]], [expected, *true], rtol=0, atol=0, equal_nan=True)
    return counter.calls


@pytest.mark.parametrize("other", [torch.float32, torch.float64])
@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize("name", REPLAYABLE)
def test_one_recording_gives_the_bits_of_torch(name, dtype, other):
    assert calls_of(REPLAYABLE[name], dtype, other) == 1


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("name", NOT_REPLAYABLE)
def test_what_a_recording_would_miss_is_called_as_it_is(name):
    assert calls_of(NOT_REPLAYABLE[name]) >= 4


def test_without_a_compiler_it_is_called_as_it_is(monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    assert calls_of(REPLAYABLE["arithmetic"]) > 4


def test_other_shapes_layouts_and_switches_get_their_own_recording():
    scaled = replayed(lambda values, doubles: values * (2 if doubles else 3))
    many = torch.arange(3.0 * machine.MOST_NUMBERS)
    for values in (many[:4], many[4:9], many[:8:2], many, many[:4].double(), many[:0]):
        assert torch.equal(scaled(values, True), 2 * values)
        assert torch.equal(scaled(values, False), 3 * values)


RATE = 1.0


def times_the_rate(values):
    return RATE * values


def test_a_global_that_a_helper_reads_may_change(monkeypatch):
    scaled = replayed(lambda values: times_the_rate(values).abs())
    assert scaled(torch.ones(1)) == 1
    monkeypatch.setitem(globals(), "RATE", 3.0)
    assert scaled(torch.ones(1)) == 3


def test_an_enclosing_number_or_object_may_change():
    rate, method = 1.0, SimpleNamespace(rate=1.0)
    functions = replayed(lambda values: rate * values), replayed(lambda values: method.rate * values)
    assert [scaled(torch.ones(1)) for scaled in functions] == [1, 1]
    rate = method.rate = 3.0
    assert [scaled(torch.ones(1)) for scaled in functions] == [3, 3]


def test_a_function_that_counts_its_calls_runs_once_for_each():
    count = 0

    @replayed
    def counted(values):
        nonlocal count
        count += 1
        return count * values

    assert [counted(torch.ones(1)) for _ in range(3)] == [1, 2, 3]


def test_one_replayed_function_may_call_another():
    @replayed
    def triple(values):
        values *= 3

    helpers = ModuleType("helpers")
    helpers.triple = triple
    triple(torch.ones(1))
    outer, values = replayed(lambda values: helpers.triple(values.abs_())), torch.ones(1)
    outer(values)
    outer(values)
    assert values == 9


def test_a_result_outlasts_the_next_call():
    double = replayed(lambda values: 2 * values)
    assert [result.item() for result in [double(torch.ones(1)), double(torch.zeros(1))]] == [2, 0]


def test_torch_learns_of_a_change_in_place():
    values = torch.ones(2)
    replayed(lambda values: values.mul_(2))(values)
    assert values._version > 0


def test_bad_arguments_are_errors():
    picked = replayed(lambda values, index: values[index] + 1)
    picked(torch.arange(3), torch.tensor([-3]))
    with pytest.raises(IndexError):
        picked(torch.arange(3), torch.tensor([3]))
    with pytest.raises(OverflowError):
        picked(torch.arange(3) + 2**60, torch.tensor([0]))
    with pytest.raises(TypeError, match="takes no dict"):
        picked({}, 0)


def test_a_plug_in_that_has_run_can_be_sent_and_its_code_counts_in_its_id():
    double, triple = replayed(lambda values: 2 * values), replayed(lambda values: 3 * values)
    before = CodeDigest(double).digest
    double(torch.ones(1))
    assert CodeDigest(double).digest == before
    assert CodeDigest(triple).digest != before
    assert cloudpickle.loads(cloudpickle.dumps(double))(torch.ones(1)) == 2
