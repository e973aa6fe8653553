"""The colours of every figure. No meaning rests on one alone: shapes and words go with them."""

from collections.abc import Iterable
from dataclasses import dataclass

INK = "#1c2733"
MUTED = "#5a6775"
FAINT = "#aab3bd"
GRID = "#e8ebef"
BAND = "rgba(90, 103, 117, 0.14)"

# Okabe and Ito's set, less the yellow that is lost on white, then three of Paul Tol's muted set.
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


@dataclass(frozen=True)
class Look:
    """How one model is drawn wherever it appears."""

    colour: str
    symbol: str
    dash: str


def looks(names: Iterable[str]) -> dict[str, Look]:
    """A look for each name, in order. When the colours run out they return with another dash."""
    return {
        name: Look(
            PALETTE[place % len(PALETTE)],
            _SYMBOLS[place % len(_SYMBOLS)],
            _DASHES[place // len(PALETTE) % len(_DASHES)],
        )
        for place, name in enumerate(names)
    }
