"""The exit code of a finished backtest, for a scheduler."""

from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from backtest.cli.console import note, safe
from backtest.cli.options import comma_separated, option
from backtest.errors import ConfigError, unknown_name
from backtest.words import joined

if TYPE_CHECKING:
    import pandas as pd

    from backtest.result import Result

INCOMPLETE, EVENT_FOUND = 1, 5
_CODES = {"violation": "new-violation", "limit": "limit-breach", "alert": "new-alert"}

FailOn = Annotated[
    list[str] | None,
    option("A,B", "Exit with 5 if the new days bring a violation, limit or alert.", "--fail-on"),
]


def events_asked(given: list[str] | None, *, limits: bool, tests: Collection[str]) -> list[str]:
    """Refuse an event that could never be found, since silence would read as an all-clear."""
    from backtest.evaluation.monitoring import E_TESTS

    events = [word.lower() for word in comma_separated(given)]
    for event in events:
        if event not in _CODES:
            raise ConfigError(f"--fail-on: {unknown_name('event', event, _CODES)}")
    if events == ["limit"] and not limits:
        raise ConfigError("--fail-on limit needs a portfolio with `limits`.")
    if events == ["alert"] and E_TESTS.keys().isdisjoint(tests):
        raise ConfigError(f"--fail-on alert needs {joined(list(E_TESTS), 'or')} among the tests.")
    if "limit" in events and not limits:
        note("Note: no portfolio has `limits`, so none can be breached.")
    return events


def finish(result: "Result", events: Collection[str]) -> None:
    """Exit with 1 if something could not be checked, or else with 5 if an event was found."""
    if fault := next(_faults(result, bool(events)), None):
        note(safe(f"Error: {fault}"))
        raise typer.Exit(INCOMPLETE)
    if found := [event for event in dict.fromkeys(events) if _brought(result, event)]:
        note(f"Failing on: {joined(found)}.")
        raise typer.Exit(EVENT_FOUND)


def _faults(result: "Result", of_every_model: bool) -> Iterator[str]:
    from backtest.experiment.run.page.daily import warnings
    from backtest.forecasts.status import FLAT

    assert result.folder
    if "failures" in result.tables and len(failed := result.failures["series"]):
        counts = f"{len(failed)} of {len(failed) + len(result.manifest['series'])}"
        yield f"{counts} series could not be used. See {result.folder / 'failures.csv'}."
    if "tomorrow" in result.tables:
        days = result.summary.groupby("series", sort=False)["days"].max()
        if blank := list(days.index[days == 0]):
            yield f"every fit failed on {joined(blank)}. See {result.folder / 'notes.csv'}."
    yield from warnings(result._record)
    if of_every_model and "limits" in result.tables:
        given = result.limits.groupby(["series", "measure"])["use"].count()
        for series, _ in given.index[given == 0]:
            yield f"{series}: no model gives an ES to hold to its limit."
    for series in result.manifest["series"] if of_every_model else ():
        for rows in _latest(result, series):
            lacking = rows.loc[rows["var"].isna() & (rows["status"] != FLAT), "model"]
            if len(lacking):
                yield f"{series}: {joined(list(lacking.unique()))} lacks the latest forecast."


def _latest(result: "Result", series: str) -> Iterator["pd.DataFrame"]:
    """The last day's rows, and then tomorrow's if there are any."""
    rows = result.table("forecasts", series)
    yield rows[rows["date"] == rows["date"].max()]
    if "tomorrow" in result.tables:
        yield result.table("tomorrow", series)


def _brought(result: "Result", event: str) -> bool:
    """Where there were no results to compare with, the latest day is the new one."""
    if result.manifest.get("rerun"):
        return False
    if "changes" in result.tables:
        return _CODES[event] in set(result.changes["code"])
    if event == "violation":
        lasts = (next(_latest(result, series)) for series in result.manifest["series"])
        return any(rows["violation"].any() for rows in lasts)
    if event == "limit" and "limits" in result.tables:
        rows = result.limits
        last = rows["after"] == rows.groupby("series")["after"].transform("max")
        return bool(rows.loc[last, "breach"].any())
    return False
