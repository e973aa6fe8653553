"""The cells of a file before any has a meaning, and the limits on how many are read.

Every format is turned into a grid. Each limit lies well above real use, and is checked before the
work.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from backtest.arrays import Bools, Floats, Ints
from backtest.errors import DataError
from backtest.notes import Note

_MOST_BYTES = 1_000_000_000
_MOST_ROWS = 20_000_000
_MOST_COLUMNS = 20_000
_MOST_CELLS = 100_000_000

ENCODING_GUESSED = "encoding-guessed"

_ROWS_AT_ONCE = 256
_SPACES = " \t\r\n\u00a0\u202f\u3000\u200b\u200e\u200f\ufeff\x1a"


class Column(NamedTuple):
    cells: pa.Array  # trimmed text, "" where empty
    stored: Floats | None = None  # what a workbook or a frame holds as numbers, NaN elsewhere

    def take(self, positions: Ints) -> "Column":
        stored = None if self.stored is None else self.stored[positions]
        return Column(self.cells.take(positions), stored)


@dataclass(frozen=True)
class Grid:
    columns: list[Column]
    rows: Ints  # each row's number in the file
    form: str  # in words, for the user
    separator: str | None = None
    widths: Ints | None = None  # how many fields each line of a text file has
    header: list[list[str]] | None = None  # where the format keeps names apart from the cells
    hides_errors: bool = False  # a cell such as #NAME? comes as an empty one
    notes: list[Note] = field(default_factory=list)

    def with_guess(self, message: str) -> str:
        """An error's message, and any guess at the encoding, which may be the error's cause."""
        return " ".join([message, *(note for note in self.notes if note.code == ENCODING_GUESSED)])

    def filled(self) -> Ints:
        """Positions of the rows that are not empty."""
        filled = np.zeros(len(self.rows), dtype=bool)
        for column in self.columns:
            filled |= lengths(column.cells) > 0
        return np.flatnonzero(filled)

    def lines(self, positions: Ints) -> Iterator[list[str]]:
        for start in range(0, len(positions), _ROWS_AT_ONCE):
            some = pa.array(positions[start : start + _ROWS_AT_ONCE])
            columns = [column.cells.take(some).to_pylist() for column in self.columns]
            yield from map(list, zip(*columns, strict=True))


def texts(cells: Sequence[str] | pa.Array) -> pa.Array:
    """Cells without the spaces, visible or not, around them."""
    array = cells.fill_null("") if isinstance(cells, pa.Array) else pa.array(cells, pa.string())
    return pc.utf8_trim(array, _SPACES)


def lengths(cells: pa.Array) -> NDArray[np.int32]:
    """Each cell's size in bytes."""
    return np.asarray(pc.binary_length(cells))


def matches(cells: pa.Array, pattern: str) -> Bools:
    if not len(cells):
        return np.zeros(0, dtype=bool)
    return flags(pc.match_substring_regex(cells, pattern))


def flags(array: pa.Array) -> Bools:
    return np.asarray(array.fill_null(False).to_numpy(zero_copy_only=False), dtype=bool)


def check_bytes(count: int) -> None:
    _check(count, _MOST_BYTES, "bytes, once unpacked")


def check_shape(rows: int, columns: int) -> None:
    _check(rows, _MOST_ROWS, "rows")
    _check(columns, _MOST_COLUMNS, "columns")
    check_cells(rows * columns)


def check_cells(count: int) -> None:
    _check(count, _MOST_CELLS, "cells")


def _check(count: int, limit: int, unit: str) -> None:
    if count > limit:
        raise DataError(f"it is over the limit of {limit:,} {unit}. Split it into smaller files.")
