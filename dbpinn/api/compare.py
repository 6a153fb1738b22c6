"""`dbpinn compare`: is my method better? Tune all methods equally, and run seeds until that is settled."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import dbpinn.shadowing  # noqa: F401
from dbpinn.api.dry_run import dry_run as preview
from dbpinn.api.quick import QuickLook
from dbpinn.progress import sweep_progress
from dbpinn_core.pde.language.problem import Problem
from dbpinn_core.plugins.loading import absolute_plugins, load_catalog
from dbpinn_core.plugins.packing import kind_of
from dbpinn_core.settings.recipes import TRACKS
from dbpinn_core.support.errors import InputError
from sweeps.compare.protocol import Protocol, protocol_of, protocol_of_track
from sweeps.files.contenders import CONTENDER, DEFAULT_METHOD, is_shared_by_all
from sweeps.files.reading import lower_keys
from sweeps.files.tracks import names_a_track
from sweeps.placement.placement import Placement, PlacementOptions
from sweeps.record.copying import TrialSource
from sweeps.run.dry_run import Preview
from sweeps.run.quick import SEEDS, QuickRequest, quick_look
from sweeps.tune.progress import Progress
from sweeps.verdict.rule import MARGIN

if TYPE_CHECKING:
    from dbpinn.api.sweep import Swept

BASELINES = ("equal", "fixed", "gw", "db")
Contender = str | type


def _listed(values: Any) -> list[Any]:
    return list(values) if isinstance(values, list | tuple) else [values]


def _place(source: str | Path) -> str:
    return str(source if names_a_track(source) else Path(source).expanduser().absolute())


def _is_a_method(contender: Contender) -> bool:
    return kind_of(contender) == "method" or not (kind_of(contender) or "=" in str(contender))


def _as_written(contender: Contender) -> Any:
    """A class is named later, by the catalog that takes it in."""
    return contender if isinstance(contender, str) else {kind_of(contender): contender}


@dataclass(frozen=True)
class Asked:
    """The arguments of `compare` that say what is compared. None leaves one to the baselines, or to its default."""

    methods: Any
    against: Any
    problems: Any
    recipe: str | None
    tune: int | None
    max_seeds: int | None
    margin: float
    changes: Mapping[str, Any] | None
    plugins: Sequence[str | Path]
    baselines: str | Path | Sequence[str | Path]

    def _usual(self, sources: list[str]) -> Protocol:
        if not sources:
            return Protocol()
        if names_a_track(sources[0]):
            return protocol_of_track(sources[0])
        catalog = load_catalog(self.plugins)
        return protocol_of(TrialSource(sources[0]), [*catalog.names("method"), *catalog.names("solver")])

    def _rivals(self, usual: Protocol, changes: Mapping[str, Any]) -> list[Any]:
        tested = _listed(self.methods)
        if self.against is not None and self.against is not BASELINES:
            return _listed(self.against)
        if others := [rival for rival in usual.rivals or () if rival not in tested]:
            return others
        if all(map(_is_a_method, tested)):
            return list(BASELINES)
        return [str(changes.get("method", DEFAULT_METHOD))]

    def __post_init__(self) -> None:
        if self.max_seeds is not None and (not isinstance(self.max_seeds, int) or self.max_seeds < 1):
            raise InputError(f"--max-seeds {self.max_seeds}: use a whole number. A verdict needs at least 5.")

    def as_a_quick_look(self) -> QuickRequest:
        """Return what `quick` runs. Here `changes` are the entry's alone, since no baseline is trained."""
        sources, entries = [_place(source) for source in _listed(self.baselines)], _listed(self.methods)
        if not sources:
            raise InputError(
                f"--quick needs stored baselines. Add --baselines with a study, or one of {', '.join(TRACKS)}."
            )
        if len(entries) != 1:
            raise InputError("--quick tries one contender at a time. Each stays in the table of those that follow it.")
        usual, own = self._usual(sources), lower_keys(self.changes or {}, "--set")
        if usual.rivals is None:
            raise InputError(f"{sources[0]} cannot serve --quick: it must hold trials of one recipe and one setting.")
        unused = {
            "--tune": self.tune,
            "--margin": self.margin != MARGIN,
            "--recipe": self.recipe not in (None, usual.recipe),
        }
        for flag in filter(unused.get, unused):
            raise InputError(
                f"{flag} does not go with --quick, which takes the baselines' recipe, and neither tunes nor judges."
            )
        for key in own:
            if key == "method" or is_shared_by_all(key):
                raise InputError(f"--set {key} does not go with --quick: the stored baselines could not be compared.")
        return QuickRequest(
            entry=_as_written(entries[0]),
            own_settings=own,
            plugins=absolute_plugins(self.plugins),
            problems=usual.problems if self.problems is None else _listed(self.problems),
            seed_count=self.max_seeds or SEEDS,
            recipe=usual.recipe,
            shared_settings=usual.changes,
            sources=sources,
            against=None if self.against is None else list(map(str, _listed(self.against))),
        )

    def as_a_sweep(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return a dict like a sweep file's, and the settings for all its trials."""
        sources = [_place(source) for source in _listed(self.baselines)]
        usual = self._usual(sources)
        changes = usual.changes | lower_keys(self.changes or {}, "--set")
        tested, rivals = _listed(self.methods), self._rivals(usual, changes)
        axis = "method" if all(map(_is_a_method, [*tested, *rivals])) else CONTENDER
        if taken := sorted({axis, "problem", "seed", "seeds"} & changes.keys()):
            raise InputError(f"--set {taken[0]}: compare has an argument of its own for that. Remove it here.")
        written = {c: c if axis == "method" else _as_written(c) for c in [*tested, *rivals]}
        settle = {
            "methods": [written[contender] for contender in tested],
            "against": [written[contender] for contender in rivals],
            "tune": usual.tune if self.tune is None else self.tune,
            "margin": self.margin,
            "rate_span": usual.rate_span,
            "every_seed": usual.every_seed,
        }
        problems = usual.problems if self.problems is None else _listed(self.problems)
        document = {
            "name": "compare",
            "plugins": absolute_plugins([*usual.plugins, *self.plugins]),
            "recipe": self.recipe or usual.recipe,
            "seeds": self.max_seeds or usual.max_seeds,
            "grid": {"problem": problems, axis: list(written.values())},
            "settle": settle | ({"baselines": sources} if sources else {}),
        }
        return document, changes


def compare(
    methods: Contender | Sequence[Contender],
    against: Contender | Sequence[Contender] | None = None,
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
    """Tune every contender equally, then run seeds until each comparison has a verdict that survives stopping on it.

    The result's `comparisons` holds a dict for each pair, with `verdict`, `ratio`, `low`, `high`, `seeds`, and a
    `sentence` for a paper. Trials that the study already has are used again.

    Args:
        methods: The contenders under test. Each is a method's name, a plug-in's class, or settings joined by +, such as
            "optimizer=muon+sampler=r3".
        against: Their rivals. By default equal, fixed, gw and db or, for contenders that are no methods, the recipe.
        problems: Problems or suites. A verdict is pooled over them all, so choose them before you look at results.
            By default, the suite `paper`.
        recipe: The same for all. By default, `fast`.
        tune: How many sets of options each contender tries first, its defaults included. By default 8.
        max_seeds: The most seeds that a comparison may use. By default 30.
        margin: Errors within this factor of each other are equivalent.
        set: Settings for all trials. An option that you set here is not tuned.
        plugins: Python files that define methods or problems that you give by name.
        out: The study's folder. The default is results/compare.
        progress: A function to call in place of the progress bar.
        baselines: Tracks of the benchmark, such as "benchmark-1-soap", or studies or exports. Their trials are taken
            over as they were tuned, and not trained again. The first also gives the defaults of
            `against`, `problems`, `recipe`, `tune`, `max_seeds` and `set`.
        quick: Train one contender alone, untuned, on `max_seeds` (1) development seeds, and return its `rank` among
            the stored `baselines`. `set` is then for it alone, and the default folder is results/quick.
        dry_run: Train nothing, and return what would be reused and what would run.
        **placement: Where trials run: `address`, `tracking_uri`, `storage`, `gpus_per_trial`, `parallel`,
            `checkpoint_seconds` and `trial_timeout`.

    Returns:
        A `Swept` with its `comparisons`. With `quick` it is a `QuickLook`, and with `dry_run` a `Preview`.

    Examples:
        >>> result = compare("db", "equal", "klein_gordon", tune=0)  # doctest: +SKIP
        >>> result.comparisons[0]["verdict"]  # doctest: +SKIP
        'better'
    """
    asked = Asked(methods, against, problems, recipe, tune, max_seeds, margin, set, plugins, baselines)
    if dry_run:
        document, changes = (asked.as_a_quick_look() if quick else asked).as_a_sweep()
        return preview(document, out=out, set=changes, **placement)
    if quick:
        # The stored baselines were trained on cores, and trials this short gain nothing from a GPU.
        placement["gpus_per_trial"] = placement.get("gpus_per_trial") or 0
        where = Placement(**placement)
        with sweep_progress(progress) as show:
            return QuickLook(quick_look(asked.as_a_quick_look(), out, where, show))

    from dbpinn.api.sweep import sweep  # noqa: PLC0415 (it loads the analysis, which takes seconds)

    document, changes = asked.as_a_sweep()
    return sweep(document, out=out, set=changes, progress=progress, **placement)
