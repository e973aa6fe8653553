"""The e-backtests: the evidence against each model through time, and the day of each alert."""

from typing import Any

import numpy as np
import pandas as pd

from backtest.arrays import Floats
from backtest.evaluation.backtests.e_values import ALERTS, alert_days, wealth
from backtest.evaluation.monitoring import E_TESTS, log_evidence
from backtest.experiment.run.page.charts import time_axis
from backtest.experiment.run.page.view import Tracks, View
from backtest.report import formats
from backtest.report.chart import Chart, Trace, axis, line, points
from backtest.report.table import Cell, Table

# The logarithm of the daily evidence, by what is tested (VaR or ES) and by model.
Paths = dict[str, dict[str, Floats]]

_MOST_DAYS_DRAWN = 200
_LOWEST_DRAWN, _HIGHEST_DRAWN = 0.05, 100
_PANEL_HEIGHT, _MARGINS = 210, 80
_HUGE = 1e6


def evidence_paths(view: View, tracks: Tracks) -> Paths:
    """Those of the e-backtests that were run. They are cheaper to compute again than to store."""
    paths: Paths = {}
    for row in view.case_rows("tests", tracks.case):
        if (need := E_TESTS.get(row.test)) and not np.isnan(row.p_value):
            own = tracks.listed[row.model]
            path = log_evidence(tracks.own[row.model], need)
            on_every_day = path if own.all() else np.append(path[0], path)[own.cumsum()]
            paths.setdefault(need, {})[row.model] = on_every_day
    return paths


def evidence_chart(view: View, tracks: Tracks, paths: Paths) -> Chart:
    length = len(tracks.dates)
    drawn = np.linspace(0, length - 1, min(length, _MOST_DAYS_DRAWN)).round().astype(int)
    traces: list[Trace] = []
    named: set[str] = set()
    axes = ["y", "y2"][: len(paths)]
    layout: dict[str, Any] = {
        "legend": {"tracegroupgap": 0},
        "xaxis": {**time_axis(tracks.dates), "anchor": axes[-1]},
    }
    for place, (tested, own) in enumerate(paths.items()):
        top = 1 - place / len(paths)
        layout[axes[place].replace("y", "yaxis")] = axis(
            f"Evidence against {tested}",
            type="log",
            range=np.log10([_LOWEST_DRAWN, _HIGHEST_DRAWN]).tolist(),
            tickvals=[0.1, 1, *ALERTS, _HIGHEST_DRAWN],
            domain=[top - 0.92 / len(paths), top],
            hoverformat=".3~g",
        )
        for model, path in own.items():
            look, alerts = view.looks[model], alert_days(path)
            linked = {"yaxis": axes[place], "legendgroup": f"model {view.models.index(model)}"}
            shown = np.minimum(wealth(path[drawn]), _HUGE).astype(np.float32)
            style = {"line": {"dash": look.dash, "width": 1.2}, "showlegend": model not in named}
            traces.append(line(tracks.dates[drawn], shown, model, look.colour, **style, **linked))
            named.add(model)
            if alerts:
                mark = {"marker": {"symbol": look.symbol, "size": 7}, "showlegend": False}
                when = tracks.dates[list(alerts.values())]
                traces.append(points(when, list(alerts), model, look.colour, **mark, **linked))
    caption = (
        "Evidence grows while risk is understated. A mark is the day on which it first reached an "
        f"alert. A line that leaves at the top has passed {_HIGHEST_DRAWN}."
    )
    if length > _MOST_DAYS_DRAWN:
        caption += f" Lines are drawn on {_MOST_DAYS_DRAWN} of the days, and may miss a brief peak."
    height = _PANEL_HEIGHT * len(paths) + _MARGINS
    return Chart(f"Evidence through time: {tracks.case}", traces, layout, caption, height)


def alert_table(view: View, tracks: Tracks, paths: Paths) -> Table:
    def amount(value: float) -> str:
        return f"over {_HUGE:,.0f}" if value > _HUGE else formats.number(value, 2 * (value < 100))

    dates = pd.Index(tracks.dates)
    rows: list[list[str | Cell]] = []
    for tested, own in paths.items():
        for model, path in own.items():
            reached = {alert: formats.day(dates[day]) for alert, day in alert_days(path).items()}
            days = [reached.get(alert, Cell(formats.MISSING, "quiet")) for alert in ALERTS]
            amounts = map(amount, wealth(np.array([path[-1], path.max()])))
            rows.append([tested, view.label(model), *amounts, *days])
    columns: list[str | tuple[str, str]] = [
        *("Against", "Model", ("Evidence", "Latest"), ("Evidence", "Highest")),
        *(("First day at or above", str(alert)) for alert in ALERTS),
    ]
    note = (
        "However often one looks, a correct model ever reaches 2 at most half the time, 5 a fifth "
        "of the time, 10 a tenth, and 20 at most 5% of the time. A dash: not reached."
    )
    if (overlap := view.overlap(tracks.case.series)) > 1:
        note += f" The periods overlap, so the evidence starts from 1/{overlap}."
    return Table(f"Alerts: {tracks.case}", columns, rows, note, 2, grouped=True)
