"""The pooled filter, which learns from its window in one pass and has nothing to converge.

With z the standardised return, w = (nu + 1) / (nu - 2 + z^2), and the scores of Student's t
u = w z^2 - 1 for the scale and y = w z for the mean:

    ln sigma = level + slow + reaction * fast + leverage * falls
    mean = autocorrelation * sigma * yesterday's y

`slow` and `fast` are fading sums of u, and `falls` is one of -y. The reaction and the leverage
start at the pool's, and the autocorrelation at 0. Each day they and the level take a step up that
day's likelihood. A day on which the price stands still, or only accrues interest, changes nothing.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from backtest.arrays import Floats
from backtest.forecasts.status import NO_VARIATION, NOT_CONVERGED, all_ok, fail
from backtest.jit import helper, kernel
from backtest.models.columns import RETURNS, Data
from backtest.models.filters import Filter, Filtered, Likelihood
from backtest.models.pooled import constants
from backtest.models.portfolio.shapes import fit_shapes
from backtest.models.volatility.checks import without_equal_runs
from backtest.models.volatility.densities import DENSITIES
from backtest.models.windows import Schedule, Windows

_FIRST_MOVES = 20  # which set the first volatility
_STILL = 1e-4  # a smaller move, in standard deviations, is rounding
_LANES = 32  # windows or paths that are run side by side
# Wide bounds on what is learned, which only a broken peg or the like reaches.
_REACTION, _LEVERAGE, _AUTOCORRELATION = (-0.02, 0.1), (-0.15, 0.15), (-0.5, 0.5)


class Dynamics(NamedTuple):
    nu: float
    start: float  # the first volatility, over the mean size of the first moves
    level_gain: float  # a step is this times the score, over the days so far plus 20
    slow_memory: float
    slow_gain: float
    fast_memory: float  # also the memory of `falls`
    reaction: float
    reaction_gain: float  # a step is this times the score, however long the window
    leverage: float
    leverage_gain: float
    leverage_days: float  # the pool's leverage counts for as much as this many days
    autocorrelation_days: float


POOL = Dynamics(**constants.DYNAMICS)


class State(NamedTuple):
    """A value for each window or path."""

    first: Floats  # the first volatility, which is the unit of the others
    days: Floats  # on which the price has moved
    level: Floats
    slow: Floats
    fast: Floats
    falls: Floats
    y: Floats
    reaction: Floats
    leverage: Floats
    autocorrelation: Floats

    @property
    def scale(self) -> Floats:
        shocks = self.slow + self.reaction * self.fast + self.leverage * self.falls
        return self.first * np.exp(self.level + shocks)


class Pass(NamedTuple):
    last: State
    residuals: Floats  # windows by days: 0 where the price stood still, and NaN after the end
    volatility: Floats


def one_pass(returns: Floats, windows: Windows, dynamics: Dynamics) -> Pass:
    moves = without_equal_runs(returns, windows)
    states = np.zeros((len(State._fields), len(windows)))
    state, sigmas = State(*states), np.empty_like(moves)
    _first_sizes(moves, state.first)
    state.first[:] *= dynamics.start
    state.reaction[:], state.leverage[:] = dynamics.reaction, dynamics.leverage
    _advance(np.array(dynamics), states, moves, sigmas, False)
    return Pass(state, moves, sigmas)


def volatility(returns: Floats, windows: Windows) -> Floats:
    """That of the day after each window."""
    return one_pass(returns, windows, POOL).last.scale


@dataclass(frozen=True)
class PooledFilter(Filter):
    likelihood: str = "normal"  # whose shape is fitted to the residuals afterwards
    dynamics: Dynamics = POOL

    fewest_moves = 1
    skips_equal_runs = True

    def run(self, data: Data, schedule: Schedule) -> Filtered:
        returns, density = data[RETURNS], DENSITIES[self.likelihood]
        fits = one_pass(returns, schedule.fits, self.dynamics)
        today = (fits if schedule.daily else one_pass(returns, schedule.days, self.dynamics)).last

        # A stale window comes as its moves alone, and a few of those may well be equal.
        equal = np.isnan(schedule.days.moments(returns).scale)
        flat = np.isnan(today.first) | (equal & (schedule.days.sizes >= _FIRST_MOVES))
        status = fail(all_ok(len(flat)), flat, NO_VARIATION)
        shape: dict[str, Floats] = {}
        if density.names:
            shape, converged = fit_shapes(density, fits.residuals)
            status = fail(status, ~converged[schedule.fit_of_day], NOT_CONVERGED)

        def simulate(day: int, shocks: Floats) -> Floats:
            states = np.repeat([[each[day]] for each in today], shocks.shape[1], axis=1)
            moves = shocks.T.copy()
            _advance(np.array(self.dynamics), states, moves, np.empty_like(moves), True)
            return moves.T

        def likelihood(fit: int) -> Likelihood:
            size = schedule.fits.sizes[fit]
            z, sigma = fits.residuals[fit, :size], fits.volatility[fit, :size]

            def daily(values: Floats) -> Floats:
                return np.asarray(density.log(z * sigma, sigma**2, *values))

            estimates = {name: float(values[fit]) for name, values in shape.items()}
            return Likelihood(estimates, daily, (), sigma)

        learned = ("reaction", "leverage", "autocorrelation")
        return Filtered(
            {name: getattr(fits.last, name) for name in learned} | shape,
            lambda: fits.residuals,
            status,
            today.autocorrelation * today.y * today.scale,
            today.scale,
            simulate,
            likelihood,
            lambda: fits.volatility,
        )


@kernel("f8[:, ::1], f8[::1]")
def _first_sizes(windows: Floats, sizes: Floats) -> None:
    """The mean size of each window's first moves, passing over what is only rounding."""
    for w, window in enumerate(windows):
        total, count, least = 0.0, 0, _STILL * _mean_size(window)
        for move in window:
            if abs(move) > least:
                total, count = total + abs(move), count + 1
            if count == _FIRST_MOVES:
                break
        sizes[w] = total / count


