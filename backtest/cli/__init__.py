"""The `backtest` command. Each module here imports its heavy parts only when it runs."""

import gc
import logging
from collections.abc import Callable
from functools import wraps
from importlib import import_module
from typing import Annotated, Any

import typer

from backtest.cli.console import note, say
from backtest.errors import BacktestError
from backtest.version import __version__

_COMMANDS = ("run", "init", "models", "data", "evaluate", "tails", "regulatory", "report")
_BAD_INPUT, _INTERRUPTED = 2, 130

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # rich's help takes longer to import than all the rest
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


def _reporting(command: Callable[..., None]) -> Callable[..., None]:
    """Show the package's notes while `command` runs, and its errors without a traceback."""

    @wraps(command)
    def run(*args: Any, **kwargs: Any) -> None:
        log, handler = logging.getLogger("backtest"), _Notes()
        level = log.level
        log.setLevel(logging.INFO)
        log.addHandler(handler)
        try:
            command(*args, **kwargs)
        except BacktestError as error:
            note(f"Error: {error}")
            raise typer.Exit(_BAD_INPUT) from None
        except KeyboardInterrupt:
            note("Interrupted.")
            raise typer.Exit(_INTERRUPTED) from None
        finally:
            log.removeHandler(handler)
            log.setLevel(level)

    return run


def _show_version(asked: bool) -> None:
    if asked:
        say(f"backtest {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Find out which Value-at-Risk and Expected Shortfall model to trust.

    Start with: backtest run builtin:sp500
    """


for _name in _COMMANDS:
    app.command(_name)(_reporting(import_module(f"{__name__}.{_name}").command))


def main() -> None:
    # The imports make a great many objects that live to the end. Sweeping them, during the run and
    # again on the way out, costs a sixth of a short run.
    gc.set_threshold(50_000)
    try:
        app(prog_name="backtest")
    finally:
        gc.freeze()
