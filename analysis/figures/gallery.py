"""Which figures a study gets."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from analysis.figures import outcomes
from analysis.figures.fields import solution_pictures
from analysis.figures.forest import forest
from analysis.figures.style import MOST_LINES, Palette, Picture, leading_arms, paper_style
from analysis.figures.training import convergence, losses_and_weights
from analysis.filenames import Distinct, file_name
from analysis.labels import ABLATIONS, count_variants, scope, short_arms
from analysis.pooling import pooled_claims
from analysis.ranking import profiles
from analysis.study import Study, studied
from analysis.summary import median_trial

MOST_CONTEXTS = 12
"""Problems × settings that get figures of their own. Tables hold them all."""
_PANELS = 4


def _of_context(study: Study, trials: pd.DataFrame, palette: Palette) -> Iterator[Picture]:
    finished, arms = trials[trials.status == "finished"], leading_arms(trials, MOST_LINES)
    yield outcomes.every_seed(trials, palette)
    curves = study.finished_curves[study.finished_curves.trial_id.isin(finished.trial_id[finished.arm.isin(arms)])]
    if len(curves):
        named = curves.assign(arm=curves.trial_id.map(trials.set_index("trial_id").arm))
        yield convergence(named, arms, palette, trials.metric.iloc[0])
        medians = pd.DataFrame([median_trial(trials[trials.arm == arm]) for arm in leading_arms(trials, _PANELS)])
        yield losses_and_weights(study.curves(medians))
        fields = {t.arm: own | {"seed": t.seed} for t in medians.itertuples() if (own := study.fields(t.run_id))}
        yield from solution_pictures(fields, palette) if fields else ()
    if finished.method.isin(ABLATIONS).any():
        ablated = trials[trials.method.isin([*ABLATIONS, "db"])]
        yield outcomes.every_seed(ablated, palette, "ablations", "DB-PINN and its ablations, every seed")
    alike = finished[finished.statistic.notna() & ((finished.variant == "{}") | (count_variants(finished) == 1))]
    if (alike.groupby(["method", "statistic"]).alpha.nunique() > 1).any():
        yield outcomes.against_alpha(alike, palette)
    yield outcomes.against_cost(trials, arms, palette)


def _placed(study: Study, claims: pd.DataFrame) -> Iterator[tuple[Picture, str, tuple[str, ...]]]:
    """Each picture with what it is of: in words, and as the parts of a name."""
    trials = studied(study.trials)
    trials = trials.assign(arm=trials.cell_id.map(short_arms(trials)))
    palette = Palette(trials)
    contexts = [own for _, own in trials.groupby("context_id", sort=False) if (own.status == "finished").any()]
    for (recipe, setting), own in list(claims.groupby(["recipe", "setting"], sort=False))[:MOST_CONTEXTS]:
        yield replace(forest(own), recipe=recipe), f"All problems, {scope(recipe, setting)}", (recipe, setting)
    for own in contexts[:MOST_CONTEXTS]:
        first = own.iloc[0]
        where = f"{first.task}, {scope(first.recipe, first.setting)}"
        parts = first.problem, first.recipe, first.setting
        yield from (
            (replace(picture, recipe=first.recipe, task=first.task), where, parts)
            for picture in _of_context(study, own, palette)
        )
    for (recipe, setting), own in list(profiles(trials).groupby(["recipe", "setting"], sort=False))[:MOST_CONTEXTS]:
        yield (
            replace(outcomes.performance_profile(own, palette), recipe=recipe),
            f"All problems, {scope(recipe, setting)}",
            (recipe, setting),
        )


def pictures(study: Study, claims: pd.DataFrame) -> Iterator[Picture]:
    """One at a time. Call it inside `paper_style`."""
    distinct = Distinct()
    for picture, where, parts in _placed(study, claims):
        yield replace(picture, name=distinct(file_name(picture.name, *parts)), caption=f"{where}. {picture.caption}.")


def plot(
    study: str | Path, *, tracking_uri: str | None = None, trials: Collection[str] | None = None
) -> dict[str, Figure]:
    """A study's figures by name, as Matplotlib figures to show, change or save. `trials` keeps only these ids."""
    opened = Study(study, tracking_uri)
    if trials is not None:
        opened.trials = opened.trials[opened.trials.trial_id.isin(trials)]
    with paper_style():
        return {picture.name: picture.figure for picture in pictures(opened, pooled_claims(opened.trials))}
