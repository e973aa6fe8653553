"""Are the violations as many as promised, are they independent, and at what cost in stability?"""

from typing import Any

import numpy as np
from scipy.special import bdtr, bdtrik

from backtest.arrays import Floats, Ints
from backtest.evaluation.outcome import SIGNIFICANCE
from backtest.report.backtest.tracks import Tracks, time_axis
from backtest.report.backtest.view import Case, View
from backtest.report.chart import Chart, Trace, axis, band, line, points
from backtest.report.colours import BAND, FAINT, MUTED
from backtest.report.escapes import plotly_text

_MOST_DAYS_DRAWN = 500
_GAP_LENGTHS_DRAWN = 60
_MOST_POINTS_LABELLED, _LABEL_ROWS = 10, 16
_GAP_TICKS = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10000]


def cumulative_chart(view: View, tracks: Tracks) -> Chart:
    """Violations to date less level x forecasts to date, inside the binomial band."""
    level, length = tracks.case.level, len(tracks.dates)
    drawn = np.linspace(0, length - 1, min(length, _MOST_DAYS_DRAWN)).round().astype(int)
    dates = tracks.dates[drawn]
    forecasts = {model: np.cumsum(~np.isnan(var))[drawn] for model, var in tracks.var.items()}
    most = np.max(list(forecasts.values()), axis=0)
    lower, upper = (np.float32(count - level * most) for count in binomial_band(most, level))
    traces = band(dates, lower, upper, "95% band", BAND)
    for model, made in forecasts.items():
        look = view.looks[model]
        excess = np.float32(np.cumsum(tracks.violations[model])[drawn] - level * made)
        traces.append(line(dates, excess, model, look.colour, line={"dash": look.dash}))
    layout = {
        "hovermode": "x unified",
        "legend": {"traceorder": "normal"},
        "xaxis": time_axis(dates),
        "yaxis": axis(
            "Violations less the number expected",
            zeroline=True,
            zerolinecolor=MUTED,
            hoverformat="+,.1f",
        ),
    }
    caption = (
        "On any one date a correct model is inside the band 95% of the time. Above it, risk was "
        "understated; below it, overstated. A steep climb is a cluster of violations."
    )
    if any(made[-1] < most[-1] for made in forecasts.values()):
        caption += " The band is that of the model with the most forecasts."
    return Chart(f"Cumulative violations: {tracks.case}", traces, layout, caption)


def gap_chart(view: View, tracks: Tracks) -> Chart:
    """The distribution of gaps, beside the geometric law 1 - (1 - q)^k at the model's own rate."""
    traces: list[Trace] = []
    too_few = []
    for place, (model, hit) in enumerate(tracks.violations.items()):
        tested = hit[~np.isnan(tracks.var[model])]
        gaps = np.sort(np.diff(np.flatnonzero(tested)))
        if len(gaps) < 2:
            too_few.append(model)
            continue
        lengths = np.unique(np.geomspace(1, gaps[-1], _GAP_LENGTHS_DRAWN).round())
        observed = 100 * np.searchsorted(gaps, lengths, side="right") / len(gaps)
        geometric = 100 * (1 - (1 - tested.mean()) ** lengths)
        look, group = view.looks[model], f"model {place}"
        hover = "Within %{x:,}: %{y:.1f}%"
        common: dict[str, Any] = {"legendgroup": group, "hovertemplate": hover}
        law, solid = {"dash": "dot", "width": 1}, {"dash": look.dash}
        name = f"{model}, if independent"
        traces.append(
            line(lengths, geometric, name, look.colour, line=law, showlegend=False, **common)
        )
        traces.append(line(lengths, observed, model, look.colour, line=solid, **common))
    layout = {
        "showlegend": True,
        "legend": {"tracegroupgap": 0},
        "xaxis": axis(f"Gap to the next violation ({view.step}s)", type="log", tickvals=_GAP_TICKS),
        "yaxis": axis("Gaps this short or shorter (%)", range=[0, 102]),
    }
    caption = (
        "Each dotted line is the geometric law that independent violations would follow. A model "
        "well above its dotted line on the left has too many short gaps: its violations cluster."
    )
    if too_few:
        caption = f"{caption * bool(traces)} Too few violations to draw: {', '.join(too_few)}."
    return Chart(f"Gaps between violations: {tracks.case}", traces, layout, caption, 400)


