"""`backtest risk`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from backtest.cli.console import note, note_some, print_table, safe, say
from backtest.cli.exits import EVENT_FOUND, INCOMPLETE, events_asked
from backtest.cli.options import (
    DataDir,
    Horizon,
    Levels,
    comma_separated,
    key_values,
    option,
    reads_a_file,
    results_folder,
    source_name,
)
from backtest.conventions import REPORT_FILE
from backtest.errors import ConfigError
from backtest.paths import expanded

if TYPE_CHECKING:
    from backtest.store.record import Record

_ADD = "What if this were added, in the positions' unit. Repeatable."
_PRICES = "The prices of the holdings: a file of many series, or a quoted glob. Repeatable."
_UNIT = "What the positions are: money, quantity or weight. By default their column's name says."
_NOT_IN_A_CONFIG = ("source", "prices", "as_of", "add", "fail_on", "out", "data_dir", "reading")


@reads_a_file("column", "series", "end")
def command(
    source: Annotated[
        str,
        typer.Argument(
            metavar="CONFIG-OR-HOLDINGS",
            help="A config with `portfolios`, or with --prices a file of holdings.",
            show_default=False,
        ),
    ],
    prices: Annotated[list[str] | None, option("FILE", _PRICES, "--prices")] = None,
    as_of: Annotated[str | None, option("DATE", "The close. By default the last.")] = None,
    add: Annotated[list[str] | None, option("ASSET=AMOUNT", _ADD)] = None,
    limits: Annotated[str | None, option("KEY=N", "The limits, as var=50000,es=70000.")] = None,
    fail_on: Annotated[
        list[str] | None, option("limit", "Exit with 5 if a limit is passed, after any --add.")
    ] = None,
    models: Annotated[str | None, option("A,B", "Models. By default blend.")] = None,
    window: Annotated[str | None, option("DAYS", "Returns in each fit. By default 1000.")] = None,
    levels: Levels = None,
    horizon: Horizon = None,
    refit: Annotated[str | None, option("DAYS", "Days between fits, as in the run.")] = None,
    unit: Annotated[str | None, option("UNIT", _UNIT, "--unit")] = None,
    currency: Annotated[str | None, option("CODE", "What the book is measured in.")] = None,
    date: Annotated[str | None, option("DAY", "The date of holdings in a file with none.")] = None,
    out: Annotated[
        Path | None, option("DIR", "The results folder. By default results/NAME-risk.")
    ] = None,
    data_dir: DataDir = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Give today's VaR and ES by asset and against limits, with stress and what-if.

    It does no backtest, and its VaR is that of `backtest run` for the same day. The exit code is 1
    if the latest day is unpriced or has no forecast.
    """
    flags = {key: value for key, value in locals().items() if key not in _NOT_IN_A_CONFIG}

    from backtest.api import store
    from backtest.experiment.risk.config import prepare_question
    from backtest.experiment.risk.work import assess
    from backtest.store.folder import check_target

    settings = flags | {"limits": key_values(limits)} | reading
    folder = data_dir and expanded(data_dir)
    question = prepare_question(
        source, prices or None, as_of, _trades(add or []), folder, settings, as_flags=True
    )
    limited = any(each.limits for each in question.study.config.portfolios)
    if {word.lower() for word in comma_separated(fail_on)} - {"limit"}:
        raise ConfigError("--fail-on takes only limit here. The other events need `backtest run`.")
    events = events_asked(fail_on and ["limit"], limits=limited, tests=())
    # A trial must not take the place of the day's own page.
    out = results_folder(out, f"{source_name(source)}-{'what-if' if add else 'risk'}")
    check_target(out, "risk")
    record = assess(question)
    store(record, out)
    _show(record)
    say(safe(f"Report: {out / REPORT_FILE}"))
    _finish(record, "limit" in events)


def _trades(typed: list[str]) -> dict[str, str]:
    trades: dict[str, str] = {}
    for text in typed:
        asset, _, amount = (part.strip() for part in text.rpartition("="))
        if not asset:
            raise ConfigError(f"--add: expected ASSET=AMOUNT, such as AAPL=-500, got {text!r}.")
        if asset in trades:
            raise ConfigError(f"--add: {asset!r} is given twice. Give its net amount once.")
        trades[asset] = amount
    return trades


def _show(record: "Record") -> None:
    from backtest.experiment.risk.page import findings, named_tables
    from backtest.experiment.risk.page.view import View

    notes, many = record.tables["notes"], len(record.manifest["series"]) > 1
    notes = notes[~notes["code"].isin(findings.GRAVE)]
    note_some([f"{row.series}: " * many + str(row.note) for row in notes.itertuples()], "notes.csv")
    note("")
    view = View(record)
    say(safe(f"{view.series}: {findings.span(view)}"))
    say(safe(findings.headline(view)), bold=True)
    for text in filter(None, [findings.lead(view), *findings.findings(view)]):
        say(safe(text))
    say()
    for table in named_tables(record).values():
        print_table(table)


def _finish(record: "Record", on_limit: bool) -> None:
    """Exit with 1 if something could not be checked, or else with 5 if a limit is passed."""
    from backtest.experiment.risk.page.findings import warnings

    faults, limits = warnings(record), record.tables.get("what_if_limits")
    limits = record.tables.get("limits") if limits is None else limits
    if faults:
        for fault in faults:
            note(safe(f"Error: {fault}"))
        raise typer.Exit(INCOMPLETE)
    if on_limit and limits is not None and limits["breach"].any():
        note("Failing on: limit.")
        raise typer.Exit(EVENT_FOUND)
