"""The pooled model's law, whose tails move from the pool's to the window's own as it lengthens.

It is a generalised lambda law (Freimer, Kollia, Mudholkar and Lin 1988) with mean 0, in which
VaR and ES have closed forms. With g(p) = (p^-xi - 1) / xi, less its mean,

    VaR(p) = own g(p) - opposite g(1 - p).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import boxcox, expit

from backtest.arrays import Floats, Ints
from backtest.forecasts.status import Statuses, all_ok
from backtest.jit import kernel
from backtest.models.distributions.base import Distribution, Law, Sample
from backtest.models.pooled import constants

_TAIL, _FAR_TAIL = 0.1, 0.02  # levels
_TAIL_START, _FAR_START = 1.2, 2.15  # about the pool's VaR at each
_LARGEST = 10.0  # a residual counts as no more, so that one jump does not rule a whole window
_MOST_SKEW, _MOST_ODDS = 0.3, 30
_XI = np.linspace(-0.05, 0.4, 46)


class Tails(NamedTuple):
    """The pool's `Measures`, and for each the window length at which the two count equally."""

    size: float
    skew: float
    weight: float
    size_days: float
    skew_days: float
    weight_days: float


class Measures(NamedTuple):
    """Of each window's residuals."""

    days: Ints
    size: Floats  # the two tails' ES at 10%, averaged
    skew: Floats  # the lower tail's over `size`, less 1
    weight: Floats  # their ES at 2%, over `size`


def measure(residuals: Floats, sizes: Ints) -> Measures:
    """ES = VaR + the mean excess over VaR / level. A small error in that VaR cancels out."""
    excesses = np.empty((3, len(sizes)))
    _mean_excesses(residuals, sizes, excesses)
    lower, upper = _TAIL_START + excesses[:2] / _TAIL
    size, far = (lower + upper) / 2, _FAR_START + excesses[2] / (2 * _FAR_TAIL)
    return Measures(sizes, size, lower / size - 1, far / size)


@dataclass(frozen=True)
class Lambda:
    own: Floats
    opposite: Floats
    xi: Floats
    parameters: dict[str, Floats]
    status: Statuses

    @classmethod
    def of(cls, window: Measures, pool: Tails, sign: float) -> "Lambda":
        """The law of `sign` times the return, with measures between the window's and the pool's."""

        def between(own: Floats, prior: float, days: float) -> Floats:
            return prior + (own - prior) * window.days / (window.days + days)

        size = between(window.size, pool.size, pool.size_days)
        skew = between(window.skew, pool.skew, pool.skew_days).clip(-_MOST_SKEW, _MOST_SKEW)
        weight = between(window.weight, pool.weight, pool.weight_days)
        weights = np.subtract(*_means(_FAR_TAIL, _XI)) / np.subtract(*_means(_TAIL, _XI))
        xi = np.interp(weight, weights, _XI)
        outer, inner = _means(_TAIL, xi)
        both, tilt = size / (outer - inner), -sign * skew * size / (outer + inner)
        parameters = {"es_10": size * (1 - sign * skew), "xi": xi}
        return cls(both + tilt, both - tilt, xi, parameters, all_ok(len(xi)))

    def risk(self, levels: Floats) -> tuple[Floats, Floats]:
        own, opposite, xi = self.own[:, None], self.opposite[:, None], self.xi[:, None]
        g, mirrored = _g(levels, xi), _g(1 - levels, xi)
        outer, inner = _averaged(levels, xi, g, mirrored)
        return own * g - opposite * mirrored, own * outer - opposite * inner

    def exceedance(self, fits: Ints, losses: Floats) -> Floats:
        """By Newton's method in the log odds, in which VaR is nearly linear."""
        own, opposite, xi = self.own[fits], self.opposite[fits], self.xi[fits]
        odds = np.clip(-losses / own, -8, 8)
        for _ in range(8):
            p, rest = expit(odds), expit(-odds)
            var = own * _g(p, xi) - opposite * _g(rest, xi)
            slope = own * p**-xi * rest + opposite * rest**-xi * p
            odds = np.clip(odds + (var - losses) / slope, -_MOST_ODDS, _MOST_ODDS)
        return np.asarray(expit(odds))


class PooledLaw(Law):
    """volatility and tails that were learned on many markets, for windows from 60 days"""

    def fit(self, sample: Sample) -> Distribution:
        window = measure(sample.filtered.residuals_of_moves(), sample.sizes)
        return Lambda.of(window, Tails(**constants.TAILS), sample.sign)


def _g(p: Floats | float, xi: Floats) -> Floats:
    return np.asarray(-boxcox(p, -xi) - 1 / (1 - xi))


def _means(p: float, xi: Floats) -> tuple[Floats, Floats]:
    return _averaged(p, xi, _g(p, xi), _g(1 - p, xi))


def _averaged(p: Floats | float, xi: Floats, g: Floats, mirrored: Floats) -> tuple[Floats, Floats]:
    """The means of g(q) and of g(1 - q) over all q below p, from their values at p."""
    mean = 1 / (1 - xi)
    return (g + mean) * mean, -(1 - p) / p * (mirrored + mean) * mean


@kernel("f8[:, ::1], i8[::1], f8[:, ::1]", fast=True)
def _mean_excesses(residuals: Floats, sizes: Ints, means: Floats) -> None:
    for w, size in enumerate(sizes):
        lower = upper = far = 0.0
        for day in range(size):
            z = min(max(residuals[w, day], -_LARGEST), _LARGEST)
            lower += max(-z - _TAIL_START, 0)
            upper += max(z - _TAIL_START, 0)
            far += max(abs(z) - _FAR_START, 0)
        means[0, w], means[1, w], means[2, w] = lower / size, upper / size, far / size
