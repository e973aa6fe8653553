"""The cells of a file before any has a meaning: what every format is turned into."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from backtest.arrays import Bools, Floats, Ints

_ROWS_AT_ONCE = 256
_LONGEST_QUOTE = 50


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
    notes: list[str] = field(default_factory=list)

    def filled(self) -> Ints:
        """Positions of the rows that are not empty."""
        filled = np.zeros(len(self.rows), dtype=bool)
        for column in self.columns:
            filled |= flags(pc.not_equal(column.cells, ""))
        return np.flatnonzero(filled)

    def lines(self, positions: Ints) -> Iterator[list[str]]:
        for start in range(0, len(positions), _ROWS_AT_ONCE):
            some = positions[start : start + _ROWS_AT_ONCE]
            columns = [column.cells.take(some).to_pylist() for column in self.columns]
            yield from map(list, zip(*columns, strict=True))


def texts(cells: Sequence[str] | pa.Array) -> pa.Array:
    array = cells if isinstance(cells, pa.Array) else pa.array(cells, pa.string())
    return pc.utf8_trim(
        array.fill_null(""), " \t\r\n\u00a0\u202f\u3000\u200b\u200e\u200f\ufeff\x1a"
    )


def flags(array: pa.Array) -> Bools:
    return np.asarray(array.fill_null(False).to_numpy(zero_copy_only=False), dtype=bool)


def matches(cells: pa.Array, pattern: str) -> Bools:
    return flags(pc.match_substring_regex(cells, pattern))


def quoted(text: str) -> str:
    """A user's text for a message: short, and with no control characters."""
    return repr(text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "...")


def listed(names: Sequence[str], most: int = 12) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
