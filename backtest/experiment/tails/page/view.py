"""A stored tail analysis, with the look-ups and the wording that its tables and figures share."""

import math
from functools import cached_property
from typing import Any

import pandas as pd

from backtest.report import formats
from backtest.report.table import Cell
from backtest.store.record import Record
from backtest.units import unit_of

Rows = list[list[str | Cell]]

METHODS = {
    "gpd": "GPD",
    "gev": "GEV",
    "hill": "Hill",
    "moment": "Moment",
    "pickands": "Pickands",
    "de-haan-resnick": "De Haan-Resnick",
    "modified-hill": "Modified Hill",
    "empirical": "Empirical",
    "normal": "Normal",
    "student-t": "Student-t",
}
# Of the intervals that a quantity has, the first of these is the one to quote.
_BEST_FIRST = ("profile-rate", "profile", "wald", "")
# The quantities that are losses, and the columns of each curve that hold losses.
_LOSSES = ("var", "es", "return_level", "scale", "location")
_UP = ("y", "lower", "upper")
_LOSS_COLUMNS = {
    **dict.fromkeys(["mean-excess", "var-by-threshold"], ("x", *_UP)),
    **dict.fromkeys(["gpd-tail", "maxima", "return-levels"], _UP),
    **{f"{quantity}-{part}": _UP for quantity in _LOSSES for part in ("region", "cloud")},
    **{f"{quantity}-profile": ("x",) for quantity in _LOSSES},
    "xi-by-threshold": ("x",),
}


class View:
    def __init__(self, record: Record) -> None:
        self.tables, self.config = record.tables, record.manifest["config"]
        self.name: str = record.manifest["series"][0]
        self.two_sided: bool = record.manifest["two_sided"]
        self.tails: list[str] = self.config["tails"]
        self.confidence = formats.percent(self.config["confidence"])
        self.unit = unit_of(self.config["kind"], self.config.get("returns", "log"))
        self.first_period: float = min(self.config["periods"], default=math.nan)
        self.noun = "loss" if self.two_sided else "value"
        self.nouns = "losses" if self.two_sided else "values"

    @cached_property
    def values(self) -> pd.DataFrame:
        """The dates, and the values in the unit shown."""
        stored = self.tables["values"]
        return stored.assign(value=self.unit.factor * stored["value"])

    @cached_property
    def _estimates(self) -> list[Any]:
        return list(self.tables["estimates"].itertuples())

    @cached_property
    def _curves(self) -> dict[tuple[str, str], pd.DataFrame]:
        return dict(list(self.tables["curves"].groupby(["tail", "curve"], observed=True)))

    def of(self, table: str, tail: str) -> pd.DataFrame:
        rows = self.tables[table]
        return rows[rows["tail"] == tail]

    def curve(self, tail: str, name: str) -> pd.DataFrame | None:
        """The points of a figure, with its losses in the unit shown."""
        if (stored := self._curves.get((tail, name))) is None:
            return None
        return stored.assign(
            **{c: self.unit.factor * stored[c] for c in _LOSS_COLUMNS.get(name, ())}
        )

    def rows(self, tail: str, method: str) -> list[Any]:
        return [row for row in self._estimates if row.tail == tail and row.method == method]

    def intervals(
        self, tail: str, method: str, quantity: str, at: float | None = None
    ) -> dict[str, Any]:
        """A quantity's rows, by the kind of interval."""
        return {
            row.interval: row
            for row in self.rows(tail, method)
            if row.quantity == quantity and (at is None or pd.isna(at) or row.at == at)
        }

    def best(self, tail: str, method: str, quantity: str, at: float | None = None) -> Any:
        """The row with the interval to quote, or None."""
        found = self.intervals(tail, method, quantity, at)
        return next((found[kind] for kind in _BEST_FIRST if kind in found), None)

    def shape(self, tail: str) -> Any:
        """The row of xi from the GPD, or else from the GEV, or None."""
        return self.best(tail, "gpd", "xi") or self.best(tail, "gev", "xi")

    def drawn_at(self, quantity: str) -> list[float]:
        """The levels or periods that the figures of a quantity show."""
        curves = (self.curve(tail, f"{quantity}-region") for tail in self.tails)
        return sorted({curve["at"].iloc[0] for curve in curves if curve is not None})

    def label(self, quantity: str, at: float = math.nan) -> str:
        loss = self.amount(at)
        return {
            "xi": "Shape ξ",
            "var": f"VaR at {formats.percent(at)}",
            "es": f"ES at {formats.percent(at)}",
            "return_level": f"{at:g}-year {self.noun}",
            "return_period": f"Years between {self.nouns} above {loss}",
            "probability": f"Chance that the next {self.noun} passes {loss}",
            "record_chance": "Chance of a record in the next block",
        }.get(quantity, quantity.capitalize())

    def axis(self, title: str) -> str:
        """The title of an axis of losses."""
        return f"{title} (%)" if self.unit.sign else title

    def amount(self, loss: float) -> str:
        if not math.isfinite(loss):
            return formats.number(loss)
        digits = 3 if self.unit.sign else 4
        return formats.significant(self.unit.factor * loss, digits) + self.unit.sign

    def figure(self, quantity: str, value: float) -> str:
        """A number with the digits and the unit that suit its quantity."""
        if quantity in _LOSSES:
            return self.amount(value)
        if quantity in ("probability", "record_chance"):
            return f"{formats.significant(100 * value, 2)}%" if value else "0"
        return formats.number(value, 3) if quantity == "xi" else formats.significant(value)

    def estimate(self, row: Any) -> str:
        return formats.MISSING if row is None else self.figure(row.quantity, row.estimate)

    def bounds(self, row: Any) -> str:
        if row is None or pd.isna(row.lower):
            return formats.MISSING
        return " to ".join(
            "unbounded" if math.isinf(end) else self.figure(row.quantity, end)
            for end in (row.lower, row.upper)
        )


def heading(tail: str) -> str:
    return f"{tail.capitalize()} tail"
