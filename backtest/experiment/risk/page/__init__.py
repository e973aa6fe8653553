"""The page of today's risk."""

from pathlib import Path
from typing import TYPE_CHECKING

from backtest.conventions import REPORT_FILE
from backtest.experiment.risk.page import charts, findings, tables
from backtest.experiment.risk.page.view import View, views
from backtest.report.page import write_page
from backtest.report.table import Table
from backtest.store.record import Record

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


def write(record: Record, folder: Path) -> None:
    every = views(record)
    write_page(
        folder / REPORT_FILE,
        "experiment/risk/page/report.html",
        title=record.manifest["title"],
        books=[(view, tables.of_book(view), charts.of_book(view)) for view in every],
        menu=dict(enumerate(view.series for view in every)),
        overview=tables.overview(every) if len(every) > 1 else None,
        findings=findings,
        warnings=findings.warnings(record),
        manifest=record.manifest,
    )


def figures(record: Record, series: str | None = None) -> dict[str, "Figure"]:
    return {name: chart.plotly() for name, chart in charts.of_book(View(record, series)).items()}


def named_tables(record: Record, series: str | None = None) -> dict[str, Table]:
    """The tables that have rows, the headline first."""
    made, every = tables.of_book(View(record, series)), views(record)
    return ({"every-book": tables.overview(every)} if len(every) > 1 else {}) | made


def brief(record: Record) -> tuple[list[str], list[Table]]:
    """The sentences and tables that a notebook and the terminal show."""
    view, many = View(record), len(record.manifest["series"]) > 1
    sentences = [
        f"{view.series}: " * many + findings.headline(view),
        findings.lead(view),
        *findings.findings(view),
        *findings.warnings(record),
    ]
    return list(filter(None, sentences)), list(named_tables(record).values())
