"""Is my method better? Tune all methods equally, and run seeds until that is settled."""

import dbpinn.shadowing  # noqa: F401

# isort: split
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from dbpinn.sweeping import Swept, sweep
from dbpinn_core import InputError, Method, Problem
from dbpinn_core.catalog.plugins import absolute_plugins
from sweeps import Progress

BASELINES = ("equal", "fixed", "gw", "db")
TUNE, MAX_SEEDS = 8, 30
Named = str | type[Method]


def _listed(values: Any) -> list[Any]:
    return list(values) if isinstance(values, list | tuple) else [values]


def compare(
    methods: Named | Sequence[Named],
    against: Named | Sequence[Named] = BASELINES,
    problems: str | Problem | Sequence[str | Problem] = "paper",
    *,
    recipe: str = "fast",
    tune: int = TUNE,
    max_seeds: int = MAX_SEEDS,
    margin: float = 1.25,
    set: Mapping[str, Any] | None = None,
    plugins: Sequence[str | Path] = (),
    out: str | Path | None = None,
    address: str | None = None,
    tracking_uri: str | None = None,
    storage: str | None = None,
    gpus_per_trial: float | None = None,
    parallel: int | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> Swept:
    """Tune every method equally, then run seeds until each comparison has a verdict that survives stopping on it.

    The result's `comparisons` holds a dict for each pair, with `verdict`, `ratio`, `low`, `high`, `seeds`, and a
    `sentence` for a paper. Trials that the study already has are used again.

    Args:
        methods: The method or methods under test: names, or subclasses of `Method`.
        against: What they are compared with.
        problems: Problems or suites. A verdict is pooled over them all, so choose them before you look at results.
        recipe: The same for all methods.
        tune: How many sets of options each method tries first, its defaults included. 0 or 1: none.
        max_seeds: The most seeds that a comparison may use.
        margin: Errors within this factor of each other are equivalent.
        set: Settings for all trials. An option that you set here is not tuned.
        plugins: Python files that define methods or problems that you give by name.
        out: The study's folder. The default is results/compare.
        address: A running Ray to join. This and the remaining arguments are those of `sweep`.
        tracking_uri: An MLflow server.
        storage: Where checkpoints go on a cluster.
        gpus_per_trial: The share of a card for each trial.
        parallel: The most trials at once.
        progress: A function to call in place of the progress bar.

    Examples:
        >>> result = compare("db", "equal", "klein_gordon", tune=0)  # doctest: +SKIP
        >>> result.comparisons[0]["verdict"]  # doctest: +SKIP
        'better'
    """
    if not isinstance(max_seeds, int) or max_seeds < 1:
        raise InputError(f"--max-seeds {max_seeds}: use a whole number. A verdict needs at least 5.")
    if taken := sorted({"method", "problem", "seed", "seeds"} & {key.lower() for key in set or {}}):
        raise InputError(f"--set {taken[0]}: compare has an argument of its own for that. Remove it here.")
    tested, rivals = _listed(methods), _listed(against)
    document = {
        "name": "compare",
        "plugins": absolute_plugins(plugins),
        "recipe": recipe,
        "seeds": max_seeds,
        "grid": {"problem": _listed(problems), "method": list(dict.fromkeys([*tested, *rivals]))},
        "settle": {"methods": tested, "against": rivals, "tune": tune, "margin": margin},
    }
    return sweep(
        document,
        out=out,
        set=set,
        address=address,
        tracking_uri=tracking_uri,
        storage=storage,
        gpus_per_trial=gpus_per_trial,
        parallel=parallel,
        progress=progress,
    )
