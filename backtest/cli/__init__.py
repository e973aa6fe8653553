"""The `backtest` command. Each module here imports its heavy parts only when it runs."""

import logging
import sys
import traceback
from collections.abc import Callable
from functools import wraps
from importlib import import_module
from typing import Annotated, Any

import typer

from backtest.cli.console import note, say
from backtest.cli.groups import GROUPS, Grouped
from backtest.errors import BacktestError, ReportError, WorkerError
from backtest.version import __version__

_COMMANDS = (
    "run",
    "risk",
    "fit",
    "init",
    "models",
    "data",
    "evaluate",
    "tails",
    "regulatory",
    "report",
)
_BAD_INPUT, _CUT_SHORT, _OWN_FAULT, _INTERRUPTED = 2, 3, 4, 130
_EXIT_CODES = {WorkerError: _CUT_SHORT, ReportError: _OWN_FAULT}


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
            raise typer.Exit(_EXIT_CODES.get(type(error), _BAD_INPUT)) from None
        except MemoryError:
            note("Error: out of memory. Close other programs, or use less data or fewer --jobs.")
            raise typer.Exit(_CUT_SHORT) from None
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


def _about(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Find out which Value-at-Risk and Expected Shortfall model to trust.

    Start with: backtest run builtin:sp500
    """


app = typer.Typer(
    callback=_about,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # rich's help takes longer to import than all the rest
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _name in _COMMANDS:
    _command = _reporting(import_module(f"{__name__}.{_name}").command)
    app.command(_name, cls=Grouped if _name in GROUPS else None)(_command)


def main() -> None:
    try:
        # Windows has no shell to expand globs, so typer would, even those that were quoted.
        app(prog_name="backtest", windows_expand_args=False)
    except Exception:  # Python's own exit code, 1, would say that the other series had finished
        traceback.print_exc()
        note("Error: this is a fault in backtest. Please report it, with the lines above.")
        sys.exit(_OWN_FAULT)
