"""Read a column of dates, written as text or as numbers, in one order of day, month and year."""

import datetime as dt
import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from backtest.arrays import Bools, Floats, Ints
from backtest.data.formats.grid import lengths, matches
from backtest.data.options import option
from backtest.data.parsing.date_text import Parts, date_parts
from backtest.errors import DataError
from backtest.notes import Note
from backtest.words import quoted

Stamps = NDArray[np.datetime64]

TICKS_A_DAY = 86_400 * 10**6  # stamps count microseconds
_FIRST_YEAR, _LAST_YEAR = 1000, 9999

_NO_DATE = np.datetime64("NaT", "us")
_UNIX_ZERO = np.datetime64(0, "us")
# Each way of counting days, with its number for 1970-01-01. Of two that fit, the first is taken.
_DAY_COUNTS = {
    "spreadsheet serial numbers": 25_569,
    "R's day counts": 0,
    "Stata's or SAS's day counts": 3_653,
    "MATLAB's day counts": 719_529,
    "Python's ordinals": 719_163,
}
_EARLIEST_DAY, _LATEST_DAY = -62_091, 54_431  # from 1970: the years 1800 and 2119
_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_CLOCK = r"(?: at |[ T,_]+)(?P<time>\d\d?:\d\d.*)$|T(?P<packed>\d{6}.*)$"
_TIME = re.compile(
    r"(\d\d?):?(\d\d)(?::?(\d\d(?:[.,]\d+)?))? ?(?:([AaPp])\.?[Mm]\.?)?"
    r" ?(?:[A-Z]{1,5}|Uhr|\w+/\w+)? ?(?:[-+]\d\d?(?::?\d\d)?)?(?: ?[(\[].*[)\]])?"
)
_ISO = re.compile(
    r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d{1,6})?)?(?P<zone>Z|[-+]\d\d:?\d\d)?)?", re.ASCII
)
_NUMBER = r"^\d{1,19}([.,]\d+)?$"
_ZONE_NOTE = Note("time-zone", "Dates are taken as written, not moved to another time zone.")


class Dates(NamedTuple):
    stamps: Stamps  # the clock time as written, whatever its zone; NaT where unreadable
    notes: list[Note]


def read_dates(cells: pa.Array, order: str | None) -> Dates:
    dates = _from_iso(cells, order) or _from_any(cells, order)
    _check_not_half_swapped(dates.stamps)
    return dates


def calendar_days(year: Floats | Ints, month: Floats | Ints, day: Floats | Ints) -> Stamps:
    """Dates from their parts, NaT where the calendar has no such day."""
    valid = (year >= _FIRST_YEAR) & (year <= _LAST_YEAR) & (month >= 1) & (month <= 12)
    valid &= (day >= 1) & (day <= 31)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64).view("M8[M]")
    days = months.astype("M8[D]") + np.where(valid, day - 1, 0).astype(np.int64).view("m8[D]")
    return np.where(valid & (days.astype("M8[M]") == months), days.astype("M8[us]"), _NO_DATE)


def at_times(days: Stamps, times: pa.Array) -> Stamps:
    """Days with their clock times, NaT where a time is unreadable."""
    distinct = times.dictionary_encode()
    seconds = np.array([_seconds(time) for time in distinct.dictionary.to_pylist()])
    clock = _after(_UNIX_ZERO, seconds) - _UNIX_ZERO
    return np.asarray(days + clock[distinct.indices.to_numpy()])


