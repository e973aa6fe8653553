"""What the tail figures have in common."""

from typing import Any

import numpy as np
import pandas as pd

from backtest.arrays import Floats
from backtest.report.chart import Trace, axis, band, line
from backtest.report.colours import BAND, MUTED, PALETTE

COLOUR = {"lower": PALETTE[0], "upper": PALETTE[3]}
HEIGHT = 320


def finite(column: Any) -> Floats:
    """For drawing: an unbounded side leaves a gap."""
    values = np.asarray(column, dtype=np.float64)
    return np.where(np.isfinite(values), values, np.nan)


def with_band(curve: pd.DataFrame, name: str, colour: str, confidence: str) -> list[Trace]:
    """A stored curve over its interval, which is shaded where both of its ends exist."""
    known = curve[np.isfinite(curve["lower"]) & np.isfinite(curve["upper"])]
    x, lower, upper = (known[column].to_numpy() for column in ("x", "lower", "upper"))
    shaded = band(x, lower, upper, f"{confidence} interval", BAND)
    return [*shaded, line(curve["x"].to_numpy(), finite(curve["y"]), name, colour)]


def axes(across: str, up: str, *, log: str = "", **layout: Any) -> dict[str, Any]:
    """`log` names the logarithmic axes, as "x" or "xy". `x` and `y` add an axis' settings."""
    scales: dict[str, dict[str, Any]] = {
        "x": {"type": "log", "tickformat": ",~r", "dtick": "D2"},
        "y": {"type": "log", "dtick": 1},
    }
    for name, title in {"x": across, "y": up}.items():
        scale = scales[name] if name in log else {}
        layout[f"{name}axis"] = axis(title, **(scale | layout.pop(name, {})))
    return layout


def rule(*, x: float | None = None, y: float | None = None, text: str = "") -> dict[str, Any]:
    """A dotted line across the plot, as a plotly shape."""
    place: dict[str, Any] = {"x0": x, "x1": x, "y0": 0, "y1": 1, "yref": "paper"}
    position = {"textposition": "end", "textangle": 0, "xanchor": "left", "yanchor": "top"}
    if x is None:
        place = {"y0": y, "y1": y, "x0": 0, "x1": 1, "xref": "paper"}
        position = {"textposition": "end", "yanchor": "bottom"}
    label = {"text": text, "font": {"size": 11, "color": MUTED}, **position}
    return {
        "type": "line",
        "line": {"color": MUTED, "width": 1, "dash": "dot"},
        "label": label,
    } | place
