"""dbpinn train"""

from typing import Annotated, Any

from typer import Exit, Option

from dbpinn.cli import options
from dbpinn.cli.output import print_json, stdout_to_stderr, typed
from dbpinn_core.support.garbage import lasting_imports


def train(
    problem: Annotated[str, Option(help="See `dbpinn list`.")],
    method: Annotated[str | None, Option(help="See `dbpinn list`.", show_default="db")] = None,
    statistic: Annotated[str | None, Option(help="mean, std or kurtosis.", show_default="std")] = None,
    alpha: Annotated[float | None, Option(help="The EMA's α.", show_default="the recipe's")] = None,
    seed: Annotated[int | None, Option(show_default="0")] = None,
    recipe: Annotated[str | None, Option(help="paper, fast, precise or best.", show_default="fast")] = None,
    set_: options.SetOfTrials = None,
    plugin: options.Plugins = None,
    out: options.Out = None,
    device: Annotated[str, Option(help="auto, cpu, cuda or cuda:N.")] = "auto",
    as_json: options.Json = False,
) -> None:
    """Train and record one trial, without Ray."""
    with lasting_imports():
        from dbpinn import train

    method_options: dict[str, Any] = {}
    if statistic is not None:
        method_options["statistic"] = statistic
    if alpha is not None:
        method_options["alpha"] = alpha
    with stdout_to_stderr():
        result = train(
            problem,
            method,
            seed=seed,
            recipe=recipe,
            set=options.parse_assignments(set_, "--set"),
            plugins=plugin or (),
            out=out,
            device=device,
            **method_options,
        )
    if as_json:
        print_json(result.row)
    else:
        print(result)
        if result.status == "finished":
            print(f"Errors are fractions. Next: dbpinn predict {typed(result.out)} --trial {result.row['trial_id']}")
    raise Exit(1 if result.status == "failed" else 0)