def unix_units(times: Floats) -> Floats:
    """How many ticks make a second, for Unix times in anything from seconds to nanoseconds."""
    return np.asarray(1000.0 ** ((np.log10(np.maximum(times, 1e8)) - 8) // 3))


def without_time(text: str) -> str:
    return re.sub(_CLOCK, "", text)


def _from_iso(cells: pa.Array, order: str | None) -> Dates | None:
    """The quick way, for the cells that are as long as a typical one in ISO form."""
    typical = cells[len(cells) // 2].as_py()
    if not (iso := _ISO.fullmatch(typical)):
        return None
    alike = lengths(cells) == len(typical)
    if typical[-1].isdecimal():
        alike &= matches(cells, r"\d$")
    clock = cells.filter(alike)
    if iso["zone"]:
        clock = pc.binary_slice(clock.view(pa.binary()), 0, iso.start("zone")).view(pa.string())
    stamps = np.full(len(cells), _NO_DATE)
    try:
        stamps[alike] = pc.cast(clock, pa.timestamp("us")).to_numpy()
    except pa.ArrowInvalid:
        return None
    stamps[stamps < np.datetime64(str(_FIRST_YEAR), "us")] = _NO_DATE
    notes = [_ZONE_NOTE] if iso["zone"] else []
    if not alike.all():
        stamps[~alike], more = _from_text(cells.filter(~alike), order)
        notes += [note for note in more if note not in notes]
    return Dates(stamps, notes)


def _from_any(cells: pa.Array, order: str | None) -> Dates:
    sample = cells[:: len(cells) // 1000 + 1]
    if 2 * matches(sample, _NUMBER).sum() <= matches(sample, r"^\d").sum():
        return _from_text(cells, order)
    numeric, numbers = matches(cells, _NUMBER), np.full(len(cells), np.nan)
    numbers[numeric] = pc.cast(pc.replace_substring(cells.filter(numeric), ",", "."), pa.float64())
    if matches(sample, r"^0\d{5}$").any():
        return _from_packed(numbers, 6, order)
    return _from_numbers(numbers, order)


def _from_numbers(numbers: Floats, order: str | None) -> Dates:
    """Years, YYYYMM, YYYYMMDD, counts of days and Unix times lie in ranges far apart."""
    typical, ones = np.nanmedian(numbers), np.ones(len(numbers))
    whole = np.where(numbers == np.floor(numbers), numbers, np.nan)
    if 1e8 <= typical < 1e19:
        return _from_unix(numbers)
    if typical < 2500:
        years = np.where(numbers < 2500, np.floor(numbers), np.nan)
        months = np.round((numbers - years) * 100, 6)
        if np.isin(months, range(1, 13))[~np.isnan(numbers)].mean() < 0.9:
            return Dates(calendar_days(np.where(months == 0, years, np.nan), ones, ones), [])
        stamps = calendar_days(years, np.where(months % 1 == 0, months, np.nan), ones)
        return Dates(stamps, [Note("year-dot-month", "Dates are year.month: 1990.1 is October.")])
    if typical < 80_000 and order is None:
        return _from_day_counts(numbers)
    # MATLAB's counts look like YYMMDD in the 1970s, but few of them are dates that way.
    if 650_000 < typical < 780_000 and order is None:
        packed = calendar_days(1900 + whole // 10_000, whole // 100 % 100, whole % 100)
        if np.isnat(packed)[~np.isnan(numbers)].mean() > 0.3:
            return _from_day_counts(numbers)
    if typical < 1e6:
        stamps, width = calendar_days(whole // 100, whole % 100, ones), 6
        fits = np.isnat(stamps)[whole >= 1e4].mean() < 0.05 and 180_000 < typical < 210_000
    else:
        stamps, width = calendar_days(whole // 10_000, whole // 100 % 100, whole % 100), 8
        fits = np.isnat(stamps)[whole >= 1e6].mean() < 0.5
    if fits and (width == 8 or order is None):
        return Dates(stamps, [])
    return _from_packed(whole, width, order)


def _from_unix(numbers: Floats) -> Dates:
    units, text = unix_units(numbers), "Dates are Unix times, read in UTC."
    seconds = numbers / units
    # A time near 1970 is small in any unit, so the unit may change only if all times are recent.
    if np.nanmin(seconds) < 6e8 or np.nanmax(seconds) > 4e9:
        seconds = numbers / unix_units(np.nanmedian(numbers, keepdims=True))
    elif np.nanmin(units) < np.nanmax(units):
        text += " Their unit changes part way, as from milliseconds to microseconds."
    stamps = _after(_UNIX_ZERO, np.where(seconds < 1e10, seconds, np.nan))
    return Dates(stamps, [Note("unix-times", text)])


def _from_day_counts(numbers: Floats) -> Dates:
    """Programs count from different weekdays, so trading days show which one wrote the file."""
    known = numbers[numbers > 60]  # spreadsheets miscount the days before March 1900
    middle, today = np.nanmedian(numbers), (dt.date.today() - dt.date(1970, 1, 1)).days
    usual, *rarer = (way for way, zero in _DAY_COUNTS.items() if abs(middle - zero) < 100_000)
    latest = known.max(initial=0)
    possible = [usual, *(way for way in rarer if latest - _DAY_COUNTS[way] < today + 366)]
    fitting = [way for way in possible if _are_trading_days(known - _DAY_COUNTS[way])]
    chosen = (fitting or possible)[0]

    def shown(way: str) -> np.datetime64:
        return np.datetime64(int(middle) - _DAY_COUNTS[way], "D")

    text = f"Dates are {chosen}, where {_DAY_COUNTS[chosen] + 18_262} is 2020-01-01."
    if others := [f"{shown(way)} in {way}" for way in possible if way != chosen]:
        why = "Only that puts the rows on Monday to Friday" if fitting else "This is a guess"
        text += f" {why}: {int(middle)} is {shown(chosen)}, but {' and '.join(others)}."
        text += " If that is wrong, write the dates out."
    days = numbers - _DAY_COUNTS[chosen]
    valid = (numbers > 60) & (days > _EARLIEST_DAY) & (days < _LATEST_DAY)
    stamps = _after(_UNIX_ZERO, np.round(np.where(valid, days, np.nan) * 86_400))
    return Dates(stamps, [Note("serial-dates", text)])


def _are_trading_days(days: Floats) -> bool:
    distinct = np.unique(np.floor(days))
    # Days count from 1970-01-01, a Thursday, so 2 and 3 are the weekend.
    counts = np.bincount((distinct % 7).astype(np.int64), minlength=7)
    weekdays = counts[[0, 1, 4, 5, 6]]
    return bool(len(distinct) >= 15 and weekdays.all() and weekdays.sum() > 0.98 * len(distinct))


def _from_packed(numbers: Floats, width: int, order: str | None) -> Dates:
    """DDMMYY, YYMMDD, MMDDYYYY and the like, whose order is decided as if they had slashes."""
    digits = ("" if np.isnan(number) else f"{number:0{width}.0f}" for number in numbers)
    return _from_text(pa.array([f"{d[:2]}/{d[2:4]}/{d[4:]}" for d in digits]), order)


def _from_text(cells: pa.Array, order: str | None) -> Dates:
    """Each distinct day and each distinct time is read once."""
    if not matches(cells, "[:T]").any():
        return _from_days(cells, order)
    pieces = pc.extract_regex(cells, f"(?s)^(?P<day>.*?)(?:{_CLOCK}|$)")
    times = pc.binary_join_element_wise(pieces.field("time"), pieces.field("packed"), "")
    days, notes = _from_days(pieces.field("day"), order)
    zoned = matches(times.unique(), r"Z$|UTC|GMT|[-+]\d\d").any()
    return Dates(at_times(days, times), [*notes, _ZONE_NOTE] if zoned else notes)


def _from_days(cells: pa.Array, order: str | None) -> Dates:
    distinct = cells.dictionary_encode()
    days, notes = _read_days(distinct.dictionary.to_pylist(), order)
    return Dates(days[distinct.indices.to_numpy()], notes)


def _after(origin: np.datetime64, seconds: Floats) -> Stamps:
    known = ~np.isnan(seconds)
    steps = np.round(np.where(known, seconds, 0) * 1e6).astype(np.int64).view("m8[us]")
    return np.where(known, origin + steps, _NO_DATE)


def _seconds(time: str) -> float:
    match = _TIME.fullmatch(time.replace("\u202f", " "))
    if not match:
        return np.nan if time else 0.0
    hour, minute, second = int(match[1]), int(match[2]), float((match[3] or "0").replace(",", "."))
    if match[4]:
        hour = hour % 12 + 12 * (match[4] in "Pp")
    valid = hour < 24 and minute < 60 and second < 60
    return 3600 * hour + 60 * minute + second if valid else np.nan


def _read_days(written: list[str], order: str | None) -> Dates:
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
            order = _settle_order(readings, parts[example].usual, written, bool(short.any()))
        stamps = read(order)
        shown = f"{quoted(written[example])} is {stamps[example].astype('M8[D]')}"
        notes.append(Note("date-order", f"Dates are {_ORDER_WORDS[order]}: {shown}."))
    if not np.isnat(stamps[short]).all():
        years = stamps[short & ~np.isnat(stamps)].astype("M8[Y]")
        text = f"Two-digit years are read as {years.min()} to {years.max()}."
        notes.append(Note("two-digit-years", text))
    return Dates(stamps, notes)


def _full_years(years: Ints) -> Ints:
    """Give two-digit years a century: none is after next year, and years in order stay in order."""
    latest = dt.date.today().year + 1
    run = np.unwrap(years, period=100).astype(np.int64)
    if len(run) and not _reversals(run):
        return run + (latest - int(run.max())) // 100 * 100
    return latest - (latest - years) % 100


def _settle_order(
    readings: dict[str, Stamps], usual: str | None, written: list[str], short: bool
) -> str:
    """The one order that the cells allow. Refuse to guess between day first and month first."""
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


def _check_not_half_swapped(stamps: Stamps) -> None:
    """A spreadsheet set to the other order swaps day and month wherever it can, and only there."""
    if not _reversals(_known(stamps)):
        return
    days = stamps[~np.isnat(stamps)].astype("M8[D]")
    disorder = _reversals(days.astype(np.int64))
    # Swaps reverse the order several times a month. Stacked series reverse it only once each.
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


def _known(stamps: Stamps) -> Ints:
    return stamps[~np.isnat(stamps)].view(np.int64)


def _reversals(values: Ints) -> int:
    """How many steps go against the direction of most."""
    steps = np.diff(values)
    return int(min(np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)))
