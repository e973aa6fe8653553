"""Variance recursions, each written once.

The same lines run on jets, to be compiled with their derivatives, and on numpy arrays, to
simulate. `s` is the window's mean squared residual, from which every recursion starts, as in
Fiorentini, Calzolari and Panattoni (1996). Bounds and starts are for data of unit variance.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

Term = Any  # a float, an array or a jet
Terms = list[Term]

_OMEGA = (1e-12, 1e3)
_SHARE = (0.0, 1.0)


class Recursion(ABC):
    """The optimiser moves in a box, which `parameters` maps onto the admissible region."""

    names: ClassVar[tuple[str, ...]] = ()

    @property
    def box(self) -> list[tuple[float, float]]:
        return []

    @property
    def starts(self) -> list[list[float]]:
        return [[low for low, _ in self.box]]

    @property
    def further_starts(self) -> list[list[float]]:
        """For windows that barely cluster, where the likelihood has many low peaks."""
        return []

    def parameters(self, point: Terms) -> Terms:
        return point

    def rescaled(self, parameters: Terms, factor: Term) -> Terms:
        """The parameters for the data times `factor`, which may be negative."""
        return [
            value * factor**2 if name == "omega" else value
            for name, value in zip(self.names, parameters, strict=True)
        ]

    @abstractmethod
    def first(self, parameters: Terms, s: Term) -> Terms:
        """The state on the window's first day."""

    @abstractmethod
    def step(self, parameters: Terms, state: Terms, e: Term) -> Terms:
        """Tomorrow's state, from today's and today's residual."""

    def variance(self, state: Terms) -> Term:
        return state[0]


@dataclass(frozen=True)
class Constant(Recursion):
    """h = omega."""

    names = ("omega",)

    @property
    def box(self) -> list[tuple[float, float]]:
        return [_OMEGA]

    @property
    def starts(self) -> list[list[float]]:
        return [[1.0]]

    def first(self, parameters: Terms, s: Term) -> Terms:
        return parameters

    def step(self, parameters: Terms, state: Terms, e: Term) -> Terms:
        return parameters


@dataclass(frozen=True)
class Garch(Recursion):
    """h' = omega + alpha e^2 + beta h, with alpha + beta <= 1 (Bollerslev 1986)."""

    names = ("omega", "alpha", "beta")

    @property
    def box(self) -> list[tuple[float, float]]:
        return [_OMEGA, _SHARE, _SHARE]

    @property
    def starts(self) -> list[list[float]]:
        # Short memory and long: where there are two peaks, each start finds one.
        return [[0.25, 0.15, 0.7], [0.005, 0.02, 0.995]]

    @property
    def further_starts(self) -> list[list[float]]:
        return [
            [0.03, 0.08, 0.97],
            [0.85, 0.1, 0.05],
            [0.1, 0.6, 0.75],
            [0.01, 0.0, 0.99],
            [1e-4, 0.0, 0.999],
        ]

    def parameters(self, point: Terms) -> Terms:
        omega, alpha, share_of_rest = point
        return [omega, alpha, (1 - alpha) * share_of_rest]

    def first(self, parameters: Terms, s: Term) -> Terms:
        omega, alpha, beta = parameters
        return [omega + (alpha + beta) * s]

    def step(self, parameters: Terms, state: Terms, e: Term) -> Terms:
        omega, alpha, beta = parameters
        return [omega + alpha * (e * e) + beta * state[0]]


@dataclass(frozen=True)
class Gjr(Recursion):
    """h' = omega + (alpha + gamma [e < 0]) e^2 + beta h (Glosten, Jagannathan and Runkle 1993).

    Rises and falls each weigh between 0 and 1, and alpha + gamma / 2 + beta <= 1.
    """

    names = ("omega", "alpha", "gamma", "beta")

    @property
    def box(self) -> list[tuple[float, float]]:
        return [_OMEGA, _SHARE, _SHARE, _SHARE]

    @property
    def starts(self) -> list[list[float]]:
        return [[omega, alpha, alpha, share] for omega, alpha, share in Garch().starts]

    @property
    def further_starts(self) -> list[list[float]]:
        return [[omega, alpha, alpha, share] for omega, alpha, share in Garch().further_starts]

    def rescaled(self, parameters: Terms, factor: Term) -> Terms:
        omega, alpha, gamma, beta = parameters
        mirrored = factor < 0
        return [omega * factor**2, alpha + gamma * mirrored, gamma * (1 - 2 * mirrored), beta]

    def parameters(self, point: Terms) -> Terms:
        omega, rise, fall, share_of_rest = point
        return [omega, rise, fall - rise, (1 - (rise + fall) / 2) * share_of_rest]

    def first(self, parameters: Terms, s: Term) -> Terms:
        omega, alpha, gamma, beta = parameters
        return [omega + (alpha + gamma / 2 + beta) * s]

    def step(self, parameters: Terms, state: Terms, e: Term) -> Terms:
        omega, alpha, gamma, beta = parameters
        return [omega + (alpha + gamma * (e < 0)) * (e * e) + beta * state[0]]


@dataclass(frozen=True)
class Ewma(Recursion):
    """h' = decay h + (1 - decay) e^2 (RiskMetrics 1996). The decay is given, not estimated."""

    decay: float
    names = ("decay",)

    @property
    def box(self) -> list[tuple[float, float]]:
        return [(self.decay, self.decay)]

    def first(self, parameters: Terms, s: Term) -> Terms:
        return [s]

    def step(self, parameters: Terms, state: Terms, e: Term) -> Terms:
        (decay,) = parameters
        return [decay * state[0] + (1 - decay) * (e * e)]


_MEMORIES = [4 * math.sqrt(2) ** k for k in range(14)]  # days
_DECAYS = [math.exp(-1 / days) for days in _MEMORIES]
_WEIGHTS = [1 - math.log(days) / math.log(1560) for days in _MEMORIES]


@dataclass(frozen=True)
class RiskMetrics2006(Recursion):
    """Long memory as a mix of 14 EWMAs whose weights fall with the log of time (Zumbach 2007)."""

    def first(self, parameters: Terms, s: Term) -> Terms:
        return [s] * len(_DECAYS)

    def step(self, parameters: Terms, state: Terms, e: Term) -> Terms:
        return [decay * h + (1 - decay) * (e * e) for decay, h in zip(_DECAYS, state, strict=True)]

    def variance(self, state: Terms) -> Term:
        return sum(w * h for w, h in zip(_WEIGHTS, state, strict=True)) / sum(_WEIGHTS)
