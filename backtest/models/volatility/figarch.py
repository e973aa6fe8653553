"""FIGARCH(1, d, 1) (Baillie, Bollerslev and Mikkelsen 1996), as a recursion.

h = omega / (1 - beta) + the sum of lambda_j e_j^2 over the last 1,000 days, with
lambda(L) = 1 - (1 - phi L) (1 - L)^d / (1 - beta L). Summed as written, a day costs 1,000 products.

But the weights delta_j of 1 - (1 - L)^d are a mix of exponentials: delta_j is in proportion to the
integral of exp(-r j) (exp(r) - 1)^d over all rates r > 0. The trapezoid rule with 29 rates gives
every delta_j to 2 parts in 10 million, and each rate's sum over the days is a moving average.
"""

from dataclasses import dataclass

import numpy as np

from backtest.models.volatility.densities import Box, Term, Terms
from backtest.models.volatility.process import Day, Points, Process

_LAGS = 1000
_MOST_BETA, _LEAST_VARIANCE = 0.9999, 1e-12

# Rates are even in their log, but thin out below 1 / _LAGS, where they all act alike.
_GRID = np.arange(-2.7, 10, 0.45)
_RATES = np.exp(_GRID - np.exp(-_GRID)) / _LAGS
_WIDTHS = _RATES * (1 + np.exp(-_GRID))
_DECAYS = np.exp(-_RATES).tolist()


@dataclass(frozen=True)
class Figarch(Process):
    """With arch's bounds, which keep each lambda_j positive: phi <= (1 - d) / 2, beta <= d + phi.

    The state is h - f; f, the sum of delta_j e_j^2; and each rate's sum of decayed squares.
    The optimiser moves in omega / (1 - beta), in d, and in the shares that phi and beta take.
    """

    lags = _LAGS

    @property
    def names(self) -> list[str]:
        return ["omega", "phi1", "d", "beta"]

    @property
    def box(self) -> Box:
        return [(_LEAST_VARIANCE, 1e3), (0.0, 1.0), (0.0, 1.0), (0.0, 1.0)]

    @property
    def starts(self) -> Points:
        """There is often a peak with a middling d, and others near either end."""
        return [
            [0.3, 0.9, 0.3, 0.7],
            [0.06, 0.1, 0.9, 0.97],
            [0.4, 0.1, 0.02, 0.7],
            [0.18, 0.1, 0.6, 0.1],
        ]

    @property
    def further_starts(self) -> Points:
        return [[0.4, 0.9, 0.02, 0.97], [0.02, 0.1, 1.0, 0.97], [0.4, 0.1, 0.02, 0.1]]

    def parameters(self, point: Terms) -> Terms:
        level, phi_share, d, beta_share = point
        phi = phi_share * (1 - d) / 2
        beta = beta_share * np.minimum(d + phi, _MOST_BETA)
        return [level * (1 - beta), phi, d, beta]

    def rescaled(self, parameters: Terms, factor: Term) -> Terms:
        return [parameters[0] * factor**2, *parameters[1:]]

    def coefficients(self, parameters: Terms) -> Terms:
        """Adds delta_j and delta_j - lambda_j at the first lag left out, and each rate's weight."""
        _, phi, d, beta = parameters
        mix = [
            np.exp(d * np.log(np.expm1(rate)) + (np.log(width) - 2 * rate))
            for rate, width in zip(_RATES, _WIDTHS, strict=True)
        ]
        second = d * (1 - d) / 2 / sum(mix)  # so that the weights add up to delta_2
        weights = [second * each for each in mix]
        delta = _dot(weights, _decayed(_LAGS - 1))
        sums, power = _mixed_powers(beta, _LAGS - 1)
        gap = (phi - beta) * ((d - beta) * power + _dot(weights, sums))
        return [*parameters, delta, gap, *weights]

    def first(self, parameters: Terms, s: Term) -> Terms:
        omega, phi, d, beta, _, gap, *weights = parameters
        whole = d + _dot(weights, _summed(_LAGS - 1))
        rest = (omega + s * ((phi - beta) * (1 - whole) + gap)) / (1 - beta)
        return [rest, s * whole, *(s * each for each in _summed(_LAGS))]

    def step(self, parameters: Terms, state: Terms, day: Day) -> Terms:
        omega, phi, d, beta, delta, gap, *weights = parameters
        (rest, f, *sums), square = state, day.e**2
        return [
            omega + beta * rest + (phi - beta) * (square - f) + gap * day.leaving,
            d * square + _dot(weights, sums) - delta * day.leaving,
            *(
                decay * each + (square + -last * day.leaving)
                for each, decay, last in zip(sums, _DECAYS, _decayed(_LAGS), strict=True)
            ),
        ]

    def variance(self, parameters: Terms, state: Terms) -> Term:
        # Fixing a parameter lifts the joint bounds, and a weight may then be negative.
        return np.maximum(state[0] + state[1], _LEAST_VARIANCE)


def _decayed(days: int) -> Terms:
    """Each decay to this power. Rounded, since denormal numbers are slow."""
    return list(np.exp(-_RATES * days).round(15))


def _summed(days: int) -> Terms:
    """Each decay's first powers, from the 0th on, added up."""
    return list(np.expm1(-_RATES * days) / np.expm1(-_RATES))


def _dot(left: Terms, right: Terms) -> Term:
    return sum(a * b for a, b in zip(left, right, strict=True))


def _mixed_powers(beta: Term, n: int) -> tuple[Terms, Term]:
    """(x^n - beta^n) / (x - beta) for each decay x, and beta^n. By doubling, as x may be beta."""
    if n == 1:
        return [1.0] * len(_DECAYS), beta
    if n % 2:
        sums, power = _mixed_powers(beta, n - 1)
        return [each * x + power for each, x in zip(sums, _DECAYS, strict=True)], power * beta
    sums, power = _mixed_powers(beta, n // 2)
    return [each * (power + x) for each, x in zip(sums, _decayed(n // 2), strict=True)], power**2
