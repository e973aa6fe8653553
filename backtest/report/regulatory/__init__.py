"""The report of a regulatory backtest: a page that prints on A4, and a workbook."""

from pathlib import Path
from typing import TYPE_CHECKING

from backtest.conventions import REPORT_FILE
from backtest.errors import ConfigError, unknown_name
from backtest.regulatory.findings import findings, grouped_notes
from backtest.regulatory.rules import NOT_ASSESSABLE
from backtest.report.page import write_page
from backtest.report.regulatory import tables
from backtest.report.regulatory.charts import book_chart
from backtest.report.regulatory.view import TONES, View, conventions
from backtest.report.regulatory.workbook import WORKBOOK_FILE, write_workbook
from backtest.report.table import Table
from backtest.store.record import Record

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_MOST_CHARTS_PRINTED = 8
_MOST_CAUTIONS_FIRST = 5


def write(record: Record, folder: Path) -> None:
    view = View(record)
    write_workbook(view, folder / WORKBOOK_FILE)
    charted = _worst_first(view) if len(view.desks) > _MOST_CHARTS_PRINTED else view.desks
    printed, in_menu = charted[:_MOST_CHARTS_PRINTED], charted[_MOST_CHARTS_PRINTED:]
    cautions, on_file = grouped_notes(view.tables)
    write_page(
        folder / REPORT_FILE,
        "regulatory/report.html",
        title=record.manifest["title"],
        manifest=record.manifest,
        view=view,
        tones=TONES,
        findings=findings(view.tables, view.rules),
        cautions=cautions[:_MOST_CAUTIONS_FIRST],
        more_cautions=cautions[_MOST_CAUTIONS_FIRST:],
        on_file=on_file,
        conventions=conventions(view),
        tables=_tables(view),
        by_book=tables.by_book,
        charts=[book_chart(view, desk) for desk in printed],
        menu=dict(enumerate(in_menu)),
        menu_charts=[({"book": n}, book_chart(view, desk)) for n, desk in enumerate(in_menu)],
    )


def figures(record: Record, series: str | None = None) -> dict[str, "Figure"]:
    """Each book's figure under its name, or that of the book named `series` alone."""
    view = View(record)
    if series is not None and series not in view.desks:
        raise ConfigError(unknown_name("book", series, view.desks))
    desks = view.desks if series is None else [series]
    return {desk: book_chart(view, desk).plotly() for desk in desks}


def named_tables(record: Record) -> dict[str, Table]:
    return _tables(View(record))


def _tables(view: View) -> dict[str, Table]:
    """The tables that apply and have rows."""
    tests, capital = view.regime.desk_tests, view.regime.capital
    several = len(view.desks) > 1 and len(view.tables["history"])
    current = view.main and view.main.zone != NOT_ASSESSABLE
    made = {
        "verdict": tables.verdict_table(view),
        "rules": tables.rules_table(view),
        "days": tables.days_table(view),
        "values": tables.values_table(view),
        "history": tables.history_table(view) if view.main else None,
        "quarters": tables.quarters_table(view) if several else None,
        "expiry": tables.expiry_table(view) if current else None,
        "register": tables.register_table(view),
        "limits": tables.limits_table(view, tests) if tests else None,
        "attribution": tables.attribution_table(view, tests) if tests else None,
        "capital": tables.capital_table(view) if capital else None,
        "ten-day": tables.ten_day_table(view, capital) if capital else None,
        "supplementary": tables.supplementary_table(view),
    }
    return {name: table for name, table in made.items() if table and table.rows}


def _worst_first(view: View) -> list[str]:
    by_count = view.verdict.sort_values("exceptions", ascending=False, kind="stable")["desk"]
    return sorted(by_count, key=lambda desk: desk != view.rules.bank)
