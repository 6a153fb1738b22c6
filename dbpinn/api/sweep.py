"""`dbpinn sweep`: run many trials, and look at the result."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Unpack

import pandas as pd
from matplotlib.figure import Figure

import dbpinn.shadowing  # noqa: F401
from analysis.figures.gallery import plot
from analysis.loading.frames import load
from analysis.reporting.writing import report
from analysis.statistics.entrants import Entrant, entrants
from analysis.statistics.leaderboard import leaderboards
from analysis.statistics.summary import summarize
from analysis.statistics.warnings import warnings_about
from analysis.tables.errors import accuracy_and_cost_tables
from analysis.tables.rankings import baselines_table, problems_table, time_table
from analysis.tables.table import Table
from dbpinn.columns import aligned
from dbpinn.progress import sweep_progress
from sweeps.placement.placement import Placement, PlacementOptions
from sweeps.run.request import SweepRequest
from sweeps.run.sweep import SweepResult, run_sweep
from sweeps.tune.progress import Progress

__all__ = ["PlacementOptions", "Progress", "Swept", "sweep"]


@dataclass(frozen=True, repr=False)
class Swept(SweepResult):
    """The trials of one sweep or comparison. It prints as a summary.

    It counts its `trials`, and those that were `trained` just now, `finished`, `diverged` or `failed`. `frame` and
    `table` have their errors, `comparisons` has any verdicts, and `out` is the study's folder.
    """

    tracking_uri: str | None = None
    """The MLflow server that holds the study, if any."""

    @classmethod
    def of(cls, result: SweepResult, placement: Placement) -> "Swept":
        """Return the result of a sweep, with the means to read its study."""
        return cls(**vars(result), tracking_uri=placement.tracking_uri)

    @cached_property
    def frame(self) -> pd.DataFrame:
        """A row for each trial, with the columns of `dbpinn.load`."""
        everything = load(self.out, tracking_uri=self.tracking_uri)
        return everything[everything.trial_id.isin(self.trial_ids)].reset_index(drop=True)

    @property
    def table(self) -> pd.DataFrame:
        """The cells, summed up over their seeds.

        Returns:
            A row for each problem and method, with these columns. One that is empty throughout is left out.

            - `problem`, `method`, `setting`: their printed names, and the changes to the recipe.
            - `metric`: the name of the error.
            - `error_median`, `error_mean`, `error_std`: that error over the seeds, as a fraction.
            - `l2re_worst_mean`: the error of the worst field, if there are several.
            - `seconds_mean`: the time to train one.
            - `finished`, `not_converged`, `diverged`, `failed`: how many trials ended so.
        """
        cells = summarize(self.frame)
        wanted = ["task", "arm", "setting", "metric", "error_median", "error_mean", "error_std", "l2re_worst_mean"]
        wanted += ["seconds_mean", "finished", "not_converged", "diverged", "failed"]
        return cells[wanted].dropna(axis=1, how="all").rename(columns={"task": "problem", "arm": "method"})

    @cached_property
    def plots(self) -> dict[str, Figure]:
        """All the figures of this sweep's trials, by name."""
        return plot(self.out, tracking_uri=self.tracking_uri, trials=self.trial_ids)

    def plot(self, kind: str = "convergence") -> Figure:
        """Return the first figure whose name starts so, such as "overview" or "seeds". `dbpinn.plot` lists them."""
        for name, figure in self.plots.items():
            if name.startswith(kind):
                return figure
        raise KeyError(f"no figure's name starts with '{kind}'. There are: {', '.join(self.plots)}.")

    def report(self) -> Path:
        """Write the report of the whole study, and return the path of its page."""
        return report(self.out, tracking_uri=self.tracking_uri)

    @cached_property
    def _entrants(self) -> list[Entrant]:
        """The user's contenders in a comparison on a track. Any other sweep has none."""
        if not self.comparisons:
            return []
        found: list[Entrant] = []
        for board in leaderboards(self.frame):
            found += entrants(board)
        return found

    @property
    def ranks(self) -> list[dict[str, Any]]:
        """On a track, for each entry: its `rank`, `of` how many, `wins_on`, `loses_on`, and its `departures`."""
        return [entrant.as_dict() for entrant in self._entrants]

    def __repr__(self) -> str:
        lines = []
        if self._entrants:
            for entrant in self._entrants:
                lines += _entrant_lines(entrant)
        else:
            lines += map(_search_line, self.searches)
            for table in accuracy_and_cost_tables(self.frame):
                lines += [*_table_lines(table), *table.notes]
            lines += warnings_about(self.frame)
            for comparison in self.comparisons:
                lines += ["", comparison.sentence]
        return "\n".join(lines).lstrip("\n")


def _table_lines(table: Table) -> list[str]:
    return ["", table.title, *aligned(table.plain_rows())]


def _entrant_lines(entrant: Entrant) -> list[str]:
    """Return how an entry did on a track: against each baseline, on each problem, and in a few sentences."""
    lines = [*_table_lines(baselines_table(entrant)), *_table_lines(problems_table(entrant))]
    times = time_table(entrant.board.trials) if entrant.board.is_at_equal_time else None
    if times:
        lines += _table_lines(times)
    return [*lines, "", *entrant.sentences()]


def _search_line(search: Mapping[str, Any]) -> str:
    return (
        f"Search for {search['problem']}/{search['method']}: {search['winner']} won by {search['selected_by']} "
        f"on seed {search['seed']}. Below, it is confirmed on new seeds."
    )


def sweep(
    source: str | Path | Mapping[str, Any],
    *,
    out: str | Path | None = None,
    set: Mapping[str, Any] | None = None,
    only: Mapping[str, Any] | None = None,
    progress: Callable[[Progress], object] | None = None,
    trust_stored_code: bool = False,
    **placement: Unpack[PlacementOptions],
) -> Swept:
    """Run a grid of trials on all cores, or on a cluster. Trials that are already recorded are not run again.

    Args:
        source: A preset's name, a sweep file, a study's folder to go on with, or a dict like a sweep file. A dict may
            hold settings at its top, and a `Problem` or a plug-in's class wherever a name may stand.
        out: The study's folder. The default is results/NAME.
        set: Settings that replace the sweep's, and `seeds`. A list makes an axis.
        only: Keep only the cells that have these values.
        progress: A function to call in place of the progress bar.
        trust_stored_code: To go on with a study's folder, run its own copies of the plug-ins, and the modules
            that it names. Read them first.
        **placement: Where trials run: `address`, `tracking_uri`, `storage`, `gpus_per_trial`, `parallel`,
            `checkpoint_seconds` and `trial_timeout`.

    Returns:
        The counts of the trials, with their `frame`, `table`, `plot()` and `report()`.

    Examples:
        >>> result = sweep({"problem": "wave", "method": ["equal", "db"], "seeds": 2, "steps": 50})
        >>> result.finished, len(result.table)
        (4, 2)
    """
    request = SweepRequest(source, out, set or {}, only or {}, trust_stored_code)
    where = Placement(**placement)
    with sweep_progress(progress) as show:
        return Swept.of(run_sweep(request, where, show), where)
