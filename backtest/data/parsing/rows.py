"""Tell rows of data from the notes, totals and repeated headers among and below them."""

import datetime as dt
import re
from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np
import pyarrow.compute as pc

from backtest.arrays import Bools, Ints
from backtest.data.column_names import fold, matching
from backtest.data.formats.grid import Grid, flags, matches
from backtest.data.options import ReadOptions
from backtest.data.parsing.dates import Stamps
from backtest.data.parsing.header import Layout, row_kinds
from backtest.errors import DataError
from backtest.notes import Note
from backtest.words import counted, quoted

_TOTAL = (
    r"(?i)^((grand |sub-?)?totals?|totale|totaal|sum|summe|somme|suma|gesamt|合計|average|mean)"
    r"( .{0,40}|:)?$"
)
_STATISTIC = (
    r"(?i)^(m[aá]x|m[ií]n|(m[aá]x|m[ií]n)im(um|[oa])|massimo|avg|m[eé]di(a|an[ae]?|o)|moyenne"
    r"|promedio|mittel(wert)?|durchschnitt|gemiddelde|count|s\.?d|std?\.? ?(dev)?|variance"
    r"|standard deviation|skew(ness)?|kurt(osis)?|平均値?|最[大小]値?|合计|итого|среднее)[.:]?$"
)
_ROWS_AT_ONCE = 200


class RowError(DataError):
    """A fault whose message starts with its row."""


def within(stamps: Stamps, options: ReadOptions) -> tuple[Bools, Bools]:
    """Which dates are not before the start, and which not after the end."""
    start = np.datetime64(options.start or dt.date.min, "us")
    end = np.datetime64(options.end or dt.date.max, "us") + np.timedelta64(1, "D")
    return stamps >= start, stamps < end


def dated_rows(
    grid: Grid, layout: Layout, key: int, others: list[int], stamps: Stamps, options: ReadOptions
) -> tuple[Bools, list[Note]]:
    """Which rows of the body are data, and notes on those skipped.

    A row without a readable date is skipped only if it plainly is not data, or lies between rows
    that are outside the dates asked for.
    """
    known = ~np.isnat(stamps)
    if known.all():
        return known, []
    dated, undated = np.flatnonzero(known), np.flatnonzero(~known)
    last = dated[-1] if len(dated) else len(known)
    after_start, before_end = within(stamps[dated], options)
    header = _header_line(grid, layout)
    own = _own_columns(layout, others, options.column)
    skipped, dateless, second_table = [], [], False
    for place, (line, kinds) in zip(undated, _classified(grid, layout.body[undated]), strict=True):
        cell, below = line[key], bool(place > last)
        if not cell and not any(line[other] for other in others):
            continue
        has_numbers = any(kinds[other] == "number" for other in (own if below else others))
        meant_as_date = kinds[key] in ("date", "number")
        second_table |= below and line == header
        is_note = (
            second_table
            or line == header
            or (line[0].startswith("#") and kinds[0] == "text")
            or (not meant_as_date and any(re.match(_TOTAL, text) for text in line))
            or (not has_numbers and (below or not meant_as_date))
            or (below and kinds[key] == "text")
        )
        following = int(np.searchsorted(dated, place))
        around = slice(max(following - 1, 0), following + 1)
        outside = len(dated) and not (after_start[around].any() and before_end[around].any())
        # A vendor's formula stands in the first date's cell, and is an error without the add-in.
        is_error = cell.startswith("#") or (not cell and grid.hides_errors)
        if is_note or outside:
            skipped.append(place)
        elif (is_error and place == 0) or (cell and cell in options.missing):
            dateless.append(place)
        else:
            raise _no_date(grid, layout, key, layout.body[place])
    _check_one_table(grid, layout, key, layout.body[[place for place in skipped if place < last]])
    if not len(dated):
        raise _no_date(grid, layout, key, layout.body[0])
    notes = skipped_note(grid, layout.body[dateless], "with no date, or an error such as #NAME?")
    return known, notes + skipped_note(grid, layout.body[skipped], "without data")


def _own_columns(layout: Layout, others: list[int], column: str | None) -> list[int]:
    """The column asked for, or else all up to an empty one, beyond which lies another table."""
    headings = [layout.headings[place] for place in others]
    if column and (named := matching(column, [heading.name for heading in headings])):
        return [others[place] for place in named]
    after_numbers = False
    for place, heading in enumerate(headings):
        if after_numbers and heading.kind == "empty" and not heading.labels:
            return others[:place]
        after_numbers |= heading.kind == "number"
    return others


def undated_rows(grid: Grid, layout: Layout) -> tuple[Bools, list[Note]]:
    """As `dated_rows`, without dates. Text amid the rows may be a typo, so it is not skipped."""
    kept = np.ones(len(layout.body), dtype=bool)
    if grid.header is not None:
        return kept, []
    first = grid.columns[0].cells.take(layout.body)
    kept &= ~matches(first, r"^#( |$)")
    header = _header_line(grid, layout)
    if header is not None:
        same = np.flatnonzero(np.asarray(first.to_numpy(zero_copy_only=False) == header[0]))
        kept[same] &= np.array([line != header for line in grid.lines(layout.body[same])], bool)
    valued = [place for place, heading in enumerate(layout.headings) if heading.kind == "number"]
    # Where the first column numbers the rows, a word there is a label, in whatever language.
    numbered = len(grid.columns) > 1 and matches(first[:5], r"^\d{1,4}$").all()
    if numbered:
        kept &= ~matches(first, _TOTAL)
    for place, (line, kinds) in enumerate(_classified(grid, layout.body[::-1]), start=1):
        words = re.search(r"[^\W\d]{4}|^```", " ".join(line)) and "text" in kinds
        is_note = words and all(kinds[column] != "number" for column in valued)
        is_label = numbered and re.match(r"[^\W\d]|\d+ ?%", line[0]) and kinds[0] != "empty"
        if not (is_note or is_label or _is_summary(grid, line)):
            break
        # A label such as Q3 is a summary below one such as Mean, and otherwise a row's own code.
        if is_note or not (numbered and re.fullmatch(r"[^\W\d]\S*\d\S*", line[0])):
            kept[-place:] = False
    return kept, skipped_note(grid, layout.body[~kept], "without data")


