"""The report's tables as a workbook, with numbers as numbers and text as text."""

import io
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
from pandas.api import types
from xlsxwriter import Workbook

from backtest.regulatory.findings import findings
from backtest.report.regulatory.tables import rules_table
from backtest.report.regulatory.view import View, conventions

WORKBOOK_FILE = "regulatory.xlsx"

_SHEETS = {
    "verdict": "Verdict",
    "register": "Register",
    "history": "History",
    "expiry": "Expiry",
    "capital": "Capital",
    "quality": "Data quality",
    "notes": "Notes",
    "supplementary": "Supplementary",
    "daily": "Daily",
}
_ZONE_FILLS = {"green": "#d5ebdf", "amber": "#fbe7b5", "red": "#f6cfc5"}
_ZONE_COLUMNS = ("zone", "pla_zone", "pla_standing", "zone_after")
_MOST_ROWS = 1_048_575  # a sheet's limit, less the header
_WIDEST = 90


def write_workbook(view: View, path: Path) -> None:
    content = io.BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        tables = {
            sheet: view.tables[name] for name, sheet in _SHEETS.items() if name in view.tables
        }
        tables["Notes"] = tables["Notes"][["series", "note"]]
        for sheet, table in {**tables, "About": _about(view)}.items():
            _write_table(book, sheet, table.iloc[:_MOST_ROWS])
            for part, first in enumerate(range(_MOST_ROWS, len(table), _MOST_ROWS), start=2):
                _write_table(book, f"{sheet} {part}", table.iloc[first : first + _MOST_ROWS])
    # Written here, as xlsxwriter would turn a full disk's OSError into an error of its own.
    path.write_bytes(content.getvalue())


def _about(view: View) -> pd.DataFrame:
    rules, manifest = rules_table(view), view.manifest
    rows = [
        *(("Verdict", finding) for finding in findings(view.tables, view.rules)),
        *conventions(view).items(),
        *rules.rows,
        ("References", rules.note),
        *((f"SHA-256 of {file['name']}", file["sha256"]) for file in manifest["inputs"]),
        ("Computed", f"{manifest['created']} by backtest {manifest['versions']['backtest']}"),
    ]
    return pd.DataFrame(rows, columns=["item", "text"])


def _write_table(book: Any, name: str, table: pd.DataFrame) -> None:
    """Write a sheet without the empty columns, such as those that the regime does not use."""
    table = table.dropna(axis="columns", how="all") if len(table) else table
    sheet = book.add_worksheet(name)
    heading = book.add_format({"bold": True, "bottom": 1, "bg_color": "#e8ebef"})
    for place, (title, column) in enumerate(table.items()):
        sheet.write_string(0, place, title, heading)
        write, style, width = _column_style(sheet, column)
        # The filter's button takes up some of the heading.
        width = min(max(width, len(title) + 4), _WIDEST)
        sheet.set_column(place, place, width, book.add_format({"valign": "top", **style}))
        for row, value in column.reset_index(drop=True).dropna().items():
            write(row + 1, place, value)
        for zone, fill in _ZONE_FILLS.items() if title in _ZONE_COLUMNS and len(table) else ():
            rule = {"type": "cell", "criteria": "==", "value": f'"{zone}"'}
            shade = book.add_format({"bg_color": fill})
            sheet.conditional_format(1, place, len(table), place, rule | {"format": shade})
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, len(table), len(table.columns) - 1)


def _column_style(
    sheet: Any, column: pd.Series
) -> tuple[Callable[[int, int, Any], None], dict[str, Any], int]:
    """How to write the column's cells, their format, and the width that they need."""

    def write_number(row: int, place: int, value: float) -> None:
        if math.isinf(value):  # an ES can be infinite, but a cell's number cannot
            sheet.write_string(row, place, str(value))
        else:
            sheet.write_number(row, place, value)

    def write_text(row: int, place: int, text: str) -> None:
        # xlsxwriter would write a string in <r> tags as raw XML. In pieces, it is escaped.
        if text.startswith("<r>") and text.endswith("</r>"):
            sheet.write_rich_string(row, place, text[0], text[1], text[2:])
        elif text:
            sheet.write_string(row, place, text)

    if types.is_bool_dtype(column):
        return sheet.write_boolean, {}, 8
    if types.is_datetime64_any_dtype(column):
        return sheet.write_datetime, {"num_format": "yyyy-mm-dd"}, 12
    if types.is_integer_dtype(column):
        return write_number, {}, 8
    if types.is_float_dtype(column):
        large = column.abs().max() >= 1000
        return write_number, {"num_format": "#,##0.00" if large else "0.00##"}, 18 if large else 10
    width = max(map(len, column.dropna().unique()), default=0) + 2
    return write_text, {"text_wrap": width > _WIDEST}, width
