"""Filters on the tuned path, which our own compiled kernels estimate."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from backtest.arrays import Floats
from backtest.errors import DataError
from backtest.models.base import NO_VARIATION, NOT_CONVERGED, OK, RETURNS, Data, all_ok, fail
from backtest.models.simd.fitting import apply, estimate
from backtest.models.volatility.base import Filtered
from backtest.models.volatility.checks import fail_implausible
from backtest.models.volatility.garch import Garch
from backtest.models.volatility.likelihood import Equations
from backtest.models.windows import Schedule


@dataclass(frozen=True)
class TunedFilter:
    equations: Equations
    holds_gil = False

    def run(self, data: Data, schedule: Schedule) -> Filtered:
        equations, recursion, returns = self.equations, self.equations.recursion, data[RETURNS]
        days, fits, fit = schedule.days, schedule.fits, schedule.fit_of_day
        moments = fits.moments(returns, centred=equations.mean != "zero")
        found = estimate(equations, returns, fits, moments)
        state, residuals = apply(equations, returns, fits, moments.mean, found.parameters)
        if not schedule.daily:
            means = days.moments(returns).mean
            state, _ = apply(equations, returns, days, means, found.parameters[:, fit])

        mean, variance, _ = equations.split(list(found.parameters[:, fit]))
        latest = returns[days.firsts + days.sizes - 1]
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
    """GARCH(1,1) fitted once to a whole sample. Raises `DataError` where the fit fails."""
    values = np.array(returns, dtype=np.float64)
    garch = TunedFilter(Equations(Garch(), student=student))
    with np.errstate(all="ignore"):
        filtered = garch.run({RETURNS: values}, Schedule.once(len(values)))
    if filtered.status[0] != OK:
        raise DataError(f"the GARCH fit {filtered.status[0]}")
    params = {name: float(values[0]) for name, values in filtered.parameters.items()}
    loglik = params.pop("loglik")
    return GarchFit(params, loglik, filtered.residuals()[0])
