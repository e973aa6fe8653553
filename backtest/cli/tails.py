"""`backtest tails`: the extreme-value analysis of a whole series."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from backtest.cli.console import note, note_some, print_table, safe, say
from backtest.cli.options import (
    File,
    option,
    reads_a_file,
    results_folder,
    source_name,
)
from backtest.conventions import REPORT_FILE

if TYPE_CHECKING:
    from backtest.store.record import Record


_THRESHOLD = (
    "Where the tail begins: a loss (for prices, a log return: 0.02), top-5%, top-100, or a rule: "
    "double-bootstrap, hall or ks. By default the GPD takes the top n^(2/3) of n values, at most "
    "10%, and Hill the double bootstrap's choice."
)
_BLOCK = "year (the default), half-year, quarter, month, or a number of values: 1 for maxima."
_LEVEL = "A level of VaR and ES. Repeatable. By default 0.05, 0.025, 0.01, 0.005 and 0.001."
_PERIOD = "A return period. Repeatable. By default 10, 20, 40 and 100."
_LOSS = (
    "A loss whose chance and return period you want (for prices, a log return: 0.1). "
    "Repeatable. By default the worst seen."
)
_TAIL = "lower or upper. By default both, or the upper for --kind values. Repeatable."


@reads_a_file()
def command(
    file: File,
    threshold: Annotated[str | None, option("U", _THRESHOLD, "--threshold")] = None,
    lower: Annotated[str | None, option("U", "The lower tail's own.", "--lower-threshold")] = None,
    upper: Annotated[str | None, option("U", "The upper tail's own.", "--upper-threshold")] = None,
    block: Annotated[str | None, option("LENGTH", _BLOCK, "--block")] = None,
    tails: Annotated[list[str] | None, option("TAIL", _TAIL, "--tail")] = None,
    levels: Annotated[list[float] | None, option("P", _LEVEL, "--level")] = None,
    periods: Annotated[list[float] | None, option("YEARS", _PERIOD, "--period")] = None,
    losses: Annotated[list[float] | None, option("X", _LOSS, "--loss")] = None,
    per_year: Annotated[
        float | None, option("N", "Values in a year. By default from the dates.", "--per-year")
    ] = None,
    confidence: Annotated[
        float | None, option("C", "Of the intervals. By default 0.95.", "--confidence")
    ] = None,
    resamples: Annotated[
        int | None, option("N", "For the BCa intervals. By default 1000.", "--resamples")
    ] = None,
    seed: Annotated[int | None, option("N", "Of the resampling. By default 0.", "--seed")] = None,
    out: Annotated[
        Path | None, option("DIR", "The results folder. By default results/FILE-tails.", "--out")
    ] = None,
    data_dir: Annotated[
        Path | None, option("DIR", "Where a config's data path starts.", "--data-dir")
    ] = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Say how heavy a series' tails are, how large its rare losses, and how sure that is.

    For data that are not prices, such as insurance claims or rainfall, give --kind values. FILE may
    also be a YAML config, whose keys the options replace.
    """
    choices = dict(locals())

    from backtest.api import store
    from backtest.experiment.tails.work import analyse_tails
    from backtest.store.folder import check_target

    name = [source_name(file), reading.get("series"), reading.get("column"), "tails"]
    out = results_folder(out, "-".join(filter(None, name)))
    check_target(out, "tails")
    del choices["file"], choices["out"], choices["lower"], choices["upper"], choices["reading"]
    choices["threshold"] = {"lower": lower or threshold, "upper": upper or threshold}
    record = analyse_tails(file, **choices, **reading)
    note_some(list(record.tables["notes"]["note"]), "notes.csv")
    store(record, out)
    _show(record)
    note(f"Wrote {out / REPORT_FILE}, with estimates.csv beside it.")


def _show(record: "Record") -> None:
    from backtest.experiment.tails.page import findings, tables
    from backtest.experiment.tails.page.view import View

    view = View(record)
    say(safe(f"{view.name}: {findings.span(view)}"), bold=True)
    for text in findings.answer(view):
        say(text)
    say()
    for table in (tables.headline(view), tables.thresholds(view)):
        if table.rows:
            print_table(table)
    for text in findings.findings(view) + findings.cautions(view):
        say(text)
