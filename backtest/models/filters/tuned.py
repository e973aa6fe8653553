"""Filters on the tuned path."""

from dataclasses import dataclass

import numpy as np

from backtest.arrays import Floats
from backtest.models.filters.base import Filtered, Schedule
from backtest.models.filters.equations import Equations
from backtest.models.filters.plausibility import fail_implausible
from backtest.models.simd.fitting import apply, estimate
from backtest.models.status import NO_VARIATION, NOT_CONVERGED, all_ok, fail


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
