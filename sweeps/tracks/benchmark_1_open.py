"""The solver of the open track's stored trials, for `compare --baselines benchmark-1-open`. It trains nothing.

Those trials ran the DeepXDE script of release 0.4, which stated each problem by hand. Today's script, in
`deepxde_baseline.py`, is another program, whose trials must not be mixed with them.
"""

from typing import Any

import dbpinn_core


class DeepXdeOptions(dbpinn_core.Options):
    rate: float = 1e-2
    weight: float = 100.0


class StoredDeepXdeScript(dbpinn_core.Solver):
    name, Options = "deepxde_script", DeepXdeOptions
    tuning = {"rate": (3e-3, 3e-2), "weight": (1.0, 1000.0)}  # noqa: RUF012 (a class variable of every plug-in)
    stored_version = "a724a2a1827c8efe"
    """The digest of that script, which the ids of its trials hold."""

    def solve(self, task: dbpinn_core.Task) -> Any:
        raise dbpinn_core.InputError(
            "it is stored for the track's own problems and seeds only. Leave it out with --against."
        )
