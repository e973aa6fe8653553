"""Figures of the sample itself, and of how the estimates move with the threshold."""

import numpy as np
from scipy.special import ndtri

from backtest.report.chart import Chart, band, line, points
from backtest.report.colours import BAND, INK, MUTED, PALETTE
from backtest.report.tails.drawing import COLOUR, HEIGHT, axes, rule, with_band
from backtest.report.tails.fit_charts import Charts
from backtest.report.tails.view import View, heading
from backtest.tails.describe import cumulative_moments, expected_records

_MOST_POINTS = 1200
_SETTLING = 20  # the moments of fewer values than this swing too widely to share an axis


def threshold_charts(view: View, tail: str) -> Charts:
    used = {
        method: row
        for row in view.of("thresholds", tail).itertuples()
        for method in row.used_by.split()
    }
    marks = [rule(x=used["gpd"].threshold, text="threshold")] if "gpd" in used else []
    steady = "Above a good threshold it is steady, within its band."
    for name, title, caption in [
        ("mean-excess", "Mean excess", "Where a GPD holds it is a line, rising for a heavy tail."),
        ("xi-by-threshold", "Shape ξ", steady),
        ("var-by-threshold", "", steady),
    ]:
        if (curve := view.curve(tail, name)) is not None:
            title = title or view.label("var", curve["at"].iloc[0])
            traces = with_band(curve, title, COLOUR[tail], view.confidence)
            layout = axes("Threshold", title, shapes=marks)
            full = f"{heading(tail)}: {title} against the threshold"
            yield name.replace("xi", "shape"), Chart(full, traces, layout, caption, HEIGHT)
    if (curve := view.curve(tail, "hill")) is not None:
        marks = [rule(x=used["hill"].exceedances, text="k used")] if "hill" in used else []
        traces = with_band(curve, "Hill's estimate", COLOUR[tail], view.confidence)
        layout = axes(f"{view.nouns.capitalize()} in the tail, k", "Shape ξ", log="x", shapes=marks)
        caption = "It is noisy at small k, and drifts with its bias at large k."
        yield "hill", Chart(f"{heading(tail)}: Hill plot", traces, layout, caption, HEIGHT)


def record_charts(view: View, tail: str) -> Charts:
    records, count = view.of("records", tail), len(view.values)
    trials = np.unique(np.geomspace(1, count, 60).round().astype(int))
    mean, sd = (moment[trials - 1] for moment in expected_records(count))
    reach = sd * ndtri((1 + view.config["confidence"]) / 2)
    traces = [
        *band(trials, mean - reach, mean + reach, f"{view.confidence} range", BAND),
        line(trials, mean, "Expected", MUTED, line={"dash": "dash"}),
        points(records["trial"].to_numpy(), records["record"].to_numpy(), "Records", COLOUR[tail]),
    ]
    layout = axes("Values so far", "Records so far", log="x", x={"dtick": 1})
    caption = "Independent values set records ever more rarely. More than that suggests a trend."
    yield "records", Chart(f"{heading(tail)}: records", traces, layout, caption, HEIGHT)


def description_charts(view: View) -> Charts:
    values, dates = view.values["value"].to_numpy(), view.values["date"].to_numpy()
    across = "" if dates.dtype.kind == "M" else "Row"
    first = min(_SETTLING, len(values) // 2)
    shown = np.unique(np.linspace(first, len(values) - 1, _MOST_POINTS).astype(int))
    for name, moment in cumulative_moments(values).iloc[shown].items():
        title = "SD" if name == "sd" else name
        traces = [line(dates[shown], moment.to_numpy(), title, INK)]
        layout = axes(across, title[0].upper() + title[1:], showlegend=False)
        caption = "It settles if the true moment is finite, and keeps jumping if not."
        yield f"cumulative-{name}", Chart(f"Cumulative {title}", traces, layout, caption, 220)

    table = view.tables["autocorrelations"]
    lags = table["lag"].to_numpy()
    reach = np.full(len(lags), ndtri((1 + view.config["confidence"]) / 2) / np.sqrt(len(values)))
    traces = band(lags, -reach, reach, f"{view.confidence} range if independent", BAND)
    for name, colour, symbol in [("values", INK, "circle"), ("squares", PALETTE[2], "square")]:
        marker = {"symbol": symbol}
        traces.append(
            points(lags, table[name].to_numpy(), name.capitalize(), colour, marker=marker)
        )
    caption = "Correlated squares mean that volatility comes in spells."
    layout = axes("Lag", "Autocorrelation")
    yield "autocorrelations", Chart("Autocorrelations", traces, layout, caption, 260)
