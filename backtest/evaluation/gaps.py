"""The days on which a model gave no forecast, and whether they are too many to pass over."""

import numpy as np

from backtest.arrays import Bools
from backtest.forecasts.frame import Case

MOST_MISSING = 0.05
RECENT_DAYS = 250
LARGEST_SHARE = 0.05  # of the days, by the size of their moves


def gaps(case: Case) -> dict[str, float]:
    """The summary's shares of days without a forecast: of all, the recent and the largest moves.

    A warm-up before the first forecast is no gap, and nor is a day on which nothing was at risk.
    """
    due = started(case.forecast) & (case.forecast | (case.loss != 0))
    missing, moves = ~case.forecast[due], np.nan_to_num(np.abs(case.loss[due]))
    by_size = missing[np.argsort(-moves, kind="stable")] if missing.any() else missing
    largest = by_size[: max(1, int(LARGEST_SHARE * moves.size))]
    parts = {"": missing, "_recent": missing[-RECENT_DAYS:], "_volatile": largest}
    return {f"missing{name}": part.mean() if part.size else np.nan for name, part in parts.items()}


def started(usable: Bools) -> Bools:
    return np.asarray(np.logical_or.accumulate(usable))
