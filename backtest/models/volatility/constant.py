"""The filters of models that treat the window's days as independent."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from backtest.arrays import Floats
from backtest.errors import ConfigError, unknown_name
from backtest.forecasts.status import NO_VARIATION, Statuses, all_ok, fail
from backtest.models.columns import RETURNS, Data
from backtest.models.filters import Filter, Filtered, Likelihood
from backtest.models.windows import Schedule


@dataclass(frozen=True)
class Unfiltered(Filter):
    """The returns as they are."""

    skips_stale_days = False

    def run(self, data: Data, schedule: Schedule) -> Filtered:
        days, windows = len(schedule.days), partial(schedule.fits.matrix, data[RETURNS])
        found = unchanging({}, windows, all_ok(days), np.zeros(days), np.ones(days))
        return replace(found, standardises=False)


@dataclass(frozen=True)
class SampleMoments(Filter):
    """The window's mean and standard deviation, with n - 1 in the denominator.

    About a mean that is given, it has n.
    """

    mu: float | None = None
    sigma: float | None = None

    def fixing(self, values: Mapping[str, float]) -> Filter:
        for name in values.keys() - {"mu", "sigma"}:
            raise ConfigError(unknown_name("parameter", name, ["mu", "sigma"]))
        if values.get("sigma", 1) <= 0:
            raise ConfigError(f"sigma must be above 0, got {values['sigma']:g}.")
        return replace(self, **values)

    def run(self, data: Data, schedule: Schedule) -> Filtered:
        fits, fit = schedule.fits, schedule.fit_of_day
        moments = fits.moments(data[RETURNS])
        mean, sd = moments.mean, moments.scale * np.sqrt(fits.sizes / (fits.sizes - 1))
        if self.mu is not None:
            mean, sd = np.full(len(fits), self.mu), np.hypot(moments.scale, mean - self.mu)
        if self.sigma is not None:
            sd = np.full(len(fits), self.sigma)
        given = tuple(name for name, value in vars(self).items() if value is not None)

        def likelihood(fit: int) -> Likelihood:
            window = data[RETURNS][fits[fit]]

            def daily(values: Floats) -> Floats:
                mu, sigma = values
                return np.asarray(
                    -(((window - mu) / sigma) ** 2 + np.log(2 * np.pi * sigma**2)) / 2
                )

            estimates = {"mu": mean[fit], "sigma": sd[fit]}
            return Likelihood(estimates, daily, given, np.full(len(window), sd[fit]))

        found = unchanging(
            {"mu": mean, "sigma": sd},
            lambda: (fits.matrix(data[RETURNS]) - mean[:, None]) / sd[:, None],
            fail(all_ok(len(fits)), np.isnan(sd), NO_VARIATION)[fit],
            mean[fit],
            sd[fit],
        )
        return replace(found, likelihood=likelihood)


def unchanging(
    parameters: dict[str, Floats],
    residuals: Callable[[], Floats],
    status: Statuses,
    mean: Floats,
    scale: Floats,
) -> Filtered:
    """A filter's answer where no shock moves the mean or the scale."""

    def simulate(day: int, shocks: Floats) -> Floats:
        return np.asarray(mean[day] + scale[day] * shocks)

    return Filtered(parameters, residuals, status, mean, scale, simulate)
