"""Settle one order of day, month and year for a whole column."""

import datetime as dt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from backtest.arrays import Bools, Floats, Ints
from backtest.data.date_words import Parts, date_parts
from backtest.data.options import option
from backtest.errors import DataError
from backtest.words import quoted

Stamps = NDArray[np.datetime64]

NO_DATE = np.datetime64("NaT", "us")
FIRST_YEAR, _LAST_YEAR = 1000, 9999
_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class Dates(NamedTuple):
    stamps: Stamps  # the clock time as written, whatever its zone; NaT where unreadable
    notes: list[str]


def calendar_days(year: Floats | Ints, month: Floats | Ints, day: Floats | Ints) -> Stamps:
    """Dates from their parts, NaT where the calendar has no such day."""
    valid = (year >= FIRST_YEAR) & (year <= _LAST_YEAR) & (month >= 1) & (month <= 12)
    valid &= (day >= 1) & (day <= 31)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64).view("M8[M]")
    days = months.astype("M8[D]") + np.where(valid, day - 1, 0).astype(np.int64).view("m8[D]")
    return np.where(valid & (days.astype("M8[M]") == months), days.astype("M8[us]"), NO_DATE)


def read_days(written: list[str], order: str | None) -> Dates:
    parts = [date_parts(text) or Parts(0, 0, 0, ("ymd",)) for text in written]
    numbers = np.array([part[:3] for part in parts], dtype=np.int64).reshape(-1, 3)
    short = np.array([part.short_year for part in parts], dtype=bool)
    ways = {part.orders for part in parts}
    open_ended = [place for place, part in enumerate(parts) if len(part.orders) > 1]
    orders = [each for each in _ORDER_WORDS if any(each in way and len(way) > 1 for way in ways)]

    def read(chosen: str) -> Stamps:
        places = {w: [(chosen if chosen in w else w[0]).index(c) for c in "ymd"] for w in ways}
        picks = np.array([places[part.orders] for part in parts], dtype=np.int64).reshape(-1, 3)
        year, month, day = np.take_along_axis(numbers, picks, axis=1).T
        year[short] = _full_years(year[short])
        return calendar_days(year, month, day)

    notes = []
    if not open_ended:
        stamps = read("ymd")
    else:
        example = open_ended[0]
        if order not in orders:
            readings = {each: read(each) for each in orders}
            order = _settle(readings, parts[example].usual, written, bool(short.any()))
        stamps = read(order)
        notes.append(
            f"Dates are {_ORDER_WORDS[order]}: {quoted(written[example])} is "
            f"{stamps[example].astype('M8[D]')}."
        )
    if not np.isnat(stamps[short]).all():
        years = stamps[short & ~np.isnat(stamps)].astype("M8[Y]")
        notes.append(f"Two-digit years are read as {years.min()} to {years.max()}.")
    return Dates(stamps, notes)


def _full_years(years: Ints) -> Ints:
    """Place two-digit years so that none lies beyond next year, and a run of them stays whole."""
    latest = dt.date.today().year + 1
    run = np.unwrap(years, period=100).astype(np.int64)
    if len(run) and not _reversals(run):
        return run + (latest - int(run.max())) // 100 * 100
    return latest - (latest - years) % 100


def _settle(readings: dict[str, Stamps], usual: str | None, written: list[str], short: bool) -> str:
    """The one order that the cells allow. Day against month is never settled by likelihood."""
    failures = {order: int(np.isnat(stamps).sum()) for order, stamps in readings.items()}
    left = [order for order in readings if failures[order] == min(failures.values())]
    if short and "ymd" in left and len(left) > 1:
        disorder = {order: _reversals(_known(readings[order])) for order in left}
        year_last = min(disorder[order] for order in left if order != "ymd")
        if disorder["ymd"] != year_last:
            left = ["ymd"] if disorder["ymd"] < year_last else left[:-1]
    if usual in left:
        return usual
    first, second = readings[left[0]], readings[left[-1]]
    differ = (first != second) & ~np.isnat(first) & ~np.isnat(second)
    if not differ.any():
        return left[0]
    at = int(differ.argmax())
    raise DataError(
        f"the date {quoted(written[at])} may be {first[at].astype('M8[D]')} or "
        f"{second[at].astype('M8[D]')}, and no other date tells which. "
        f"Give {option('date_order', left[0])}, or {' or '.join(left[1:])}."
    )


def _known(stamps: Stamps) -> Ints:
    return stamps[~np.isnat(stamps)].view(np.int64)


def _reversals(values: Ints) -> int:
    """How many steps go against the direction of most."""
    steps = np.diff(values)
    return int(min(np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)))


def check_not_half_swapped(stamps: Stamps) -> None:
    """A spreadsheet set to the other order swaps day and month wherever it can, and only there."""
    if not _reversals(_known(stamps)):
        return
    days = stamps[~np.isnat(stamps)].astype("M8[D]")
    disorder = _reversals(days.astype(np.int64))
    # Each month has several such swaps; series stacked in a long file go back once each.
    if 100 * disorder < np.count_nonzero(np.diff(days.astype(np.int64))):
        return
    months = days.astype("M8[M]")
    day, month = (days - months).astype(np.int64) + 1, months.astype(np.int64) % 12 + 1
    swapped = calendar_days(months.astype("M8[Y]").astype(np.int64) + 1970, day, month)
    moved: Bools = (day <= 12) & (day != month)
    mended = np.where(moved, swapped.astype("M8[D]"), days)
    if moved.sum() > 5 and 4 * _reversals(mended.astype(np.int64)) < disorder:
        at = int(moved.argmax())
        raise DataError(
            f"day and month are swapped in some rows: {days[at]} stands where {mended[at]} "
            "belongs. A spreadsheet does this on opening a file of the other date order. "
            "Use the file as it was downloaded."
        )
