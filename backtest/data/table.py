"""A file as a table: named columns, with its rows dated and in order."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from backtest.arrays import Bools, Floats, Ints
from backtest.data.column_names import matching
from backtest.data.formats.detect import Source, open_grid, source_label
from backtest.data.formats.grid import Column, Grid, matches
from backtest.data.labels import name_codes
from backtest.data.options import ReadOptions
from backtest.data.parsing.date_column import find_dating, read_dating, with_times
from backtest.data.parsing.dates import Stamps
from backtest.data.parsing.header import Heading, find_layout
from backtest.data.parsing.numbers import Numbers, number_like, read_numbers, shown_marks
from backtest.data.parsing.rows import (
    RowError,
    check_widths,
    dated_rows,
    skipped_note,
    undated_rows,
    within,
)
from backtest.errors import DataError, unknown_name
from backtest.notes import Note
from backtest.words import listed, quoted

__all__ = ["Source", "Table", "read_table", "rows_asked_for", "whole_table"]

_SAMPLE_ROWS = 2000
_SAYS_PERCENT = re.compile(r"(?i)(?<![\d.])(?<!\d )%|pct|percent")


@dataclass(frozen=True)
class Origin:
    """What all selections of rows from one table share."""

    label: str
    name: str
    sha256: str
    grid: Grid
    options: ReadOptions
    places: dict[str, int]
    headings: dict[str, Heading]

    @cached_property
    def decimal_mark(self) -> str | None:
        """The mark that the file's columns agree on, used where a column's own is ambiguous."""
        shown = set()
        for name, place in self.places.items():
            cells, stored = self.grid.columns[place]
            if self.headings[name].kind == "number":
                cells = cells[:_SAMPLE_ROWS]
                written = cells if stored is None else cells.filter(np.isnan(stored[: len(cells)]))
                shown |= {mark for mark, count in shown_marks(written).items() if count}
        return shown.pop() if len(shown) == 1 else None


@dataclass(frozen=True)
class Table:
    """Rows of data, oldest first. `notes` grows as columns are read."""

    origin: Origin
    positions: Ints  # of the rows in the grid
    stamps: Stamps | None
    notes: list[Note]
    in_percent: frozenset[str] = frozenset()  # columns where 2% is 2, whatever their names say

    @property
    def label(self) -> str:
        return self.origin.label

    @property
    def name(self) -> str:
        return self.origin.name

    @property
    def sha256(self) -> str:
        return self.origin.sha256

    @property
    def columns(self) -> list[str]:
        """Every column but the dates."""
        return list(self.origin.places)

    @property
    def rows(self) -> Ints:
        """Each row's number in the file."""
        return self.origin.grid.rows[self.positions]

    @cached_property
    def dates(self) -> pd.DatetimeIndex | None:
        if self.stamps is None:
            return None
        return pd.DatetimeIndex(self.stamps, name="date").normalize()

    def __len__(self) -> int:
        return len(self.positions)

    def take(self, rows: Bools | Ints) -> "Table":
        if rows.dtype == bool and rows.all():
            return self
        stamps = None if self.stamps is None else self.stamps[rows]
        return replace(self, positions=self.positions[rows], stamps=stamps)

    def part(self, rows: Ints) -> "Table":
        """One series of a long file, which may be in order although the file as a whole is not."""
        part = self.take(rows)
        notes = [note for note in self.notes if note.code != "rows-sorted"]
        if len(notes) == len(self.notes):
            return part
        return _oldest_first(replace(part, notes=notes)._reordered(part.positions))

    def in_one_unit(self, columns: Iterable[str]) -> "Table":
        """For columns that will be compared: if one keeps its percentages, so do the others."""
        signed = [name for name in columns if matches(self._column(name).cells, "[%％]").any()]
        kept = any(map(_SAYS_PERCENT.search, signed))
        return replace(self, in_percent=frozenset(signed)) if kept else self

    def error(
        self, message: str, position: int | None = None, kind: type[DataError] = DataError
    ) -> DataError:
        row = "" if position is None else f", row {self.rows[position]}"
        return kind(self.origin.grid.with_guess(f"{self.label}{row}: {message}"))

    def resolve(self, name: str) -> str:
        """The column with this name, however it is typed."""
        if name in self.origin.places:
            return name
        columns = self.columns
        found = [columns[place] for place in matching(name, columns)]
        if not found:
            raise self.error(unknown_name("column", name, columns))
        if len(found) > 1:
            raise self.error(f"{quoted(name)} could be {listed(found)}. Name one in full.")
        return found[0]

    def text_columns(self) -> list[str]:
        return [name for name, heading in self.origin.headings.items() if heading.kind == "text"]

    def numeric_columns(self) -> list[str]:
        """Columns that hold numbers, however few."""
        return [
            name
            for name, heading in self.origin.headings.items()
            if heading.kind == "number"
            or (heading.kind == "empty" and number_like(self._column(name).cells).any())
        ]

    def text(self, column: str) -> NDArray[np.object_]:
        return np.asarray(self._column(column).cells.to_numpy(zero_copy_only=False), dtype=object)

    def labels(self, column: str, if_blank: str | None = None) -> NDArray[np.object_]:
        """A column of names, such as desks, with each name in its commonest spelling.

        A row without a name is an error, and `if_blank` replaces its usual message.
        """
        codes, names = self.filled_codes(column, if_blank)
        return np.array(names, dtype=object)[codes]

    def filled_codes(
        self, column: str, if_blank: str | None = None
    ) -> tuple[NDArray[np.int32], list[str]]:
        """As `codes`, where every row must have a name."""
        codes, names = self.codes(column)
        if "" in names:
            message = if_blank or f"column {quoted(column)} gives no name. Fill it in."
            raise self.error(message, int((codes == names.index("")).argmax()))
        return codes, names

    def codes(self, column: str) -> tuple[NDArray[np.int32], list[str]]:
        """Each row's place among the column's names, and those names in order of appearance."""
        codes, names, note = name_codes(self._column(column).cells, self.stamps)
        if note and note not in self.notes:
            self.notes.append(note)
        return codes, names

    def numbers(self, column: str) -> Floats:
        """A column's values, NaN where missing. An unreadable cell stops the reading."""
        numbers = self.parse(column)
        if numbers.unreadable.any():
            raise self.unreadable(column, int(numbers.unreadable.argmax()))
        self.notes.extend(note for note in numbers.notes if note not in self.notes)
        return numbers.values

    def parse(self, column: str) -> Numbers:
        """A column's values and faults, for a caller that needs only some of the rows."""
        origin, name = self.origin, self.resolve(column)
        try:
            numbers = read_numbers(
                self._column(name),
                decimal=origin.options.decimal,
                separator=origin.grid.separator,
                mark_elsewhere=lambda: origin.decimal_mark,
                missing=origin.options.missing,
                keep_percent=name in self.in_percent or bool(_SAYS_PERCENT.search(name)),
            )
        except DataError as error:
            raise self.error(f"in column {quoted(name)}, {error}") from None
        notes = [Note(note.code, f"Column {quoted(name)}: {note}.") for note in numbers.notes]
        return numbers._replace(notes=notes)

    def unreadable(self, column: str, position: int) -> DataError:
        cell = self._column(column).cells[position : position + 1]
        text, name = quoted(cell[0].as_py()), quoted(self.resolve(column))
        if number_like(cell)[0]:
            return self.error(
                f"{text} is not written like the other numbers in column {name}. "
                "Correct it, or, if the decimal mark is misread, name it with --decimal.",
                position,
            )
        return self.error(
            f"{text} in column {name} is not a number. "
            f"Correct it, or give --missing {text} if it means that there is no value.",
            position,
        )

    def _reordered(self, keys: Ints | Stamps) -> "Table":
        return self.take(np.argsort(keys, kind="stable"))

    def _column(self, name: str) -> Column:
        return self.origin.grid.columns[self.origin.places[self.resolve(name)]].take(self.positions)


