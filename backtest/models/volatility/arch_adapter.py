"""Filters that the arch package estimates, one window at a time."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from backtest.arrays import Floats
from backtest.forecasts.status import NO_VARIATION, NOT_CONVERGED, OK, all_ok, fail, failed
from backtest.models.columns import RETURNS, Data
from backtest.models.filters import Filter, Filtered, Likelihood, binding
from backtest.models.volatility.checks import fail_implausible
from backtest.models.volatility.garch import DELTA_RANGE
from backtest.models.volatility.likelihood import Mean
from backtest.models.windows import Schedule

_DISTRIBUTIONS = {
    "normal": "Normal",
    "t": "StudentsT",
    "skewt": "SkewStudent",
    "ged": "GeneralizedError",
}
# FIGARCH's phi would be taken for that of an AR(1) mean.
_OWN_NAMES = {"sigma2": "omega", "phi": "phi1"}
_FIXED_PROCESSES = ("EWMAVariance", "RiskMetrics2006")
# A day's log-likelihood under a constant variance, less what a bounded nu can cost on thin tails.
_CONSTANT_LOGLIK = -(np.log(2 * np.pi) + 1) / 2 - 0.005
_AT_BOUND = 1e-6  # the optimiser stops about this near to one

# Warning filters are the whole process's, and arch changes them too, so threads take turns.
_warning_filters = threading.RLock()


@contextmanager
def _without_warnings() -> Iterator[None]:
    """Silence arch: whatever matters in its warnings shows in the fit's status."""
    with _warning_filters, warnings.catch_warnings(action="ignore"):
        yield


class _FitError(Exception):
    """Its message is the reason."""


@dataclass(frozen=True)
class ArchSpec:
    process: str  # a class of arch.univariate
    arguments: tuple[tuple[str, float], ...]
    mean: Mean
    likelihood: str

    def model(self, window: Floats) -> Any:
        from arch import univariate

        # Single precision hides the last bits, which the optimiser would magnify into a
        # difference between decimal and percent returns.
        data = window.astype(np.float32).astype(np.float64)
        process = _narrowed().get(self.process) or getattr(univariate, self.process)
        parts = {
            "volatility": process(**dict(self.arguments)),
            "distribution": getattr(univariate, _DISTRIBUTIONS[self.likelihood])(),
            "rescale": False,
        }
        if self.mean == "ar1":  # as on the tuned path, the day before the window is its mean
            return univariate.ARX(np.r_[data.mean(), data], lags=1, **parts)
        kind = univariate.ZeroMean if self.mean == "zero" else univariate.ConstantMean
        return kind(data, **parts)

    def fit(self, window: Floats) -> Any:
        model = self.model(window)
        # The optimiser can report success far below the constant variance that the model nests.
        floor = -np.inf if self.process in _FIXED_PROCESSES else len(window) * _CONSTANT_LOGLIK
        # On a flat top it can also leap away, where a looser tolerance stops in time.
        for tolerance in (None, 1e-4):
            try:
                result = model.fit(
                    disp="off", show_warning=False, tol=tolerance, options={"maxiter": 500}
                )
            except (ArithmeticError, ValueError, RuntimeError) as error:
                raise _FitError(f"arch raised {type(error).__name__}") from None
            if result.convergence_flag == 0 and floor < result.loglikelihood < np.inf:
                return result
        raise _FitError(NOT_CONVERGED)

    def names(self) -> list[str]:
        model = self.model(np.arange(10.0))
        mean = {"zero": [], "constant": ["mu"], "ar1": ["mu", "phi"]}[self.mean]
        theirs = model.volatility.parameter_names()
        variance = [_OWN_NAMES.get(name, name).removesuffix("[1]") for name in theirs]
        return [*mean, *variance, *model.distribution.parameter_names()]

    def unstandardised(self, estimates: Floats, centre: Any, factor: Any) -> dict[str, Floats]:
        """The parameters for x, from those for (x - centre) / factor."""
        found, own = dict(zip(self.names(), estimates.T, strict=True)), {}
        for name, values in found.items():
            if name == "mu":
                own[name] = centre * (1 - found.get("phi", 0.0)) + factor * values
            elif name == "omega" and self.process == "EGARCH":
                memory = sum(found[each] for each in found if each.startswith("beta"))
                own[name] = values + (1 - memory) * np.log(factor**2)
            elif name == "omega":
                own[name] = values * abs(factor) ** found.get("delta", 2.0)
            elif name.startswith("alpha") and self.process == "GARCH":
                own[name] = values + (factor < 0) * found.get(name.replace("alpha", "gamma"), 0.0)
            elif name.startswith(("gamma", "lambda")):
                own[name] = np.sign(factor) * values
            else:
                own[name] = values
        return own

    def whole_likelihood(
        self, window: Floats, estimates: Floats, centre: float, factor: float
    ) -> Likelihood:
        """Of a standardised window, in the parameters that are reported."""
        from scipy.linalg import block_diag, null_space

        model = self.model(window)
        process, law = model.volatility, model.distribution
        e = model.resids(estimates[: model.num_params])

        def convert(values: Floats, centre: Any, factor: Any) -> Floats:
            return np.array(list(self.unstandardised(values, centre, factor).values()))

        @_without_warnings()
        def daily(values: Floats) -> Floats:
            standard = convert(np.asarray(values), -centre / factor, 1 / factor)
            fixed, shape = model.fix(standard), standard[len(standard) - law.num_params :]
            e, sd = (
                np.asarray(x)[-len(window) :] for x in (fixed.resid, fixed.conditional_volatility)
            )
            return np.asarray(
                law.loglikelihood(shape, e, sd**2, individual=True) - np.log(abs(factor))
            )

        # arch's bounds and constraints, as the rows of a x >= b.
        unit, parts = np.eye(len(estimates)), (model, process, law)
        rules = [part.constraints() for part in parts]
        rows = [
            np.reshape(a, (len(b), part.num_params))
            for (a, b), part in zip(rules, parts, strict=True)
        ]
        low, high = np.reshape([*model.bounds(), *process.bounds(e), *law.bounds(e)], (-1, 2)).T
        a = np.vstack([unit, -unit, block_diag(*rows)])
        b = np.concatenate([low, -high, *(b for _, b in rules)])
        free = null_space(a[a @ estimates - b < _AT_BOUND]) if len(estimates) else unit
        reported = self.unstandardised(estimates, centre, factor)
        held, ties = binding(list(reported), convert(free.T, 0.0, np.sign(factor)))
        return Likelihood(
            {name: float(value) for name, value in reported.items()},
            daily,
            held,
            abs(factor) * np.asarray(model.fix(estimates).conditional_volatility)[-len(window) :],
            ties,
        )


