"""Losses against each model's VaR, above a strip that shows when each model was violated."""

from typing import Any

import numpy as np

from backtest.arrays import Bools
from backtest.report.backtest.tracks import Tracks, time_axis
from backtest.report.backtest.view import View
from backtest.report.chart import Chart, axis, line, points
from backtest.report.colours import FAINT, INK
from backtest.report.escapes import plotly_text

_PLOT_HEIGHT, _STRIP_ROW_HEIGHT, _MARGINS = 340, 17, 90
_LONGEST_STRIP_LABEL = 18


def loss_chart(view: View, tracks: Tracks, stride: int = 1) -> Chart:
    """With a stride, VaR is drawn on fewer days; every loss and violation still is."""
    unit = view.unit(tracks.case.series)
    loss = (unit.factor * tracks.loss).astype(np.float32)
    drawn = _days_drawn(tracks, stride)
    days = tracks.dates[drawn]
    traces = [
        line(tracks.dates, loss, "Loss", FAINT, line={"width": 0.7}, showlegend=False, legendrank=1)
    ]
    marks = []
    # The jumpiest lines go underneath, where they hide no others.
    movement = {model: np.nansum(np.abs(np.diff(var))) for model, var in tracks.var.items()}
    for row, (model, var) in sorted(
        enumerate(tracks.var.items()), key=lambda e: -movement[e[1][0]]
    ):
        look, hit = view.looks[model], tracks.violations[model]
        linked: dict[str, Any] = {"legendgroup": f"model {row}"}
        shown = (unit.factor * var[drawn]).astype(np.float32)
        style = {"width": 1.1, "dash": look.dash}
        traces.append(
            line(days, shown, model, look.colour, line=style, legendrank=row + 2, **linked)
        )

        linked |= {"showlegend": False, "hoverinfo": "skip"}
        when, name = tracks.dates[hit], f"{model} violations"
        tick = {"symbol": "line-ns-open", "size": 10, "line": {"width": 1}}
        rows = np.full(len(when), row)
        marks.append(points(when, loss[hit], name, INK, marker={"size": 4}, **linked))
        marks.append(points(when, rows, name, look.colour, marker=tick, yaxis="y2", **linked))

    # Plotly drops an axis that has no data, as the strip's would with no violation at all.
    unseen = {"opacity": 0, "showlegend": False, "hoverinfo": "skip", "yaxis": "y2"}
    marks.append(points(tracks.dates[:1], [0], "", INK, **unseen))

    strip = _STRIP_ROW_HEIGHT * len(tracks.var)
    share = strip / (strip + _PLOT_HEIGHT)
    # Gains are left below the axis, unless a VaR is itself a gain.
    gains = any((var <= 0).any() for var in tracks.var.values())
    layout = {
        "uirevision": f"series {view.series.index(tracks.case.series)}",
        "hovermode": "x unified",
        "legend": {"tracegroupgap": 0, "itemsizing": "constant"},
        "meta": {"fit_y_to_zoom": not gains},
        "xaxis": {**time_axis(tracks.dates), "anchor": "y2"},
        "yaxis": axis(
            f"Loss and VaR ({unit.name})",
            domain=[share + 0.03, 1],
            rangemode="normal" if gains else "nonnegative",
            exponentformat="none",
            separatethousands=True,
            hoverformat=",.2f" if unit.sign else ",.4r",
        ),
        "yaxis2": {
            "domain": [0, share],
            "range": [len(tracks.var) - 0.5, -0.5],
            "tickvals": list(range(len(tracks.var))),
            "ticktext": [_short(model) for model in tracks.var],
            "tickfont": {"size": 11},
            "showgrid": False,
            "fixedrange": True,
        },
    }
    caption = (
        "Losses are grey, and a black dot is one that exceeded a VaR. The strip below shows each "
        "model's violations: a sound model's are scattered, with no dense patches."
    )
    if stride > 1:
        caption += (
            f" To keep the page small, VaR is drawn on one {view.step} in {stride} and around "
            "each violation. Every loss and violation is drawn."
        )
    title = f"Losses and VaR: {tracks.case}"
    return Chart(title, traces + marks, layout, caption, _PLOT_HEIGHT + strip + _MARGINS)


def _days_drawn(tracks: Tracks, stride: int) -> Bools:
    drawn = np.zeros(len(tracks.dates), bool)
    drawn[::stride] = drawn[-1] = True
    for model, hit in tracks.violations.items():
        # VaR jumps on the day after a violation, and a line must break where a fit failed.
        drawn |= hit | np.roll(hit, 1) | np.diff(np.isnan(tracks.var[model]), prepend=False)
    return drawn


def _short(model: str) -> str:
    """The legend has the whole name; here it would squeeze the plot."""
    half = _LONGEST_STRIP_LABEL // 2
    fits = len(model) <= _LONGEST_STRIP_LABEL
    return plotly_text(model if fits else f"{model[: half - 1]}…{model[-half:]}")