def stability_chart(view: View, case: Case) -> Chart:
    """The violation ratio against the SD of the change in log VaR, one point a model."""
    rows = view.case_rows("summary", case)
    placed = {
        row.model: (100 * row.var_log_change_sd, row.violation_ratio)
        for row in rows
        if not np.isnan([row.var_log_change_sd, row.violation_ratio]).any()
    }
    days = max(1, *(row.days for row in rows))
    lower, upper = (n[0] / (days * case.level) for n in binomial_band(np.array([days]), case.level))
    ratios = [lower, upper, *(y for _, y in placed.values())]
    span = max(ratios) - min(ratios) or 1
    hover = "Violations %{y:.2f} times expected<br>VaR moves %{x:.2f}%"
    traces = []
    for model, (x, y) in placed.items():
        look = view.looks[model]
        marker = {"symbol": look.symbol, "size": 12, "line": {"color": "white", "width": 1}}
        settings = {"marker": marker, "hovertemplate": hover, "cliponaxis": False}
        traces.append(points([x], [y], model, look.colour, **settings))
    labels = _labels(placed, span) if len(placed) <= _MOST_POINTS_LABELLED else []
    lowest = min(ratios + [label["ay"] for label in labels])
    across = {"xref": "paper", "x0": 0, "x1": 1, "layer": "below"}
    layout = {
        "showlegend": not labels,
        "annotations": labels,
        "shapes": [
            {"type": "rect", "y0": lower, "y1": upper, "fillcolor": BAND, "line": {"width": 0}}
            | across,
            {"type": "line", "y0": 1, "y1": 1, "line": {"color": MUTED, "width": 1}} | across,
        ],
        "xaxis": axis(f"VaR moves a {view.step} (SD, %)", rangemode="tozero"),
        "yaxis": axis(
            "Violations / number expected", range=[lowest - span / 8, max(ratios) + span / 8]
        ),
    }
    caption = (
        "An accurate model lies in the band around 1, where a correct one falls 95% of the time. "
        "The further left, the steadier its VaR, and so the limits and capital set from it."
    )
    if left_out := [row.model for row in rows if row.model not in placed]:
        caption = f"{caption * bool(traces)} Too few forecasts to draw: {', '.join(left_out)}."
    return Chart(f"Accuracy against stability: {case}", traces, layout, caption, 400)


def _labels(placed: dict[str, tuple[float, float]], span: float) -> list[dict[str, Any]]:
    """Each model's name on the inner side of its point, moved down to clear the name above."""
    middle = max((x for x, _ in placed.values()), default=0) / 2
    labels, ceilings = [], {True: np.inf, False: np.inf}
    for model, (x, y) in sorted(placed.items(), key=lambda item: -item[1][1]):
        left = x > middle
        height = min(y, ceilings[left])
        ceilings[left] = height - span / _LABEL_ROWS
        labels.append(
            {"text": plotly_text(model), "x": x, "y": y, "xanchor": "right" if left else "left"}
            | {"ax": -22 if left else 22, "ay": height, "ayref": "y", "standoff": 7}
            | {"arrowhead": 0, "arrowwidth": 1, "arrowcolor": FAINT}
        )
    return labels


def binomial_band(days: Ints, level: float) -> tuple[Floats, Floats]:
    """The 2.5% and 97.5% quantiles of the number of violations in each number of days."""

    def quantile(share: float) -> Floats:
        # bdtrik inverts a smooth extension of the distribution, which starts above small shares.
        reached_at_zero = bdtr(0, days, level) >= share
        return np.where(reached_at_zero, 0, np.ceil(bdtrik(share, np.maximum(days, 1), level)))

    return quantile(SIGNIFICANCE / 2), quantile(1 - SIGNIFICANCE / 2)
