"""Decide which columns date the rows, and read them."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from backtest.data.column_names import (
    DATE,
    DAY,
    MONTH,
    PERIOD,
    TIME,
    YEAR,
    fold,
    is_among,
    matching,
)
from backtest.data.formats.grid import Grid, lengths, matches
from backtest.data.options import ReadOptions
from backtest.data.parsing.date_text import date_parts
from backtest.data.parsing.dates import (
    TICKS_A_DAY,
    Dates,
    Stamps,
    at_times,
    calendar_days,
    read_dates,
    unix_units,
    without_time,
)
from backtest.data.parsing.header import Layout, spread
from backtest.errors import DataError, unknown_name
from backtest.notes import Note
from backtest.words import listed, quoted

_PACKED_DATE = r"^(1[89]|2[0-4])\d\d(0[1-9]|1[0-2])([0-3]\d)?$"


class Dating(NamedTuple):
    columns: list[int]  # the column of dates, or those of year, month and day
    others: list[int]  # the columns that the dates belong to
    notes: list[Note]


def find_dating(grid: Grid, layout: Layout, options: ReadOptions) -> Dating:
    headings = layout.headings
    names = [heading.name for heading in headings]
    everything = list(range(len(names)))
    named, found = options.date_column, _candidates(grid, layout)
    if named is None:
        if parts := _year_month_day(layout, found):
            return Dating(parts, [place for place in everything if place not in parts], [])
        if not found and 2 * sum(date_parts(name) is not None for name in names) > len(names) > 2:
            raise DataError("its dates run across the top. Transpose it, so that a row is a day.")
        if not found:
            return Dating([], everything, [])
        chosen = found[0]
    elif places := matching(named, names):
        chosen = places[0]
    elif fold(named) == "none":
        return Dating([], [place for place in everything if place not in found], [])
    else:
        raise DataError(unknown_name("date column", named, names))

    # Series pasted side by side each bring their own column of dates, under the same name.
    twins = [place for place in found if headings[place].labels[:1] == headings[chosen].labels[:1]]
    if len(twins) > 1 and chosen in twins:
        if named is None or len(matching(named, names)) > 1:
            raise _side_by_side([names[place] for place in twins])
        end = min((place for place in twins if place > chosen), default=len(names))
        return Dating([chosen], list(range(chosen + 1, end)), [])
    dated = sorted(place for place in found if headings[place].kind == "date")
    if named is None and _alternate_and_differ(grid, layout, dated):
        raise _side_by_side([names[place] for place in dated])
    rivals = [names[place] for place in found if place != chosen and headings[place].kind == "date"]
    text = f"Dates are from {quoted(names[chosen])}, not {listed(rivals)}; --date-column chooses."
    notes = [Note("date-column-chosen", text)] if rivals and named is None else []
    return Dating([chosen], [place for place in everything if place != chosen], notes)


def read_dating(grid: Grid, layout: Layout, columns: list[int], order: str | None) -> Dates:
    cells = [grid.columns[place].take(layout.body).cells for place in columns]
    if len(cells) == 1:
        return read_dates(cells[0], order)
    year, month, *day = (
        pd.to_numeric(part.to_pandas(), errors="coerce").to_numpy(dtype=float) for part in cells
    )
    return Dates(calendar_days(year, month, day[0] if day else np.ones(len(year))), [])


def with_times(grid: Grid, layout: Layout, dating: Dating, days: Stamps) -> tuple[Dating, Stamps]:
    """Add a column of times to the dates, if nothing else tells the rows of a day apart."""
    headings, known = layout.headings, ~np.isnat(days)
    for place in dating.others:
        heading = headings[place]
        follows = place == dating.columns[-1] + 1 and heading.kind == "text"
        if not follows and not is_among(heading.name, TIME):
            continue
        cells = grid.columns[place].take(layout.body).cells
        if heading.kind == "number" and (width := lengths(cells).max()) > 2:
            cells = pc.utf8_lpad(cells, 4 if width <= 4 else 6, "0")  # HHMM or HHMMSS
        elif 2 * matches(cells[:100], r"^\d\d?:\d\d").sum() < len(cells[:100]):
            continue
        stamps, others = at_times(days, cells), [each for each in dating.others if each != place]
        if np.isnat(stamps[known]).any() or (days[known].view(np.int64) % TICKS_A_DAY).any():
            continue
        if len(np.unique(stamps[known])) > len(np.unique(days[known])) and not any(
            _names_rows(grid, layout, other, days) for other in others
        ):
            note = Note("time-column", f"Times are from {quoted(heading.name)}.")
            return Dating(dating.columns, others, [*dating.notes, note]), stamps
    return dating, days


def _names_rows(grid: Grid, layout: Layout, place: int, days: Stamps) -> bool:
    """Whether a column holds names, such as tickers, that each come once a day."""
    if layout.headings[place].kind != "text":
        return False
    names = grid.columns[place].take(layout.body).cells.dictionary_encode()
    pairs = pd.DataFrame({"day": days, "name": names.indices.to_numpy()}).dropna()
    return 2 * len(names.dictionary) <= len(days) and pairs.duplicated().mean() < 0.05


def _candidates(grid: Grid, layout: Layout) -> list[int]:
    """Columns that could be the dates, the likeliest first."""
    ranks = {place: _rank(grid, layout, place) for place in range(len(layout.headings))}
    return [place for _, place in sorted((r, place) for place, r in ranks.items() if r is not None)]


def _rank(grid: Grid, layout: Layout, place: int) -> int | None:
    heading = layout.headings[place]
    name = heading.labels[0] if heading.labels else ""
    # "Data" is a date in Italian and Portuguese, and anything at all in English.
    is_sure = is_among(name, DATE) and fold(name) != "data"
    is_named = is_sure or "date" in name.casefold().replace("_", " ").split()
    may_be = is_named or is_among(name, DATE) or is_among(name, PERIOD)
    if heading.kind in ("text", "empty"):
        return 6 if is_sure else None
    if heading.kind == "number" and (len(layout.headings) == 1 or not (may_be or place == 0)):
        return None
    cells = grid.columns[place].cells.take(spread(layout.body))
    if heading.kind == "date":
        if may_be:
            return 0 if fold(name) == "date" else 1
        readable = any(date_parts(without_time(cell)) for cell in cells.to_pylist())
        return 2 if readable or place == 0 else None
    numbers = cells.filter(matches(cells, r"^[-\d]"))
    if not len(numbers) or matches(numbers, r"^\d{1,3}$").any():
        return None
    if is_named:
        return 3
    if may_be:
        return 4 if matches(numbers, r"^\d+([.,]0+)?$").mean() > 0.9 else None
    packed = matches(numbers, _PACKED_DATE).mean() > 0.9
    return 5 if packed or _steps_like_dates(grid, layout, place) else None


def _steps_like_dates(grid: Grid, layout: Layout, place: int) -> bool:
    """Whether the first rows go one way, as serials by days or as Unix times by whole minutes."""
    first = grid.columns[place].cells.take(layout.body[:20])
    if len(first) < 5 or not matches(first, r"^([1-6]\d{4}|([6-9]|1\d)\d{8}(\d{3}){0,3})$").all():
        return False
    numbers = np.array(first.to_pylist(), dtype=float)
    steps = np.diff(numbers / unix_units(numbers))
    is_unix = numbers[0] > 1e8
    regular = np.mean(steps.round(3) % 60 == 0) > 0.8 if is_unix else abs(np.median(steps)) == 1
    return bool(regular and (steps * steps[0] > 0).all())


def _year_month_day(layout: Layout, found: list[int]) -> list[int]:
    if found and not is_among(layout.headings[found[0]].name, YEAR):
        return []
    parts = []
    for usual in (YEAR, MONTH, DAY):
        places = [
            place
            for place, heading in enumerate(layout.headings)
            if is_among(heading.name, usual) and heading.kind == "number"
        ]
        if not places:
            break
        parts.append(places[0])
    return parts if len(parts) > 1 else []


def _alternate_and_differ(grid: Grid, layout: Layout, dated: list[int]) -> bool:
    """Whether columns of different dates each lead an equal number of columns of numbers."""
    kinds = [heading.kind for heading in layout.headings]
    blocks = {kinds[a:b].count("number") for a, b in pairwise([*dated, len(kinds)])}
    sample = spread(layout.body)
    distinct = {tuple(grid.columns[place].cells.take(sample).to_pylist()) for place in dated}
    return len(distinct) > 1 and len(blocks) == 1 and blocks != {0}


def _side_by_side(names: list[str]) -> DataError:
    return DataError(
        f"it holds tables side by side, dated by {listed(names)}. Choose with --date-column."
    )
