"""What a validator should know about the data before trusting the counts.

That includes a VaR that does not belong to its P&L: one in another unit, or for another day.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from backtest.arrays import Floats
from backtest.data.markets import DAY
from backtest.errors import DataError
from backtest.evaluation.dating import is_a_row_late
from backtest.evaluation.input_checks import check_dating, check_units, note_oddities
from backtest.notes import Note
from backtest.regulatory.books import Book
from backtest.regulatory.business_days import LONG_GAP
from backtest.regulatory.rules import WORDS, FundRules, MarginRules, Rules, Scope
from backtest.words import counted

_STALE_RUN = 5  # days
# Each pair is (smaller, larger) for any distribution of losses.
_ORDERED = (("var_975", "var_99"), ("var_975", "es_975"))
# P&L and VaR may share a unit if the largest P&L lies between these multiples of VaR.
_SAME_UNIT = (0.2, 20)
# A five-day VaR is 2.24 times a one-day VaR, and chance moves the ratio by about a tenth.
_OUT_OF_SCALE = 2
_FEWEST_FOR_SCALE = 100  # days


def data_quality(book: Book) -> dict[str, Any]:
    """Count the window's gaps, missing values and unchanged values.

    Missing values include those on skipped days. An unchanged day repeats the day before it.
    """
    window = book.window
    dates = window.index.to_numpy("M8[D]")
    gaps = np.busday_count(dates[:-1] + DAY, dates[1:])
    # Stressed VaR may be weekly, so neither its blanks nor its repeats are faults.
    daily = [name for name in book.rules.AMOUNTS if name in window and name != "stressed_var"]
    series = {name: window[name].to_numpy() for name in daily}
    repeats = {name: values[1:] == values[:-1] for name, values in series.items()}
    if not book.rules.TRACKS_QUANTILE:
        del repeats[book.rules.VAR]
    runs = {name: _longest_run(repeated) for name, repeated in repeats.items()}
    stalest = max(runs, key=lambda name: runs[name])
    missing = {
        f"missing_{name}": int(np.isnan(np.append(values, book.skipped[name].to_numpy())).sum())
        for name, values in series.items()
    }
    return {
        "desk": book.desk,
        "first_day": window.index[0],
        "last_day": window.index[-1],
        "days": len(window),
        "market": str(book.market),
        "other_weekdays": int(gaps.sum()),
        "longest_gap": int(gaps.max(initial=0)),
        "absent": len(book.absent),
        "skipped": len(book.skipped),
        **missing,
        "unchanged_days": int(np.logical_or.reduce(list(repeats.values())).sum()),
        "longest_unchanged": runs[stalest],
        "longest_unchanged_in": stalest if runs[stalest] else "",
    }


def _longest_run(marks: np.ndarray) -> int:
    breaks = np.flatnonzero(np.concatenate([[True], ~marks, [True]]))
    return int(np.diff(breaks).max()) - 1


def stale_caveat(last: pd.Timestamp) -> str:
    return f"the data end on {last:%Y-%m-%d}"


def if_missing_count(missing: int) -> str:
    return f"if the {counted(missing, 'missing day')} count{'s' * (missing == 1)}"


def scale_caveat(book: Book) -> str:
    scale = _excess_scale(book)
    return f"VaR is {scale:.1f} times the P&L's own quantile, so check its horizon" if scale else ""


def cautions(book: Book, quality: dict[str, Any]) -> list[Note]:
    """Whatever about this book's data could change how its verdict is read, in plain words."""
    return [*_about_days(book, quality), *_about_values(book, quality)]


def _about_days(book: Book, quality: dict[str, Any]) -> Iterator[Note]:
    rules = book.rules
    if (book.lacking > quality["last_day"]).any():
        text = f"The last day tested is {quality['last_day']:%Y-%m-%d}, before the as-of date."
        yield Note("ends-early", text)
    if rules.step(book.rows.index) == 1:
        yield from _about_gaps(book, quality)
    if len(book.skipped):
        text = (
            f"No {rules.MEASURE} or no P&L on {_days(book.skipped.index)}: left out of the window."
        )
        advice = " With --missing-days exception they count as exceptions."
        yield Note("skipped-days", text + advice * isinstance(rules, Rules))


def _about_gaps(book: Book, quality: dict[str, Any]) -> Iterator[Note]:
    if quality["longest_gap"] > LONG_GAP or quality["other_weekdays"] > quality["days"] / 4:
        yield Note(
            "not-daily",
            f"{quality['other_weekdays']:,} weekdays within the window have no day to test, up to "
            f"{quality['longest_gap']} in a row. The rules are for daily data.",
        )
    if book.lacking.empty:
        return
    noun, gaps = book.rules.NOUN, book.lacking.difference(book.rows.index)
    why = (
        f"no holiday of {book.market} explains it" if book.market else "no market's holidays apply"
    )
    advice = "Name the market with --market, or further holidays with --holidays."
    if len(absent := gaps.intersection(book.absent)):
        yield Note(
            "absent-days",
            f"No row on {_days(absent)} for which other {noun}s have one, and {why}. {advice} "
            "With --calendar shared the others are taken as blank rows.",
        )
    unlisted = gaps[(gaps > quality["first_day"]) & (gaps < quality["last_day"])].difference(absent)
    if len(unlisted):
        yield Note(
            "unlisted-days", f"No {noun} has a row on {_days(unlisted)}, and {why}. {advice}"
        )
    if book.market and len(early := gaps[gaps.year < book.market.first_year]):
        yield Note(
            "holidays-unknown",
            f"The holidays of {book.market} are known only from {book.market.first_year}, so "
            f"none explains the lack of a row on {_days(early)}. Name them with --holidays.",
        )


