"""Cells from a text file, whatever separates them."""

import re
from collections import Counter

from backtest.data.encoding import decode
from backtest.data.grid import Grid, texts
from backtest.data.layout import cell_kinds
from backtest.data.numbers import number_like
from backtest.data.options import ReadOptions
from backtest.data.split import split_text
from backtest.errors import DataError

# A comma comes last, as it may also be a decimal mark.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_SPACES, _NONE = " ", "\x1f"
_HINT = re.compile(r'"?sep=([,;|\t])"?[,;\t]*(?=\n)', re.I)
_OTHER_FORMAT = re.compile(r'\s*(<[!?]|<(html|table)\b|\{\s*"|\[\s*[{\[]|%PDF)', re.I)
_WRAPPED_LINE = re.compile(r'"(?=.*[,;\t])([^"]|"")*"')
_SAMPLE_LINES = 400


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
    columns, widths, rows = split_text(text, separator)
    between = _SEPARATORS.get(separator, "spaces")
    form = "text in one column" if separator == _NONE else f"text separated by {between}"
    notes = [f"The text is not UTF-8 and was read as {guessed}; --encoding names another."]
    return Grid(columns, rows, form, separator, widths, notes=notes if guessed else [])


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
