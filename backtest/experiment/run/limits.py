"""A book's VaR and ES against its limits, at each close."""

import numpy as np
import pandas as pd

from backtest.experiment.run.config import Limits
from backtest.forecasts.frame import KEY, Forecasts

LIMIT_LEVEL = 0.01


def limit_use(found: Forecasts, dates: pd.Index, limits: Limits) -> pd.DataFrame:
    """`dates` are all the book's. A row is dated by the close `after` which its forecast stands."""
    assert found.tomorrow is not None
    level = min(found.tomorrow["level"].unique(), key=lambda each: abs(each - LIMIT_LEVEL))
    past, tomorrow = (
        rows[(rows["tail"] == "lower") & (rows["level"] == level)]
        for rows in (found.rows, found.tomorrow)
    )
    past = past.assign(after=dates[dates.get_indexer(past["date"]) - 1])
    rows = pd.concat([past, tomorrow], join="inner").sort_values("model", kind="stable")
    labels = rows[[*KEY, "after"]].astype(dict.fromkeys(KEY[:3], str))
    table = pd.concat(
        labels.assign(measure=measure, amount=rows[measure].to_numpy(), limit=limit)
        for measure, limit in limits.model_dump(exclude_none=True).items()
    ).reset_index(drop=True)
    use = (table["amount"] / table["limit"]).to_numpy()
    return table.assign(use=use, breach=pd.arrays.BooleanArray(use > 1, np.isnan(use)))
