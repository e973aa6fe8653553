"""`backtest report`: draw stored results again, or give one table or figure for a paper."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from backtest.cli.console import print_document, print_table, safe, say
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
        typer.Option(metavar="NAME", help="Print this table instead, such as violation-rates."),
    ] = None,
    language: Annotated[
        Language | None,
        typer.Option("--format", help="How to write the table.  [default: markdown]"),
    ] = None,
    figure: Annotated[
        str | None, typer.Option(metavar="NAME", help="Save this figure instead, such as losses.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A .pdf, .svg or .png file.  [default: NAME.pdf]"),
    ] = None,
    tail: Annotated[
        str | None, typer.Option(metavar="lower|upper", help="Its tail.  [default: lower]")
    ] = None,
    level: Annotated[
        float | None, typer.Option(metavar="P", help="Its level.  [default: 0.01]")
    ] = None,
    score: Annotated[
        str | None,
        typer.Option(metavar="quantile|fz0", help="Compare by this.  [default: the leaderboard's]"),
    ] = None,
    benchmark: Annotated[
        str | None, typer.Option(metavar="MODEL", help="Compare with this.  [default: the first]")
    ] = None,
) -> None:
    """Draw the report of stored results again, print one table, or save one figure."""
    from backtest.api import redraw
    from backtest.experiment.draw import write_figure
    from backtest.experiment.named import to_print
    from backtest.store.folder import recover
    from backtest.store.io import read_record

    folder = expanded(folder)
    choices = given({"tail": tail, "level": level, "score": score, "benchmark": benchmark})
    if table is not None and figure is not None:
        raise ConfigError("give --table or --figure, but not both.")
    if table is None and language:
        raise ConfigError("--format goes with --table. A figure's is the ending of --out.")
    if figure is None and out:
        raise ConfigError("--out goes with --figure. To save a table, add > FILE.")
    if table is None and figure is None:
        if choices:
            raise ConfigError(
                f"--{next(iter(choices))} goes with --table or --figure. The page has every tail "
                "and level."
            )
        redraw(folder, **given({"series": series}))
        say(f"Report: {folder / REPORT_FILE}")
        return
    if series and len(series) > 1:
        raise ConfigError(
            "--table takes one --series, as does --figure. Without it, a table has every series."
        )
    recover(folder)
    choices |= {"series": series[0]} if series else {}
    if table is None:
        file = expanded(out or f"{figure}.pdf")
        write_figure(read_record(folder), str(figure), file, **choices)
        say(safe(f"Figure: {file}"))
        return
    made = to_print(read_record(folder), table, choices)
    if language is Language.text:
        print_table(made)
    else:  # not through `say`, which would wrap the rows. The table has escaped its own text
        print_document(made.latex() if language is Language.latex else made.markdown())
