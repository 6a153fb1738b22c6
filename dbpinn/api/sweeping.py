"""Run many trials on Ray, and look at the result."""

import dbpinn.shadowing  # noqa: F401

# isort: split
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

import analysis
import sweeps
from analysis.naming.labels import scope
from analysis.statistics.contest import Contest
from analysis.statistics.newcomers import Newcomer, newcomers
from analysis.statistics.pairs import scopes
from analysis.statistics.speed import units_to_fixed_target
from analysis.tables.newcomers import problems_table, rivals_table
from analysis.tables.overview import overview, overview_notes
from analysis.tables.speed import units_table
from dbpinn.api.summaries import aligned
from dbpinn.progress import of_sweeps, progress_bar
from sweeps import Outcome, Progress, dry_run
from sweeps.verdict.wording import listed

__all__ = ["Swept", "dry_run", "sweep"]


class Swept:
    """The trials of one sweep. It also has the counts of its `outcome`: `trials`, `trained`, `finished`, and so on.

    After `compare`, or a sweep with `settle`, `comparisons` holds the verdicts.

    Attributes:
        out: The study's folder, for `dbpinn.load`, `dbpinn.report` and `dbpinn.predict`.
    """

    def __init__(self, outcome: Outcome, tracking_uri: str | None) -> None:
        self.outcome, self.out, self._tracking_uri = outcome, outcome.out, tracking_uri

    def __getattr__(self, name: str) -> Any:
        if name not in Outcome.__dataclass_fields__:
            raise AttributeError(f"a sweep's result has no '{name}'. It has frame, table, plot() and report().")
        return getattr(self.outcome, name)

    @cached_property
    def frame(self) -> pd.DataFrame:
        """A row for each trial. Errors are fractions."""
        everything = analysis.load(self.out, tracking_uri=self._tracking_uri)
        return everything[everything.trial_id.isin(self.outcome.trial_ids)].reset_index(drop=True)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each problem and method, summed up over the seeds."""
        cells = analysis.summarize(self.frame)
        wanted = ["task", "arm", "setting", "metric", "error_median", "error_mean", "error_std", "l2re_worst_mean"]
        wanted += ["seconds_mean", "finished", "not_converged", "diverged", "failed"]
        return cells[wanted].dropna(axis=1, how="all").rename(columns={"task": "problem", "arm": "method"})

    @cached_property
    def plots(self) -> dict[str, Figure]:
        """All the figures of the study, by name."""
        return analysis.plot(self.out, tracking_uri=self._tracking_uri, trials=self.outcome.trial_ids)

    def plot(self, kind: str = "convergence") -> Figure:
        """The first figure whose name starts so: "convergence", "seeds", "losses", "maps", "slices" or "cost"."""
        for name, figure in self.plots.items():
            if name.startswith(kind):
                return figure
        raise KeyError(f"no figure's name starts with '{kind}'. There are: {', '.join(self.plots)}.")

    def report(self) -> Path:
        """Write the study's report, and return the path of its page."""
        return analysis.report(self.out, tracking_uri=self._tracking_uri)

    @cached_property
    def _newcomers(self) -> list[Newcomer]:
        if not self.outcome.comparisons:
            return []
        return [newcomer for compared in scopes(self.frame) for newcomer in newcomers(Contest(compared))]

    @property
    def ranks(self) -> list[dict[str, Any]]:
        """On a track, for each entry: its `rank`, `of` how many, `wins_on`, `loses_on`, and its `departures`."""
        return [newcomer.as_dict() for newcomer in self._newcomers]

    def _on_a_track(self) -> list[str]:
        lines = []
        for newcomer in self._newcomers:
            where = scope(newcomer.contest.scope.recipe, newcomer.contest.scope.setting)
            tables = [rivals_table(newcomer, where), problems_table(newcomer, where)]
            if len(timed := units_to_fixed_target(self.frame)):
                tables.append(units_table(timed, where))
            for table in tables:
                lines += ["", table.title, *aligned(table.plain_rows())]
            lines += ["", *newcomer.sentences()]
        at_edge = {found["method"]: found["at_edge"][0] for found in self.outcome.comparisons if found["at_edge"][0]}
        for name, keys in at_edge.items():
            lines.append(f"The best try of {name} lies at the edge of what was tried, in {listed(keys)}.")
        return lines

    def __repr__(self) -> str:
        if self._newcomers:
            return "\n".join(self._on_a_track()).lstrip("\n")
        lines = [
            f"Search for {search['problem']}/{search['method']}: {search['winner']} won by {search['selected_by']} "
            f"on seed {search['seed']}. Below, it is confirmed on new seeds."
            for search in self.outcome.searches
        ]
        for table in overview(self.frame):
            lines += ["", table.title, *aligned(table.plain_rows())]
        lines += [note.text for note in overview_notes(self.frame)]
        for comparison in self.outcome.comparisons:
            lines += ["", comparison["sentence"]]
        return "\n".join(lines).lstrip("\n")


def sweep(
    source: str | Path | Mapping[str, Any],
    *,
    out: str | Path | None = None,
    set: Mapping[str, Any] | None = None,
    only: Mapping[str, Any] | None = None,
    address: str | None = None,
    tracking_uri: str | None = None,
    storage: str | None = None,
    gpus_per_trial: float | None = None,
    parallel: int | None = None,
    checkpoint_seconds: float = 60,
    progress: Callable[[Progress], object] | None = None,
    trial_timeout: float | None = None,
    trust_stored_code: bool = False,
) -> Swept:
    """Run a grid of trials on all cores, or on a cluster. Trials that are already recorded are not run again.

    Args:
        source: A preset's name, a sweep file, a study's folder to go on with, or a dict like a sweep file. A dict may
            hold settings at its top, and a `Problem` or a plug-in's class wherever a name may stand.
        out: The study's folder. The default is results/<name>.
        set: Settings that replace the sweep's, and `seeds`. A list makes an axis.
        only: Keep only the cells that have these values.
        address: A running Ray to join, as "HOST:PORT" or "auto". By default a private one is started.
        tracking_uri: An MLflow server, instead of the folder's own database.
        storage: Where checkpoints go on a cluster: a shared folder, or a bucket.
        gpus_per_trial: 0.25 puts four trials on a card, and 0 uses none.
        parallel: The most trials at once. The default is one for each core.
        checkpoint_seconds: The time between a trial's checkpoints.
        progress: A function to call in place of the progress bar.
        trial_timeout: The most seconds that a trial may take. One that takes longer is ended, and counts as failed.
        trust_stored_code: To go on with a study's folder, run its own copies of the plug-ins, and the modules
            that it names. Read them first.

    Examples:
        >>> result = sweep({"problem": "wave", "method": ["equal", "gw", "db"], "seeds": 3})  # doctest: +SKIP
        >>> result.table  # doctest: +SKIP
    """
    with progress_bar() as show:
        outcome = sweeps.sweep(
            source,
            out=out,
            set=set,
            only=only,
            address=address,
            tracking_uri=tracking_uri,
            storage=storage,
            gpus_per_trial=gpus_per_trial,
            parallel=parallel,
            checkpoint_seconds=checkpoint_seconds,
            progress=progress or of_sweeps(show),
            trial_timeout=trial_timeout,
            trust_stored_code=trust_stored_code,
        )
    return Swept(outcome, tracking_uri)
