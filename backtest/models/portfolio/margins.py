"""Each asset's own filter, fitted once for all the books and models that hold it on these days."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from backtest.arrays import Floats
from backtest.forecasts.status import NO_VARIATION, all_ok, fail
from backtest.models.base import Request
from backtest.models.columns import RETURNS, Data
from backtest.models.filters import Filter, Filtered
from backtest.models.stale import run_on_moves
from backtest.models.volatility.constant import unchanging
from backtest.models.windows import Schedule


@dataclass(frozen=True, eq=False)
class Margin:
    """An asset that lists late lacks the first days and fits, so both count back from the last."""

    filtered: Filtered
    residuals: Floats
    volatility: Callable[[], Floats] | None


@dataclass(frozen=True)
class RootMeanSquare(Filter):
    """What standardises an asset for a model that has no filter, and so no mean."""

    skips_stale_days = False

    def run(self, data: Data, schedule: Schedule) -> Filtered:
        fits, fit = schedule.fits, schedule.fit_of_day
        scale = fits.moments(data[RETURNS], centred=False).scale
        status = fail(all_ok(len(fits)), np.isnan(scale), NO_VARIATION)[fit]
        residuals = partial(np.divide, fits.matrix(data[RETURNS]), scale[:, None])
        return unchanging({}, residuals, status, np.zeros(len(fit)), scale[fit])


def with_days_between(schedule: Schedule) -> Schedule:
    """Also every day since each fit, through which the correlations must be brought up to date."""
    spans = map(np.arange, schedule.fit_origins, schedule.origins + 1)
    return replace(schedule, origins=np.unique(np.concatenate(list(spans))))


def fit_margin(volatility: Filter, returns: Floats, days: Schedule, request: Request) -> Margin:
    """On those of the `days` for which the asset has a window. There must be one."""
    days = replace(days, origins=days.origins[~np.isnan(returns[days.earliest])])
    start = int(days.earliest[0])
    days, returns = days.without(start), returns[start : days.origins[-1]].copy()
    # The key is the returns, not the name: one asset's returns differ between books' calendars.
    parts = returns, days.origins, days.fit_origins, days.days.firsts, days.earliest
    key = volatility, hashlib.blake2b(b"".join(part.tobytes() for part in parts)).digest()

    def fit() -> Margin:
        filtered = run_on_moves(volatility, {RETURNS: returns}, days)
        path = filtered.volatility and cache(filtered.volatility)
        return Margin(filtered, filtered.residuals(), path)

    return request.once_for_all(key, fit)
