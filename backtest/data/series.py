"""From a table to one clean series of returns, with a note of everything that was decided."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np
import pandas as pd

from backtest.arrays import Bools, Floats
from backtest.data.checks import (
    check_changes,
    check_codes,
    check_prices,
    check_splits,
    dwarfing_codes,
    missing_codes,
    place,
    quality_notes,
    repeated_events,
    skipped_codes_note,
)
from backtest.data.column_names import is_adjusted, names_losses
from backtest.data.formats.source import BUILTIN
from backtest.data.inputs import Extras, Host, Wanted, read_extras
from backtest.data.options import Day, Kind, ReadOptions
from backtest.data.parsing.dates import TICKS_A_DAY
from backtest.data.parsing.numbers import Numbers
from backtest.data.returns import RULE_WORDS, price_returns
from backtest.data.select import Choice, every_series, one_series
from backtest.data.splits import split_ratios
from backtest.data.table import Source, Table, rows_asked_for, whole_table
from backtest.data.true_range import RANGE
from backtest.errors import DataError
from backtest.keywords import in_python
from backtest.notes import Note
from backtest.words import counted, listed, quoted


@dataclass(frozen=True)
class Reading:
    """One series. Undated data is indexed by its place among the values, from 0."""

    name: str
    kind: Kind
    column: str
    values: pd.Series  # as read, but for splits; prices include the last one before the start
    returns: pd.Series  # the values themselves, unless they are prices
    notes: list[Note]
    sha256: str
    form: str
    extras: Extras
    file_dates: pd.DatetimeIndex  # of all the rows asked for, even those where it has no value
    splits: pd.Series | None = None  # those taken out: new shares for an old one, by date


@in_python
def read_series(
    source: Source,
    *,
    column: str | None = None,
    kind: str | None = None,
    start: Day | None = None,
    end: Day | None = None,
    returns: str | None = None,
    splits: str | None = None,
    series: str | None = None,
    sheet: str | int | None = None,
    date_column: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: str | float | Sequence[str | float] | None = None,
) -> pd.Series:
    """Read returns from a file, a pandas object or a built-in series.

    Parameters
    ----------
    source
        A CSV, text, Excel or Parquet file, a pandas object, or a name such as `builtin:sp500`.
    column
        The column to read. By default the adjusted close, or the close.
    kind
        What it holds: `prices` (the default), `returns`, `pnl`, or `values`, such as claims.
    start
        The first day used, or a year or a month.
    end
        The last day used.
    returns
        How prices become returns: `log` (the default), `simple` or `difference`.
    splits
        Whether to `adjust` prices for a jump like a split, or `keep` it. By default it is an error.
    series
        The series to take from a long file, which has a column of names.
    sheet
        A workbook's sheet, by name or number.
    date_column
        The column of dates, or `none` to use no dates.
    date_order
        How to read 01/02/03: `dmy`, `mdy` or `ymd`.
    decimal
        The decimal mark: `point` or `comma`.
    encoding
        The text's encoding, such as `cp1252`.
    missing
        Further cells that mean no value, such as -999.

    Returns
    -------
    pandas.Series
        Prices become returns, and anything else keeps its units. What the reader chose and noticed
        is in its `attrs["notes"]`.

    Examples
    --------
    >>> returns = read_series("builtin:sp500", start="2008-10-13", end="2008-10-15")
    >>> returns.round(4).tolist()
    [0.1096, -0.0053, -0.0947]
    """
    options = dict(locals())
    reading = load_series(options.pop("source"), ReadOptions.given(**options))
    reading.returns.attrs["notes"] = list(map(str, reading.notes))
    reading.returns.attrs["kind"] = "returns" if reading.kind == "prices" else reading.kind
    return reading.returns


@in_python
def read_range(source: Source, **options: Any) -> pd.Series:
    """Read each day's squared true range, which is the default input of `garchx` and `gjrx`.

    It is ln(max(high, last close) / min(low, last close))², on the days of `read_series`.

    Parameters
    ----------
    source
        A file, a DataFrame or a built-in series, with a high, a low and a close.
    **options
        The options of `read_series`.

    Returns
    -------
    pandas.Series
        It is named `range`, ready to be the `inputs` of `walk_forward`. What was done about faulty
        bars is in its `attrs["notes"]`.

    Examples
    --------
    >>> ranges = read_range("builtin:sp500", start="2008-10-13", end="2008-10-15")
    >>> (ranges**0.5).round(4).tolist()
    [0.1131, 0.0717, 0.0989]
    """
    reading = load_series(source, ReadOptions.given(**options), wanted=Wanted(frozenset([RANGE])))
    ranges = pd.Series(reading.extras.values[RANGE], reading.returns.index, name=RANGE)
    ranges.attrs["notes"] = list(map(str, reading.extras.notes))
    return ranges


def load_series(
    source: Source, options: ReadOptions, repeats: bool = False, wanted: Wanted | None = None
) -> Reading:
    """With `repeats`, several values on one date are all kept, unless they are prices."""
    # A series from `read_series` has its kind in `attrs`. Arithmetic keeps `attrs`, even where it
    # turns returns back into prices, so trust them only if there is a negative value.
    if options.kind is None and isinstance(source, pd.Series):
        kind = source.attrs.get("kind")
        if kind in get_args(Kind) and pd.to_numeric(source, "coerce").min() < 0:
            options = options.model_copy(update={"kind": kind})
    repeats = _keeps_repeats(options, repeats)
    table = whole_table(source, options)
    choice = one_series(table, options, repeats)
    return _read(choice, options, repeats, wanted, _file_dates(table, options))


def load_every(
    source: Source,
    options: ReadOptions,
    names: Sequence[str] | None = None,
    wanted: Wanted | None = None,
) -> dict[str, Reading | DataError]:
    """All series of a wide or long file, or those named. A bad one comes back as its error."""
    table = whole_table(source, options)
    readings: dict[str, Reading | DataError] = {}
    choices = list(every_series(table, options, None if names is None else list(names)))
    dates = _file_dates(table, options)
    for choice in choices:
        # Two fields of one ticker are told apart by their columns.
        name = choice.column if choice.name in readings else choice.name
        try:
            named = choice._replace(name=name)
            readings[name] = _read(named, options, _keeps_repeats(options), wanted, dates)
        except DataError as error:
            readings[name] = error
    return readings


def _keeps_repeats(options: ReadOptions, asked: bool = False) -> bool:
    return options.kind == "values" or (asked and options.kind in ("returns", "pnl"))


def _file_dates(table: Table, options: ReadOptions) -> pd.DatetimeIndex:
    if table.dates is None:
        return pd.DatetimeIndex([])
    return table.dates[rows_asked_for(table, options)].unique()


def _read(
    choice: Choice,
    options: ReadOptions,
    repeats: bool,
    wanted: Wanted | None,
    file_dates: pd.DatetimeIndex,
) -> Reading:
    table, column, kind = choice.table, choice.column, options.kind or "prices"
    numbers, asked = table.parse(column), rows_asked_for(table, options)
    if (numbers.unreadable & asked).any():
        raise table.unreadable(column, int((numbers.unreadable & asked).argmax()))
    present = ~np.isnan(numbers.values)
    used = asked & present
    if not used.any():
        cut = " between the start and the end" if present.any() else ""
        raise table.error(f"column {quoted(column)} has no values{cut}. Choose another --column.")
    # Users did not choose a built-in file's layout, so notes on it are left out.
    notes = [] if table.label.startswith(BUILTIN) else [*table.notes, *choice.notes, *numbers.notes]
    notes += _missing_note(table, column, asked & ~present)
    if kind == "prices":
        notes += _add_price_before(table, numbers, used, options)
    # `values` are not checked for codes: a claim may truly be huge, and capped at 999,999.
    chosen = np.where(used, numbers.values, np.nan)
    if kind == "pnl":
        check_codes(table, column, chosen)
    elif kind != "values" and (coded := dwarfing_codes(chosen)).any():
        notes.append(skipped_codes_note(table.take(coded), numbers.values[coded]))
        used &= ~coded

    rows, values = table.take(used), numbers.values[used]
    index = _index(rows, repeats, notes)
    if kind == "prices":
        notes += check_prices(rows, column, values, options)
    elif kind != "values":
        notes += check_changes(rows, column, values, kind)
        if names_losses(column):
            text = f"If a positive value in {quoted(column)} is a loss, its risk is the upper tail."
            notes.append(Note("loss-column", text))
    if repeats:
        notes += repeated_events(rows, values)
    elif (repeated := _repeated_dates(rows, index, values, notes)).any():
        rows, values, index = rows.take(~repeated), values[~repeated], index[~repeated]
    series = pd.Series(values, index, name=choice.name, copy=False)

    returns, splits = series, None
    if kind == "prices":
        if len(series) < options.fewest_prices:
            raise table.error(f"column {quoted(column)} has one price, and a return needs two.")
        series, splits = _without_splits(series, rows, column, options, notes)
        returns = price_returns(series, options.returns)
        text = f"Took {RULE_WORDS[options.returns]} of the prices in {quoted(column)}."
        notes.append(Note("returns-taken", text))
    if kind == "values" or (repeats and index.has_duplicates):
        notes += missing_codes(series)
    else:
        notes += quality_notes(series, kind == "prices")
    sha256, form = table.sha256, table.origin.grid.form
    extras = read_extras(wanted or Wanted(), Host(choice, rows, series, kind, options.returns))
    return Reading(
        choice.name, kind, column, series, returns, notes, sha256, form, extras, file_dates, splits
    )


def _without_splits(
    prices: pd.Series, rows: Table, column: str, options: ReadOptions, notes: list[Note]
) -> tuple[pd.Series, pd.Series | None]:
    """With `splits: adjust`, each price is that of a share of the last day."""
    if options.splits != "adjust":  # another column tells more than the size of a jump can
        notes += check_splits(rows, column, prices.to_numpy(), options)
    if prices.min() <= 0 or rows.label.startswith(BUILTIN):
        return prices, None
    rule = "keep" if any(map(is_adjusted, rows.origin.headings[column].labels)) else options.splits
    moves, what = price_returns(prices, "log"), f"column {quoted(column)}"
    ratios, found = split_ratios(moves, what, rule, lambda text, at: rows.error(text, at + 1))
    notes += found
    splits = pd.Series(ratios, moves.index)[ratios != 1] if (ratios != 1).any() else None
    if splits is not None:
        prices = prices / np.append(ratios[::-1].cumprod()[::-1], 1)
    if options.splits == "adjust":
        check_splits(rows, column, prices.to_numpy(), options)
    return prices, splits


def _missing_note(table: Table, column: str, missing: Bools) -> list[Note]:
    if not missing.any():
        return []
    rows = table.take(missing)
    marks = list(dict.fromkeys(rows.text(column)))
    skipped = f"Skipped {counted(len(rows), 'missing value')} ({listed(marks, 4)})"
    return [Note("missing-values", f"{skipped}, first in row {rows.rows[0]}; none was filled in.")]


def _add_price_before(
    table: Table, numbers: Numbers, used: Bools, options: ReadOptions
) -> list[Note]:
    """Add the last price before the start to `used`. If it is bad, the first return is lost."""
    first = int(used.argmax())
    earlier = np.flatnonzero((~np.isnan(numbers.values) | numbers.unreadable)[:first])
    if table.stamps is None or not len(earlier):
        return []
    prices = numbers.values[earlier[table.stamps[earlier] == table.stamps[earlier[-1]]]]
    if (prices == prices[0]).all() and (prices[0] > 0 or options.returns == "difference"):
        used[earlier[-1]] = True
        return []
    row = table.rows[earlier[-1]]
    text = f"The first day has no return: the price before it, in row {row}, is unusable."
    return [Note("no-first-return", text)]


def _index(rows: Table, repeats: bool, notes: list[Note]) -> pd.Index:
    if rows.stamps is None:
        text = "There are no dates: rows are taken in the order given, as oldest first."
        notes.append(Note("no-dates", text))
        return pd.RangeIndex(len(rows))
    ticks = rows.stamps.view(np.int64)
    days, times = (np.count_nonzero(t[1:] != t[:-1]) + 1 for t in (ticks // TICKS_A_DAY, ticks))
    if times < 1.5 * days and rows.dates is not None:
        return rows.dates
    if not repeats:
        text = "There are several times a day: each row is a period, not each day."
        notes.append(Note("intraday", text))
    return pd.DatetimeIndex(rows.stamps, name="date")


def _repeated_dates(rows: Table, index: pd.Index, values: Floats, notes: list[Note]) -> Bools:
    labels, repeated = index.to_numpy(), np.zeros(len(index), dtype=bool)
    repeated[1:] = labels[1:] == labels[:-1]
    if not repeated.any():
        return repeated
    clash = repeated & (values != np.roll(values, 1))
    if clash.any():
        at = int(clash.argmax())
        raise rows.error(
            f"the duplicate date {place(index, at)} has {values[at]:.12g} here but "
            f"{values[at - 1]:.12g} in row {rows.rows[at - 1]}. Delete the wrong row, or leave the "
            "day out with --start or --end. For events, such as claims, give --kind values.",
            at,
        )
    dropped, first = counted(int(repeated.sum()), "duplicate row"), rows.rows[repeated.argmax()]
    text = f"Dropped {dropped} of the same date and value, first row {first}."
    notes.append(Note("duplicate-rows", text))
    return repeated
