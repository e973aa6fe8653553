"""The report's tables as a workbook, with numbers as numbers and text as text."""

import io
import math
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from pandas.api import types
from xlsxwriter import Workbook

from backtest.experiment.regulatory.page.summary_sheet import (
    HEADING,
    MOST_ROWS,
    write_summary,
    write_text,
)
from backtest.experiment.regulatory.page.tables import rules_table
from backtest.experiment.regulatory.page.view import View
from backtest.regulatory.rules import WORDS
from backtest.report.formats import capitalised

WORKBOOK_FILE = "regulatory.xlsx"

_SHEETS = {
    "verdict": "Verdict",
    "register": "Register",
    "history": "History",
    "expiry": "Expiry",
    "capital": "Capital",
    "breaches": "Breaches",
    "months": "Months",
    "procyclicality": "Procyclicality",
    "quality": "Data quality",
    "notes": "Notes",
    "supplementary": "Supplementary",
    "daily": "Daily",
    "limits": "Limits",
}
# The parts of columns' names that are not plain words.
_PHRASES = {
    **WORDS,
    "975": "at 97.5%",
    "pla": "P&L attribution:",
    "ks": "KS distance",
    "spearman": "Spearman",
    "loss_to_var": "loss over VaR",
    "var": "VaR",
    "p_value": "p-value",
    "p_asymptotic": "asymptotic p-value",
    "zone_if_missing": "zone if missing days count",
    "eligible_if_missing": "eligible if missing days count",
    "capital_is_partial": "capital is the term for VaR only",
    "next": "next day's",
    "use": "use of the limit, %",
    **{f"{days}d": f"in {days} day{'s' * (days > 1)}" for days in (1, 5, 30)},
}
_PHRASE = re.compile(f"(?<![^_])(?:{'|'.join(sorted(_PHRASES, key=len, reverse=True))})(?![^_])")
_ZONE_FILLS = {"green": "#d5ebdf", "amber": "#fbe7b5", "red": "#f6cfc5"}
_ZONE_FILLS |= {"yellow": _ZONE_FILLS["amber"], "orange": "#fbd3a5"}
_ZONE_COLUMNS = ("zone", "pla_zone", "pla_standing", "zone_after")
_WIDEST = 90


def write_workbook(view: View, path: Path) -> None:
    content = io.BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        tables = {
            sheet: _filled(view.tables[name])
            for name, sheet in _SHEETS.items()
            if name in view.tables
        }
        tables["Notes"] = view.tables["notes"][["series", "note"]].rename(
            columns={"series": "desk"}
        )
        write_summary(book, view, tables)
        for sheet, table in {**tables, "About": _about(view)}.items():
            headings = [view.headings.get(name) or heading(name) for name in table]
            for part, first in enumerate(range(0, max(len(table), 1), MOST_ROWS), start=1):
                rows = table.iloc[first : first + MOST_ROWS]
                _write_table(book, f"{sheet} {part}" if first else sheet, rows, headings)
    # Written here, as xlsxwriter would turn a full disk's OSError into an error of its own.
    path.write_bytes(content.getvalue())


def heading(column: str) -> str:
    """
    >>> heading("exceptions_975_actual"), heading("pla_ks"), heading("relative_rise_5d")
    ('Exceptions at 97.5% actual P&L', 'P&L attribution: KS distance', 'Relative rise in 5 days')
    """
    return capitalised(_PHRASE.sub(lambda found: _PHRASES[found[0]], column).replace("_", " "))


def _filled(table: pd.DataFrame) -> pd.DataFrame:
    """A table without the empty columns, such as those that the regime does not use."""
    return table.dropna(axis="columns", how="all") if len(table) else table


def _about(view: View) -> pd.DataFrame:
    rules, manifest = rules_table(view), view.manifest
    rows = [
        *view.conventions().items(),
        *rules.rows,
        ("References", rules.note),
        *((f"SHA-256 of {file['name']}", file["sha256"]) for file in manifest["inputs"]),
        ("Computed", f"{manifest['created']} by backtest {manifest['versions']['backtest']}"),
    ]
    return pd.DataFrame(rows, columns=["item", "text"])


def _write_table(book: Any, name: str, table: pd.DataFrame, headings: list[str]) -> None:
    sheet = book.add_worksheet(name)
    sheet.write_row(0, 0, headings, book.add_format(HEADING))
    sheet.set_row(0, 45)
    for place, (title, column) in enumerate(table.items()):
        write, style, width = _column_style(sheet, column)
        # A heading takes up to three lines, and the filter's button takes up some of the last.
        words = headings[place].split()
        width = min(
            max(width, *(len(word) + 3 for word in words), len(headings[place]) // 2), _WIDEST
        )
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
    return partial(write_text, sheet), {"text_wrap": width > _WIDEST}, width
