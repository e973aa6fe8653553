"""Beta-t-EGARCH (Harvey 2013), whose volatility follows the score of the likelihood.

Under Student's t the score u = (nu + 1) z^2 / (nu - 2 + z^2) - 1 is bounded, so one crash moves
the volatility far less than it moves a GARCH's.
"""

from dataclasses import dataclass

import numpy as np

from backtest.models.volatility.densities import Box, Term, Terms
from backtest.models.volatility.process import Day, Points, Process

_LEVEL, _EITHER_SIGN, _GAIN = (-5.0, 5.0), (-0.5, 0.5), (0.0, 0.5)


@dataclass(frozen=True)
class BetaT(Process):
    """ln sigma = omega + a + b, where a and b start at 0, and with one component b stays there.

    a' = phi1 a + kappa1 u + leverage sign(-z) (u + 1), and b' = phi2 b + kappa2 u.
    The state is ln sigma and b.
    """

    components: int = 1

    @property
    def names(self) -> list[str]:
        return ["omega", "phi1", "kappa1", "leverage", *["phi2", "kappa2"] * (self.components - 1)]

    @property
    def box(self) -> Box:
        if self.components == 1:
            return [_LEVEL, (0.0, 1.0), _GAIN, _EITHER_SIGN]
        # The memories are kept apart, or the two components could trade places.
        return [_LEVEL, (0.0, 0.97), _EITHER_SIGN, _EITHER_SIGN, (0.98, 1.0), _GAIN]

    @property
    def starts(self) -> Points:
        if self.components == 1:
            # Where phi is 1, omega is the first day's level, and may be far from the window's.
            return [[-0.1, 0.9, 0.06, 0.0], [-0.1, 0.99, 0.03, 0.0], [0.7, 1.0, 0.01, 0.0]]
        # The first memory may be days or weeks long, and each can have a peak of its own.
        memories = (0.8, 0.99, 0.035), (0.2, 0.99, 0.035), (0.96, 0.985, 0.02)
        return [[-0.2, phi, 0.03, 0.0, *slow] for phi, *slow in memories]

    @property
    def further_starts(self) -> Points:
        slow = [0.99, 0.005] * (self.components - 1)
        weak = [[0.0, phi, kappa, 0.0, *slow] for phi, kappa in ((0.2, 0.05), (0.96, 0.005))]
        return weak if slow else [*weak, [0.2, 1.0, 0.002, 0.0]]

    @property
    def outlier_starts(self) -> Points:
        slow = [0.99, 0.01] * (self.components - 1)
        gains = [[0.0, 0.96, kappa, 0.0, *slow] for kappa in (0.01, 0.1)]
        return gains if slow else [*gains, [1.5, 0.995, 0.08, 0.03], [1.5, 0.995, 0.08, -0.03]]

    def rescaled(self, parameters: Terms, factor: Term) -> Terms:
        omega, phi, kappa, leverage, *slow = parameters
        return [omega + np.log(abs(factor)), phi, kappa, leverage * np.sign(factor), *slow]

    def first(self, parameters: Terms, s: Term) -> Terms:
        return [parameters[0], 0.0][: self.components]

    def step(self, parameters: Terms, state: Terms, day: Day) -> Terms:
        omega, phi, kappa, leverage, *slow = parameters
        u, a = day.score, state[0] - omega - sum(state[1:])
        later = [slow[0] * b + slow[1] * u for b in state[1:]]
        a = phi * a + kappa * u - leverage * np.sign(day.e) * (u + 1)
        return [omega + a + sum(later), *later]

    def variance(self, parameters: Terms, state: Terms) -> Term:
        return np.exp(2 * state[0])
