"""Find where a table starts among titles, and what each of its columns is called."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from backtest.arrays import Ints
from backtest.data.column_names import DATE, PERIOD, is_among, is_usual, without_unit
from backtest.data.formats.grid import Grid, texts
from backtest.data.parsing.date_text import nearly_a_date
from backtest.data.parsing.dates import without_time
from backtest.data.parsing.numbers import is_missing, number_like
from backtest.errors import DataError

_SAMPLE_ROWS = 60
_MOST_TITLE_ROWS = 1000
_LOOK_AHEAD = 10
_DATE_NAMES = DATE | PERIOD


@dataclass(frozen=True)
class Heading:
    """A column's name, unique in its table, and what each row of the header says of it."""

    name: str
    labels: tuple[str, ...]
    kind: str  # of most of its cells: date, number, text or empty


@dataclass(frozen=True)
class Layout:
    headings: list[Heading]
    body: Ints  # positions of the filled rows, from the first row of data on
    header: int | None  # position of the row of names
    above: Ints  # positions of the other filled rows above the data


def cell_kinds(cells: pa.Array) -> list[str]:
    """Whether each cell is empty, a number, a date or text."""
    empty, number = is_missing(cells), number_like(cells)
    return [
        "empty" if empty[place] else "number" if number[place] else _date_or_text(cell)
        for place, cell in enumerate(cells.to_pylist())
    ]


def row_kinds(lines: list[list[str]]) -> list[list[str]]:
    kinds = iter(cell_kinds(texts([cell for line in lines for cell in line])))
    return [[next(kinds) for _ in line] for line in lines]


def spread(positions: Ints) -> Ints:
    """A sample from the first row to the last."""
    count = min(len(positions), _SAMPLE_ROWS)
    return positions.take(np.linspace(0, len(positions) - 1, count).round().astype(np.int64))


def find_layout(grid: Grid) -> Layout:
    filled = grid.filled()
    if not len(filled):
        raise DataError("it has no rows of data.")
    kinds = _column_kinds(grid, filled)
    if grid.header is not None:
        every_row = np.arange(len(grid.rows)) if "date" not in kinds else filled
        return Layout(_headings(grid.header, kinds)[0], every_row, None, filled[:0])

    start = _first_data_row(grid, filled, kinds)
    kinds = _column_kinds(grid, filled[start:])
    top = list(grid.lines(filled[:start]))
    block = _header_block(top, grid.rows[filled[:start]], kinds)
    rows = [top[place] for place in block]
    if rows and _lacks_name_for_row_labels(grid, filled[block[-1]], filled[start:], rows, kinds):
        rows = [["", *row[:-1]] for row in rows]
    headings, main = _headings(rows, kinds)
    header = int(filled[block[main]]) if block else None
    return Layout(headings, filled[start:], header, filled[:start][filled[:start] != header])


def _date_or_text(cell: str) -> str:
    return "date" if len(cell) < 100 and nearly_a_date(without_time(cell)) else "text"


def _column_kinds(grid: Grid, positions: Ints) -> list[str]:
    sample = row_kinds(list(grid.lines(spread(positions))))
    return [_usual_kind(column) for column in zip(*sample, strict=True)]


def _usual_kind(kinds: tuple[str, ...]) -> str:
    counts = Counter(kinds)
    commonest = max(("date", "number"), key=counts.__getitem__)
    # In a short file the titles may outnumber the data.
    if counts[commonest] and 3 * counts[commonest] >= counts["text"]:
        return commonest
    # One cell of text may be a note at the foot.
    return "text" if counts["text"] > (len(kinds) > 2) else "empty"


def _first_data_row(grid: Grid, filled: Ints, kinds: list[str]) -> int:
    valued = [place for place, kind in enumerate(kinds) if kind in ("date", "number")]
    dated = [place for place in valued if kinds[place] == "date"]

    def is_data(line: list[str], found: list[str]) -> bool:
        if dated:
            return any(found[place] == "date" for place in dated)
        counts = Counter(found[place] for place in valued)
        named = any(is_among(line[place], _DATE_NAMES) for place in valued)
        blank_corner = len(valued) > 1 and not line[0] and kinds[0] == "number"
        return counts["number"] > counts["text"] and not named and not blank_corner

    def header_rank(line: list[str], found: list[str]) -> int:
        """2 for a row of names that names the dates, 1 for any other row of names, else 0."""
        if any(is_among(line[place], _DATE_NAMES) for place in valued):
            return 2 if sum(map(bool, line)) > 1 else 1
        return int(all(found[place] == "text" for place in valued))

    for reach in (2 * _LOOK_AHEAD, _MOST_TITLE_ROWS):
        lines = list(grid.lines(filled[: reach + _LOOK_AHEAD]))
        rows = list(zip(lines, row_kinds(lines), strict=True))
        data, ranks = [is_data(*row) for row in rows], [header_rank(*row) for row in rows]
        for start in np.flatnonzero(data[:reach]).tolist():
            # A date or a count among the titles is not data: a better header is still to come.
            ahead = [
                ranks[place]
                for place in range(start + 1, min(start + _LOOK_AHEAD, len(rows) - 1))
                if sum(data[start:place]) <= 2 and any(data[place + 1 :])
            ]
            if max(ahead, default=0) <= max(ranks[:start], default=0):
                while start and any(ranks[: start - 1]) and _is_faulty_data(rows[:start], kinds):
                    start -= 1
                return int(start)
    raise DataError("it has no rows of data: no dates or numbers were found under a header.")


