"""The global random generators of torch, NumPy and Python, from which a user's plug-in may draw."""

import random
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch

GeneratorStates = dict[str, Any]
"""The state of each generator, as tensors and plain data that a checkpoint can hold."""


def seed_generators(seed: int) -> None:
    torch.manual_seed(seed)
    np.random.seed(seed)
    random.seed(seed)


def generator_states(device: torch.device) -> GeneratorStates:
    """Return the generators' present states, with that of torch's generator on `device`."""
    kind, key, *position = np.random.get_state()
    return {
        "random": torch.get_rng_state(),
        "cuda_random": torch.cuda.get_rng_state(device) if device.type == "cuda" else None,
        "numpy_random": (kind, np.asarray(key).tolist(), *position),
        "python_random": random.getstate(),
    }


def set_generator_states(states: GeneratorStates, device: torch.device) -> None:
    torch.set_rng_state(states["random"].cpu())
    if device.type == "cuda" and states["cuda_random"] is not None:  # None if the trial began on a CPU.
        torch.cuda.set_rng_state(states["cuda_random"].cpu(), device)
    np.random.set_state(states["numpy_random"])
    random.setstate(states["python_random"])


@contextmanager
def forked_generators() -> Iterator[None]:
    """Put the host's generators back afterwards, so that the caller's own random numbers are undisturbed."""
    host = torch.device("cpu")
    states = generator_states(host)
    try:
        yield
    finally:
        set_generator_states(states, host)
