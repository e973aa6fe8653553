"""Cells from a text file, whatever separates them and however ragged its rows are."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from backtest.arrays import Ints
from backtest.data.formats.encoding import decode
from backtest.data.formats.grid import Column, Grid, check_bytes, check_cells, check_shape, texts
from backtest.data.options import ReadOptions
from backtest.data.parsing.header import cell_kinds
from backtest.data.parsing.numbers import number_like
from backtest.errors import DataError
from backtest.notes import Note

# A comma comes last, as it may also be a decimal mark.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_SPACES, _NONE = " ", "\x1f"
_HINT = re.compile(r'"?sep=([,;|\t])"?[,;\t]*(?=\n)', re.I)
_OTHER_FORMAT = re.compile(r'\s*(<[!?]|<(html|table)\b|\{\s*"|\[\s*[{\[]|%PDF)', re.I)
_WRAPPED_LINE = re.compile(r'"(?=.*[,;\t])([^"]|"")*"')
_NEWLINE, _QUOTE = b'\n"'
_SAMPLE_LINES = 400
_CELLS_AT_ONCE = 500_000


class _Fields(NamedTuple):
    cells: pa.Array  # row after row
    stride: int  # from one field to the next among the cells
    widths: Ints
    rows: Ints


def text_grid(content: bytes, options: ReadOptions) -> Grid:
    text, guessed = decode(content, options.encoding)
    if _OTHER_FORMAT.match(text):
        raise DataError(
            "it holds a web page, XML, JSON or PDF, not a table; a failed download often does. "
            "Save the data as CSV, an Excel workbook or Parquet."
        )
    for line_end in ("\r\n", "\r\n", "\r"):  # twice, for the \r\r\n that Python's csv can write
        if "\r" in text:
            text = text.replace(line_end, "\n")
    text = _unwrapped(text.rstrip("\0"))
    if hint := _HINT.match(text):
        separator, text = hint[1], text[hint.end() :]
    else:
        separator = _find_separator(text, options.decimal)
    if separator == _SPACES:
        text = _single_spaced(text)
    columns, widths, rows = _split_text(text, separator)
    between = _SEPARATORS.get(separator, "spaces")
    form = "text in one column" if separator == _NONE else f"text separated by {between}"
    guess = f"The text is not UTF-8 and was read as {guessed}; --encoding names another."
    notes = [Note("encoding-guessed", guess)] if guessed else []
    return Grid(columns, rows, form, separator, widths, notes=notes)


def _unwrapped(text: str) -> str:
    """Undo what spreadsheets add: ="0700" for text, and quotes around lines they did not split."""
    head = text[:10_000]
    if re.search(r'(?m)(^|[,;\t])="', head):
        text = re.sub(r'(?m)(^|[,;\t])=(?=")', r"\1", text)
    lines = head.split("\n")[:-1][:20]
    if len(lines) > 1 and all(_WRAPPED_LINE.fullmatch(line) for line in lines[1:]):
        has_header = (
            re.search(r"[,;\t]", lines[0]) and not number_like(texts([lines[0].strip('"')]))[0]
        )
        if has_header:
            return re.sub(r'(?m)^"(.*)"$', lambda line: line[1].replace('""', '"'), text)
    return text


def _find_separator(text: str, decimal: str | None) -> str:
    """The first separator that gives most lines the same number of fields."""
    lines = [line for line in text[:1_000_000].split("\n", _SAMPLE_LINES) if line.strip()]
    lines = [line for line in lines[:_SAMPLE_LINES] if not line.startswith("#")]
    # Titles and notes say nothing about the table, and rows of data hold digits.
    data = [line for line in lines if re.search(r"\d", line)] or lines
    if not data:
        return _NONE
    for separator in _SEPARATORS:
        widths = Counter(len(_split_line(line.strip(" "), separator)) for line in data)
        if 2 * (len(data) - widths[1]) <= len(data):
            continue
        if separator == "\t" and _only_padding(data):
            continue
        if separator == "," and _one_column_with_commas(lines, decimal):
            break
        return separator
    whole = cell_kinds(texts([line.strip().strip('"') for line in data]))
    spaced = sum(
        kind != "number" and len(line.split()) > 1 and "number" in cell_kinds(texts(line.split()))
        for kind, line in zip(whole[-20:], data[-20:], strict=True)
    )
    return _SPACES if 2 * spaced > len(data[-20:]) else _NONE


def _split_line(line: str, separator: str) -> list[str]:
    return re.sub(r'"[^"]*"', "", line).split(separator)


def _only_padding(lines: list[str]) -> bool:
    return not any("\t" in re.sub(r"\s*[,;]\s*", "", line.strip()) for line in lines)


def _one_column_with_commas(lines: list[str], decimal: str | None) -> bool:
    """Numbers such as 1,5 under a header of one name."""
    numbers = number_like(texts(lines))
    if 2 * numbers.sum() < len(lines):
        return False
    first = int(numbers.argmax())
    if first == 0:
        return decimal == "," and all(line.count(",") <= 1 for line in lines)
    return "," not in lines[first - 1]


def _single_spaced(text: str) -> str:
    text = re.sub(r"(?m)^[ \t]*(?:# )?|[ \t]+$", "", text)
    text = re.sub(r"[ \t]+", " ", text)
    return re.sub(r"(?<=\d) (?=\d\d?:\d\d)", "T", text)


def _split_text(text: str, separator: str) -> tuple[list[Column], Ints, Ints]:
    """The columns, how many fields each row has, and the line that each row starts on."""
    content = np.frombuffer((text if text.endswith("\n") else text + "\n").encode(), np.uint8)
    check_bytes(len(content))
    marks = content == _NEWLINE
    check_shape(int(np.count_nonzero(marks)), 1)
    marks |= content == ord(separator)
    check_cells(int(np.count_nonzero(marks)))
    if '"' in text:
        marks |= content == _QUOTE
    fields = _split_at_once(content, np.flatnonzero(marks)) or _split_slowly(text, separator)
    cells, stride, widths, rows = fields
    check_shape(len(rows), int(widths.max()))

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
    # Arrow's cells must touch, so every second cell holds a separator and quotes, and is skipped.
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
