"""A stored tail analysis, with the look-ups and the wording that its tables and figures share."""

import math
from functools import cached_property
from typing import Any

import numpy as np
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
# Quantiles, which carry over exactly from a log return to a share of the position. Means do not.
QUANTILES = ("var", "return_level")
_UP = ("y", "lower", "upper")
_LOSS_COLUMNS = {
    **dict.fromkeys(["mean-excess", "var-by-threshold"], ("x", *_UP)),
    **dict.fromkeys(["gpd-tail", "maxima", "return-levels"], _UP),
    **{f"{quantity}-{part}": _UP for quantity in _LOSSES for part in ("region", "cloud")},
    **{f"{quantity}-profile": ("x",) for quantity in _LOSSES},
    "xi-by-threshold": ("x",),
}
_QUANTILE_CURVES = ("gpd-tail", "maxima", "return-levels", "var-", "return_level-")
# The data do not bound a loss whose interval ends this many times as far out as its estimate,
_TIMES_THE_ESTIMATE = 5
# nor a return period of more than this many times the sample's length.
_TIMES_THE_SAMPLE = 100
OR_MORE = "“Or more” means that the data do not bound the figure from above."


class View:
    def __init__(self, record: Record) -> None:
        self.tables, self.config = record.tables, record.manifest["config"]
        self.name: str = record.manifest["series"][0]
        self.two_sided: bool = record.manifest["two_sided"]
        self.tails: list[str] = self.config["tails"]
        self.confidence = formats.percent(self.config["confidence"])
        self.unit = unit_of(self.config["kind"], self.config.get("returns", "log"))
        self.in_logs = bool(self.unit.sign) and self.config.get("returns", "log") == "log"
        self.first_period: float = min(self.config["periods"], default=math.nan)
        self.noun = "loss" if self.two_sided else "value"
        self.nouns = "losses" if self.two_sided else "values"

    @cached_property
    def values(self) -> pd.DataFrame:
        """The dates, and the values in the unit shown."""
        stored = self.tables["values"]
        return stored.assign(value=self.unit.factor * stored["value"])

    @cached_property
    def _longest_period(self) -> int:
        return _TIMES_THE_SAMPLE * max(1, round(len(self.values) / (self.config["per_year"] or 1)))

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
        losses = {column: stored[column] for column in _LOSS_COLUMNS.get(name, ())}
        if name.startswith(_QUANTILE_CURVES):
            quantiles = set(losses) - ({"x"} if name.endswith("threshold") else set())
            losses |= {column: self.lost(tail, stored[column]) for column in quantiles}
        return stored.assign(**{column: self.unit.factor * each for column, each in losses.items()})

    def lost(self, tail: str, loss: Any) -> Any:
        """The share of the position that a fitted loss takes. Other data keep their own unit.

        A long position can lose no more than itself, and a short one any amount.
        """
        if not self.in_logs:
            return np.minimum(loss, 1) if self.unit.sign and tail == "lower" else loss
        with np.errstate(over="ignore"):
            return -np.expm1(-loss) if tail == "lower" else np.expm1(loss)

    def shown(self, row: Any, value: float) -> float:
        """One of a row's numbers, as it is quoted."""
        return float(self.lost(row.tail, value)) if row.quantity in QUANTILES else value

    def unbounded(self, row: Any) -> bool:
        """Whether an interval's upper end is so far out that it says nothing."""
        if row.quantity == "return_period":
            return bool(row.upper > self._longest_period)
        if row.quantity not in (*QUANTILES, "es"):
            return bool(row.upper == math.inf)
        fitted = row.lower, row.estimate, row.upper
        shown = [self.shown(row, value) for value in fitted]
        everything = self.unit.sign and row.tail == "lower" and shown[2] >= 1
        # Values may be near zero without being small, so the interval's other side counts too.
        return bool(everything or row.upper == math.inf) or any(
            upper - middle > (_TIMES_THE_ESTIMATE - 1) * max(abs(middle), middle - lower)
            for lower, middle, upper in (fitted, shown)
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

    def label(self, quantity: str, at: float = math.nan, tail: str = "") -> str:
        loss = self.amount(self.lost(tail, at)) if tail else ""
        logs = " (log return)" * self.in_logs
        return {
            "xi": "Shape ξ",
            "var": f"VaR at {formats.percent(at)}",
            "es": f"ES at {formats.percent(at)}{logs}",
            "scale": f"Scale{logs}",
            "location": f"Location{logs}",
            "return_level": f"{at:g}-year {self.noun}",
            "return_period": f"Years between {self.nouns} above {loss}",
            "probability": f"Chance that the next {self.noun} passes {loss}",
            "record_chance": "Chance of a record in the next block",
        }.get(quantity, quantity.capitalize())

    def axis(self, title: str, *, quantile: bool = True) -> str:
        """The title of an axis of losses."""
        if self.in_logs and not quantile:
            return f"{title.removesuffix(' (log return)')} (log return, %)"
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
        if quantity == "return_period" and value > self._longest_period:
            return f"over {self._longest_period:,.0f}"
        if quantity in ("probability", "record_chance"):
            return f"{formats.significant(100 * value, 2)}%" if value else "0"
        return formats.number(value, 3) if quantity == "xi" else formats.significant(value)

    def estimate(self, row: Any) -> str:
        if row is None:
            return formats.MISSING
        return self.figure(row.quantity, self.shown(row, row.estimate))

    def bounds(self, row: Any) -> str:
        if row is None or pd.isna(row.lower):
            return formats.MISSING
        lower, upper = (
            self.figure(row.quantity, self.shown(row, end)) for end in (row.lower, row.upper)
        )
        if self.unbounded(row):
            lower = lower.removeprefix("over ")
            return f"{lower} or more" if math.isfinite(row.lower) else "unbounded"
        return f"{lower} to {upper}" if math.isfinite(row.lower) else f"{upper} or less"


def heading(tail: str) -> str:
    return f"{tail.capitalize()} tail"
