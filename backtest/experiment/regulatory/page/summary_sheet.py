"""The workbook's first sheet: the verdict in words, and counts that are formulas over the days.

A formula refers to a book's name by its cell, so a user's text is never part of one.
"""

from collections.abc import Iterator
from math import ceil
from typing import Any

import pandas as pd
from xlsxwriter.utility import xl_range_abs, xl_rowcol_to_cell

from backtest.experiment.regulatory.page.view import View
from backtest.regulatory.findings import qualified
from backtest.regulatory.rules import WORDS

MOST_ROWS = 1_048_575  # a sheet's limit, less the header
HEADING = {"bold": True, "bottom": 1, "bg_color": "#e8ebef", "text_wrap": True, "valign": "top"}

_ACROSS = 8  # columns that a sentence spans
_NAME_WIDTH, _WIDTH = 28, 14


def write_text(sheet: Any, row: int, place: int, text: str, *style: Any) -> None:
    # xlsxwriter would write a string in <r> tags as raw XML. In pieces, it is escaped.
    if text.startswith("<r>") and text.endswith("</r>"):
        sheet.write_rich_string(row, place, text[0], text[1], text[2:], *style)
    elif text:
        sheet.write_string(row, place, text, *style)


def write_summary(book: Any, view: View, sheets: dict[str, pd.DataFrame]) -> None:
    """`sheets` are the tables as the other sheets hold them."""
    sheet = book.add_worksheet("Summary")
    sheet.set_column(0, 0, _NAME_WIDTH)
    sheet.set_column(1, _ACROSS, _WIDTH)
    sheet.hide_gridlines(2)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    prose = book.add_format({"text_wrap": True, "valign": "top"})
    bold = book.add_format({"bold": True, "font_size": 13})

    def section(row: int, title: str, sentences: list[str]) -> int:
        write_text(sheet, row, 0, title, bold)
        for line, text in enumerate(sentences, row + 1):
            sheet.merge_range(line, 0, line, _ACROSS - 1, "", prose)
            write_text(sheet, line, 0, text, prose)
            # A merged cell does not grow to fit its text.
            sheet.set_row(line, 15 * ceil(len(text) / (_NAME_WIDTH + (_ACROSS - 2) * _WIDTH)))
        return row + len(sentences) + 2

    title = f"{view.manifest['title']}: {view.regime.title} backtest as of {view.rules.as_of}"
    row = section(0, title, view.findings)
    row = section(row, "Counts", ["They are formulas over the days, so you can check them."]) - 1
    row = _counts(sheet, row, view, sheets, book.add_format(HEADING))
    if view.cautions:
        row = section(row, "Cautions", view.cautions)
    row = section(row, "Outstanding", view.outstanding() or ["Nothing."])
    hashes = [f"{file['name']}: SHA-256 {file['sha256']}" for file in view.manifest["inputs"]]
    section(row, "Input", hashes)


def _counts(sheet: Any, top: int, view: View, sheets: dict[str, pd.DataFrame], style: Any) -> int:
    counts = list(_formulas(view, sheets))
    headings = [view.noun, *(heading for heading, _, _ in counts), "Result as reported"]
    sheet.write_row(top, 0, headings, style)
    sheet.set_row(top, 45)
    fit = all(len(table) <= MOST_ROWS for table in sheets.values())
    books = zip(view.verdict.to_dict("records"), view.results(), strict=True)
    for row, (found, result) in enumerate(books, top + 1):
        write_text(sheet, row, 0, found["desk"])
        for place, (_, column, formula) in enumerate(counts, 1):
            if pd.notna(value := found[column]) and fit:
                name = xl_rowcol_to_cell(row, 0, col_abs=True)
                sheet.write_formula(row, place, "=" + formula.format(name=name), None, value)
            elif pd.notna(value):
                sheet.write_number(row, place, value)
        write_text(sheet, row, len(counts) + 1, qualified(result, found["caveat"]))
    return top + len(view.desks) + 2


def _formulas(view: View, sheets: dict[str, pd.DataFrame]) -> Iterator[tuple[str, str, str]]:
    """Each count's heading, its column in the verdict, and its formula for the book in {name}."""

    def cells(column: str, sheet: str = "Daily") -> str:
        place = list(sheets[sheet]).index(column)
        return f"{sheet}!{xl_range_abs(1, place, len(sheets[sheet]), place)}"

    # Unlike COUNTIFS, EXACT reads no wildcard or operator in a name.
    def count(*conditions: str, sheet: str = "Daily") -> str:
        own = f"EXACT({cells('desk', sheet)},{{name}})"
        return f"SUMPRODUCT({'*'.join([own, *(conditions or ['1'])])})"

    def exceptions(var: str, pnl: str) -> str:
        if not {var, pnl} <= set(sheets["Daily"]):  # every day is missing
            return count()
        known = f"ISNUMBER({cells(var)})*ISNUMBER({cells(pnl)})"
        marked = f"{known}*(-{cells(pnl)}>{cells(var)})"
        if view.rules.missing_counts:
            marked = f"(1-{known}*(-{cells(pnl)}<={cells(var)}))"
        waived = [f"(1-{cells(name)})" for name in [f"waived_{pnl}"] if name in sheets["Daily"]]
        return count(marked, *waived)

    yield "Days", "days", count()
    for at, var in view.rules.tested.items():
        if view.verdict[f"exceptions{at}"].isna().all():
            continue
        each = {pnl: exceptions(var, pnl) for pnl in view.pnls}
        what = f"{view.regime.exception.capitalize()}s of {WORDS[var]}"
        for pnl in each if len(each) > 1 and not at else ():
            yield f"{what}, {pnl}", f"exceptions_{pnl}", each[pnl]
        yield what, f"exceptions{at}", f"MAX({','.join(each.values())})"
    if len(sheets.get("Limits", ())):
        over = count(f"({cells('use', 'Limits')}>100)", sheet="Limits")
        yield "Days over the limit", "limit_breaches", over