def _about_values(book: Book, quality: dict[str, Any]) -> Iterator[Note]:
    window, rules = book.window, book.rules
    var, *others = rules.tested.values()
    tested = [var, *book.pnls, *others]
    effect = "counted as an exception" if rules.missing_counts else "judged on the other P&L"
    for name in tested:
        if name in window and len(blank := window.index[np.isnan(window[name].to_numpy())]):
            yield Note("missing-values", f"No {WORDS[name]} on {_days(blank)}: {effect}.")
    if scale := _excess_scale(book):
        yield Note(
            "var-out-of-scale",
            f"The {WORDS[var]} is {scale:.1f} times the P&L's own quantile, as a VaR for about "
            f"{scale**2:.0f} days would be. Check its horizon and its unit: a VaR this high "
            "passes whatever the model.",
        )
    if quality["longest_unchanged"] >= _STALE_RUN:
        yield Note(
            "stale-runs",
            f"The {WORDS[quality['longest_unchanged_in']]} stays unchanged for up to "
            f"{quality['longest_unchanged']} days in a row. Check that it is not stale.",
        )
    for smaller, larger in _ORDERED:
        if {smaller, larger} <= set(window) and (odd := (window[smaller] > window[larger])).any():
            yield Note(
                "swapped-columns",
                f"The {WORDS[larger]} is below the {WORDS[smaller]} on {_days(window.index[odd])}. "
                "Are the columns swapped?",
            )


def _excess_scale(book: Book) -> float | None:
    """How many times VaR is the P&L's own quantile, if that is too many for a one-day VaR."""
    window = book.window
    var = window[book.rules.VAR].to_numpy()
    sizes = np.fmax.reduce([np.abs(window[pnl].to_numpy()) for pnl in book.pnls])
    moved = (var > 0) & (sizes > 0)
    if moved.sum() < _FEWEST_FOR_SCALE or not book.rules.TRACKS_QUANTILE:
        return None
    # Gains count too, which doubles the days in the tail.
    own = np.quantile(sizes[moved] / var[moved], 1 - 2 * book.rules.probability)
    return float(1 / own) if 0 < own < 1 / _OUT_OF_SCALE else None


def _days(dates: pd.DatetimeIndex) -> str:
    return f"{counted(len(dates), 'day')} ({_dates(dates)})"


def _dates(dates: pd.DatetimeIndex, most: int = 3) -> str:
    return ", ".join([*dates[:most].strftime("%Y-%m-%d"), *["..."] * (len(dates) > most)])


def doubts(books: Sequence[Book]) -> dict[str, list[Note]]:
    """Each desk's doubts about units and dates. A plainly misdated VaR is an error.

    Odd units are an error only if every desk has them, since one desk may just be dormant.
    """
    units = {book.desk: _unit_doubts(book) for book in books}
    if all(units.values()) and not any(map(_moves_reach_var, books)):
        raise DataError(f"{books[0].desk}: {units[books[0].desk][0]}")
    return {book.desk: [*units[book.desk], *_dating_doubts(book)] for book in books}


def _unit_doubts(book: Book) -> list[Note]:
    window, var = book.window, book.window[book.rules.VAR].to_numpy()
    what = f"The {book.rules.MEASURE}"
    for pnl in book.pnls:
        try:
            check_units(-window[pnl].to_numpy(), var, book.rules.probability, what, WORDS[pnl])
        except DataError as error:
            return [Note("different-units", str(error))]
    return []


def _moves_reach_var(book: Book) -> bool:
    window = book.window
    largest, var = window[book.pnls].abs().max().max(), window[book.rules.VAR].median()
    return bool(_SAME_UNIT[0] * var < largest < _SAME_UNIT[1] * var)


def _dating_doubts(book: Book) -> list[Note]:
    days, notes = book.days, list[Note]()
    loss, var = -days[book.pnls[-1]].to_numpy(), days[book.rules.VAR].to_numpy()
    what = f"The {book.rules.MEASURE}"
    note_oddities(loss, var, what, lambda day: f"on {days.index[day]:%Y-%m-%d}", notes)
    # An account's verdict sets any overlap against its horizon.
    expected = ["overlapping-pnl"] * isinstance(book.rules, MarginRules)
    try:
        rules = book.rules
        overlap = rules.overlap(book.rows.index) if isinstance(rules, MarginRules) else 1
        notes += dating_doubts(loss, var, what, rules, overlap)
    except DataError as error:
        raise DataError(f"{book.desk}: {error}") from None
    return [note for note in notes if note.code not in expected]


def dating_doubts(
    loss: Floats, var: Floats, what: str, rules: Scope, overlap: int = 1
) -> list[Note]:
    """Unless the dating was given, a plainly misdated VaR is an error."""
    given = rules.var_dated if "var_dated" in rules.model_fields_set else None
    if isinstance(rules, FundRules) and given is None and is_a_row_late(loss, var):
        raise DataError(
            f"{what} moves with the return of the row before its own, so it seems to be the "
            "forecast for its own row. If so, give --var-dated applied. To test it against the "
            "next row's return, give --var-dated computed."
        )
    return check_dating(loss, var, what, overlap, given, rules.var_dated)
