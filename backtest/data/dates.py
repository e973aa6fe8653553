"""Read a column of dates, written as text or as numbers, with or without times."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from backtest.arrays import Floats
from backtest.data.day_order import (
    FIRST_YEAR,
    NO_DATE,
    Dates,
    Stamps,
    calendar_days,
    check_not_half_swapped,
    read_days,
)
from backtest.data.grid import ends_in_digit, lengths, matches, only

TICKS_A_DAY = 86_400 * 10**6  # stamps count microseconds

_CLOCK = r"(?: at |[ T,_]+)(?P<time>\d\d?:\d\d.*)$|T(?P<packed>\d{6}.*)$"
_TIME = re.compile(
    r"(\d\d?):?(\d\d)(?::?(\d\d(?:[.,]\d+)?))? ?(?:([AaPp])\.?[Mm]\.?)?"
    r" ?(?:[A-Z]{1,5}|Uhr|\w+/\w+)? ?(?:[-+]\d\d?(?::?\d\d)?)?(?: ?[(\[].*[)\]])?"
)
_ISO = re.compile(
    r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d{1,6})?)?(?P<zone>Z|[-+]\d\d:?\d\d)?)?", re.ASCII
)
_NUMBER = r"^\d{1,19}([.,]\d+)?$"
_ZONE_NOTE = "Dates are taken as written, not moved to another time zone."
_SERIAL_ZERO = np.datetime64("1899-12-30", "us")


def without_time(text: str) -> str:
    return re.sub(_CLOCK, "", text)


def read_dates(cells: pa.Array, order: str | None) -> Dates:
    dates = _from_iso(cells, order) or _from_any(cells, order)
    check_not_half_swapped(dates.stamps)
    return dates


def _from_iso(cells: pa.Array, order: str | None) -> Dates | None:
    """The quick way, for the cells that are as long as a typical one in ISO form."""
    typical = cells[len(cells) // 2].as_py()
    if not (iso := _ISO.fullmatch(typical)):
        return None
    alike = lengths(cells) == len(typical)
    if typical[-1].isdecimal():
        alike &= ends_in_digit(cells)
    clock = only(cells, alike)
    if iso["zone"]:
        clock = pc.binary_slice(clock.view(pa.binary()), 0, iso.start("zone")).view(pa.string())
    stamps = np.full(len(cells), NO_DATE)
    try:
        stamps[alike] = pc.cast(clock, pa.timestamp("us")).to_numpy()
    except pa.ArrowInvalid:
        return None
    stamps[stamps < np.datetime64(str(FIRST_YEAR), "us")] = NO_DATE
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
    """Years, YYYYMM, YYYYMMDD, spreadsheet serials and Unix times lie in ranges far apart."""
    typical, ones = np.nanmedian(numbers), np.ones(len(numbers))
    whole = np.where(numbers == np.floor(numbers), numbers, np.nan)
    if 1e8 <= typical < 1e19:
        per_second = 1000.0 ** max(0, int(np.log10(typical) - 8) // 3)
        seconds = numbers / per_second
        stamps = _after(np.datetime64(0, "us"), np.where(seconds < 1e10, seconds, np.nan))
        return Dates(stamps, ["Dates are Unix times, read in UTC."])
    if typical < 2500:
        years = np.where(whole < 2500, whole, np.nan)
        return Dates(calendar_days(years, ones, ones), [])
    if typical < 80_000 and order is None:
        seconds = np.where((numbers > 60) & (numbers < 80_000), numbers * 86_400, np.nan)
        stamps = _after(_SERIAL_ZERO, np.round(seconds))
        return Dates(stamps, ["Dates are spreadsheet serial numbers, where 43831 is 2020-01-01."])
    if typical < 1e6:
        stamps, width = calendar_days(whole // 100, whole % 100, ones), 6
        fits = np.isnat(stamps)[whole >= 1e4].mean() < 0.05 and 180_000 < typical < 210_000
    else:
        stamps, width = calendar_days(whole // 10_000, whole // 100 % 100, whole % 100), 8
        fits = np.isnat(stamps)[whole >= 1e6].mean() < 0.5
    if fits and (width == 8 or order is None):
        return Dates(stamps, [])
    return _from_packed(whole, width, order)


def _from_packed(numbers: Floats, width: int, order: str | None) -> Dates:
    """DDMMYY, YYMMDD, MMDDYYYY and the like, whose order is as open as with slashes."""
    digits = ("" if np.isnan(number) else f"{number:0{width}.0f}" for number in numbers)
    return _from_text(pa.array([f"{d[:2]}/{d[2:4]}/{d[4:]}" for d in digits]), order)


def _after(origin: np.datetime64, seconds: Floats) -> Stamps:
    known = ~np.isnan(seconds)
    steps = np.round(np.where(known, seconds, 0) * 1e6).astype(np.int64).view("m8[us]")
    return np.where(known, origin + steps, NO_DATE)


def _from_text(cells: pa.Array, order: str | None) -> Dates:
    """Each distinct day and each distinct time is read once."""
    seconds, notes = np.zeros(len(cells)), []
    if matches(cells, "[:T]").any():
        pieces = pc.extract_regex(cells, f"(?s)^(?P<day>.*?)(?:{_CLOCK}|$)")
        times = pc.binary_join_element_wise(pieces.field("time"), pieces.field("packed"), "")
        cells, times = pieces.field("day"), times.dictionary_encode()
        clock = np.array([_seconds(time) for time in times.dictionary.to_pylist()])
        seconds = clock[times.indices.to_numpy()]
        if matches(times.dictionary, r"Z$|UTC|GMT|[-+]\d\d").any():
            notes.append(_ZONE_NOTE)
    distinct = cells.dictionary_encode()
    days = read_days(distinct.dictionary.to_pylist(), order)
    stamps = _after(np.datetime64(0, "us"), seconds) - np.datetime64(0, "us")
    return Dates(days.stamps[distinct.indices.to_numpy()] + stamps, days.notes + notes)


def _seconds(time: str) -> float:
    match = _TIME.fullmatch(time.replace("\u202f", " "))
    if not match:
        return np.nan if time else 0.0
    hour, minute, second = int(match[1]), int(match[2]), float((match[3] or "0").replace(",", "."))
    if match[4]:
        hour = hour % 12 + 12 * (match[4] in "Pp")
    valid = hour < 24 and minute < 60 and second < 60
    return 3600 * hour + 60 * minute + second if valid else np.nan
