"""One model's forecasts for one tail and level: the unit that is judged."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from backtest.arrays import Bools, Floats, Ladder
from backtest.errors import DataError

KEY = ["series", "model", "tail", "level"]


@dataclass(frozen=True)
class Case:
    """Daily arrays in date order, with failed days still in place."""

    series: str
    model: str
    tail: str
    level: float
    dates: NDArray[Any]
    loss: Floats
    var: Floats
    es: Floats
    pit: Floats
    ladder: Ladder | None

    @property
    def key(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in KEY}

    @cached_property
    def forecast(self) -> Bools:
        """The days that can be judged."""
        return np.asarray(np.isfinite(self.var) & np.isfinite(self.loss))

    @cached_property
    def has_es(self) -> Bools:
        """The days with an ES that a loss can be divided by."""
        return self.forecast & np.isfinite(self.es) & (self.es > 0)


def split_cases(forecasts: pd.DataFrame, ladders: Mapping[tuple[str, str], Ladder]) -> list[Case]:
    """The cases of one series' forecasts, in the order in which they first appear."""
    if forecasts.empty:
        raise DataError("there are no forecasts to judge.")
    dates = forecasts["date"]
    if isinstance(dates.dtype, pd.DatetimeTZDtype):
        dates = dates.dt.tz_localize(None)
    dates = dates.to_numpy()
    columns = [
        forecasts[name].to_numpy(dtype=np.float64, na_value=np.nan)
        for name in ("loss", "var", "es", "pit")
    ]
    groups = forecasts.groupby(KEY, observed=True, sort=False).indices
    cases = []
    for (series, model, tail, level), rows in sorted(groups.items(), key=lambda group: group[1][0]):
        rows = rows[np.argsort(dates[rows], kind="stable")]
        loss, var, es, pit = (column[rows] for column in columns)
        ladder = ladders.get((model, tail))
        cases.append(
            Case(series, model, tail, float(level), dates[rows], loss, var, es, pit, ladder)
        )
    return cases
