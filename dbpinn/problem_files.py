"""The problems that `check` and `solve` are pointed at."""

from pathlib import Path

from dbpinn_core.pde.language.problem import Problem
from dbpinn_core.support.errors import InputError, unknown_name


def problems_in(source: str | Path, chosen: str | None = None) -> dict[str, Problem]:
    """Return by name the problems of a Python file, a suite or a built-in problem's name, or only the `chosen` one."""
    from dbpinn_core.plugins.loading import load_catalog  # noqa: PLC0415 (it loads torch)

    if str(source).endswith(".py"):
        catalog = load_catalog([source])
        path = str(Path(source).expanduser().resolve())
        names = [name for name in catalog.added_names("problem") if catalog.added["problem", name].origin == path]
    else:
        catalog = load_catalog()
        names = list(catalog.suite(str(source)))
    if not names:
        raise InputError(f"{source} defines no Problem.")
    if chosen is not None and chosen not in names:
        raise InputError(f"{source}: {unknown_name('problem', chosen, names)}")
    return {name: catalog.problem(name) for name in names if chosen in (None, name)}


def one_problem(source: str | Path, chosen: str | None) -> tuple[str, Problem]:
    """Return the name and the problem that `source` and `chosen` single out."""
    problems = problems_in(source, chosen)
    if len(problems) > 1:
        raise InputError(f"{source} holds the problems {', '.join(problems)}. Choose one with --problem.")
    return problems.popitem()
