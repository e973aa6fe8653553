"""Split text at a known separator, however ragged its rows are."""

import csv
import io
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from backtest.arrays import Ints
from backtest.data import limits
from backtest.data.grid import Column, texts
from backtest.data.numbers import number_like
from backtest.errors import DataError

_NEWLINE, _QUOTE = b'\n"'
_CELLS_AT_ONCE = 500_000


class _Fields(NamedTuple):
    cells: pa.Array  # row after row
    stride: int  # from one field to the next among the cells
    widths: Ints
    rows: Ints


def split_text(text: str, separator: str) -> tuple[list[Column], Ints, Ints]:
    """The columns, how many fields each row has, and the line that each row starts on."""
    content = np.frombuffer((text if text.endswith("\n") else text + "\n").encode(), np.uint8)
    limits.check_bytes(len(content))
    marks = content == _NEWLINE
    limits.check_shape(int(np.count_nonzero(marks)), 1)
    marks |= content == ord(separator)
    limits.check_cells(int(np.count_nonzero(marks)))
    if '"' in text:
        marks |= content == _QUOTE
    fields = _split_at_once(content, np.flatnonzero(marks)) or _split_slowly(text, separator)
    cells, stride, widths, rows = fields
    limits.check_shape(len(rows), int(widths.max()))

    firsts, narrowest = stride * (np.cumsum(widths) - widths), widths.min()
    columns = []
    for place in range(widths.max()):
        absent = None if place < narrowest else widths <= place
        columns.append(Column(texts(cells.take(pa.array(firsts + stride * place, mask=absent)))))
    return columns, widths, rows


def _split_at_once(content: NDArray[np.uint8], marks: Ints) -> _Fields | None:
    """Cut at the marked bytes without copying. None unless quotes simply wrap whole fields."""
    kinds = content[marks]
    ends, quotes = marks, kinds == _QUOTE
    count = np.count_nonzero(quotes)
    if count:
        inside = np.logical_xor.accumulate(quotes)
        if (inside & (kinds == _NEWLINE)).any():
            return None
        ends, kinds = marks[~inside & ~quotes], kinds[~inside & ~quotes]
    # Between two fields lies a cell of their separator and quotes, which is never taken.
    bounds = np.zeros(2 * len(ends), np.int32)
    bounds[1::2] = ends
    bounds[2::2] = ends[:-1] + 1
    if count:
        wrapped = (content[bounds[::2]] == _QUOTE) & (content[ends - 1] == _QUOTE)
        if 2 * np.count_nonzero(wrapped) != count:
            return None
        bounds[::2] += wrapped
        bounds[1::2] -= wrapped
    cells = pa.StringArray.from_buffers(
        len(bounds) - 1, pa.py_buffer(bounds), pa.py_buffer(content)
    )
    widths = np.diff(np.flatnonzero(kinds == _NEWLINE), prepend=-1)
    return _Fields(cells, 2, widths, np.arange(1, len(widths) + 1))


def _split_slowly(text: str, separator: str) -> _Fields:
    widths: list[int] = []
    rows: list[int] = []
    chunks: list[pa.Array] = []
    cells: list[str] = []
    for row, fields in _records(text, separator):
        rows.append(row)
        widths.append(len(fields))
        cells += fields
        if len(cells) > _CELLS_AT_ONCE:
            chunks.append(pa.array(cells, pa.string()))
            cells = []
    chunks.append(pa.array(cells, pa.string()))
    return _Fields(
        pa.concat_arrays(chunks), 1, np.array(widths, np.int64), np.array(rows, np.int64)
    )


def _records(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    row, width = 1, 1
    try:
        for fields in reader:
            if reader.line_num > row and _swallows_rows(fields, separator, width):
                raise csv.Error
            yield row, fields
            row, width = reader.line_num + 1, len(fields) or width
    except csv.Error:
        raise DataError(
            f'row {row} opens a quote (") that swallows the rows below it. Close or remove it.'
        ) from None


def _swallows_rows(fields: list[str], separator: str, width: int) -> bool:
    """A cell may span lines, as a comment does, but not lines that look like rows of the table."""
    dated = re.compile(r"\d{1,4}[-./]\d\d?[-./]\d{1,4}" + re.escape(separator))
    return any(
        dated.match(line)
        or (line.count(separator) >= width - 1 and number_like(texts(line.split(separator))).any())
        for cell in fields
        for line in cell.split("\n", 10)[1:10]
    )
