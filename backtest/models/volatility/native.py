"""Filters on the tuned path, which our own compiled kernels estimate."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from backtest.arrays import Floats
from backtest.forecasts.status import NO_VARIATION, NOT_CONVERGED, Statuses, all_ok, fail
from backtest.models.columns import INPUT, RETURNS, Data
from backtest.models.filters import Filter, Filtered, Likelihood, binding
from backtest.models.simd.fitting import Batch, Peaks, apply, estimate
from backtest.models.volatility.checks import fail_implausible
from backtest.models.volatility.densities import Term, Terms
from backtest.models.volatility.fixed import Fixed
from backtest.models.volatility.likelihood import Equations
from backtest.models.volatility.process import Day
from backtest.models.windows import Schedule

_MIRROR_LEAD = 1e-4  # in log-likelihood. Below it, a recursion and its mirror image are one fit


@dataclass(frozen=True)
class TunedFilter(Filter):
    equations: Equations
    input: str | None = None  # the name of the series that the recursion reads as x
    fixed: Fixed = Fixed()  # noqa: RUF009  (it is frozen)

    def fixing(self, values: Mapping[str, float]) -> "TunedFilter":
        equations, fixed = Fixed.of(self.equations, values)
        return replace(self, equations=equations, fixed=fixed)

    @property
    def reads(self) -> tuple[str, ...]:
        return (RETURNS,) if self.input is None else (RETURNS, INPUT + self.input)

    @property
    def digest(self) -> str | None:
        return self.equations.process.digest

    def run(self, data: Data, schedule: Schedule) -> Filtered:
        equations, process, returns = self.equations, self.equations.process, data[RETURNS]
        days, fit = schedule.days, schedule.fit_of_day
        fits, found = self._estimate(self._standardised(data, schedule))
        parameters = np.reshape(equations.parameters(list(found.point.T)), found.point.T.shape)
        state, residuals = apply(equations, fits, parameters)
        if not schedule.daily:
            own = replace(fits.take(fit), windows=days, mean=days.moments(returns).mean)
            state, _ = apply(equations, own, parameters[:, fit])

        # Up to the last lines, every number is in the units of the standardised window.
        centre, factor = fits.centre[fit], fits.factor[fit]
        mean, variance, shape = equations.split(list(parameters[:, fit]))
        latest = (returns[days.firsts + days.sizes - 1] - centre) / factor
        scale = np.sqrt(process.variance(variance, list(state)))

        status = fail(all_ok(len(days)), np.isnan(factor), NO_VARIATION)
        if self.input is not None:
            status = self._fail_without_input(status, schedule, fits)
        status = self.fixed.fail_outside(status, equations, fits, fit)
        status = fail_implausible(status, schedule, scale, residuals)
        status = fail(status, ~found.converged[fit], NOT_CONVERGED)

        def squares(day: int, mu: Terms) -> deque[Term]:
            """Of the last `lags` residuals, oldest first. Before the window they are its mean."""
            x = (returns[days[day]] - centre[day]) / factor[day]
            found = (x - equations.expected(mu, np.append(x.mean(), x[:-1]))) ** 2
            return deque(np.append(np.full(process.lags, found.mean()), found)[len(x) :])

        def simulate(day: int, shocks: Floats) -> Floats:
            mu, theta, nu = ([row[day] for row in rows] for rows in (mean, variance, shape))
            now, yesterday, path = list(state[:, day]), latest[day], []
            theta, leaving = process.coefficients(theta), squares(day, mu)
            for shock in np.sign(factor[day]) * shocks:
                h = process.variance(theta, now)
                e = np.sqrt(h) * shock
                yesterday = equations.expected(mu, yesterday) + e
                leaving.append(e * e)
                today = Day(e, h, equations.density, nu, leaving=leaving.popleft())
                now = process.step(theta, now, today)
                path.append(yesterday)
            return np.asarray(centre[day] + factor[day] * np.array(path))

        def volatility() -> Floats:
            _, variances = apply(equations, fits, parameters, "h")
            return np.asarray(np.abs(fits.factor)[:, None] * np.sqrt(np.abs(variances)))

        reported = equations.unstandardised(list(parameters), fits.centre, fits.factor)
        table = dict(zip(equations.names, reported, strict=True))
        table |= {name: np.full(len(fits.factor), value) for name, value in self.fixed.values}
        if not process.holds_its_mirror:
            table["mirrored"] = (fits.factor < 0).astype(np.float64)
        return Filtered(
            table | {"loglik": found.loglik - fits.windows.sizes * np.log(np.abs(fits.factor))},
            lambda: residuals,
            status,
            centre + factor * equations.expected(mean, latest),
            np.abs(factor) * scale,
            simulate,
            partial(_likelihood, equations, fits, found.point),
            volatility,
        )

    def _standardised(self, data: Data, schedule: Schedule) -> Batch:
        fits, columns = schedule.fits, np.array([data[name] for name in self.reads], np.float64)
        moments = fits.moments(columns[0], centred=self.equations.mean != "zero")
        input_mean = np.ones(len(fits)) if self.input is None else fits.moments(columns[1]).mean
        # Mirroring would mix a fixed parameter with free ones, as alpha with gamma.
        factor = moments.scale if self.fixed.values else moments.scale * moments.orientation
        whole_size = None if schedule.expanding else schedule.window
        return Batch(columns, fits, moments.mean, moments.centre, factor, input_mean, whole_size)

    def _estimate(self, fits: Batch) -> tuple[Batch, Peaks]:
        """A recursion that tells rises from falls one way only is tried both ways round."""

        def peaks(factor: Floats) -> Peaks:
            batch = self.fixed.held_in(replace(fits, factor=factor), self.equations)
            return estimate(self.equations, batch)

        fits = self.fixed.held_in(fits, self.equations)
        if self.equations.process.holds_its_mirror:
            return fits, peaks(fits.factor)
        scale = np.abs(fits.factor)
        own, mirror = peaks(scale), peaks(-scale)
        better = own.improve(np.arange(len(scale)), mirror, _MIRROR_LEAD)
        return replace(fits, factor=np.where(better, -scale, scale)), own

    def _fail_without_input(self, status: Statuses, schedule: Schedule, fits: Batch) -> Statuses:
        x, what = fits.columns[1], f"the input {self.input}"
        for wrong, fault in ((~np.isfinite(x), "is missing"), (x < 0, "is negative")):
            so_far = np.r_[0, np.cumsum(wrong)]
            own, fitted = (
                so_far[w.firsts + w.sizes] > so_far[w.firsts]
                for w in (schedule.days, schedule.fits)
            )
            within = own | fitted[schedule.fit_of_day]
            status = fail(status, within, f"{what} {fault} on a day of the window")
        zero = fits.input_mean[schedule.fit_of_day] == 0
        return fail(status, zero, f"{what} is zero throughout the window")


def _likelihood(equations: Equations, fits: Batch, points: Floats, fit: int) -> Likelihood:
    window, point, names = fits.take(np.array([fit])), points[fit], equations.names
    centre, factor = window.centre[0], window.factor[0]

    def reported(at: Floats, centre: float, factor: float) -> Floats:
        return np.array(equations.unstandardised(equations.parameters(list(at)), centre, factor))

    def daily(values: Floats) -> Floats:
        standard = equations.unstandardised(list(values), -centre / factor, 1 / factor)
        _, (row,) = apply(equations, window, np.reshape(standard, (-1, 1)), "loglik")
        return np.asarray(np.sign(factor) * row - np.log(abs(factor)))

    best = np.reshape(equations.parameters(list(point)), (-1, 1))
    _, (variance,) = apply(equations, window, best, "h")
    low, high = equations.box.T
    free = (low < point) & (point < high)
    free[list(fits.held)] = False
    nudges, sign = 1e-6 * np.eye(len(point))[free], np.sign(factor)
    moves = [reported(point + each, 0, sign) - reported(point - each, 0, sign) for each in nudges]
    held, ties = binding(names, np.reshape(moves, (len(moves), len(names))).T / 2e-6)
    return Likelihood(
        dict(zip(names, reported(point, centre, factor).tolist(), strict=True)),
        daily,
        held,
        abs(factor) * np.sqrt(np.abs(variance)),
        ties,
    )
