"""An extra input, set beside the returns by when each of its values was known."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from backtest.arrays import Floats, Ints
from backtest.data.checks import place
from backtest.errors import DataError
from backtest.notes import Note
from backtest.words import counted, moment, quoted

CARRY = 5  # days of the series: a week's holiday in the input's market

_STILL_FRESH = pd.Timedelta(days=7)  # before the first return, where days cannot be counted


def join_input(
    name: str, values: pd.Series, days: pd.Index, lag: int | None = 0, carry: int = CARRY
) -> tuple[Floats, list[Note]]:
    """For each of `days`, the latest value known at its close, or NaN if that is too old.

    A value is first known on the day of its date, or with a `lag` on the lag-th day after it.
    It then stands for `carry` more days. Both count the `days` themselves. A lag of None is 1 for
    values that keep another market's calendar, and otherwise 0.
    """
    what = f"input {quoted(name)}"
    values = values[np.isfinite(values.to_numpy())]
    foreign = lag is None and _keeps_other_days(what, values.index, days)
    known, rows = _first_rows(what, values, days, lag or int(foreign))
    latest = np.searchsorted(rows, np.arange(len(days)), "right") - 1
    age = np.arange(len(days)) - rows[latest]
    usable = (latest >= 0) & (age <= carry)
    if not usable.any():
        raise _no_overlap(what, values.index, days)
    notes = list(_notes(what, np.where(latest >= 0, age, 0), carry, days))
    if foreign:
        text = (
            f"The {what} has dates that the returns lack, so its market may close after theirs. "
            "It is used a day late. If it is known by their close, reindex it to their dates."
        )
        notes.append(Note("input-lagged", text))
    return np.where(usable, known[latest], np.nan), notes


def _keeps_other_days(what: str, dates: pd.Index, days: pd.Index) -> bool:
    if timed(dates, days):
        return False
    dates, days = _on_one_clock(what, dates, days)
    if not isinstance(dates, pd.DatetimeIndex) or not isinstance(days, pd.DatetimeIndex):
        return False
    return not dates[(dates > days[0]) & (dates < days[-1])].isin(days).all()


def _first_rows(what: str, values: pd.Series, days: pd.Index, lag: int) -> tuple[Floats, Ints]:
    """The values, oldest first, and the place among `days` at which each is first known."""
    dates, closes = _on_one_clock(what, values.index, days)
    try:
        order = dates.argsort()
        oldest = closes[0] - _STILL_FRESH if isinstance(closes, pd.DatetimeIndex) else closes[0]
        order = order[(dates[order] >= oldest) & (dates[order] <= closes[-1])]
    except TypeError:
        raise _no_overlap(what, values.index, days) from None
    if not len(order):
        raise _no_overlap(what, values.index, days)
    dates = dates[order]
    if dates.has_duplicates:
        repeated = moment(dates[dates.duplicated()][0])
        raise DataError(f"the {what} has more than one value at {repeated}. Keep one of them.")
    rows = closes.searchsorted(dates, "right") + lag - 1 if lag else closes.searchsorted(dates)
    return values.to_numpy()[order], rows


def timed(*indexes: pd.Index) -> bool:
    """Whether all have times of day, which show what was known when."""
    return all(isinstance(one, pd.DatetimeIndex) and not one.is_normalized for one in indexes)


def _on_one_clock(what: str, dates: pd.Index, days: pd.Index) -> tuple[pd.Index, pd.Index]:
    """Times count only where both have them. A bare date stands for that day's close."""
    dates, days = (
        index.to_timestamp(how="end").normalize() if isinstance(index, pd.PeriodIndex) else index
        for index in (dates, days)
    )
    if not isinstance(dates, pd.DatetimeIndex) or not isinstance(days, pd.DatetimeIndex):
        return dates, days
    if timed(dates, days) and dates.tz and days.tz:
        return dates.tz_convert(days.tz).as_unit("us"), days.as_unit("us")
    dates, days = (index.tz_localize(None).as_unit("us") for index in (dates, days))
    if timed(dates, days):
        return dates, days
    if days.normalize().has_duplicates:
        raise DataError(
            f"the returns have several times a day, and the {what} has dates alone, so it is not "
            "clear when a value was known. Give it times."
        )
    return dates.normalize(), days.normalize()


def _no_overlap(what: str, dates: pd.Index, days: pd.Index) -> DataError:
    own = f"It runs from {moment(dates[0])} to {moment(dates[-1])}" if len(dates) else "It is empty"
    return DataError(
        f"the {what} has no value on any day of the returns. {own}, and they run from "
        f"{moment(days[0])} to {moment(days[-1])}. Give both the same kind of dates, over one span."
    )


def _notes(what: str, age: Ints, carry: int, days: pd.Index) -> Iterator[Note]:
    if len(carried := np.flatnonzero((age > 0) & (age <= carry))):
        yield Note(
            "input-carried",
            f"The {what} has no new value on {counted(len(carried), 'day')}, first at "
            f"{place(days, int(carried[0]))}. The last one was carried forwards, for at most "
            f"{counted(carry, 'day')}.",
        )
    if len(stale := np.flatnonzero(age > carry)):
        yield Note(
            "input-missing",
            f"The {what} is missing on {counted(len(stale), 'day')}, first at "
            f"{place(days, int(stale[0]))}: its last value is over {counted(carry, 'day')} old. A "
            "filter that reads it has no forecast while such a day is in its window. Fill the gap, "
            "end the series before it, or raise the input's `carry` in a config.",
        )


def common_start(
    returns: pd.Series, inputs: Mapping[str, Floats]
) -> tuple[pd.Series, dict[str, Floats], list[Note]]:
    """Cut the returns to begin with the latest input, so that all models meet the same days."""
    starts = {name: int(np.isnan(values).argmin()) for name, values in inputs.items()}
    first = max(starts.values(), default=0)
    if not first:
        return returns, dict(inputs), []
    text = (
        f"The input {quoted(max(starts, key=starts.__getitem__))} starts at "
        f"{place(returns.index, first)}, so every model goes without the "
        f"{counted(first, 'return')} before that."
    )
    cut = {name: values[first:] for name, values in inputs.items()}
    return returns.iloc[first:], cut, [Note("input-starts-late", text)]