@cache
def _narrowed() -> dict[str, Any]:
    """The processes whose bounds are those of the tuned path, and not arch's own."""
    from arch.univariate import APARCH, EGARCH

    class StableEgarch(EGARCH):
        """With alpha >= 0. Below it the filter does not forget its start, and its path diverges."""

        def bounds(self, resids: Any) -> list[tuple[float, float]]:
            bounds = super().bounds(resids)
            bounds[1] = (0.0, np.inf)
            return bounds

    class SmoothAparch(APARCH):
        def bounds(self, resids: Any) -> list[tuple[float, float]]:
            return [*super().bounds(resids)[:-1], DELTA_RANGE]

    return {"EGARCH": StableEgarch, "APARCH": SmoothAparch}


@dataclass(frozen=True)
class ArchFilter(Filter):
    spec: ArchSpec
    holds_gil = True

    def run(self, data: Data, schedule: Schedule) -> Filtered:
        with _without_warnings():
            return self._run(data[RETURNS], schedule)

    def _run(self, returns: Floats, schedule: Schedule) -> Filtered:
        spec, days, fits, fit_of_day = self.spec, schedule.days, schedule.fits, schedule.fit_of_day
        moments = fits.moments(returns, centred=spec.mean != "zero")
        factors, centres = moments.scale * moments.orientation, moments.centre
        estimates = np.full((len(fits), len(spec.names())), np.nan)
        loglik = np.full(len(fits), np.nan)
        residuals, volatility = np.full((2, len(fits), fits.sizes.max()), np.nan)
        status = fail(all_ok(len(fits)), np.isnan(factors), NO_VARIATION)
        for fit in np.flatnonzero(status == OK).tolist():
            try:
                result = spec.fit((returns[fits[fit]] - centres[fit]) / factors[fit])
            except _FitError as error:
                status[fit] = failed(str(error))
                continue
            size, estimates[fit] = fits.sizes[fit], result.params
            loglik[fit] = result.loglikelihood - size * np.log(moments.scale[fit])
            residuals[fit, :size] = moments.orientation[fit] * np.asarray(result.std_resid)[-size:]
            volatility[fit, :size] = moments.scale[fit] * result.conditional_volatility[-size:]

        def forecast(day: int, **how: Any) -> Any:
            fit = fit_of_day[day]
            model = spec.model((returns[days[day]] - centres[fit]) / factors[fit])
            return model.forecast(estimates[fit], reindex=False, **how)

        mean, scale = np.full((2, len(days)), np.nan)
        status = status[fit_of_day]
        for day in np.flatnonzero(status == OK).tolist():
            ahead = forecast(day, horizon=1)
            mean[day], scale[day] = ahead.mean.iloc[-1, 0], np.sqrt(ahead.variance.iloc[-1, 0])

        @_without_warnings()
        def simulate(day: int, shocks: Floats) -> Floats:
            fit, (steps, paths) = fit_of_day[day], shocks.shape
            oriented = np.ascontiguousarray(moments.orientation[fit] * shocks.T)
            ahead = forecast(
                day, horizon=steps, method="simulation", simulations=paths, rng=lambda _: oriented
            )
            return np.asarray(centres[fit] + factors[fit] * ahead.simulations.values[-1].T)

        def likelihood(fit: int) -> Likelihood:
            window = (returns[fits[fit]] - centres[fit]) / factors[fit]
            return spec.whole_likelihood(window, estimates[fit], centres[fit], factors[fit])

        parameters = spec.unstandardised(estimates, centres, factors)
        if decay := dict(spec.arguments).get("lam"):  # reported, though it is given
            of_mean = {name: parameters[name] for name in ("mu", "phi") if name in parameters}
            parameters = of_mean | {"decay": np.full(len(fits), decay)} | parameters
        return Filtered(
            parameters | {"loglik": loglik},
            lambda: residuals,
            fail_implausible(status, schedule, scale, residuals),
            centres[fit_of_day] + factors[fit_of_day] * mean,
            moments.scale[fit_of_day] * scale,
            simulate,
            likelihood,
            lambda: volatility,
        )
