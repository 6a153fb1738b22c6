"""Which figures a study gets."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import pandas as pd
from matplotlib.figure import Figure

from analysis.figures import outcomes
from analysis.figures.fields import solution_pictures
from analysis.figures.forest import forests
from analysis.figures.sensitivity import sensitivities
from analysis.figures.style import MOST_LINES, Palette, Picture, leading_arms, paper_style
from analysis.figures.training import convergence, losses_and_weights
from analysis.figures.tries import slices
from analysis.loading.study import Sources, Study, open_study
from analysis.loading.whole_study import ended, studied
from analysis.naming.filenames import Distinct, file_name
from analysis.naming.labels import scope
from analysis.statistics.earlier_claims import tested_claims
from analysis.statistics.pairs import scopes
from analysis.statistics.ranking import profiles
from analysis.statistics.speed import comparable_seconds, unit_seconds
from analysis.statistics.summary import median_trial
from sweeps.verdict.claims import ABLATIONS
from sweeps.verdict.wording import listed

MOST_CONTEXTS = 12
"""Problems × settings that get figures of their own. Tables hold them all."""
_PANELS = 4


def _of_median_seeds(study: Study, trials: pd.DataFrame, palette: Palette) -> Iterator[Picture]:
    """Someone else's solver has neither losses nor fields to draw."""
    trials = trials[trials.held_out.notna()]
    if trials.empty:
        return
    medians = pd.DataFrame([median_trial(trials[trials.arm == arm]) for arm in leading_arms(trials, _PANELS)])
    yield losses_and_weights(study.curves(medians))
    fields = {t.arm: {**found, "seed": t.seed} for t in medians.itertuples() if (found := study.fields(t.run_id))}
    if fields:
        yield from solution_pictures(fields, palette)


def _left_out(finished: pd.DataFrame, chosen: list[str], drawn: list[str]) -> str:
    """For the end of a caption."""
    text = (
        f". It has room for {len(chosen)} of {finished.arm.nunique()} methods"
        if finished.arm.nunique() > len(chosen)
        else ""
    )
    if lacking := [arm for arm in chosen if arm not in drawn]:
        text += f". No curves were kept of {listed(lacking)}"
    return text


def _of_context(study: Study, trials: pd.DataFrame, palette: Palette) -> Iterator[Picture]:
    finished, arms = trials[trials.status == "finished"], leading_arms(trials, MOST_LINES)
    yield outcomes.every_seed(trials, palette)
    curves = study.curves(finished[finished.arm.isin(arms)])
    if len(curves):
        named = curves.assign(arm=curves.trial_id.map(trials.set_index("trial_id").arm))
        with_curves = [arm for arm in arms if arm in set(named.arm)]
        picture = convergence(named, with_curves, palette, trials)
        yield replace(picture, caption=picture.caption + _left_out(finished, arms, with_curves))
        yield from _of_median_seeds(study, trials[trials.trial_id.isin(curves.trial_id)], palette)
    if finished.method.isin(ABLATIONS).any():
        ablated = trials[trials.method.isin([*ABLATIONS, "db"])]
        yield outcomes.every_seed(ablated, palette, "ablations", "DB-PINN and its ablations, every seed")
    # In units of time, all cost the same: their seconds differ only with the machine's load.
    if len(timed := trials[comparable_seconds(trials).notna() & unit_seconds(trials).isna()]):
        picture = outcomes.against_cost(timed, arms, palette)
        yield replace(picture, caption=picture.caption + _left_out(finished, arms, arms))


def _all_pictures(study: Study) -> Iterator[tuple[Picture, str]]:
    """Each picture, with its problem's name unless it pools them all."""
    trials = studied(study.trials)
    for compared in list(scopes(trials))[:MOST_CONTEXTS]:
        for picture in forests(tested_claims(compared)):
            yield replace(picture, recipe=compared.recipe, setting=compared.setting), ""
    for (recipe, problem), of_problem in list(ended(trials).groupby(["recipe", "problem"], sort=False))[:MOST_CONTEXTS]:
        setting = of_problem.setting.iloc[0] if of_problem.setting.nunique() == 1 else None
        for picture in sensitivities(of_problem) if of_problem.error.notna().any() else ():
            yield replace(picture, recipe=recipe, setting=setting, task=of_problem.task.iloc[0]), problem
    palette = Palette(trials)
    contexts = [rivals for _, rivals in trials.groupby("context_id", sort=False) if (rivals.status == "finished").any()]
    for rivals in contexts[:MOST_CONTEXTS]:
        first = rivals.iloc[0]
        for picture in _of_context(study, rivals, palette):
            yield replace(picture, recipe=first.recipe, setting=first.setting, task=first.task), first.problem
    for (recipe, setting), rows in list(profiles(trials).groupby(["recipe", "setting"], sort=False))[:MOST_CONTEXTS]:
        yield replace(outcomes.performance_profile(rows, palette), recipe=recipe, setting=setting), ""
    for (recipe, setting), rows in list(profiles(trials, "seconds").groupby(["recipe", "setting"]))[:MOST_CONTEXTS]:
        yield replace(outcomes.time_profile(rows, palette), recipe=recipe, setting=setting), ""
    for tries in study.tries[:MOST_CONTEXTS]:
        if any(tries.scores) and tries.points[0]:
            yield replace(slices(tries), recipe=tries.recipe), ""


def pictures(study: Study) -> Iterator[Picture]:
    """One at a time. Call it inside `paper_style`."""
    distinct = Distinct()
    for picture, problem in _all_pictures(study):
        name = distinct(file_name(picture.name, problem, picture.recipe, picture.setting or ""))
        where = f"{picture.task or 'All problems'}, {scope(picture.recipe, picture.setting or '')}"
        yield replace(picture, name=name, caption=f"{where}. {picture.caption}.")


def plot(
    study: Sources,
    *,
    tracking_uri: str | None = None,
    trials: Collection[str] | None = None,
    names: Mapping[str, str] | None = None,
) -> dict[str, Figure]:
    """A study's figures by name, as Matplotlib figures to show, change or save.

    `trials` keeps only these ids, and `names` says what to call a method or a problem.
    """
    opened = open_study(study, tracking_uri, names=names)
    if trials is not None:
        opened = opened.keeping(trials)
    with paper_style():
        return {picture.name: picture.figure for picture in pictures(opened)}
