"""The process of a `Solver`: python -m dbpinn_core.external.calling FOLDER"""

import os
import pickle
import random
import sys
import traceback
from functools import partial
from pathlib import Path

import numpy as np
import torch

from dbpinn_core.external.files import ANSWER, CALL, SOLVING
from dbpinn_core.external.task import save_answer
from dbpinn_core.support.errors import at_users_line


def _print_error(files: list[str], _: type[BaseException], error: BaseException, __: object) -> None:
    """Print the traceback, and then the user's own line: only the end of the output reaches the trial's message."""
    traceback.print_exception(error)
    print(at_users_line(error, files), file=sys.stderr)


def main(folder: Path) -> None:
    """Unpack the solver from a task's folder, call `solve`, and save its answer there."""
    import_path, packed, name, options, task = pickle.loads((folder / CALL).read_bytes())
    sys.path[:] = [*import_path, os.getcwd()]
    (folder / CALL).unlink()
    plugin = pickle.loads(packed)
    sys.excepthook = partial(_print_error, plugin.files)
    solvers = {its_name: value for kind, its_name, value in plugin.definitions if kind == "solver"}
    solver = solvers[name](solvers[name].Options(**options))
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
