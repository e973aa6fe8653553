"""Split text into cells, whatever separates them and however ragged its rows are."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from backtest.arrays import Ints
from backtest.data import limits
from backtest.data.encoding import decode
from backtest.data.grid import Column, Grid, texts
from backtest.data.layout import cell_kinds
from backtest.data.numbers import number_like
from backtest.data.options import ReadOptions
from backtest.errors import DataError

# A comma comes last, as it may also be a decimal mark.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_SPACES, _NONE = " ", "\x1f"
_HINT = re.compile(r'"?sep=([,;|\t])"?[,;\t]*(?=\n)', re.I)
_OTHER_FORMAT = re.compile(r'\s*(<[!?]|<(html|table)\b|\{\s*"|\[\s*[{\[]|%PDF)', re.I)
_SAMPLE_LINES = 400
_CELLS_AT_ONCE = 500_000


def text_grid(content: bytes, options: ReadOptions) -> Grid:
    text, guessed = decode(content, options.encoding)
    if _OTHER_FORMAT.match(text):
        raise DataError(
            "it holds a web page, XML, JSON or PDF, not a table; a failed download often does. "
            "Save the data as CSV, an Excel workbook or Parquet."
        )
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.rstrip("\0")
    if hint := _HINT.match(text):
        separator, text = hint[1], text[hint.end() :]
    else:
        separator = _find_separator(text, options.decimal)
    if separator == _SPACES:
        text = _single_spaced(text)
    limits.check_shape(text.count("\n"), 1)
    if text.count(separator) > limits.MOST_CELLS:
        limits.check_shape(
            text.count("\n") + 1, text.count(separator) // (text.count("\n") + 1) + 1
        )
    split = _split_quoted if '"' in text else _split_plain
    cells, widths, rows = split(text, separator)
    limits.check_shape(len(rows), int(widths.max(initial=0)))

    cells, starts = texts(cells), np.cumsum(widths) - widths
    columns = [
        Column(cells.take(pa.array(starts + place, mask=widths <= place)).fill_null(""))
        for place in range(widths.max(initial=0))
    ]
    between = _SEPARATORS.get(separator, "spaces")
    form = "text in one column" if separator == _NONE else f"text separated by {between}"
    notes = [f"The text is not UTF-8 and was read as {guessed}; --encoding names another."]
    return Grid(columns, rows, form, separator, widths, notes=notes if guessed else [])


def _find_separator(text: str, decimal: str | None) -> str:
    """The first separator that gives most lines the same number of fields."""
    lines = [line for line in text[:2_000_000].split("\n", _SAMPLE_LINES) if line.strip()]
    lines = [line for line in lines[:_SAMPLE_LINES] if not line.startswith("#")]
    # Titles and notes say nothing about the table, and rows of data hold digits.
    data = [line for line in lines if re.search(r"\d", line)] or lines
    if not data:
        return _NONE
    for separator in _SEPARATORS:
        widths = Counter(len(_fields(line.strip(" "), separator)) for line in data)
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


def _fields(line: str, separator: str) -> list[str]:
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


def _split_plain(text: str, separator: str) -> tuple[pa.Array, Ints, Ints]:
    lines = pc.split_pattern(pa.array([text], pa.string()), "\n").flatten()
    fields = pc.split_pattern(lines, separator)
    widths = pc.list_value_length(fields).to_numpy().astype(np.int64)
    return fields.flatten(), widths, np.arange(1, len(lines) + 1)


def _split_quoted(text: str, separator: str) -> tuple[pa.Array, Ints, Ints]:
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
    return pa.concat_arrays(chunks), np.array(widths, np.int64), np.array(rows, np.int64)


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
    return any(
        line.count(separator) >= width - 1
        and number_like(texts(line.split(separator))).any()
        and (width > 1 or separator not in cell.partition("\n")[0] or cell.count("\n") > 3)
        for cell in fields
        for line in islice(cell.split("\n"), 1, 10)
    ) or any(
        re.search(r"\n\d{1,4}[-./]\d\d?[-./]\d{1,4}" + re.escape(separator), c) for c in fields
    )
