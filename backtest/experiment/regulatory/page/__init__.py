"""The report of a regulatory backtest: a page that prints on A4, and a workbook."""

from pathlib import Path
from typing import TYPE_CHECKING

from backtest.conventions import REPORT_FILE
from backtest.errors import ConfigError, unknown_name
from backtest.experiment.regulatory.config import rules_of
from backtest.experiment.regulatory.page import tables
from backtest.experiment.regulatory.page.bank import BankView
from backtest.experiment.regulatory.page.fund import FundView
from backtest.experiment.regulatory.page.margin import MarginView
from backtest.experiment.regulatory.page.view import TONES, View
from backtest.experiment.regulatory.page.workbook import WORKBOOK_FILE, write_workbook
from backtest.report.page import write_page
from backtest.report.table import Table
from backtest.store.record import Record

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_VIEWS: dict[str, type[View]] = {"bank": BankView, "fund": FundView, "margin": MarginView}
_MOST_BOOKS_PRINTED = 8
_MOST_CAUTIONS_FIRST = 5


def view_of(record: Record) -> View:
    return _VIEWS[rules_of(record.manifest).regime.kind](record)


def write(record: Record, folder: Path) -> None:
    view = view_of(record)
    write_workbook(view, folder / WORKBOOK_FILE)
    charted = view.worst_first() if len(view.desks) > _MOST_BOOKS_PRINTED else view.desks
    printed, in_menu = charted[:_MOST_BOOKS_PRINTED], charted[_MOST_BOOKS_PRINTED:]
    write_page(
        folder / REPORT_FILE,
        f"experiment/regulatory/page/{view.regime.kind}.html",
        title=record.manifest["title"],
        manifest=record.manifest,
        view=view,
        tones=TONES,
        cautions=view.cautions[:_MOST_CAUTIONS_FIRST],
        more_cautions=view.cautions[_MOST_CAUTIONS_FIRST:],
        tables=_tables(view),
        by_book=tables.by_book,
        charts=[view.chart(desk) for desk in printed],
        second_charts=list(filter(None, map(view.second_chart, printed))),
        menu=dict(enumerate(in_menu)),
        menu_charts=[
            [({"book": n}, chart) for n, desk in enumerate(in_menu) if (chart := draw(desk))]
            for draw in (view.chart, view.second_chart)
        ],
    )


def figures(record: Record, series: str | None = None) -> dict[str, "Figure"]:
    """Each book's figures, or those of the book named `series` alone.

    The first is under the book's name, and any second under its title.
    """
    view = view_of(record)
    if series is not None and series not in view.desks:
        raise ConfigError(unknown_name(view.rules.NOUN, series, view.desks))
    desks = view.desks if series is None else [series]
    charts = {desk: view.chart(desk) for desk in desks}
    charts |= {chart.title: chart for chart in map(view.second_chart, desks) if chart}
    return {name: chart.plotly() for name, chart in charts.items()}


def named_tables(record: Record) -> dict[str, Table]:
    return _tables(view_of(record))


def brief(record: Record) -> tuple[list[str], list[Table]]:
    """The sentences and tables that a notebook shows."""
    view = view_of(record)
    return view.findings, [_tables(view)["verdict"]]


def _tables(view: View) -> dict[str, Table]:
    """The tables that apply and have rows, the verdict first."""
    made = view.own_tables() | {
        "rules": tables.rules_table(view),
        "days": tables.days_table(view),
        "values": tables.values_table(view),
        "register": tables.register_table(view),
        "supplementary": tables.supplementary_table(view),
    }
    return {name: table for name, table in made.items() if table and table.rows}
