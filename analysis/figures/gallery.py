"""Which figures a study gets."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import pandas as pd
from matplotlib.figure import Figure

from analysis.figures import outcomes
from analysis.figures.fields import solution_pictures
from analysis.figures.forest import forest
from analysis.figures.style import MOST_LINES, Palette, Picture, leading_arms, paper_style
from analysis.figures.training import convergence, losses_and_weights
from analysis.figures.tries import slices
from analysis.loading.study import Sources, Study
from analysis.loading.whole_study import studied
from analysis.naming.filenames import Distinct, file_name
from analysis.naming.labels import count_variants, scope, short_arms
from analysis.statistics.claims import pooled_claims
from analysis.statistics.ranking import profiles
from analysis.statistics.summary import median_trial
from sweeps.comparing.claims import ABLATIONS

MOST_CONTEXTS = 12
"""Problems × settings that get figures of their own. Tables hold them all."""
_PANELS = 4


def _of_median_seeds(study: Study, trials: pd.DataFrame, palette: Palette) -> Iterator[Picture]:
    medians = pd.DataFrame([median_trial(trials[trials.arm == arm]) for arm in leading_arms(trials, _PANELS)])
    yield losses_and_weights(study.curves(medians))
    fields = {t.arm: {**found, "seed": t.seed} for t in medians.itertuples() if (found := study.fields(t.run_id))}
    if fields:
        yield from solution_pictures(fields, palette)


def _of_context(study: Study, trials: pd.DataFrame, palette: Palette) -> Iterator[Picture]:
    finished, arms = trials[trials.status == "finished"], leading_arms(trials, MOST_LINES)
    yield outcomes.every_seed(trials, palette)
    curves = study.finished_curves[study.finished_curves.trial_id.isin(finished.trial_id[finished.arm.isin(arms)])]
    if len(curves):
        named = curves.assign(arm=curves.trial_id.map(trials.set_index("trial_id").arm))
        yield convergence(named, [arm for arm in arms if arm in set(named.arm)], palette, trials.metric.iloc[0])
        yield from _of_median_seeds(study, trials[trials.trial_id.isin(curves.trial_id)], palette)
    if finished.method.isin(ABLATIONS).any():
        ablated = trials[trials.method.isin([*ABLATIONS, "db"])]
        yield outcomes.every_seed(ablated, palette, "ablations", "DB-PINN and its ablations, every seed")
    alike = finished[finished.statistic.notna() & ((finished.variant == "{}") | (count_variants(finished) == 1))]
    if (alike.groupby(["method", "statistic"]).alpha.nunique() > 1).any():
        yield outcomes.against_alpha(alike, palette)
    yield outcomes.against_cost(trials, arms, palette)


def _all_pictures(study: Study) -> Iterator[tuple[Picture, str]]:
    """Each picture, with its problem's name unless it pools them all."""
    trials = studied(study.trials)
    claims = pooled_claims(trials)
    trials = trials.assign(arm=trials.cell_id.map(short_arms(trials)))
    palette = Palette(trials)
    for (recipe, setting), rows in list(claims.groupby(["recipe", "setting"], sort=False))[:MOST_CONTEXTS]:
        yield replace(forest(rows), recipe=recipe, setting=setting), ""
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
        name = distinct(file_name(picture.name, problem, picture.recipe, picture.setting))
        where = f"{picture.task or 'All problems'}, {scope(picture.recipe, picture.setting)}"
        yield replace(picture, name=name, caption=f"{where}. {picture.caption}.")


def plot(
    study: Sources, *, tracking_uri: str | None = None, trials: Collection[str] | None = None
) -> dict[str, Figure]:
    """A study's figures by name, as Matplotlib figures to show, change or save. `trials` keeps only these ids."""
    opened = Study(study, tracking_uri)
    if trials is not None:
        opened.trials = opened.trials[opened.trials.trial_id.isin(trials)]
    with paper_style():
        return {picture.name: picture.figure for picture in pictures(opened)}
