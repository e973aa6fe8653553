"""The report of a tail analysis."""

from collections.abc import Callable
from itertools import chain, zip_longest
from pathlib import Path
from typing import TYPE_CHECKING

from backtest.report.chart import Chart
from backtest.report.page import REPORT_FILE, write_page
from backtest.report.table import Table
from backtest.report.tails import findings, fit_tables, sample_tables
from backtest.report.tails.fit_charts import Charts, maxima_charts, peak_charts
from backtest.report.tails.sample_charts import description_charts, record_charts, threshold_charts
from backtest.report.tails.view import View
from backtest.store.record import Record

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


def write(record: Record, folder: Path) -> None:
    view = View(record)
    write_page(
        folder / REPORT_FILE,
        "tails/report.html",
        title=view.name,
        view=view,
        span=findings.span(view),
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


def tables(record: Record) -> dict[str, Table]:
    """The tables that have rows, the headline first."""
    return _tables(View(record))


def _tables(view: View) -> dict[str, Table]:
    every = {
        "headline": fit_tables.headline(view),
        "return-levels": fit_tables.extremes(view),
        "thresholds": fit_tables.thresholds(view),
        **{
            f"{tail}-{method}": fit_tables.fitted(view, tail, method)
            for method in ("gpd", "gev")
            for tail in view.tails
        },
        "comparison": fit_tables.comparison(view),
        "tail-index": fit_tables.tail_index(view),
        "sensitivity": fit_tables.sensitivity(view),
        "symmetry": sample_tables.symmetry(view),
        "moments": sample_tables.moments(view),
        "percentiles": sample_tables.percentiles(view),
        "autocorrelations": sample_tables.autocorrelations(view),
        "clustering": sample_tables.clustering(view),
    }
    return {name: table for name, table in every.items() if table.rows}


def _charts(view: View) -> dict[str, dict[str, Chart]]:
    """Each section's charts, with the two tails' side by side."""

    def paired(draw: Callable[[View, str], Charts]) -> dict[str, Chart]:
        each = [[(f"{t}-{name}", chart) for name, chart in draw(view, t)] for t in view.tails]
        return dict(filter(None, chain.from_iterable(zip_longest(*each))))

    return {
        "threshold": paired(threshold_charts),
        "peaks": paired(peak_charts),
        "maxima": paired(maxima_charts),
        "sample": paired(record_charts) | dict(description_charts(view)),
    }
