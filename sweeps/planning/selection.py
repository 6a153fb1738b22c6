"""The part of a sweep that --only keeps."""

from dbpinn_core.resolve.keys import known_keys
from dbpinn_core.support.errors import InputError, unknown_name
from sweeps.files.sweep_file import Sweep
from sweeps.planning.cells import flat_settings
from sweeps.planning.grids import axis_of, seed_list
from sweeps.planning.maker import CellMaker
from sweeps.planning.request import CellRequest


class Selection:
    """Says which seeds, problems and cells of a sweep --only keeps. Without --only, it keeps all."""

    def __init__(self, sweep: Sweep, maker: CellMaker) -> None:
        self._maker = maker
        self._wanted = {}
        """By key, the values that are kept."""
        for key, given in sweep.only.items():
            known = known_keys(maker.catalog)
            if key not in known and not key.startswith(("parameters.", "stages.")):
                raise InputError(f"--only {key}: {unknown_name('key', key, known)}")
            self._wanted[key] = [maker.spelling.of(key, value) for value in axis_of(key, given, maker.catalog)]
        if sweep.settle:  # A comparison takes its seeds in order, or its verdict would not hold.
            self._wanted.pop("seed", None)

    def seeds_among(self, seeds: list[int]) -> list[int]:
        """Return those of these seeds that are kept."""
        if "seed" not in self._wanted:
            return seeds
        wanted = seed_list(self._wanted["seed"], "seed")
        return [seed for seed in seeds if seed in wanted]

    def keeps_problem(self, problem: str) -> bool:
        """Return whether any cell of this problem may be kept."""
        return problem in self._wanted.get("problem", [problem])

    def keeps(self, request: CellRequest) -> bool:
        """Return whether the request's cell is kept. Only keys that it has count: `statistic=std` keeps `equal`."""
        if not self._wanted:
            return True
        settings = flat_settings(self._maker.resolve(request).settings)
        return all(settings[key] in values for key, values in self._wanted.items() if key in settings)
