"""`backtest evaluate`: judge VaR and ES forecasts that were made elsewhere."""

from pathlib import Path
from typing import Annotated, Any

import typer

from backtest.cli.console import note, note_some
from backtest.cli.exits import FailOn, events_asked, finish
from backtest.cli.options import (
    OF_ONE_SERIES,
    Comparison,
    comma_separated,
    key_values,
    option,
    reads_a_file,
    results_folder,
    source_name,
)
from backtest.conventions import REPORT_FILE
from backtest.errors import ConfigError

Several = list[str] | None


@reads_a_file(*OF_ONE_SERIES, "splits")
def command(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE",
            help="A CSV, text, Excel or Parquet file, - for standard input, or with --join a "
            "run's results.",
        ),
    ],
    var: Annotated[list[str], option("COL", "A column of VaR for each model: a,b.", "--var")],
    level: Annotated[
        list[str], option("P", "0.01 or 0.99 for the 99% VaR; or one for each model.", "--level")
    ],
    pnl: Annotated[
        str | None, option("COL", "The column of P&L or returns; a gain is positive.", "--pnl")
    ] = None,
    es: Annotated[Several, option("COL", "Each model's ES, or - for none.", "--es")] = None,
    pit: Annotated[
        Several, option("COL", "Each model's forecast CDF at the day's P&L or loss.", "--pit")
    ] = None,
    tail: Annotated[
        str, option("SIDE", "lower (the default), or upper if a positive P&L is a loss.", "--tail")
    ] = "lower",
    horizon: Annotated[
        int | None,
        option("DAYS", "The days that each row's P&L and VaR span. They may overlap.", "--horizon"),
    ] = None,
    by: Annotated[
        str | None, option("COL", "A column, such as a desk, that splits the rows.", "--by")
    ] = None,
    var_dated: Annotated[
        str | None,
        option(
            "WHEN",
            "applied (the default): a row's VaR is for that row's P&L. computed: for the next's.",
            "--var-dated",
        ),
    ] = None,
    challenge: Annotated[
        bool,
        typer.Option("--challenge", help="Also judge each VaR repaired, and a model of the P&L."),
    ] = False,
    join: Annotated[
        str | None,
        option("FILE", "The file whose VaR is ranked beside the run's models. It needs no P&L."),
    ] = None,
    series: Annotated[Several, option("A,B", "These series of the run only.", "--series")] = None,
    tests: Annotated[Several, option("A,B", "Run only these tests.", "--tests")] = None,
    period: Annotated[
        Several, option("NAME=FROM..TO", "Also test and compare in this period.", "--period")
    ] = None,
    comparison: Comparison = None,
    seed: Annotated[int, option("N", "The seed of simulated p-values.", "--seed")] = 0,
    out: Annotated[Path | None, option("DIR", "The results folder.", "--out")] = None,
    fail_on: FailOn = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Judge and rank VaR and ES forecasts made elsewhere.

    Each row holds a day's P&L and the forecasts for that day. VaR and ES may be written as
    positive or as negative numbers. For example:

    backtest evaluate desk.csv --pnl pnl --var hs,garch --es hs_es,garch_es --level 0.975
    """
    from backtest.api import evaluate
    from backtest.cli.findings import show_findings
    from backtest.evaluation.catalogue import choose_tests

    chosen = comma_separated(tests) or None
    events = events_asked(fail_on, limits=False, tests=choose_tests(chosen))
    folder = results_folder(out, f"{source_name(file)}-evaluate")
    result = evaluate(
        file,
        pnl=pnl,
        var=var,
        level=comma_separated(level),
        es=es,
        pit=pit,
        tail=tail,
        horizon=horizon,
        by=by,
        challenge=challenge,
        join=join,
        series=comma_separated(series) or None,
        var_dated=var_dated,
        tests=chosen,
        periods=dict(map(_period, period or ())),
        comparison=key_values(comparison),
        seed=seed,
        out=folder,
        **reading,
    )
    notes = result.notes.itertuples()
    note_some([f"{row.series}: {row.note}" if by else row.note for row in notes], "notes.csv")
    note("")
    show_findings(result)
    note(f"Wrote {folder / REPORT_FILE}, with every test in tests.csv beside it.")
    finish(result, events)


def _period(text: str) -> tuple[str, list[object]]:
    name, _, span = text.rpartition("=")
    bounds = [bound.strip() for bound in span.split("..")]
    if not name or len(bounds) != 2:
        raise ConfigError(f"--period must look like crisis=2008-09..2009-03, got {text!r}.")
    return name, [int(bound) if bound.isdecimal() else bound or None for bound in bounds]
