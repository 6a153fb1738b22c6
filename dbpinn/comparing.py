"""Is my method better? Tune all methods equally, and run seeds until that is settled."""

import dbpinn.shadowing  # noqa: F401

# isort: split
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from dbpinn.sweeping import Swept, sweep
from dbpinn_core import InputError, Problem
from dbpinn_core.catalog.packing import kind_of
from dbpinn_core.catalog.plugins import absolute_plugins
from sweeps import Progress
from sweeps.files.contenders import CONTENDER
from sweeps.files.sweep_file import DEFAULT_METHOD

BASELINES = ("equal", "fixed", "gw", "db")
TUNE, MAX_SEEDS = 8, 30
Contender = str | type


def _listed(values: Any) -> list[Any]:
    return list(values) if isinstance(values, list | tuple) else [values]


def _is_a_method(contender: Contender) -> bool:
    return kind_of(contender) == "method" or not (kind_of(contender) or "=" in str(contender))


def _as_written(contender: Contender) -> Any:
    """A class is named later, by the catalog that takes it in."""
    return contender if isinstance(contender, str) else {kind_of(contender): contender}


def compare(
    methods: Contender | Sequence[Contender],
    against: Contender | Sequence[Contender] = BASELINES,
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
    baselines: str | Path | Sequence[str | Path] = (),
    trial_timeout: float | None = None,
) -> Swept:
    """Tune every contender equally, then run seeds until each comparison has a verdict that survives stopping on it.

    The result's `comparisons` holds a dict for each pair, with `verdict`, `ratio`, `low`, `high`, `seeds`, and a
    `sentence` for a paper. Trials that the study already has are used again.

    Args:
        methods: The contenders under test. Each is a method's name, a plug-in's class, or settings joined by +, such as
            "optimizer=muon+sampler=r3".
        against: Their rivals. By default equal, fixed, gw and db or, for contenders that are no methods, the recipe.
        problems: Problems or suites. A verdict is pooled over them all, so choose them before you look at results.
        recipe: The same for all.
        tune: How many sets of options each contender tries first, its defaults included. 0 or 1: none.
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
        baselines: Studies or exports whose trials are taken over, and not trained again.
        trial_timeout: The most seconds that a trial may take.

    Examples:
        >>> result = compare("db", "equal", "klein_gordon", tune=0)  # doctest: +SKIP
        >>> result.comparisons[0]["verdict"]  # doctest: +SKIP
        'better'
    """
    if not isinstance(max_seeds, int) or max_seeds < 1:
        raise InputError(f"--max-seeds {max_seeds}: use a whole number. A verdict needs at least 5.")
    given = {key.lower(): value for key, value in (set or {}).items()}
    tested, rivals = _listed(methods), _listed(against)
    if against is BASELINES and not all(map(_is_a_method, tested)):
        rivals = [str(given.get("method", DEFAULT_METHOD))]
    axis = "method" if all(map(_is_a_method, [*tested, *rivals])) else CONTENDER
    if taken := sorted({axis, "problem", "seed", "seeds"} & given.keys()):
        raise InputError(f"--set {taken[0]}: compare has an argument of its own for that. Remove it here.")
    written = {c: c if axis == "method" else _as_written(c) for c in [*tested, *rivals]}
    settle = {"methods": [written[c] for c in tested], "against": [written[c] for c in rivals]}
    sources = [str(Path(source).expanduser().absolute()) for source in _listed(baselines)]
    document = {
        "name": "compare",
        "plugins": absolute_plugins(plugins),
        "recipe": recipe,
        "seeds": max_seeds,
        "grid": {"problem": _listed(problems), axis: list(written.values())},
        "settle": settle | {"tune": tune, "margin": margin} | ({"baselines": sources} if sources else {}),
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
        trial_timeout=trial_timeout,
    )
