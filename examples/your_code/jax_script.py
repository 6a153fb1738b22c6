"""A program in another framework as a contender.

dbpinn compare solver=jax --against db --problems helmholtz --plugin jax_script.py
"""

import dbpinn


class Jax(dbpinn.Script):
    name = "jax"
    tuning = {"rate": (1e-3, 3e-2)}
    command = [
        *("python", "jax_program.py", "--seed", "{seed}", "--rate", "{rate}", "--iterations", "{iterations}"),
        *("--definition", "{definition}", "--points", "{points}", "--out", "{out}"),
    ]

    class Options(dbpinn.Options):
        rate: float = 1e-2
        iterations: int = 4000
