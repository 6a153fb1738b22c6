"""The entry point, and the exit statuses: 0 done, 1 something failed, 2 bad input, 130 interrupted."""

import logging
import os
import signal
import sys
from typing import Annotated

import typer

from dbpinn import __version__
from dbpinn.cli import (
    check,
    compare,
    doctor,
    drop,
    export,
    fetch,
    follow,
    init,
    list_names,
    merge,
    predict,
    repair,
    report,
    schema,
    solve,
    status,
    stop,
    submit,
    sweep,
    templates,
    train,
    ui,
)
from dbpinn.cli.output import say

app = typer.Typer(
    help="Benchmark how physics-informed neural networks weight their losses. Start with: dbpinn sweep quickstart",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"dbpinn {__version__}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


app.command()(check.check)
app.command()(solve.solve)
app.command()(compare.compare)
app.command()(sweep.sweep)
app.command()(train.train)
app.command()(report.report)
app.command()(status.status)
app.command()(export.export)
app.command()(merge.merge)
app.command()(drop.drop)
app.command()(repair.repair)
app.command()(ui.ui)
app.command()(predict.predict)
app.command("list")(list_names.list_names)
app.command()(init.init)
app.command()(schema.schema)
app.command()(doctor.doctor)
app.command()(submit.submit)
app.command()(follow.follow)
app.command()(stop.stop)
app.command()(fetch.fetch)
app.command()(templates.templates)


class _ToStderr(logging.Handler):
    """Prints the log without its secrets. It looks stderr up each time, since the progress bar replaces it."""

    def emit(self, record: logging.LogRecord) -> None:
        from cluster.secrets import redact

        say(redact(record.getMessage()))


def _exit_status(error: Exception) -> int:
    """Print an error, with a traceback only if it is a fault of the code, and return the status to exit with."""
    import traceback

    from cluster.secrets import redact
    from dbpinn_core.support.errors import InputError
    from sweeps.support.errors import SweepError

    expected = isinstance(error, InputError | SweepError | OSError)
    say(redact(f"Error: {error}" if expected else "".join(traceback.format_exception(error))))
    return 2 if isinstance(error, InputError) else 1


def _with_a_plot_file(arguments: list[str]) -> list[str]:
    """Return the arguments with plot.png after a --plot that stands alone. Typer has no optional values."""
    result = []
    for argument, following in zip(arguments, [*arguments[1:], ""], strict=False):
        is_picture = following.lower().endswith((".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps"))
        result += [argument, "plot.png"] if argument == "--plot" and not is_picture else [argument]
    return result


def main() -> None:
    log = logging.getLogger("dbpinn")
    log.handlers, log.propagate = [_ToStderr()], False
    log.setLevel(logging.INFO)
    # A shell starts background jobs with SIGINT ignored, and `kill -INT` should still stop us cleanly.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        app(args=_with_a_plot_file(sys.argv[1:]), prog_name="dbpinn")
    except SystemExit as ending:
        if ending.code == 130:
            say("Interrupted. What was finished is kept, and the same command goes on from there.")
        raise
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except Exception as error:
        sys.exit(_exit_status(error))
