"""A figure, defined once as plain dicts and arrays, for the page and for Python alike.

Importing plotly and validating its objects takes longer than all the rest of a report, so that is
left until a Python caller asks for a figure. Colour is never the only cue: a shape or a label
goes with it.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from backtest.report.escapes import plotly_text

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

INK = "#1c2733"
MUTED = "#5a6775"
FAINT = "#aab3bd"
GRID = "#e8ebef"
BAND = "rgba(90, 103, 117, 0.14)"

# Okabe and Ito's set, less the yellow, which is faint on white, then three of Paul Tol's.
PALETTE = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#cc79a7",
    "#56b4e9",
    "#332288",
    "#882255",
    "#999933",
    "#000000",
)
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "triangle-down", "x", "star")
_DASHES = ("solid", "dash", "dot", "dashdot")

Trace = dict[str, Any]

_AXIS = {
    "automargin": True,
    "gridcolor": GRID,
    "linecolor": FAINT,
    "zeroline": False,
    "ticklabelstandoff": 4,
    "tickfont": {"color": MUTED},
    "title": {"font": {"size": 12, "color": MUTED}, "standoff": 10},
    "exponentformat": "power",
}
THEME = {
    "layout": {
        "font": {
            "family": '-apple-system, "Segoe UI", Roboto, Helvetica, Arial, sans-serif',
            "size": 12,
            "color": INK,
        },
        "colorway": list(PALETTE),
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "margin": {"l": 56, "r": 16, "t": 30, "b": 44},
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom"},
        "hovermode": "closest",
        "hoverlabel": {"namelength": -1},
        "xaxis": {**_AXIS, "showline": True},
        "yaxis": _AXIS,
    }
}


@dataclass(frozen=True)
class Look:
    """How one model is drawn wherever it appears."""

    colour: str
    symbol: str
    dash: str


def looks(names: Iterable[str]) -> dict[str, Look]:
    """A look for each name, in order. Colours repeat with another dash once they run out."""
    return {
        name: Look(
            PALETTE[place % len(PALETTE)],
            _SYMBOLS[place % len(_SYMBOLS)],
            _DASHES[place // len(PALETTE) % len(_DASHES)],
        )
        for place, name in enumerate(names)
    }


@dataclass(frozen=True)
class Chart:
    """Plotly's traces and layout, with numpy arrays (numbers or datetime64) for the data.

    The title and caption are plain text. Inside the traces and the layout, a user's text must pass
    through `escapes.plotly_text`.
    """

    title: str
    traces: Sequence[Trace]
    layout: Mapping[str, Any] = field(default_factory=dict)
    caption: str = ""
    height: int = 360

    def plotly(self) -> "Figure":
        from plotly.graph_objects import Figure

        return Figure(list(self.traces), {"template": THEME, **self.layout, **self.titled()})

    def titled(self) -> dict[str, Any]:
        """What the layout gains away from the page, where no caption stands above it."""
        title = {"text": plotly_text(self.title), "x": 0.01, "y": 1, "pad": {"t": 14}}
        return {
            "title": {**title, "yanchor": "top", "font": {"size": 15}},
            "margin": {**self.layout.get("margin", {}), "t": 90},
            "height": self.height + 60,
        }


def axis(title: str, **settings: Any) -> dict[str, Any]:
    """An axis with an escaped title, which should give the unit."""
    return {"title": {"text": plotly_text(title)}, **settings}


def line(x: Any, y: Any, name: str, colour: str, **settings: Any) -> Trace:
    """A line. `line={...}` adds to its colour and width; other settings are plotly's."""
    style = {"color": colour, "width": 1.5, **settings.pop("line", {})}
    return _scatter(x, y, name) | {"mode": "lines", "line": style, **settings}


def points(x: Any, y: Any, name: str, colour: str, **settings: Any) -> Trace:
    """Markers. `marker={...}` adds to their colour and size; other settings are plotly's."""
    style = {"color": colour, "size": 6, **settings.pop("marker", {})}
    return _scatter(x, y, name) | {"mode": "markers", "marker": style, **settings}


def band(x: Any, lower: Any, upper: Any, name: str, colour: str, **settings: Any) -> list[Trace]:
    """The two traces that shade the area between two curves."""
    edge = {"line": {"width": 0}, "hoverinfo": "skip", "legendgroup": plotly_text(name), **settings}
    return [
        line(x, lower, name, colour, **{**edge, "showlegend": False}),
        line(x, upper, name, colour, fill="tonexty", fillcolor=colour, **edge),
    ]


def rule(
    *,
    x: float | None = None,
    y: float | None = None,
    text: str = "",
    colour: str = MUTED,
    dash: str = "dot",
) -> dict[str, Any]:
    """A line right across the plot, at `x` or at `y`, as a plotly shape."""
    place: dict[str, Any] = {"x0": x, "x1": x, "y0": 0, "y1": 1, "yref": "paper"}
    position: dict[str, Any] = {"textangle": 0, "xanchor": "left", "yanchor": "top"}
    if x is None:
        place = {"y0": y, "y1": y, "x0": 0, "x1": 1, "xref": "paper"}
        position = {"yanchor": "bottom"}
    label = {"text": text, "textposition": "end", "font": {"size": 11, "color": MUTED}, **position}
    style = {"color": colour, "width": 1, "dash": dash}
    return {"type": "line", "layer": "below", "line": style, "label": label, **place}


def _scatter(x: Any, y: Any, name: str) -> Trace:
    return {"type": "scatter", "x": x, "y": y, "name": plotly_text(name)}
