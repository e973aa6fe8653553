"""`backtest report`: draw stored results again, or print one of their tables for a paper."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from backtest.cli.console import print_document, print_table, say
from backtest.conventions import REPORT_FILE
from backtest.errors import ConfigError
from backtest.keywords import given
from backtest.paths import expanded


class Language(StrEnum):
    markdown = "markdown"
    latex = "latex"
    text = "text"


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A results folder.")],
    series: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Draw this series of a large study. Repeat for more."),
    ] = None,
    table: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Print this table instead, such as leaderboard."),
    ] = None,
    language: Annotated[
        Language | None,
        typer.Option("--format", help="How to write the table.  [default: markdown]"),
    ] = None,
    tail: Annotated[
        str | None, typer.Option(metavar="lower|upper", help="The table's tail.  [default: lower]")
    ] = None,
    level: Annotated[
        float | None, typer.Option(metavar="P", help="The table's level.  [default: 0.01]")
    ] = None,
) -> None:
    """Draw the report of stored results again, or print one of its tables."""
    from backtest.api import redraw
    from backtest.experiment.named import to_print
    from backtest.store.folder import recover
    from backtest.store.io import read_record

    folder = expanded(folder)
    if table is None:
        if (language, tail, level) != (None, None, None):
            raise ConfigError(
                "--format, --tail and --level go with --table. The page has every tail and level."
            )
        redraw(folder, **given({"series": series}))
        say(f"Report: {folder / REPORT_FILE}")
        return
    if series and len(series) > 1:
        raise ConfigError("--table takes one --series. Leave it out for a table of every series.")
    recover(folder)
    choices = given({"series": series[0] if series else None, "tail": tail, "level": level})
    made = to_print(read_record(folder), table, choices)
    if language is Language.text:
        print_table(made)
    else:  # not through `say`, which would wrap the rows. The table has escaped its own text
        print_document(made.latex() if language is Language.latex else made.markdown())
