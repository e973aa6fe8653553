"""Cells from a text file, whatever separates them and however ragged its rows are."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from backtest.arrays import Ints
from backtest.data.formats.encoding import decode
from backtest.data.formats.grid import (
    ENCODING_GUESSED,
    Column,
    Grid,
    check_cells,
    check_shape,
    texts,
)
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
_SAMPLE_LINES = 400
_CELLS_AT_ONCE = 500_000


def text_grid(content: bytes, options: ReadOptions) -> Grid:
    try:
        text, guessed = decode(content, options.encoding)
    except DataError as error:
        raise DataError(
            f"{error} Name its encoding with --encoding, or save it as UTF-8 text, "
            "an Excel workbook or Parquet."
        ) from None
    if _OTHER_FORMAT.match(text):
        raise DataError(
            "it holds a web page, XML, JSON or PDF, not a table; a failed download often does. "
            "Save the data as CSV, an Excel workbook or Parquet."
        )
    for line_end in ("\r\n", "\r\n", "\r"):  # twice, for the \r\r\n that Python's csv can write
        if "\r" in text:
            text = text.replace(line_end, "\n")
    text = _unwrapped(text.rstrip("\0"))
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise DataError(
            f"it is not text: line {line} holds a zero byte. "
            "Save it as UTF-8 text, an Excel workbook or Parquet."
        )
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
    notes = [Note(ENCODING_GUESSED, guess)] if guessed else []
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
    lines = text.count("\n") + (not text.endswith("\n"))
    check_shape(lines, 1)
    check_cells(lines + text.count(separator))
    counts: list[int] = []
    rows: list[int] = []
    chunks: list[pa.Array] = []
    pending: list[str] = []
    for row, fields in _records(text, separator):
        rows.append(row)
        counts.append(len(fields))
        pending += fields
        # Arrow holds a cell in a fraction of the memory that Python does.
        if len(pending) > _CELLS_AT_ONCE:
            chunks.append(texts(pending))
            pending = []
    cells, widths = pa.concat_arrays([*chunks, texts(pending)]), np.array(counts, np.int64)
    width = int(widths.max(initial=0))
    check_shape(len(rows), width)
    firsts = np.cumsum(widths) - widths
    columns = [
        Column(cells.take(pa.array(firsts + place, mask=widths <= place)).fill_null(""))
        for place in range(width)
    ]
    return columns, widths, np.array(rows, np.int64)


def _records(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Arrow and pandas read faster, but give neither a row's line nor its number of fields."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    row, width = 1, 1
    try:
        for fields in reader:
            if reader.line_num > row and _swallows_rows(fields, separator, width):
                raise csv.Error
            yield row, fields
            row, width = reader.line_num + 1, len(fields) or width
    except csv.Error:
        if reader.line_num == row:
            raise DataError(
                f"row {row} has a cell of over {csv.field_size_limit():,} characters. Shorten it."
            ) from None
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