def read_table(source: Source, options: ReadOptions) -> Table:
    """The rows of `source` from `options.start` to `options.end`."""
    table = whole_table(source, options)
    return table.take(rows_asked_for(table, options))


def rows_asked_for(table: Table, options: ReadOptions) -> Bools:
    if not options.start and not options.end:
        return np.ones(len(table), dtype=bool)
    if table.stamps is None:
        raise table.error("it has no dates to cut by. Leave out the start and the end.")
    asked: Bools = np.logical_and(*within(table.stamps, options))
    if not asked.any():
        first, last = table.stamps[[0, -1]].astype("M8[D]")
        raise table.error(
            f"no row lies between {options.start or 'its start'} and {options.end or 'its end'}: "
            f"it runs from {first} to {last}. Change the start or the end."
        )
    return asked


def whole_table(source: Source, options: ReadOptions) -> Table:
    """All rows of `source`. Faults in those outside the start and the end are tolerated."""
    label = source_label(source)
    try:
        name, sha256, grid = open_grid(source, options)
    except DataError as error:
        raise type(error)(f"{label}: {error}") from None
    try:
        return _assemble(label, name, sha256, grid, options)
    except RowError as error:
        raise DataError(grid.with_guess(f"{label}, {error}")) from None
    except DataError as error:
        raise type(error)(grid.with_guess(f"{label}: {error}")) from None


def _assemble(label: str, name: str, sha256: str, grid: Grid, options: ReadOptions) -> Table:
    layout = find_layout(grid)
    dating = find_dating(grid, layout, options)
    notes = grid.notes + skipped_note(grid, layout.above, "of titles or further headers")
    if dating.columns:
        stamps, date_notes = read_dating(grid, layout, dating.columns, options.date_order)
        dating, stamps = with_times(grid, layout, dating, stamps)
        kept, skips = dated_rows(grid, layout, dating.columns[0], dating.others, stamps, options)
        notes += dating.notes + date_notes
        asked = np.logical_and(*within(stamps, options))
    else:
        kept, skips = undated_rows(grid, layout)
        stamps, asked = None, kept
    notes += skips + check_widths(grid, layout, layout.body[asked])

    headings = layout.headings
    used = [p for p in dating.others if headings[p].labels or headings[p].kind != "empty"]
    places = {headings[place].name: place for place in used}
    named = {column: headings[place] for column, place in places.items()}
    origin = Origin(label, name, sha256, grid, options, places, named)
    return _oldest_first(Table(origin, layout.body, stamps, notes).take(kept))


def _oldest_first(table: Table) -> Table:
    if table.stamps is None:
        return table
    steps = np.diff(table.stamps.view(np.int64))
    forward, backward = int((steps > 0).sum()), int((steps < 0).sum())
    if backward and not forward:
        table.notes.append(Note("newest-first", "Rows run newest first, and were turned round."))
    elif backward:
        against = steps < 0 if forward >= backward else steps > 0
        first = f"row {table.rows[against.argmax() + 1]} is the first out of order"
        table.notes.append(Note("rows-sorted", f"Rows were sorted by date; {first}."))
    return table._reordered(table.stamps) if backward else table
