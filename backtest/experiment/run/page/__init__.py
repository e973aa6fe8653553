"""The report of `run` and `evaluate`: which model to trust, and the evidence."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from backtest.conventions import REPORT_FILE
from backtest.experiment.run.page import daily, diagnosis, portfolio, tables
from backtest.experiment.run.page.charts import parameter_charts
from backtest.experiment.run.page.comparisons import Contest
from backtest.experiment.run.page.contents import case_charts, page_context
from backtest.experiment.run.page.monitoring import evidence_paths
from backtest.experiment.run.page.view import View, read_tracks
from backtest.report.page import write_page
from backtest.report.table import Cell, Table
from backtest.store.record import Record

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_MOST_NOTEBOOK_ROWS = 20


def write(record: Record, folder: Path, series: Sequence[str] = ()) -> None:
    write_page(
        folder / REPORT_FILE,
        "experiment/run/page/report.html",
        **page_context(View(record), series),
    )


def figures(
    record: Record,
    series: str | None = None,
    tail: str | None = None,
    level: float | None = None,
    score: str | None = None,
    benchmark: str | None = None,
) -> dict[str, "Figure"]:
    view = View(record)
    case = view.choose(series, tail, level)
    forecasts = record.forecasts(case.series)
    tracks = read_tracks(view, forecasts)[case]
    charts = case_charts(view, tracks, evidence_paths(view, tracks))
    for model, chart in parameter_charts(view, forecasts).items():
        charts[f"parameters-{model}"] = chart
    if case.series in portfolio.portfolios(view):
        charts |= portfolio.series_charts(view, case.series)
    if case.series in daily.limited(view):
        charts["limits"] = daily.limit_chart(view, case.series)
    charts |= Contest(view, case, score, benchmark).charts()
    return {name: chart.plotly() for name, chart in charts.items()}


def named_tables(
    record: Record,
    series: str | None = None,
    tail: str | None = None,
    level: float | None = None,
    score: str | None = None,
    benchmark: str | None = None,
) -> dict[str, Table | Callable[[], Table]]:
    """With no series named, a table that can hold every series does."""
    view = View(record)
    case = view.choose(series, tail, level)
    names = view.series if series is None else [series]
    made = {
        "leaderboard": tables.leaderboard_table(view),
        "verdict": tables.evidence_table(view, names),
        "series": tables.series_table(view, names, view.models),
        "violation-rates": tables.violation_rates(view, names),
        "clustering": tables.clustering(view, names),
        "var-volatility": tables.var_volatility(view, names, case.tail, case.level),
        "scores": tables.score_table(view, case),
        "tests": tables.battery_table(view, case, view.models),
        **diagnosis.case_tables(view, case),
    }
    if "repairs" in record.tables:
        made["next-repair"] = diagnosis.repair_table(view, names)
    if "tomorrow" in record.tables:
        made["tomorrow"] = tables.tomorrow_table(view, names)
    if case.series in portfolio.portfolios(view):
        made |= portfolio.case_tables(view, case)
    if case.series in daily.limited(view):
        made["limit-use"] = daily.limit_table(view, case.series)
    return {**made, **Contest(view, case, score, benchmark).tables()}


def brief(record: Record) -> tuple[list[str], list[Table]]:
    """The sentences and tables that a notebook shows."""
    view = View(record)
    found = view.verdict
    rows = []
    for finding in found.findings:
        why = view.explained(view.series[0], finding.model) if len(view.series) == 1 else []
        rows.append([view.label(finding.model), Cell(" ".join([finding.text, *why]))])
    shown = [Table("", ["Model", "Finding"], rows, found.rule, prose=[1])]
    if len(view.series) > 1:
        shown.append(tables.evidence_table(view, view.series, _MOST_NOTEBOOK_ROWS))
    sentences = [
        *daily.warnings(record),
        found.recommendation,
        found.headline,
        found.comparison,
        *found.cautions,
        view.hint(),
    ]
    return list(filter(None, sentences)), [*shown, tables.leaderboard_table(view)]
