"""Filters that the arch package estimates, one window at a time."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from backtest.arrays import Floats
from backtest.models.filters.arch_spec import ArchSpec, FitError
from backtest.models.filters.base import Filtered, Schedule
from backtest.models.filters.plausibility import fail_implausible
from backtest.models.status import NO_VARIATION, OK, all_ok, fail, failed


@dataclass(frozen=True)
class ArchFilter:
    spec: ArchSpec
    holds_gil = True

    def run(self, schedule: Schedule) -> Filtered:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a fit's status says what matters of them
            return self._run(schedule)

    def _run(self, schedule: Schedule) -> Filtered:
        spec, days, fits, fit_of_day = self.spec, schedule.days, schedule.fits, schedule.fit_of_day
        moments = fits.moments(centred=spec.mean != "zero")
        factors, centres = moments.scale * moments.orientation, moments.centre
        estimates = np.full((len(fits), len(spec.names())), np.nan)
        loglik = np.full(len(fits), np.nan)
        residuals = np.full((len(fits), fits.sizes.max()), np.nan)
        status = fail(all_ok(len(fits)), np.isnan(factors), NO_VARIATION)
        for fit in np.flatnonzero(status == OK).tolist():
            try:
                result = spec.fit((fits[fit] - centres[fit]) / factors[fit])
            except FitError as error:
                status[fit] = failed(str(error))
                continue
            size, estimates[fit] = fits.sizes[fit], result.params
            loglik[fit] = result.loglikelihood - size * np.log(moments.scale[fit])
            residuals[fit, :size] = moments.orientation[fit] * np.asarray(result.std_resid)[-size:]

        def forecast(day: int, **how: Any) -> Any:
            fit = fit_of_day[day]
            model = spec.model((days[day] - centres[fit]) / factors[fit])
            return model.forecast(estimates[fit], reindex=False, **how)

        mean, scale = np.full((2, len(days)), np.nan)
        status = status[fit_of_day]
        for day in np.flatnonzero(status == OK).tolist():
            ahead = forecast(day, horizon=1)
            mean[day], scale[day] = ahead.mean.iloc[-1, 0], np.sqrt(ahead.variance.iloc[-1, 0])

        def simulate(day: int, shocks: Floats) -> Floats:
            fit, (steps, paths) = fit_of_day[day], shocks.shape
            oriented = np.ascontiguousarray(moments.orientation[fit] * shocks.T)
            ahead = forecast(
                day, horizon=steps, method="simulation", simulations=paths, rng=lambda _: oriented
            )
            returns = centres[fit] + factors[fit] * ahead.simulations.values[-1]
            return np.asarray(returns.sum(axis=1))

        return Filtered(
            spec.unstandardised(estimates, centres, factors) | {"loglik": loglik},
            lambda: residuals,
            fail_implausible(status, schedule, scale, residuals),
            centres[fit_of_day] + factors[fit_of_day] * mean,
            moments.scale[fit_of_day] * scale,
            simulate,
        )
