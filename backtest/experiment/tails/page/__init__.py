"""The report of a tail analysis."""

from collections.abc import Callable
from itertools import chain, zip_longest
from pathlib import Path
from typing import TYPE_CHECKING

from backtest.conventions import REPORT_FILE
from backtest.experiment.tails.page import findings, tables
from backtest.experiment.tails.page.charts import (
    Charts,
    description_charts,
    maxima_charts,
    opening_charts,
    peak_charts,
    record_charts,
    threshold_charts,
)
from backtest.experiment.tails.page.view import View
from backtest.report.chart import Chart
from backtest.report.page import write_page
from backtest.report.table import Table
from backtest.store.record import Record

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


def write(record: Record, folder: Path) -> None:
    view = View(record)
    write_page(
        folder / REPORT_FILE,
        "experiment/tails/page/report.html",
        title=view.name,
        view=view,
        span=findings.span(view),
        answer=findings.answer(view),
        findings=findings.findings(view),
        cautions=findings.cautions(view),
        notes=list(record.tables["notes"]["note"]),
        tables=_tables(view),
        charts=_charts(view),
        manifest=record.manifest,
    )


def figures(record: Record) -> dict[str, "Figure"]:
    """A figure of one tail is named after it, as "lower-mean-excess"."""
    sections = _charts(View(record)).values()
    return {name: chart.plotly() for charts in sections for name, chart in charts.items()}


def named_tables(record: Record) -> dict[str, Table]:
    """The tables that have rows, the headline first."""
    return _tables(View(record))


def brief(record: Record) -> tuple[list[str], list[Table]]:
    """The sentences and tables that a notebook shows."""
    view = View(record)
    sentences = [*findings.answer(view), *findings.findings(view), *findings.cautions(view)]
    return sentences, [tables.headline(view)]


def _tables(view: View) -> dict[str, Table]:
    every = {
        "headline": tables.headline(view),
        "return-levels": tables.extremes(view),
        "thresholds": tables.thresholds(view),
        **{
            f"{tail}-{method}": tables.fitted(view, tail, method)
            for method in ("gpd", "gev")
            for tail in view.tails
        },
        "comparison": tables.comparison(view),
        "tail-index": tables.tail_index(view),
        "sensitivity": tables.sensitivity(view),
        "symmetry": tables.symmetry(view),
        "moments": tables.moments(view),
        "percentiles": tables.percentiles(view),
        "autocorrelations": tables.autocorrelations(view),
        "clustering": tables.clustering(view),
    }
    return {name: table for name, table in every.items() if table.rows}


def _charts(view: View) -> dict[str, dict[str, Chart]]:
    """Each section's charts, with the two tails' side by side."""

    def paired(draw: Callable[[View, str], Charts]) -> dict[str, Chart]:
        each = [[(f"{t}-{name}", chart) for name, chart in draw(view, t)] for t in view.tails]
        return dict(filter(None, chain.from_iterable(zip_longest(*each))))

    return {
        "opening": paired(opening_charts),
        "threshold": paired(threshold_charts),
        "peaks": paired(peak_charts),
        "maxima": paired(maxima_charts),
        "sample": paired(record_charts) | dict(description_charts(view)),
    }
