"""The clock of a trial, which runs only while it trains."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

import torch


class Stopwatch:
    """Counts seconds of training. It waits for a GPU whenever it starts or stops, so queued work is counted."""

    def __init__(self, device: torch.device) -> None:
        self._device = device
        self.counted = 0.0
        """The seconds up to its last stop."""
        self._started_at: float | None = None

    def read(self) -> float:
        """Return the seconds so far. This does not wait for a GPU."""
        if self._started_at is None:
            return self.counted
        return self.counted + time.perf_counter() - self._started_at

    def start(self) -> None:
        """Go on counting."""
        self._wait_for_the_device()
        self._started_at = time.perf_counter()

    def stop(self) -> None:
        """Stop counting. It may be stopped already."""
        self._wait_for_the_device()
        self.counted = self.read()
        self._started_at = None

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Count nothing of what is done within this."""
        was_running = self._started_at is not None
        self.stop()
        yield
        if was_running:
            self.start()

    def _wait_for_the_device(self) -> None:
        if self._device.type == "cuda":
            torch.cuda.synchronize(self._device)
