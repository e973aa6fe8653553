"""Each model's fitted parameters through time, a panel for each."""

from typing import Any

import numpy as np
import pandas as pd

from backtest.report.backtest.tracks import plain_dates, time_axis
from backtest.report.backtest.view import View
from backtest.report.chart import Chart, axis, line
from backtest.report.colours import INK
from backtest.report.formats import percent

_MOST_DAYS_DRAWN = 1000
_PANEL_HEIGHT, _PANEL_GAP, _MARGINS = 104, 18, 80
_NU_TICKS = [1, 2, 3, 5, 10, 30, 100, 500]
_NOT_PARAMETERS = ("loglik", "at_bound")
_MEANINGS = {
    "mu": "the mean, in the series' units",
    "omega": "the variance's constant, in those units squared",
    "alpha": "the weight of yesterday's shock",
    "gamma": "the extra weight of a fall",
    "beta": "the weight of yesterday's variance",
    "nu": "degrees of freedom, fewer for a heavier tail",
    "xi": "the tail's shape, larger for a heavier tail",
    "threshold": "where the tail starts",
    "count": "days in the tail",
    "scale": "the tail's width",
}


def parameter_charts(view: View, series: str) -> dict[str, Chart]:
    """A chart for each model that fits anything."""
    if "fits" not in view.record.tables:
        return {}
    fits = view.record.rows("fits", series, ["model", "date", "tail", "parameter", "value"])
    day, dates = pd.factorize(fits["date"], sort=True)
    stride = max(1, -(-len(dates) // _MOST_DAYS_DRAWN))
    # Counted back from the last day, so that the latest fit is drawn.
    drawn = fits[((len(dates) - 1 - day) % stride == 0) & ~fits["parameter"].isin(_NOT_PARAMETERS)]
    flags = fits[fits["parameter"] == "at_bound"]
    bounded = flags.groupby("model", observed=True)["value"].mean()
    return {
        model: _chart(view, series, model, rows, stride, bounded.get(model, 0))
        for model, rows in drawn.groupby("model", observed=True, sort=False)
        if rows["value"].notna().any()
    }


def _chart(
    view: View, series: str, model: str, rows: pd.DataFrame, stride: int, bounded: float
) -> Chart:
    panels = list(rows["parameter"].unique())
    height = _PANEL_HEIGHT * len(panels)
    traces = []
    named: set[str] = set()
    for (name, tail), own in rows.groupby(["parameter", "tail"], observed=True, sort=False):
        style = {"width": 1, "dash": "dot"} if tail == "upper" else {"width": 1.3}
        traces.append(
            line(
                plain_dates(pd.Index(own["date"])),
                own["value"].to_numpy(np.float32),
                "Both tails" if tail == "both" else f"{tail.capitalize()} tail",
                INK if tail == "upper" else view.looks[model].colour,
                line=style,
                yaxis=f"y{_number(panels.index(name))}",
                legendgroup=tail,
                showlegend=tail not in {*named, "both"},
            )
        )
        named.add(tail)
    dates = plain_dates(pd.Index(rows["date"].agg(["min", "max"])))
    layout: dict[str, Any] = {
        "hovermode": "x",
        "legend": {"tracegroupgap": 0},
        "xaxis": {**time_axis(dates), "anchor": f"y{_number(len(panels) - 1)}"},
    }
    for place, name in enumerate(panels):
        top = 1 - place / len(panels)
        bottom = top - (_PANEL_HEIGHT - _PANEL_GAP) / height
        layout[f"yaxis{_number(place)}"] = axis(name, domain=[bottom, top], hoverformat=".4g")
        if name == "nu":  # a few near-normal windows would flatten all the others
            layout[f"yaxis{_number(place)}"] |= {"type": "log", "tickvals": _NU_TICKS}
    caption = "Each value was estimated from the window before its date."
    caption += "".join(f" {name}: {_MEANINGS[name]}." for name in panels if name in _MEANINGS)
    if bounded > 0:
        caption += f" The tail's fit stopped at a bound in {percent(bounded, 1)} of windows."
    if stride > 1:
        caption += f" One fit in {stride} is drawn; fits.parquet has them all."
    return Chart(f"Parameters of {model}: {series}", traces, layout, caption, height + _MARGINS)


def _number(place: int) -> str:
    """Plotly's axes are y, y2, y3 and so on."""
    return str(place + 1) if place else ""
