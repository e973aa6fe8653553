"""The report of `run` and `evaluate`: which model to trust, and the evidence."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from backtest.evaluation.verdict import verdict
from backtest.experiment.record import Record
from backtest.report.backtest import forecast_tables, paper_tables, ranking_tables
from backtest.report.backtest.battery_table import battery_table
from backtest.report.backtest.contents import case_charts, contents
from backtest.report.backtest.parameter_chart import parameter_charts
from backtest.report.backtest.study import Study
from backtest.report.backtest.tracks import read_tracks
from backtest.report.page import REPORT_FILE, write_page
from backtest.report.table import Table

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


def write(record: Record, folder: Path, series: Sequence[str] = ()) -> None:
    write_page(folder / REPORT_FILE, "backtest/report.html", **contents(Study(record), series))


def figures(
    record: Record, series: str | None = None, tail: str | None = None, level: float | None = None
) -> dict[str, "Figure"]:
    study = Study(record)
    case = study.choose(series, tail, level)
    charts = case_charts(study, read_tracks(study, case.series)[case])
    for model, chart in parameter_charts(study, case.series).items():
        charts[f"parameters-{model}"] = chart
    return {name: chart.plotly() for name, chart in charts.items()}


def tables(
    record: Record, series: str | None = None, tail: str | None = None, level: float | None = None
) -> dict[str, Table]:
    """With no series named, a table that can hold every series does."""
    study = Study(record)
    case = study.choose(series, tail, level)
    names = study.series if series is None else [series]
    made = {
        "leaderboard": ranking_tables.leaderboard_table(study),
        "series": ranking_tables.series_table(study, names, study.models),
        "violation-rates": paper_tables.violation_rates(study, names),
        "clustering": paper_tables.clustering(study, names),
        "var-volatility": paper_tables.var_volatility(study, names, case.tail, case.level),
        "scores": ranking_tables.score_table(study, case),
        "tests": battery_table(study, case, study.models),
    }
    if "tomorrow" in record.tables:
        made["tomorrow"] = forecast_tables.tomorrow_table(study, names)
    return made


def brief(record: Record) -> tuple[list[str], list[Table]]:
    """The sentences and tables that a notebook shows."""
    study, found = Study(record), verdict(record.tables)
    rows = [[study.label(finding.model), finding.text] for finding in found.findings]
    shown = [Table("", ["Model", "Finding"], rows, found.rule, prose=[1])]
    sentences = [found.headline, found.comparison, *found.cautions]
    return list(filter(None, sentences)), [*shown, ranking_tables.leaderboard_table(study)]
