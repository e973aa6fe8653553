"""What `evaluate` and `regulatory` share in joining a file of outside columns to a run by date."""

import os
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import pandas as pd

from backtest.data.column_names import matching
from backtest.data.table import Table
from backtest.errors import ConfigError, DataError, unknown_name
from backtest.notes import Note
from backtest.paths import expanded
from backtest.store.io import read_record
from backtest.store.record import Record
from backtest.words import joined, listed

_LONG_WEEKEND = pd.Timedelta(days=4)
_FEWEST_DAYS = 40
# Two P&Ls of one book have a rank correlation far above this, and unrelated ones stay under it.
_RELATED = 0.5
_SAME_SIZE = 20


def stored_run(source: object) -> Record | None:
    """The results that `source` is, or whose folder it names. None for a file or a frame."""
    if isinstance(source, str | os.PathLike) and expanded(source).is_dir():
        source = read_record(expanded(source))
    if not isinstance(source, Record):
        return None
    if "forecasts" not in source.tables:
        raise DataError(
            f"these are the results of `backtest {source.kind}`, which have no forecasts. Give a "
            "file, or the results of `backtest run`."
        )
    return source


def series_called(name: str, known: Sequence[str]) -> str | None:
    """A run's series, however it is typed. A book may go without its portfolio's name in front."""
    found = [known[place] for place in matching(name, known)]
    found = found or [each for each in known if each.casefold().endswith(f" {name.casefold()}")]
    return found[0] if len(found) == 1 else None


def chosen_series(run: Record, names: Iterable[str], key: str = "series") -> list[str]:
    """The run's series that the setting `key` names, or else all of them."""
    known, chosen = list(run.tables["summary"]["series"].unique()), []
    for name in names:
        if (series := series_called(name, known)) is None:
            raise ConfigError(unknown_name("series", name, known), (key,))
        chosen.append(series)
    return list(dict.fromkeys(chosen)) or known


def series_of_rows(
    names: Collection[str], run: Record, chosen: Collection[str], table: Table, notes: list[Note]
) -> dict[str, str]:
    """The series for each name in a file. Names that the run does not have are noted."""
    known = chosen_series(run, ())
    found = {name: series_called(name, known) for name in dict.fromkeys(names)}
    if strangers := [name for name, series in found.items() if series is None]:
        text = f"Left out the rows of {listed(strangers)}: the run has no such series."
        notes.append(Note("series-left-out", text))
    kept = {name: series for name, series in found.items() if series and series in chosen}
    if len(set(kept.values())) < len(kept):
        raise table.error(f"two of {listed(list(kept))} are one series of the run. Spell it once.")
    if not kept:
        raise table.error(
            f"it has rows for {listed(list(found))}, and the run's series are "
            f"{listed(list(chosen))}. Give them the same names."
        )
    return kept


def only_series(chosen: Sequence[str], table: Table, flag: str) -> str:
    """The series of a file whose rows name none."""
    if len(chosen) > 1:
        raise table.error(
            f"its rows name no series, and the run has {joined(chosen)}. Choose one with --series, "
            f"or name the file's column of them with {flag}."
        )
    return chosen[0]


def run_dates(dates: Any, series: str) -> pd.DatetimeIndex:
    if not pd.api.types.is_datetime64_any_dtype(dates):
        raise DataError(f"{series} has no dates, and this needs them. Run it again with dates.")
    return pd.DatetimeIndex(dates, name="date").tz_localize(None)


def with_eve(days: pd.DatetimeIndex, others: pd.Index) -> pd.DatetimeIndex:
    """A run's days, with the day before the first in front if the file's dates, `others`, have it.

    A VaR that is dated by its close is shifted by one of these rows. If it were shifted by one of
    the file's rows, a gap in the file would pass an old VaR off as the next day's.
    """
    earlier = others[(others < days[0]) & (others >= days[0] - _LONG_WEEKEND)]
    return days.insert(0, earlier.max()) if len(earlier) else days


def check_shared_days(days: pd.Index, others: pd.Index, series: str, table: Table) -> None:
    if not others.isin(days).any():
        raise table.error(
            f"none of its dates, from {others.min():%Y-%m-%d} to {others.max():%Y-%m-%d}, is one "
            f"of the run's for {series}, from {days.min():%Y-%m-%d} to {days.max():%Y-%m-%d}."
        )


def check_same_book(theirs: pd.Series, ours: pd.Series, what: str) -> list[Note]:
    """Refuse a P&L that is plainly the run's in another unit, with another sign or on other days.

    Both are on the run's days.
    """
    both = (theirs.abs() > 0) & (ours.abs() > 0)
    if both.any() and not (
        1 / _SAME_SIZE < (ratio := theirs[both].abs().mean() / ours[both].abs().mean()) < _SAME_SIZE
    ):
        raise DataError(
            f"{what} is about {ratio:,.3g} times the run's in size. Put both in one unit."
        )
    if both.sum() < _FEWEST_DAYS or theirs[both].nunique() == 1:
        return []
    links = {lag: theirs.corr(ours.shift(lag), method="spearman") for lag in (0, 1, -1)}
    lag = max(links, key=lambda lag: abs(links[lag]))
    if abs(links[lag]) < _RELATED:
        text = f"{what} has a rank correlation of only {links[0]:.2f} with the run's."
        return [Note("pnls-unrelated", f"{text} Check that it is of the same book.")]
    if lag:
        other = "before" if lag > 0 else "after"
        raise DataError(
            f"{what} moves with the run's of the day {other} its own. Date each by the day on "
            "which it was made."
        )
    if links[0] < 0:
        raise DataError(
            f"{what} rises when the run's falls. Reverse its sign, so that a gain is positive."
        )
    return []
