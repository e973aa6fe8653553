"""One series' forecasts as the arrays that its charts draw."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from backtest.arrays import Bools, Floats
from backtest.report.backtest.view import Case, View


class Tracks(NamedTuple):
    """One case, day by day. A model's VaR is NaN on a day without a forecast."""

    case: Case
    dates: NDArray[Any]
    loss: Floats
    var: dict[str, Floats]
    violations: dict[str, Bools]


def read_tracks(view: View, series: str) -> dict[Case, Tracks]:
    columns = ["model", "tail", "level", "date", "loss", "var", "violation"]
    rows = view.record.rows("forecasts", series, columns)
    day, dates = pd.factorize(rows["date"], sort=True)
    loss, var = rows["loss"].to_numpy(float), rows["var"].to_numpy(float)
    violated = rows["violation"].to_numpy(bool, na_value=False)
    groups = rows.groupby(["tail", "level", "model"], observed=True, sort=False).indices

    found = {}
    for case in view.cases(series):
        tracks = Tracks(case, plain_dates(dates), np.full(len(dates), np.nan), {}, {})
        for model in view.models:
            if (own := groups.get((case.tail, case.level, model))) is None:
                continue
            tracks.var[model] = np.full(len(dates), np.nan)
            tracks.violations[model] = np.zeros(len(dates), bool)
            tracks.loss[day[own]] = loss[own]
            tracks.var[model][day[own]] = var[own]
            tracks.violations[model][day[own]] = violated[own]
        found[case] = tracks
    return found


def plain_dates(dates: pd.Index) -> NDArray[Any]:
    """Dates on the clock of their own time zone, or the row numbers of undated data."""
    return np.asarray(dates.tz_localize(None) if isinstance(dates, pd.DatetimeIndex) else dates)


def time_axis(dates: NDArray[Any]) -> dict[str, Any]:
    ends = {"range": [end.item() for end in _ends(dates)]} if len(dates) > 1 else {}
    if dates.dtype.kind == "M":
        return {"type": "date", "hoverformat": "%Y-%m-%d", **ends}
    return {"title": {"text": "Day number"}, "tickformat": ",d", **ends}


def _ends(dates: NDArray[Any]) -> NDArray[Any]:
    ends = dates[[0, -1]]
    return ends.astype("M8[s]").astype(str) if dates.dtype.kind == "M" else ends
