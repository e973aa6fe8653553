"""Decide which columns date the rows, and read them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from backtest.data.date_words import date_parts
from backtest.data.dates import Dates, calendar_days, read_dates, without_time
from backtest.data.grid import Grid, listed, matches, quoted
from backtest.data.layout import Layout, spread
from backtest.data.names import DATE, DAY, MONTH, PERIOD, YEAR, fold, is_among, matching
from backtest.data.options import ReadOptions
from backtest.errors import DataError, unknown_name

_PACKED_DATE = r"^(1[89]|2[0-4])\d\d(0[1-9]|1[0-2])([0-3]\d)?$"


class Dating(NamedTuple):
    columns: list[int]  # the column of dates, or those of year, month and day
    others: list[int]  # the columns that the dates belong to
    notes: list[str]


def find_dating(grid: Grid, layout: Layout, options: ReadOptions) -> Dating:
    headings = layout.headings
    names = [heading.name for heading in headings]
    everything = list(range(len(names)))
    named, found = options.date_column, _candidates(grid, layout)
    if named is None:
        if parts := _year_month_day(layout, found):
            return Dating(parts, [place for place in everything if place not in parts], [])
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
            raise DataError(
                f"it holds tables side by side, dated by {listed([names[t] for t in twins])}. "
                "Choose one with --date-column."
            )
        end = min((place for place in twins if place > chosen), default=len(names))
        return Dating([chosen], list(range(chosen + 1, end)), [])
    rivals = [names[place] for place in found if place != chosen and headings[place].kind == "date"]
    note = f"Dates are from {quoted(names[chosen])}, not {listed(rivals)}; --date-column chooses."
    others = [place for place in everything if place != chosen]
    return Dating([chosen], others, [note] if rivals and named is None else [])


def read_dating(grid: Grid, layout: Layout, columns: list[int], order: str | None) -> Dates:
    cells = [grid.columns[place].cells.take(layout.body) for place in columns]
    if len(cells) == 1:
        return read_dates(cells[0], order)
    year, month, *day = (
        pd.to_numeric(part.to_pandas(), errors="coerce").to_numpy(dtype=float) for part in cells
    )
    return Dates(calendar_days(year, month, day[0] if day else np.ones(len(year))), [])


def _candidates(grid: Grid, layout: Layout) -> list[int]:
    """Columns that could be the dates, the likeliest first."""
    ranks: dict[int, int] = {}
    sample = spread(layout.body)
    for place, heading in enumerate(layout.headings):
        name = heading.labels[0] if heading.labels else ""
        is_named = is_among(name, DATE) or "date" in name.casefold().replace("_", " ").split()
        if heading.kind == "number" and not (is_named or place == 0 or is_among(name, PERIOD)):
            continue
        cells = grid.columns[place].cells.take(sample)
        if heading.kind == "date":
            readable = any(date_parts(without_time(cell)) for cell in cells.to_pylist())
            if readable or is_named or place == 0:
                ranks[place] = 0 if fold(name) == "date" else 1 if is_named else 2
        elif heading.kind == "number":
            numbers = cells.filter(matches(cells, r"^[-\d]"))
            counts_rows = matches(numbers, r"^\d{1,3}$").any()
            whole = matches(numbers, r"^\d+([.,]0+)?$").mean() > 0.9 if len(numbers) else False
            # "Data" is a date in Italian and Portuguese, and anything at all in English.
            if counts_rows or (fold(name) == "data" and len(layout.headings) == 1):
                continue
            if is_named and (whole or fold(name) != "data"):
                ranks[place] = 3
            elif is_among(name, PERIOD) and whole:
                ranks[place] = 4
            elif not name and len(layout.headings) > 1 and _packed(numbers):
                ranks[place] = 5
        elif heading.kind == "text" and is_among(name, DATE) and fold(name) != "data":
            ranks[place] = 6
    return sorted(ranks, key=ranks.__getitem__)


def _packed(numbers: object) -> bool:
    packed = matches(numbers, _PACKED_DATE)
    return bool(2 * packed.sum() > len(packed))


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