def _is_faulty_data(top: list[tuple[list[str], list[str]]], kinds: list[str]) -> bool:
    """Whether the last of these rows is data with a typo, which must not be taken for a header."""
    line, found = top[-1]
    values = [place for place, kind in enumerate(kinds) if kind == "number"]
    if "date" in kinds:
        dateless = found[kinds.index("date")] in ("empty", "number")
        return dateless and {found[place] for place in values} - {"empty"} == {"number"}
    cells = [line[place] for place in values]
    if any(is_among(cell, _DATE_NAMES) for cell in line) or not re.search(r"\d", "".join(cells)):
        return False
    named = len(top) > 1 and any(is_usual(top[-2][0][place]) for place in values)
    return bool(cells[0] and named and len(cells) == 1) or not re.search(r"[^\W\d]", "".join(line))


def _header_block(top: list[list[str]], rows: Ints, kinds: list[str]) -> list[int]:
    """Which of the rows above the data name its columns. The others are titles."""
    if not top:
        return []
    used = [place for place, kind in enumerate(kinds) if kind != "empty"]
    cover = [sum(bool(line[place]) for place in used) for line in top]
    dated = [
        place
        for place, line in enumerate(top)
        if any(is_among(line[column], _DATE_NAMES) for column in used if kinds[column] != "text")
        and 2 * cover[place] > max(cover)
    ]
    fullest = [place for place, count in enumerate(cover) if count >= max(cover) - 1]
    anchor = (dated or fullest)[-1]
    first = anchor
    while first and rows[first] - rows[first - 1] == 1 and not top[first - 1][0].startswith("#"):
        first -= 1
    values = [place for place in used if kinds[place] == "number"] or used
    block = [
        place
        for place in range(first, len(top))
        if any(top[place][column] for column in values)
        or any(is_among(cell, _DATE_NAMES) for cell in top[place])
    ]
    # A lone title or comment over several columns names none of them.
    return [] if len(used) > 2 and max(cover) == 1 and top[anchor][used[0]] else block


def _lacks_name_for_row_labels(
    grid: Grid, header: int, body: Ints, rows: list[list[str]], kinds: list[str]
) -> bool:
    """R writes a header one field short, over a first column of row numbers or dates."""
    if grid.widths is None or np.any(grid.widths[body] != grid.widths[header] + 1):
        return False
    first = grid.columns[0].cells.take(body[:3]).to_pylist()
    labelled = kinds[0] == "date" and not is_among(rows[-1][0], _DATE_NAMES)
    return kinds[-1] != "empty" and (labelled or first == ["1", "2", "3"])


def _headings(rows: list[list[str]], kinds: list[str]) -> tuple[list[Heading], int]:
    """The headings, and which row gave the names."""
    rows = [[" ".join(cell.split()) for cell in row] for row in rows] or [[""] * len(kinds)]
    values = [place for place, kind in enumerate(kinds) if kind == "number"]

    def merit(place: int) -> tuple[int, ...]:
        row = rows[place]
        named = [row[column] for column in values if without_unit(row[column]).strip("-%")]
        names_dates = any(is_among(cell, _DATE_NAMES) for cell in row) and bool(named)
        # Central banks put a series' code on top, and labelled rows of details below it.
        over_details = place == 0 and not row[0] and len(rows) > 2
        usual = any(map(is_usual, named))
        return names_dates, usual, len(named), len(set(named)), over_details, place

    main = max(range(len(rows)), key=merit)
    if main + 1 < len(rows):
        # A field is merged over its tickers. A unit that repeats below it shows no such group.
        below = rows[main + 1]
        grouped = [place for place in values if below[place] not in ("", below[place - 1])]
        rows[main] = _spanned(rows[main], grouped)
    others = [
        _spanned(row, values) if place < main else row
        for place, row in enumerate(rows)
        if place != main
    ]
    columns = []
    for place, kind in enumerate(kinds):
        name, labels = rows[main][place], [row[place] for row in others if row[place]]
        dated = [label for label in labels if is_among(label, _DATE_NAMES)]
        if dated and kind == "date" and not is_among(name, _DATE_NAMES):
            name = dated[-1]
        columns.append([label for label in dict.fromkeys([name, *labels]) if label])
    return [
        Heading(name, tuple(labels), kind)
        for name, labels, kind in zip(_unique_names(columns), columns, kinds, strict=True)
    ], main


def _spanned(row: list[str], values: list[int]) -> list[str]:
    """A merged cell, or a group's name typed once, stands over the empty cells to its right."""
    spanned = list(row)
    for place in values:
        if not spanned[place] and place - 1 in values:
            spanned[place] = spanned[place - 1]
    return spanned


def _unique_names(columns: list[list[str]]) -> list[str]:
    firsts = Counter(labels[0] for labels in columns if labels)
    names = [" ".join(labels[: 2 if labels and firsts[labels[0]] > 1 else 1]) for labels in columns]
    counts = Counter(names)
    return [
        f"column {place}" if not name else f"{name} (column {place})" if counts[name] > 1 else name
        for place, name in enumerate(names, start=1)
    ]
