"""A book's window as a figure: P&L against VaR, above the running count of exceptions."""

from typing import Any

import numpy as np
import pandas as pd

from backtest.regulatory.base import AMBER_FROM, RED_FROM, WINDOW
from backtest.regulatory.rules import PNLS
from backtest.report.chart import FAINT, INK, MUTED, PALETTE, Chart, Trace, axis, line, points
from backtest.report.regulatory.view import View

_MARKS = {"actual": "circle-open", "hypothetical": "diamond-open"}
_EXCEPTION = "#b3261e"
_ZONE_STARTS = {AMBER_FROM: PALETTE[1], RED_FROM: _EXCEPTION}


def book_chart(view: View, desk: str) -> Chart:
    days = view.windows[desk]
    dates, var = days["date"].to_numpy(), days["var_99"].to_numpy()
    supplied = days.columns[days.notna().any()]
    pnls = [pnl for pnl in PNLS if f"exception_{pnl}" in supplied]
    traces = [
        points(dates, days[pnl].to_numpy(), pnl.capitalize(), colour, marker={"size": 3.5})
        for pnl, colour in zip(pnls, PALETTE, strict=False)
    ]
    traces.append(line(dates, -var, "−VaR 99%", INK))
    if view.regime.desk_tests and "var_975" in supplied:
        dotted = {"width": 1, "dash": "dot"}
        traces.append(line(dates, -days["var_975"].to_numpy(), "−VaR 97.5%", MUTED, line=dotted))
    traces += _exceptions(days, pnls)
    counts = days["rolling_exceptions"].to_numpy()
    steps = {"line": {"shape": "hv"}, "yaxis": "y2", "showlegend": False}
    traces.append(line(dates, counts, f"Exceptions in {WINDOW} days", INK, **steps))

    layout: dict[str, Any] = {
        "xaxis": {"anchor": "y2"},
        "yaxis": axis(f"P&L, {view.unit}" if "unit" in view.config else "P&L")
        | {"domain": [0.3, 1], "zeroline": True, "zerolinecolor": FAINT, "exponentformat": "B"},
        "yaxis2": axis("Count", domain=[0, 0.23], range=[0, 1.2 * max(10, int(counts.max()))]),
        "legend": {"font": {"size": 11}},
        "margin": {"b": 28},
    }
    if len(days) == WINDOW:
        layout["shapes"] = [_zone_line(start, colour) for start, colour in _ZONE_STARTS.items()]
    caption = (
        f"Below: the governing count over the {WINDOW} days to each date, or as many as there are."
        + " The dashed lines are where amber (5) and red (10) start." * (len(days) == WINDOW)
    )
    return Chart(f"{desk}: P&L against VaR", traces, layout, caption, height=380)


def _exceptions(days: pd.DataFrame, pnls: list[str]) -> list[Trace]:
    dates, traces = days["date"].to_numpy(), []
    no_data = np.zeros(len(days), bool)
    for pnl in pnls:
        marked = days[f"exception_{pnl}"].to_numpy(bool)
        known = days[[pnl, "var_99"]].notna().all(axis=1).to_numpy()
        no_data |= marked & ~known
        if (shown := marked & known).any():
            marker = {"symbol": _MARKS[pnl], "size": 9, "line": {"width": 1.3}}
            name = f"Exception, {pnl}"
            values = days[pnl].to_numpy()[shown]
            traces.append(points(dates[shown], values, name, _EXCEPTION, marker=marker))
    if no_data.any():
        cross = {"symbol": "x", "size": 9}
        zeros = np.zeros(no_data.sum())
        traces.append(points(dates[no_data], zeros, "Exception, no data", _EXCEPTION, marker=cross))
    return traces


def _zone_line(start: int, colour: str) -> dict[str, Any]:
    across = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "layer": "below"}
    style = {"color": colour, "width": 1, "dash": "dash"}
    return across | {"yref": "y2", "y0": start, "y1": start, "line": style}
