"""Filters that the arch package estimates, one window at a time."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from backtest.arrays import Floats
from backtest.models.filters.base import Filtered, Schedule
from backtest.models.filters.equations import Mean
from backtest.models.status import (
    COLLAPSED,
    NO_VARIATION,
    NOT_CONVERGED,
    OK,
    SMALLEST_SCALE,
    all_ok,
    fail,
    failed,
)

DISTRIBUTIONS = {
    "normal": "Normal",
    "t": "StudentsT",
    "skewt": "SkewStudent",
    "ged": "GeneralizedError",
}

# A forecast scale this many times the window's comes from a fit that stopped somewhere absurd.
_LARGEST_SCALE = 1e3


@dataclass(frozen=True)
class ArchFilter:
    process: str  # a class of arch.univariate
    arguments: tuple[tuple[str, float], ...]
    mean: Mean
    likelihood: str
    holds_gil = True

    def run(self, schedule: Schedule) -> Filtered:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a fit's status says what matters of them
            return self._run(schedule)

    def _run(self, schedule: Schedule) -> Filtered:
        days, fits, fit_of_day = schedule.days, schedule.fits, schedule.fit_of_day
        moments = fits.moments(centred=self.mean != "zero")
        factors, centres = moments.scale * moments.orientation, moments.centre
        names = self._names()
        estimates, loglik = np.full((len(fits), len(names)), np.nan), np.full(len(fits), np.nan)
        residuals = np.full((len(fits), fits.sizes.max()), np.nan)
        status = fail(all_ok(len(fits)), np.isnan(factors), NO_VARIATION)

        def model(window: Floats, fit: int) -> Any:
            # Single precision hides the last bits, which the optimiser would magnify into
            # a difference between decimal and percent returns.
            return self._model(((window - centres[fit]) / factors[fit]).astype(np.float32))

        for fit in np.flatnonzero(status == OK).tolist():
            try:
                result = model(fits[fit], fit).fit(
                    disp="off", show_warning=False, options={"maxiter": 500}
                )
            except (ArithmeticError, ValueError, RuntimeError) as error:
                status[fit] = failed(f"arch raised {type(error).__name__}")
                continue
            if result.convergence_flag != 0 or not np.isfinite(result.loglikelihood):
                status[fit] = failed(NOT_CONVERGED)
                continue
            estimates[fit] = result.params
            loglik[fit] = result.loglikelihood - fits.sizes[fit] * np.log(moments.scale[fit])
            standardised = np.asarray(result.std_resid)[-fits.sizes[fit] :]
            residuals[fit, : fits.sizes[fit]] = moments.orientation[fit] * standardised

        def forecast(day: int, **how: Any) -> Any:
            fit = fit_of_day[day]
            return model(days[day], fit).forecast(estimates[fit], reindex=False, **how)

        mean, scale = np.full((2, len(days)), np.nan)
        status = status[fit_of_day]
        for day in np.flatnonzero(status == OK).tolist():
            ahead = forecast(day, horizon=1)
            mean[day], scale[day] = ahead.mean.iloc[-1, 0], np.sqrt(ahead.variance.iloc[-1, 0])
        status = fail(status, scale < SMALLEST_SCALE, COLLAPSED)
        status = fail(status, ~(scale < _LARGEST_SCALE), "the variance forecast exploded")

        def simulate(day: int, shocks: Floats) -> Floats:
            fit = fit_of_day[day]
            steps, paths = shocks.shape
            oriented = np.ascontiguousarray(moments.orientation[fit] * shocks.T)
            ahead = forecast(
                day, horizon=steps, method="simulation", simulations=paths, rng=lambda _: oriented
            )
            return np.asarray(
                (centres[fit] + factors[fit] * ahead.simulations.values[-1]).sum(axis=1)
            )

        parameters = self._unstandardised(
            dict(zip(names, estimates.T, strict=True)), centres, factors
        )
        return Filtered(
            parameters | {"loglik": loglik},
            lambda: residuals,
            status,
            centres[fit_of_day] + factors[fit_of_day] * mean,
            moments.scale[fit_of_day] * scale,
            simulate,
        )

    def _model(self, window: Any) -> Any:
        from arch import univariate

        data = np.asarray(window, dtype=np.float64)
        parts = {
            "volatility": getattr(univariate, self.process)(**dict(self.arguments)),
            "distribution": getattr(univariate, DISTRIBUTIONS[self.likelihood])(),
            "rescale": False,
        }
        if self.mean == "ar1":  # as on the tuned path, the day before the window is its mean
            return univariate.ARX(np.r_[data.mean(), data], lags=1, **parts)
        return (univariate.ZeroMean if self.mean == "zero" else univariate.ConstantMean)(
            data, **parts
        )

    def _names(self) -> list[str]:
        model = self._model(np.arange(10.0))
        mean = {"zero": [], "constant": ["mu"], "ar1": ["mu", "phi"]}[self.mean]
        return [*mean, *model.volatility.parameter_names(), *model.distribution.parameter_names()]

    def _unstandardised(
        self, found: dict[str, Floats], centre: Floats, factor: Floats
    ) -> dict[str, Floats]:
        """The parameters in the series' own sign. Intercepts keep their unit-variance scale."""
        own = {}
        for name, values in found.items():
            if name == "mu":
                own[name] = centre * (1 - found.get("phi", 0.0)) + factor * values
            elif name in ("omega", "sigma2"):
                own[f"standardised_{name}"] = values
            elif name.startswith("alpha") and self.process == "GARCH":
                own[name] = values + (factor < 0) * found.get(name.replace("alpha", "gamma"), 0.0)
            elif name.startswith(("gamma", "lambda")):
                own[name] = np.sign(factor) * values
            else:
                own[name] = values
        return own
