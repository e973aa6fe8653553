"""One series' forecasts, whose public form is a long frame.

A row describes itself: whatever a test needs is in its columns. So a join, a slice, a change of
units or a restart cannot change a result.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from backtest.arrays import Bools, Floats

KEY = ["series", "model", "tail", "level"]
MOMENTS = ["mean", "volatility"]  # of the day's return, where a model has them. No test needs them
# A row's loss spans `horizon` days, from `date` to `end`. tail_shape.py explains `tail_shape`.
COLUMNS = [
    *("series", "model", "date", "tail", "level", "loss", "var", "es", "pit"),
    *("violation", "status", "horizon", "end", "tail_shape", *MOMENTS),
]
LABELS = ["series", "model", "tail", "status"]  # held as categories

Need = Literal["VaR", "ES", "PIT"]
NEED_WORDS = {"VaR": "a forecast", "ES": "a finite, positive ES", "PIT": "a PIT"}

_DAILY = ("loss", "var", "es", "pit", "tail_shape")


@dataclass(frozen=True)
class Case:
    """One model, tail and level, as arrays in date order. Failed days are still in place."""

    series: str
    model: str
    tail: str
    level: float
    dates: NDArray[Any]
    loss: Floats
    var: Floats
    es: Floats
    pit: Floats
    tail_shape: Floats
    overlap: int = 1  # how many rows' losses share a day

    @property
    def key(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in KEY}

    @cached_property
    def forecast(self) -> Bools:
        """The days that can be judged."""
        return np.asarray(np.isfinite(self.var) & np.isfinite(self.loss))

    @cached_property
    def usable(self) -> dict[Need, Bools]:
        """The days that meet each need. Losses are divided by ES, so it must be positive."""
        return {
            "VaR": self.forecast,
            "ES": self.forecast & np.isfinite(self.es) & (self.es > 0),
            "PIT": self.forecast & np.isfinite(self.pit),
        }

    def interleaved(self) -> list["Case"]:
        """A case for each way to take every `overlap`-th row. Within one, no periods overlap."""
        if self.overlap == 1:
            return [self]
        every = (slice(first, None, self.overlap) for first in range(self.overlap))
        return [replace(self.on(days), overlap=1) for days in every]

    def on(self, days: slice | Bools) -> "Case":
        return replace(self, **{key: getattr(self, key)[days] for key in ("dates", *_DAILY)})


@dataclass(frozen=True, eq=False)
class Forecasts:
    """`rows` has the `COLUMNS`, for one series and one horizon.

    Only forecasts that we made have `fits`, their parameters, and `tomorrow`, the next forecast.
    """

    rows: pd.DataFrame
    fits: pd.DataFrame | None = None
    tomorrow: pd.DataFrame | None = None

    @property
    def series(self) -> str:
        return str(self.rows["series"].iloc[0])

    @property
    def horizon(self) -> int:
        return int(self.rows["horizon"].iloc[0])

    @property
    def overlap(self) -> int:
        return self.cases[0].overlap

    @cached_property
    def cases(self) -> list[Case]:
        """In the order in which they first appear."""
        dates, ends = plain_dates(self.rows["date"]), plain_dates(self.rows["end"])
        groups = self.rows.groupby(KEY, sort=False, observed=True).indices
        days = {
            key: own[np.argsort(dates[own], kind="stable")]
            for key, own in sorted(groups.items(), key=lambda group: group[1][0])
        }
        overlap = max(rows_sharing(dates[own], ends[own], self.horizon) for own in days.values())
        columns = {name: self.rows[name].to_numpy(np.float64) for name in _DAILY}
        return [
            Case(
                *(series, model, tail, float(level), dates[own]),
                **{name: values[own] for name, values in columns.items()},
                overlap=overlap,
            )
            for (series, model, tail, level), own in days.items()
        ]


def plain_dates(dates: pd.Series | pd.Index) -> NDArray[Any]:
    """Dates on the clock of their own time zone, or the day numbers of undated data."""
    index = pd.Index(dates)
    return np.asarray(index.tz_localize(None) if isinstance(index, pd.DatetimeIndex) else index)


def weekdays_apart(dates: NDArray[Any]) -> int:
    """The usual step between rows, erring on the short side. `dates` may be day numbers."""
    if len(dates) < 2:
        return 1
    if dates.dtype.kind != "M":
        return max(1, int(np.quantile(np.diff(dates), 0.25)))
    days = dates.astype("M8[D]")
    return max(1, int(np.quantile(np.busday_count(days[:-1], days[1:]), 0.25)))


def rows_sharing(dates: NDArray[Any], ends: NDArray[Any], horizon: int) -> int:
    """How many of a case's rows share a day, at most. Without their `ends`, the spacing tells."""
    if horizon == 1:
        return 1
    by_spacing = math.ceil(horizon / weekdays_apart(dates))
    if pd.isna(ends).any():
        return by_spacing
    most = int((np.searchsorted(dates, ends, side="right") - np.arange(len(dates))).max())
    return max(most, by_spacing) if most == len(dates) > 1 else most  # too few rows to show it