def _is_summary(grid: Grid, line: list[str]) -> bool:
    """Whether a row starts with a word such as Mean. One that recurs is a category of the data."""
    place, label = next((place, cell) for place, cell in enumerate(line) if cell)
    if len(line) == 1 or not (re.match(_TOTAL, label) or re.match(_STATISTIC, label)):
        return False
    return bool(flags(pc.equal(grid.columns[place].cells, label)).sum() <= 2)


def check_widths(grid: Grid, layout: Layout, rows: Ints) -> list[Note]:
    """Stop at a row with more fields than the header, whose cells have slid to the right."""
    if grid.widths is None or not len(rows):
        return []
    widths = grid.widths[rows]
    usual = int(np.bincount(widths).argmax())
    named = max((p for p, heading in enumerate(layout.headings, 1) if heading.labels), default=0)
    expected = usual if layout.header is None else max(int(grid.widths[layout.header]), named)
    long = rows[widths > expected]
    spilled = np.zeros(len(long), dtype=bool)
    # The extra field of a shifted row is the last column's value. Text after numbers is a remark.
    pushed_out = r"\d" if layout.headings[(named or expected) - 1].kind == "number" else "."
    for column in grid.columns[named or expected :]:
        spilled |= matches(column.cells.take(long), pushed_out)
    if grid.separator == ",":
        # An empty last column hides the shift, so also look for a number split at its comma.
        tail = r"^\d{3}(\.\d+)?$" if widths.min() <= expected else r"^0\d\d(\.\d+)?$"
        for left, right in pairwise(column.cells.take(long) for column in grid.columns):
            spilled |= matches(left, r"^\D{0,2}\d{1,3}$") & matches(right, tail)
    if spilled.any():
        position = long[spilled.argmax()]
        raise RowError(
            f"row {grid.rows[position]}: it has {grid.widths[position]} fields where the header "
            f"has {expected}. Put quotes around a cell that holds the separator, as in "
            '"1,234.5", or name the extra column.'
        )
    short = rows[widths < min(usual, named or usual)]
    if not len(short):
        return []
    found = f"{counted(len(short), 'row')} with fewer fields than the others"
    text = f"{found}, first row {grid.rows[short[0]]}: the cells at the end count as missing."
    return [Note("short-rows", text)]


def skipped_note(grid: Grid, positions: Ints, where: str) -> list[Note]:
    if not len(positions):
        return []
    text = " ".join(cell for cell in next(grid.lines(positions[:1])) if cell)
    rows, first = counted(len(positions), "row"), grid.rows[positions[0]]
    return [Note("rows-skipped", f"Skipped {rows} {where}, from row {first}: {quoted(text)}.")]


def _check_one_table(grid: Grid, layout: Layout, key: int, skipped: Ints) -> None:
    """Allow a header repeated on each page, but refuse one with other columns or another title."""
    header = _header_line(grid, layout)
    if header is None or not len(skipped):
        return
    titles = {_title_text(line) for line in grid.lines(layout.above)} | {
        _title_text(header),
        "page",
    }
    lines = dict(zip(skipped.tolist(), grid.lines(skipped), strict=True))
    for position, line in lines.items():
        complete = all(line[place] for place, name in enumerate(header) if name)
        if fold(line[key]) != fold(header[key]) or not complete:
            continue
        title = lines.get(position - 1) or lines.get(position - 2)
        if title and any(re.match(_TOTAL, cell) for cell in title):
            title = None
        retitled = title and layout.above.size and _title_text(title) not in titles
        if retitled or list(map(fold, line)) != list(map(fold, header)):
            raise RowError(
                f"row {grid.rows[position]}: another table starts here, with its own header. "
                "Keep one table in a file."
            )


def _title_text(line: list[str]) -> str:
    """A title without its page number or date."""
    return re.sub(r"\d+(of\d+)?", "", fold(" ".join(line)))


def _no_date(grid: Grid, layout: Layout, key: int, position: int) -> RowError:
    row, name = grid.rows[position], layout.headings[key].name
    cell = grid.columns[key].cells[position].as_py()
    fault = f"{quoted(cell)} is not a date" if cell else "there are values but no date"
    return RowError(
        f"row {row}: {fault} in column {quoted(name)}. Correct or delete the row. If the whole "
        "column is misread, give --date-order, or --date-column with another column or none."
    )


def _header_line(grid: Grid, layout: Layout) -> list[str] | None:
    return None if layout.header is None else next(grid.lines(np.array([layout.header])))


def _classified(grid: Grid, positions: Ints) -> Iterator[tuple[list[str], list[str]]]:
    lines = grid.lines(positions)
    while some := list(islice(lines, _ROWS_AT_ONCE)):
        yield from zip(some, row_kinds(some), strict=True)
