"""A progress bar wherever dbpinn runs: in a notebook, on a terminal, or as plain lines in a log."""

import contextlib
import html
import sys
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sweeps.tune.progress import ShowProgress

Show = Callable[..., None]
"""Told how much is done, how much there is in all, a line of text and, optionally, further lines."""
_LOG_SECONDS = 10


def _in_a_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


@contextlib.contextmanager
def _notebook_bar() -> Iterator[Show]:
    """Plain HTML, which needs no widget extension."""
    handle = sys.modules["IPython"].display.display({"text/plain": ""}, raw=True, display_id=True)
    shown = -1.0

    def show(done: float, total: float, text: str, details: Any = ()) -> None:
        nonlocal shown
        if time.monotonic() - shown > 0.3 or done == total:
            shown = time.monotonic()
            lines = "<br>".join(map(html.escape, [text, *details]))
            bar = f'<progress value="{done}" max="{max(total, 1)}"></progress> {lines}'
            handle.update({"text/html": bar, "text/plain": text}, raw=True)

    yield show


@contextlib.contextmanager
def _terminal_bar() -> Iterator[Show]:
    from rich.console import Console, Group  # noqa: PLC0415
    from rich.live import Live  # noqa: PLC0415
    from rich.progress_bar import ProgressBar  # noqa: PLC0415
    from rich.table import Table  # noqa: PLC0415
    from rich.text import Text  # noqa: PLC0415

    with Live(Text("Starting"), console=Console(stderr=True), transient=True, refresh_per_second=2) as live:

        def show(done: float, total: float, text: str, details: Any = ()) -> None:
            line = Table.grid(padding=(0, 1))
            line.add_row(ProgressBar(total=max(total, 1), completed=done, width=30), Text(text))
            live.update(Group(line, *(Text(f"  {detail}", style="dim", no_wrap=True) for detail in details)))

        yield show


@contextlib.contextmanager
def _log_lines() -> Iterator[Show]:
    """At most a line every few seconds. The last is always written."""
    written = time.monotonic()

    def show(done: float, total: float, text: str, details: Any = ()) -> None:
        nonlocal written
        if done == total or time.monotonic() - written >= _LOG_SECONDS:
            written = time.monotonic()
            print(text, *details, sep="\n  ", file=sys.stderr, flush=True)

    yield show


def progress_bar() -> contextlib.AbstractContextManager[Show]:
    """Return the kind of bar that suits where this runs."""
    if _in_a_notebook():
        return _notebook_bar()
    return _terminal_bar() if sys.stderr.isatty() else _log_lines()


@contextlib.contextmanager
def sweep_progress(users_own: "ShowProgress | None") -> Iterator["ShowProgress"]:
    """Yield what a sweep tells its progress to: the user's own function, or else a bar."""
    if users_own:
        yield users_own
        return
    with progress_bar() as show:
        yield lambda state: show(state.done, state.total, str(state), state.trials)


def of_steps(show: Show) -> Callable[[int, int], None]:
    """Return what a single trial tells its step and its number of steps to."""

    def show_step(step: int, steps: int) -> None:
        if step:  # A solver counts no steps, and stays at 0.
            show(step, steps, f"Step {step} of {steps}")

    return show_step
