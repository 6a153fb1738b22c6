"""What the user asks of `compare`, and the sweep that it comes to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from dbpinn_core.pde.language.problem import Problem
from dbpinn_core.plugins.loading import absolute_plugins, load_catalog
from dbpinn_core.plugins.packing import kind_of
from dbpinn_core.settings.recipes import TRACKS, refuse_withdrawn
from dbpinn_core.support.errors import InputError, unknown_name
from sweeps.benchmark.protocol import Protocol, protocol_of_study, protocol_of_track
from sweeps.files.contenders import CONTENDER, DEFAULT_METHOD
from sweeps.files.reading import lower_keys
from sweeps.files.tracks import names_a_track
from sweeps.record.copying import TrialSource
from sweeps.run.request import SweepRequest
from sweeps.verdict.rule import FEWEST_SEEDS, MARGIN

GivenContender = str | type
"""A method's name, settings joined by +, or a plug-in's class."""
USUAL_BASELINES = ("equal", "fixed", "gw", "db")


@dataclass(frozen=True)
class CompareRequest:
    """The arguments of `dbpinn.compare` that say what is compared. None leaves one to the `protocol`."""

    entries: Sequence[GivenContender]
    against: Sequence[GivenContender] | None = None
    problems: Sequence[str | Problem] | None = None
    recipe: str | None = None
    tune: int | None = None
    max_seeds: int | None = None
    margin: float = MARGIN
    overrides: Mapping[str, Any] = field(default_factory=dict)
    """What --set gives."""
    plugins: Sequence[str | Path] = ()
    baselines: Sequence[str | Path] = ()
    """Tracks, studies and exports."""
    out: str | Path | None = None

    def __post_init__(self) -> None:
        if self.max_seeds is not None and (not isinstance(self.max_seeds, int) or self.max_seeds < 1):
            raise InputError(
                f"--max-seeds {self.max_seeds}: use a whole number. A verdict needs at least {FEWEST_SEEDS}."
            )

    @cached_property
    def sources(self) -> list[str]:
        """The `baselines`, each as a track's name or a whole path."""
        return [_located(source) for source in self.baselines]

    @cached_property
    def protocol(self) -> Protocol:
        """The protocol of the first of the `baselines`, or else the default one."""
        if not self.sources:
            return Protocol()
        if names_a_track(self.sources[0]):
            return protocol_of_track(self.sources[0])
        catalog = load_catalog(self.plugins)
        return protocol_of_study(
            TrialSource(self.sources[0]).rows, {*catalog.names("method"), *catalog.names("solver")}
        )

    @property
    def settings(self) -> dict[str, Any]:
        """The `overrides`, under their keys in lower case."""
        return lower_keys(self.overrides, "--set")

    @property
    def chosen_problems(self) -> list[str | Problem]:
        return list(self.protocol.problems if self.problems is None else self.problems)

    def as_a_sweep(self) -> SweepRequest:
        """Return the request for the sweep with `settle` that runs this comparison."""
        overrides = {**self.protocol.changes, **self.settings}
        entries = list(dict.fromkeys(self.entries))
        baselines = self._chosen_baselines(overrides)
        axis = "method" if all(map(_is_a_method, [*entries, *baselines])) else CONTENDER
        reserved = {axis, "problem", "seed", "seeds"} & overrides.keys()
        if reserved:
            raise InputError(f"--set {min(reserved)}: compare has an argument of its own for that. Remove it here.")

        def on_the_axis(contenders: Sequence[GivenContender]) -> list[Any]:
            return [each if axis == "method" else as_written(each) for each in dict.fromkeys(contenders)]

        settle = {
            "methods": on_the_axis(entries),
            "against": on_the_axis(baselines),
            "tune": self.protocol.tune if self.tune is None else self.tune,
            "margin": self.margin,
            "rate_span": self.protocol.rate_span,
            "every_seed": self.protocol.every_seed,
            "baselines": self.sources,
        }
        document = {
            "name": "compare",
            "plugins": absolute_plugins([*self.protocol.plugins, *self.plugins]),
            "recipe": self.recipe or self.protocol.recipe,
            "seeds": self.max_seeds or self.protocol.max_seeds,
            "grid": {"problem": self.chosen_problems, axis: on_the_axis([*entries, *baselines])},
            "settle": settle,
        }
        return SweepRequest(document, self.out, overrides)

    def _chosen_baselines(self, overrides: Mapping[str, Any]) -> Sequence[GivenContender]:
        """Return the baselines of --against, or else the protocol's.

        Without either, methods meet `USUAL_BASELINES`. An entry such as network=kan meets its method without it.
        """
        if self.against is not None:
            return self.against
        stored = [baseline for baseline in self.protocol.baselines if baseline not in self.entries]
        if stored:
            return stored
        if all(map(_is_a_method, self.entries)):
            return USUAL_BASELINES
        return [str(overrides.get("method", DEFAULT_METHOD))]


def as_written(contender: GivenContender) -> str | dict[str, type]:
    """Return a contender as a sweep holds it. A class gets its name later, from the catalog that takes it in."""
    return contender if isinstance(contender, str) else {str(kind_of(contender)): contender}


def _located(source: str | Path) -> str:
    """Return a track's name as it is, and anything else as an absolute path."""
    if names_a_track(source):
        return str(source)
    path = Path(source).expanduser()
    if not path.exists():
        refuse_withdrawn(source)
        raise InputError(f"--baselines: {unknown_name('track', source, TRACKS)} Nor is it a file or a folder.")
    return str(path.absolute())


def _is_a_method(contender: GivenContender) -> bool:
    if isinstance(contender, str):
        return "=" not in contender
    return kind_of(contender) in ("method", None)
