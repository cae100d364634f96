"""The commands, and how errors, warnings and signals become text and an exit status."""

import atexit
import functools
import gc
import signal
import sys
import warnings
from collections.abc import Callable
from typing import Annotated, Any

import typer

from gosa_dist import __version__
from gosa_dist._cli import (
    analyze,
    cancel,
    check,
    delete,
    files,
    init,
    predict,
    remote,
    report,
    results,
    run,
    serve,
    status,
    submit,
)
from gosa_dist._cli.output import BAD_INPUT, INTERRUPTED, STOPPED, say
from gosa_dist._errors import GosaError, GosaWarning, InputError

app = typer.Typer(
    name="gosa",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _version(asked: bool) -> None:
    if asked:
        print(f"gosa-dist {__version__}")
        raise typer.Exit


@app.callback()
def _gosa(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Find which inputs of a simulator drive a quantile, a failure probability or a density."""


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def guarded(**arguments: Any) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("always", GosaWarning)
            say_once = functools.cache(say)
            warnings.showwarning = lambda message, *_, **__: say_once(f"Warning: {message}")
            try:
                command(**arguments)
            except BrokenPipeError:
                raise
            except (GosaError, OSError) as error:
                say(f"Error: {error}")
                raise typer.Exit(BAD_INPUT if isinstance(error, InputError) else STOPPED) from None
            except KeyboardInterrupt:
                raise typer.Exit(INTERRUPTED) from None

    return guarded


for _command in (
    init.init,
    check.check,
    run.run,
    run.resume,
    run.extend,
    submit.submit,
    status.status,
    results.indices,
    report.report,
    predict.predict,
    files.files,
    results.export,
    analyze.analyze,
    serve.serve,
    cancel.cancel,
    remote.download,
    delete.delete,
):
    app.command()(_guarded(_command))


def main() -> None:
    """Run the command line."""
    atexit.register(gc.freeze)  # or Python takes a second to collect the libraries' objects
    for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGUSR2):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, signal.default_int_handler)
    # Piped results are UTF-8, and a name that a terminal cannot show must not stop a campaign.
    encoding = None if sys.stdout.isatty() else "utf-8"
    sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")  # type: ignore[union-attr]
    app(prog_name="gosa")
