"""The table of a file of positions, dated by a column, by its title, or by the config."""

import datetime as dt
import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from backtest.data.column_names import DATE, PERIOD, TIME, fold, is_among, words
from backtest.data.formats.detect import open_grid, source_label
from backtest.data.formats.grid import Grid, matches, texts
from backtest.data.options import ReadOptions
from backtest.data.parsing.date_column import find_dating
from backtest.data.parsing.dates import read_dates
from backtest.data.parsing.header import Layout, find_layout
from backtest.data.parsing.rows import check_widths, skipped_note
from backtest.data.position_columns import is_header
from backtest.data.table import Origin, Source, Table, whole_table
from backtest.errors import DataError
from backtest.notes import Note
from backtest.words import moment, quoted

UNDATED = pd.Timestamp("2200-01-01")  # the date of holdings that are simply the latest

_MOST_TITLE_ROWS = 50
_OF_POSITIONS = frozenset(
    words(
        "date dt time as of at position positions holding holdings snapshot statement portfolio "
        "reporting rebalance rebalancing close closing end period month quarter transaction run"
    )
)
_OF_OTHER_EVENTS = re.compile(r"\bex\b|divid|expir|matur|acqui|purchase|open|earning|coupon|issue")
_A_DATE = (
    r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|[^\W\d]{3,}\.? \d\d?,? \d{4}|\d\d?[- ][^\W\d]{3,}[- ]\d{2,4}"
)
_SAYS_WHEN = re.compile(rf"(?i)\bas (of|at|on)\b|position|holding|^(date:? ?)?({_A_DATE})")
_QUARTER, _YEAR = r"(?i)q", r"^\d{4}$"
_MONTH = r"^(\d{4}[-/.M]?\d\d?|\d\d?[-/.]\d{4}|\pL+\.?[- ]\d{2,4}|\d{4}[- ]\pL+)$"


def dated_table(
    source: Source, options: ReadOptions, date: dt.date | None, needs_date: bool = True
) -> tuple[Table, str]:
    """The table, and the name of its column of dates if it has one."""
    table, failure = None, None
    try:
        table = whole_table(source, options)
        name, sha256, grid = table.name, table.sha256, table.origin.grid
    except DataError as error:  # which may come of taking another column for the dates
        failure = error
        try:
            name, sha256, grid = open_grid(source, options)
        except DataError:
            raise failure from None
    row, names = _header(grid)
    asked = options.date_column is not None and fold(options.date_column) != "none"
    if table is not None and table.stamps is not None:
        layout = find_layout(grid)
        columns = find_dating(grid, layout, options).columns
        column = layout.headings[columns[0]].name
        if asked or (row in (None, layout.header) and _dates_positions(column, columns[0])):
            if date:
                raise table.error(f"column {quoted(column)} dates it already. Remove `date`.")
            return _at_period_ends(table, columns), column
    sure = [each for each in names if is_among(each, DATE)]
    if failure and (asked or not names or (sure and not options.date_column)):
        raise failure
    if sure and not options.date_column:
        options = options.model_copy(update={"date_column": sure[0]})
        return dated_table(source, options, date, needs_date)
    if table is None or row is not None:
        assert row is not None or grid.header
        table = _below(row, Origin(source_label(source), name, sha256, grid, options, {}, {}))
    day = np.datetime64(date, "us") if date else _title_date(table, row or 0, needs_date)
    return replace(table, stamps=np.full(len(table), day)), ""


def _header(grid: Grid) -> tuple[int | None, list[str]]:
    """The position and cells of the row that names both assets and amounts."""
    if grid.header:
        return None, grid.header[-1]
    top = grid.filled()[:_MOST_TITLE_ROWS]
    lines = zip(top.tolist(), grid.lines(top), strict=True)
    return next(((row, line) for row, line in lines if is_header(line)), (None, []))


def _dates_positions(name: str, place: int) -> bool:
    if is_among(name, DATE | PERIOD | TIME) or _OF_POSITIONS.issuperset(words(name)):
        return True
    return place == 0 and not _OF_OTHER_EVENTS.search(" ".join(words(name)))


def _at_period_ends(table: Table, columns: list[int]) -> Table:
    """What was held in a month, a quarter or a year is known only at its end."""
    assert table.stamps is not None
    cells = table.origin.grid.columns[columns[0]].cells.take(table.positions)
    dates = pd.DatetimeIndex(table.stamps)
    if len(columns) == 3 or (dates.day > 1).any():
        return table
    spans = [
        matches(cells, _MONTH) | (len(columns) == 2),
        *(matches(cells, p) for p in (_QUARTER, _YEAR)),
    ]
    for word, is_span in zip(("month", "quarter", "year"), spans, strict=True):
        if is_span.all():
            ends = dates.to_period(word[0].upper()).end_time.normalize()
            text = f"Each {word}'s positions are held from its end, as from {moment(ends[0])}."
            table.notes.append(Note("period-ends", text))
            return replace(table, stamps=ends.to_numpy("M8[us]"))
    return table


def _below(row: int | None, origin: Origin) -> Table:
    """Every column of the rows under a header, less any small print at their foot."""
    grid, filled = origin.grid, origin.grid.filled()
    body, header = filled, grid.header
    if row is not None:
        body, header = filled[filled > row], list(grid.lines(np.array([row])))
    end = len(body)
    for line in grid.lines(body[::-1]):
        if sum(map(bool, line)) > 1 or " " not in "".join(line):
            break
        end -= 1
    if not end:
        raise DataError(f"{origin.label}: it has no positions under its header.")
    body, foot = body[:end], body[end:]
    cut = Grid(
        [each.take(body) for each in grid.columns], grid.rows[body], grid.form, header=header
    )
    headings = find_layout(cut).headings
    try:
        notes = check_widths(grid, Layout(headings, body, row, body[:0]), body)
    except DataError as error:
        raise DataError(f"{origin.label}, {error}") from None
    places = {
        each.name: at for at, each in enumerate(headings) if each.labels or each.kind != "empty"
    }
    origin = replace(
        origin, places=places, headings={name: headings[at] for name, at in places.items()}
    )
    return Table(
        origin, body, None, [*grid.notes, *notes, *skipped_note(grid, foot, "without data")]
    )


def _title_date(table: Table, header: int, needed: bool) -> np.datetime64:
    grid = table.origin.grid
    titles = [" ".join(filter(None, line)) for line in grid.lines(np.arange(header))]
    found = {
        day for title in titles if _SAYS_WHEN.search(title) for day in re.findall(_A_DATE, title)
    }
    if len(found) == 1:
        # The file's other dates may show whether the day or the month comes first.
        dated = [name for name, heading in table.origin.headings.items() if heading.kind == "date"]
        cells = [*found, *(cell for name in dated for cell in table.text(name))]
        with suppress(DataError):
            stamps, notes = read_dates(texts(cells), table.origin.options.date_order)
            if not np.isnat(day := np.datetime64(stamps[0], "us")):
                text = f"They are held from {day.astype('M8[D]')}, the date in the title."
                table.notes.extend([Note("title-date", text), *notes])
                return day
    if not needed:
        return np.datetime64(UNDATED, "us")
    raise table.error(
        "it has no column of dates for its positions, nor one plain date in its title. Give the "
        "portfolio a `date`, such as 2024-06-28, or name the column with `date_column`."
    )
