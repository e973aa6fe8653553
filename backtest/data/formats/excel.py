"""Cells from one sheet of an Excel or OpenDocument workbook."""

import io
import re
import zipfile
import zlib

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from backtest.data.column_names import matching
from backtest.data.formats.frames import mixed_column
from backtest.data.formats.grid import Grid, check_shape
from backtest.data.parsing.header import cell_kinds
from backtest.errors import DataError, unknown_name
from backtest.notes import Note
from backtest.words import listed, quoted

# A sheet with numbers in fewer rows is a cover or a page of notes.
_FEWEST_DATA_ROWS = 5
_SAMPLE_ROWS = 300
_DAMAGED = (CalamineError, OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error)


def workbook_grid(content: bytes, sheet: str | None) -> Grid:
    try:
        _check_extent(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [about for about in book.sheets_metadata if about.typ == SheetTypeEnum.WorkSheet]
        if sheet is not None:
            return _sheet_grid(book, _named(sheet, [about.name for about in sheets]))
        shown = [about.name for about in sheets if about.visible == SheetVisibleEnum.Visible]
        return _only_table(book, shown)
    except _DAMAGED as error:
        raise DataError(
            f"the workbook cannot be opened ({error}). Save it again, without a password."
        ) from None


def _check_extent(content: bytes) -> None:
    """A sheet is loaded as a full rectangle, so one far-off cell could take all the memory."""
    if not zipfile.is_zipfile(io.BytesIO(content)):
        return
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                sheet = archive.read(name)
                # Only cells with something in them count: formatting often runs far beyond.
                columns = set(re.findall(rb'<c r="([A-Z]{2,3})\d+"[^>/]*>', sheet))
                last_cell = max(sheet.rfind(b"</c>"), 0)
                last = re.match(rb'<row r="(\d+)', sheet[sheet.rfind(b"<row ", 0, last_cell) :])
                if columns and last:
                    check_shape(int(last[1]), max(map(_column_number, columns)))


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))


def _named(sheet: str, names: list[str]) -> str:
    if places := matching(sheet, names):
        return names[places[0]]
    if sheet.isdecimal() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise DataError(unknown_name("sheet", sheet, names))


def _only_table(book: CalamineWorkbook, names: list[str]) -> Grid:
    if not names:
        raise DataError("the workbook shows no sheet of cells. Name a hidden one with --sheet.")
    if len(names) == 1:
        return _sheet_grid(book, names[0])
    sizes = {name: _rows_with_numbers(_sheet_grid(book, name, _SAMPLE_ROWS)) for name in names}
    largest = max(sizes.values())
    tables = [
        name
        for name, size in sizes.items()
        if size >= min(largest, max(_FEWEST_DATA_ROWS, largest / 10))
    ]
    if len(tables) > 1 and largest:
        raise DataError(f"several sheets hold data: {listed(tables)}. Choose one with --sheet.")
    grid = _sheet_grid(book, tables[0])
    others = [name for name in names if name != tables[0]]
    text = f"Read sheet {quoted(tables[0])}, not {listed(others)}; --sheet chooses."
    grid.notes.append(Note("sheet-chosen", text))
    return grid


def _rows_with_numbers(grid: Grid) -> int:
    kinds = np.array([cell_kinds(column.cells) for column in grid.columns])
    return int((kinds == "number").any(axis=0).sum()) if grid.columns else 0


def _sheet_grid(book: CalamineWorkbook, name: str, most_rows: int | None = None) -> Grid:
    sheet = book.get_sheet_by_name(name, load_merged_cells=False)
    check_shape(sheet.height, sheet.width)
    rows = sheet.to_python(nrows=most_rows)
    first = sheet.start[0] + 1 if sheet.start else 1
    columns = [mixed_column(cells) for cells in zip(*rows, strict=True)]
    form = f"sheet {quoted(name)} of a workbook"
    return Grid(columns, np.arange(first, first + len(rows)), form, hides_errors=True)