@helper()
def _mean_size(window: Floats) -> float:
    """Without the NaN that pads a window to the length of the longest one beside it."""
    total, days = 0.0, 0
    for day in range(len(window)):
        known = window[day] == window[day]
        total += abs(window[day]) if known else 0.0
        days += known
    return total / days


@kernel("f8[::1], f8[:, ::1], f8[:, ::1], f8[:, ::1], b1")
def _advance(dynamics: Floats, states: Floats, rows: Floats, sigmas: Floats, shocks: bool) -> None:
    """Take each state through its row: returns become residuals, or `shocks` become returns."""
    nu, _, level_gain, slow_memory, slow_gain, fast_memory = dynamics[:6]
    _, reaction_gain, _, leverage_gain, leverage_days, rho_days = dynamics[6:]
    # One array of a fixed shape, so that the compiler sees that its rows cannot overlap.
    lanes = np.empty((12, _LANES))
    lanes[:] = 1
    first, days, level, slow, fast, falls, y, reaction, leverage, rho, x, sigma = lanes
    for start in range(0, len(rows), _LANES):
        count = min(_LANES, len(rows) - start)
        for part, i in np.ndindex(len(states), count):  # copying a slice takes seconds to compile
            lanes[part, i] = states[part, start + i]
        for day in range(rows.shape[1]):
            for i in range(count):
                x[i] = rows[start + i, day]
            for i in range(_LANES):
                shaken = slow[i] + reaction[i] * fast[i] + leverage[i] * falls[i]
                sigma[i], mean = first[i] * _exp(level[i] + shaken), rho[i] * y[i]
                size = x[i] if shocks else x[i] / sigma[i]
                if not abs(size) > _STILL:
                    x[i] *= 0  # NaN, after a window's end, stays NaN
                    continue
                z = size if shocks else size - mean
                x[i] = sigma[i] * (mean + z) if shocks else z
                w = (nu + 1) / (nu - 2 + z * z)
                u, t = w * z * z - 1, days[i]
                level[i] += level_gain * u / (_FIRST_MOVES + t)
                reaction[i] = _within(reaction[i] + reaction_gain * u * fast[i], _REACTION)
                step = leverage_gain * u * falls[i] / (leverage_days + t)
                leverage[i] = _within(leverage[i] + step, _LEVERAGE)
                rho[i] = _within(rho[i] + w * z * y[i] / (rho_days + t), _AUTOCORRELATION)
                slow[i] = slow_memory * slow[i] + slow_gain * u
                fast[i] = fast_memory * fast[i] + u
                falls[i] = fast_memory * falls[i] - w * z
                y[i], days[i] = w * z, t + 1
            for i in range(count):
                rows[start + i, day], sigmas[start + i, day] = x[i], sigma[i]
        for part, i in np.ndindex(len(states), count):
            states[part, start + i] = lanes[part, i]


@helper()
def _within(value: float, bounds: tuple[float, float]) -> float:
    return min(max(value, bounds[0]), bounds[1])


@helper()
def _exp(x: float) -> float:
    """Right to 1e-10 for a hundredfold change. A call to the library would keep out SIMD."""
    t = x / 256
    return (1 + t * (1 + t * (1 / 2 + t * (1 / 6 + t * (1 / 24 + t * (1 / 120)))))) ** 256
