"""Filters on the tuned path, which our own compiled kernels estimate."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from backtest.arrays import Floats
from backtest.errors import DataError
from backtest.models.base import NO_VARIATION, NOT_CONVERGED, OK, all_ok, fail
from backtest.models.simd.fitting import apply, estimate
from backtest.models.volatility.base import Filtered, Schedule
from backtest.models.volatility.checks import fail_implausible
from backtest.models.volatility.garch import Garch
from backtest.models.volatility.likelihood import Equations
from backtest.models.windows import Windows


@dataclass(frozen=True)
class TunedFilter:
    equations: Equations
    holds_gil = False

    def run(self, schedule: Schedule) -> Filtered:
        equations, recursion = self.equations, self.equations.recursion
        days, fits, fit = schedule.days, schedule.fits, schedule.fit_of_day
        moments = fits.moments(centred=equations.mean != "zero")
        found = estimate(equations, fits, moments)
        state, residuals = apply(equations, fits, moments.mean, found.parameters)
        if not schedule.daily:
            state, _ = apply(equations, days, days.moments().mean, found.parameters[:, fit])

        mean, variance, _ = equations.split(list(found.parameters[:, fit]))
        latest = days.returns[days.firsts + days.sizes - 1]
        scale = np.sqrt(recursion.variance(list(state)))

        status = fail(all_ok(len(days)), np.isnan(moments.scale[fit]), NO_VARIATION)
        status = fail_implausible(status, schedule, scale / moments.scale[fit], residuals)
        status = fail(status, ~found.converged[fit], NOT_CONVERGED)

        def simulate(day: int, shocks: Floats) -> Floats:
            own_mean, own_variance = ([row[day] for row in rows] for rows in (mean, variance))
            now, yesterday, total = list(state[:, day]), latest[day], np.zeros(shocks.shape[1])
            for shock in shocks:
                e = np.sqrt(recursion.variance(now)) * shock
                yesterday = equations.expected(own_mean, yesterday) + e
                now = recursion.step(own_variance, now, e)
                total += yesterday
            return total

        return Filtered(
            dict(zip(equations.names, found.parameters, strict=True)) | {"loglik": found.loglik},
            lambda: residuals,
            status,
            np.zeros(len(days)) + equations.expected(mean, latest),
            scale,
            simulate,
        )


class GarchFit(NamedTuple):
    params: dict[str, float]
    loglik: float
    residuals: Floats


def fit_garch(returns: ArrayLike, student: bool = False) -> GarchFit:
    """Raises `DataError` where the fit fails."""
    values = np.array(returns, dtype=np.float64)
    first = np.zeros(1, dtype=np.int64)
    whole = Windows(values, first, first + len(values))
    with np.errstate(all="ignore"):
        filtered = TunedFilter(Equations(Garch(), student=student)).run(
            Schedule(whole, whole, first)
        )
    if filtered.status[0] != OK:
        raise DataError(f"the GARCH fit {filtered.status[0]}")
    params = {name: float(values[0]) for name, values in filtered.parameters.items()}
    loglik = params.pop("loglik")
    return GarchFit(params, loglik, filtered.residuals()[0])
