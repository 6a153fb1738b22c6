"""The process of a `Solver`: python -m dbpinn_core.solvers.calling FOLDER"""

import os
import pickle
import random
import sys
from pathlib import Path

import numpy as np
import torch

from dbpinn_core.solvers.files import ANSWER, CALL, SOLVING
from dbpinn_core.solvers.task import save_answer


def main(folder: Path) -> None:
    import_path, packed, name, options, task = pickle.loads((folder / CALL).read_bytes())
    sys.path[:] = [*import_path, os.getcwd()]
    (folder / CALL).unlink()
    definitions = pickle.loads(packed).definitions
    kind = next(value for what, its_name, value in definitions if (what, its_name) == ("solver", name))
    solver = kind(kind.Options(**options))
    solver.start()
    random.seed(task.seed)
    np.random.seed(task.seed)
    torch.manual_seed(task.seed)
    (folder / SOLVING).touch()  # Imports do not count, as they do not for dbpinn's own trials.
    save_answer(solver.solve(task), folder / ANSWER, task.fields)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(0)  # A thread that the solver left running must not keep its clock running.
