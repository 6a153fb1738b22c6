"""Which figures a study gets: the few that a paper needs, and the others on request."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from matplotlib.figure import Figure

from analysis.figures import outcomes
from analysis.figures.dynamics import dynamics, losses_and_weights
from analysis.figures.fields import solutions
from analysis.figures.overview import overviews
from analysis.figures.sensitivity import search_slices, sensitivities
from analysis.figures.style import Picture, paper_style
from analysis.loading.study import Sources, Study, open_study
from analysis.naming.filenames import Distinct, file_name
from analysis.statistics.leaderboard import Leaderboard, leaderboards

MOST_SETTINGS = 8
"""So many leaderboards, the first ones, get figures of their own."""


def _of_board(study: Study, board: Leaderboard, everything: bool) -> Iterator[Picture]:
    yield from overviews(board)
    yield from outcomes.convergence(board, study.median_curves)
    yield from dynamics(board, study.median_curves, everything)
    if everything:
        yield from outcomes.every_seed(board)
        yield from outcomes.against_cost(board)
        yield from outcomes.performance_profiles(board)
        yield from losses_and_weights(board, study.median_curves)
        yield from solutions(study, board)


def _placed(picture: Picture, where: str, *name_parts: str) -> Picture:
    """Return the picture with its recipe and setting in its name and at the end of its caption."""
    caption = f"{picture.caption} {where[0].upper()}{where[1:]}."
    return replace(picture, name=file_name(picture.name, *name_parts), caption=caption)


def _pictures(study: Study, boards: Sequence[Leaderboard], everything: bool) -> Iterator[Picture]:
    recipes_in_the_section = set()
    for board in boards[:MOST_SETTINGS]:
        for picture in _of_board(study, board, everything):
            mention = "" if board.recipe in recipes_in_the_section else picture.mention
            yield _placed(replace(picture, mention=mention), board.where, board.recipe, board.setting)
        recipes_in_the_section.add(board.recipe)
    for recipe, trials in study.trials.groupby("recipe", sort=False):
        for picture in sensitivities(trials):
            yield _placed(picture, f"recipe {recipe}", recipe)
    if everything:
        for tried in study.tunings:
            for picture in search_slices(tried):
                yield _placed(picture, f"recipe {tried.recipe}", tried.recipe)


def report_figures(study: Study, boards: Sequence[Leaderboard], everything: bool) -> Iterator[Picture]:
    """Yield a study's figures one at a time, each under a name of its own.

    A paper's are the overview, the convergence, each problem's dynamics, and the sensitivity to each setting that a
    grid varies. With `everything` come all the others.
    """
    distinct = Distinct()
    with paper_style():
        for picture in _pictures(study, boards, everything):
            yield replace(picture, name=distinct(picture.name))


def plot(
    study: Sources,
    *,
    tracking_uri: str | None = None,
    trials: Collection[str] | None = None,
    names: Mapping[str, str] | None = None,
) -> dict[str, Figure]:
    """Draw all the figures of a study, to show, change or save.

    Args:
        study: A study's folder, an export, a frame from `load`, or a list of them.
        tracking_uri: An MLflow server. A study is then given by its name.
        trials: Keep only the trials that have these ids.
        names: What to call a method or a problem, such as {"tempo": "Tempo (ours)"}.

    Returns:
        Matplotlib figures by name. A name starts with its kind: "overview", "convergence", "dynamics", "sensitivity",
        "seeds", "cost", "profile", "losses-and-weights", "maps", "slices" or "tuning".
    """
    opened = open_study(study, tracking_uri=tracking_uri, names=names)
    if trials is not None:
        opened = opened.keeping(trials)
    pictures = report_figures(opened, leaderboards(opened.trials), everything=True)
    return {picture.name: picture.figure for picture in pictures}
