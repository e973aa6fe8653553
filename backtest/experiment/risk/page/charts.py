"""The figures of today's risk."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from backtest.experiment.risk.page.tables import with_others
from backtest.experiment.risk.page.view import View
from backtest.forecasts.frame import plain_dates
from backtest.report import formats
from backtest.report.chart import BAND, FAINT, INK, MUTED, PALETTE, Chart, axis, line, points
from backtest.report.escapes import plotly_text

_MOST_BARS, _LONGEST_LABEL = 8, 28
_RISK, _RELIEF = PALETTE[3], PALETTE[0]
_PLAIN = {"exponentformat": "none", "separatethousands": True, "hoverformat": ",.4r"}


def of_book(view: View) -> dict[str, Chart]:
    made = {"parts": _parts(view), "scenarios": _scenarios(view), "past": _past(view)}
    return {name: chart for name, chart in made.items() if chart}


def _bars(view: View, title: str, values: pd.Series, losing: Sequence[bool]) -> Chart:
    """Each bar is labelled with its amount, so the axis needs no scale."""
    places = list(range(len(values)))
    trace = {
        "type": "bar",
        "orientation": "h",
        "x": (view.unit.factor * values).tolist(),
        "y": places,
        "text": list(map(view.amount, values)),
        "textposition": "outside",
        "cliponaxis": False,
        "hovertext": [plotly_text(str(name)) for name in values.index],
        "hoverinfo": "text",
        "marker": {"color": [_RISK if each else _RELIEF for each in losing]},
    }
    low, high = view.unit.factor * np.array([min(values.min(), 0), max(values.max(), 0)])
    room = 0.45 * (high - low) or 1  # for the figures
    names = [plotly_text(_shortened(str(name))) for name in values.index]
    layout = {
        "showlegend": False,
        "margin": {"l": 8, "r": 8, "t": 6, "b": 6},
        "xaxis": {
            "range": [low - room * (low < 0), high + room * (high > 0)],
            **dict.fromkeys(["showticklabels", "showgrid", "showline"], False),
            "zeroline": True,
            "zerolinecolor": MUTED,
        },
        "yaxis": {
            "tickvals": places,
            "ticktext": names,
            "range": [max(len(places), 5) - 0.5, -0.5],
            "showgrid": False,
            "tickfont": {"color": INK},
        },
    }
    return Chart(title, [trace], layout, height=230)


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 1] + "…"


def _parts(view: View) -> Chart | None:
    parts = view.parts("asset")
    if parts.empty or parts["var"].isna().any():
        return None
    # Among very many assets each is slight, and their groups say more.
    by = "group" if len(parts) > 3 * _MOST_BARS and len(view.parts("group")) > 1 else "asset"
    values = with_others(view.parts(by).set_index("name")[["var"]], _MOST_BARS)["var"]
    return _bars(view, f"Each {by}'s part in VaR", values, list(values > 0))


def _scenarios(view: View) -> Chart | None:
    named = view.scenarios("episode", "shock").dropna(subset="pnl")
    if view.rows("scenarios").empty:
        return None
    bars = list(named.sort_values("pnl")[["scenario", "pnl"]].itertuples(index=False))
    bars = bars[: _MOST_BARS - 1]
    for kind, label in (("worst-spell", "Ten days to"), ("worst-day", "The day")):
        worst = view.scenarios(kind)[: 1 if len(bars) > 3 else 2]
        bars += [(f"{label} {formats.day(row.end)}", row.pnl) for row in worst.itertuples()]
    if not bars:
        return None
    values = pd.Series([pnl for _, pnl in bars], [name for name, _ in bars]).sort_values()
    return _bars(view, "P&L under stress", values, list(values < 0))


def _past(view: View) -> Chart | None:
    rows, factor = view.rows("repriced"), view.unit.factor
    if rows.empty:
        return None
    dates, worst = plain_dates(pd.Index(rows["date"])), view.scenarios("worst-day")
    made = (factor * rows["pnl"]).to_numpy(np.float32)
    traces = [
        line(dates, made, "Each day's P&L", FAINT, line={"width": 1}),
        points(plain_dates(pd.Index(worst["end"])), factor * worst["pnl"], "Worst days", _RISK),
    ]
    shapes: list[dict[str, Any]] = []
    if view.horizon == 1 and pd.notna(view.next.var):
        traces.append(line(dates[[0, -1]], [-factor * view.next.var] * 2, "Today's VaR", _RELIEF))
    if year := view.stressed:
        level = [-factor * year.var] * 2
        traces.append(line(dates[[0, -1]], level, "Stressed VaR", INK, line={"dash": "dash"}))
        place = {"x0": year.start, "x1": year.end, "y0": 0, "y1": 1, "yref": "paper"}
        shapes.append(
            {"type": "rect", "layer": "below", "fillcolor": BAND, "line": {"width": 0}, **place}
        )
    layout = {
        "shapes": shapes,
        "margin": {"b": 20},
        "xaxis": {"type": "date", "hoverformat": "%Y-%m-%d", "range": dates[[0, -1]]},
        "yaxis": axis(f"P&L ({view.unit_name})", **_PLAIN),
    }
    caption = "The shaded 250 days are those of the stressed VaR." * bool(shapes)
    return Chart("Today's positions on each past day", traces, layout, caption, height=270)
