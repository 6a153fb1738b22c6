"""`dbpinn compare`: is my idea better? Tune all contenders equally, and run seeds until that is settled."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import dbpinn.shadowing  # noqa: F401
from dbpinn.api.quick import QuickLook
from dbpinn.progress import sweep_progress
from dbpinn_core.pde.language.problem import Problem
from sweeps.compare.comparison import Comparison
from sweeps.placement.placement import Placement, PlacementOptions
from sweeps.run.compare_request import CompareRequest, GivenContender
from sweeps.run.dry_run import Preview, preview_sweep
from sweeps.run.quick import quick_look, quick_sweep
from sweeps.run.sweep import run_sweep
from sweeps.tune.progress import Progress

if TYPE_CHECKING:
    from dbpinn.api.sweep import Swept

__all__ = ["Comparison", "compare"]


def compare(
    methods: GivenContender | Sequence[GivenContender],
    against: GivenContender | Sequence[GivenContender] | None = None,
    problems: str | Problem | Sequence[str | Problem] | None = None,
    *,
    recipe: str | None = None,
    tune: int | None = None,
    max_seeds: int | None = None,
    margin: float = 1.25,
    set: Mapping[str, Any] | None = None,
    plugins: Sequence[str | Path] = (),
    out: str | Path | None = None,
    progress: Callable[[Progress], object] | None = None,
    baselines: str | Path | Sequence[str | Path] = (),
    quick: bool = False,
    dry_run: bool = False,
    **placement: Unpack[PlacementOptions],
) -> "Swept | QuickLook | Preview":
    """Tune every contender equally, then run seeds until each comparison has a verdict.

    Trials that the study already has are used again.

    Args:
        methods: The contenders under test. Each is a method's name, a plug-in's class, or settings joined by +, such as
            "optimizer=muon+sampler=r3".
        against: The baselines. By default equal, fixed, gw and db or, for contenders that are no methods, the recipe.
        problems: Problems or suites. A verdict is pooled over them all, so choose them before you look at results.
            By default, the suite `paper`.
        recipe: The same for all. By default, `fast`.
        tune: The tuning budget: how many configurations each contender tries. By default 8, and 0 is no tuning.
        max_seeds: The most seeds that a comparison may use. By default 30.
        margin: Errors within this factor of each other are equivalent.
        set: Settings for all trials. An option that you set here is not tuned.
        plugins: Python files that define methods or problems that you give by name.
        out: The study's folder. The default is results/compare.
        progress: A function to call in place of the progress bar.
        baselines: Tracks of the benchmark, such as "benchmark-2-soap", or studies or exports. Their trials are taken
            over as they were tuned, and not trained again. The first also gives the defaults of
            `against`, `problems`, `recipe`, `tune`, `max_seeds` and `set`.
        quick: Train one contender alone, untuned, on `max_seeds` (1) development seeds, and return its `rank` among
            the stored `baselines`. `set` is then for it alone, and the default folder is results/quick.
        dry_run: Train nothing, and return what would be reused and what would run.
        **placement: Where trials run: `address`, `tracking_uri`, `storage`, `gpus_per_trial`, `parallel`,
            `checkpoint_seconds` and `trial_timeout`.

    Returns:
        A `Swept`, whose `comparisons` hold a `Comparison` for each pair. With `quick` it is a `QuickLook`, and with
        `dry_run` a `Preview`.

    Examples:
        >>> result = compare("db", "equal", "klein_gordon", tune=0, max_seeds=5, set={"steps": 20})
        >>> (comparison,) = result.comparisons
        >>> comparison.against, comparison.seeds
        ('equal', 5)
    """
    request = CompareRequest(
        entries=_listed(methods),
        against=None if against is None else _listed(against),
        problems=None if problems is None else _listed(problems),
        recipe=recipe,
        tune=tune,
        max_seeds=max_seeds,
        margin=margin,
        overrides=set or {},
        plugins=plugins,
        baselines=_listed(baselines),
        out=out,
    )
    where = Placement(**placement)
    if quick and where.gpus_per_trial is None:
        where = replace(where, gpus_per_trial=0)  # Trials this short gain nothing from a GPU.
    if dry_run:
        return preview_sweep(quick_sweep(request) if quick else request.as_a_sweep(), where)
    with sweep_progress(progress) as show:
        if quick:
            return QuickLook(quick_look(request, where, show))
        result = run_sweep(request.as_a_sweep(), where, show)

    from dbpinn.api.sweep import Swept  # noqa: PLC0415 (it loads the analysis, which a quick look does without)

    return Swept.of(result, where)


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple) else [given]
