"""The GARCH family, each recursion written once.

Every one starts from `s`, the window's mean squared residual, as in Fiorentini, Calzolari and
Panattoni (1996). Bounds and starts are for data of unit variance.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from itertools import zip_longest
from typing import ClassVar

import numpy as np

from backtest.models.volatility.densities import Box, Term, Terms
from backtest.models.volatility.process import Day, Points, Process

_OMEGA = (1e-12, 1e3)
_SHARE = (0.0, 1.0)
_MEAN_SIZE = math.sqrt(2 / math.pi)  # of a normal shock
# Below 1/2, the likelihood has a spike wherever the mean meets a return, and spikes of nearly the
# same height give very different forecasts.
DELTA_RANGE = (0.5, 4.0)

# Each is omega, alpha, and beta's share of what alpha leaves.
# Short memory and long: where there are two peaks, each start finds one.
_STARTS = [(0.25, 0.15, 0.7), (0.005, 0.02, 0.995)]
_SECOND_LAG_STARTS = [(0.08, 0.12, 0.9), (0.01, 0.04, 0.99)]
_FURTHER_STARTS = [
    (0.03, 0.08, 0.97),
    (0.85, 0.1, 0.05),
    (0.1, 0.6, 0.75),
    (0.01, 0.0, 0.99),
    (1e-4, 0.0, 0.999),
]


@dataclass(frozen=True)
class Constant(Process):
    """h = omega."""

    @property
    def names(self) -> list[str]:
        return ["omega"]

    @property
    def box(self) -> Box:
        return [_OMEGA]

    @property
    def starts(self) -> Points:
        return [[1.0]]

    def rescaled(self, parameters: Terms, factor: Term) -> Terms:
        return [parameters[0] * factor**2]

    def first(self, parameters: Terms, s: Term) -> Terms:
        return parameters

    def step(self, parameters: Terms, state: Terms, day: Day) -> Terms:
        return parameters


@dataclass(frozen=True)
class Lagged(Process):
    """v' = omega + the news of the last p days + beta times each of the last q values of v.

    v is the variance or a function of it. The parameters are omega, p alphas, p gammas if it is
    asymmetric, and q betas, with p and q up to 2. A second part of the state holds what today
    adds to the day after tomorrow. The optimiser moves in the betas' sum and the first one's share.
    """

    p: int = 1
    q: int = 1

    asymmetric: ClassVar[bool] = True

    @abstractmethod
    def news(self, parameters: Terms, alpha: Term, gamma: Term, day: Day) -> Term: ...

    @abstractmethod
    def before(self, parameters: Terms, alpha: Term, gamma: Term, s: Term) -> tuple[Term, Term]:
        """The news and v on a day before the window."""

    @abstractmethod
    def start(self, omega: float, alpha: float, share: float) -> tuple[float, float, float, float]:
        """A point's omega, alpha, gamma and betas' sum that act like this start of GARCH."""

    @property
    def names(self) -> list[str]:
        counts = {"alpha": self.p, "gamma": self.p * self.asymmetric, "beta": self.q}
        lags = [(name, lag) for name, count in counts.items() for lag in range(1, count + 1)]
        return ["omega", *(name if lag == 1 else f"{name}[{lag}]" for name, lag in lags)]

    @property
    def starts(self) -> Points:
        if self.q == 2:  # there is often a peak on each lag
            return self._points(_STARTS, 0.9) + self._points(_SECOND_LAG_STARTS, 0.05)
        return self._points(_STARTS if self.q else [(0.7, 0.2, 0.0)])

    @property
    def further_starts(self) -> Points:
        return self._points(_FURTHER_STARTS) if self.q else []

    def _points(self, starts: list[tuple[float, float, float]], first_share: float = 0.5) -> Points:
        later = [1 - first_share if self.q == 2 else 0.0] * (self.p - 1)
        points = []
        for omega, alpha, gamma, beta in (self.start(*start) for start in starts):
            alphas, gammas = ([each * share for share in (1, *later)] for each in (alpha, gamma))
            points.append(
                [omega, *alphas, *gammas * self.asymmetric, *[beta, first_share][: self.q]]
            )
        return points

    def split(self, terms: Terms) -> tuple[Term, Terms, Terms, Terms]:
        """omega, the alphas, the gammas and the betas."""
        gammas, betas = 1 + self.p, 1 + self.p * (1 + self.asymmetric)
        return terms[0], terms[1:gammas], terms[gammas:betas], terms[betas : betas + self.q]

    def betas(self, room: Term, shares: Terms) -> Terms:
        if self.q < 2:
            return [room * share for share in shares]
        return [room * shares[0] * shares[1], room * shares[0] * (1 - shares[1])]

    def first(self, parameters: Terms, s: Term) -> Terms:
        omega, alphas, gammas, betas = self.split(parameters)
        lags = [self.before(parameters, *pair, s) for pair in zip_longest(alphas, gammas)]
        today, *later = _by_lag([news for news, _ in lags], betas, lags[0][1])
        return [omega + today + sum(later), *later]

    def step(self, parameters: Terms, state: Terms, day: Day) -> Terms:
        omega, alphas, gammas, betas = self.split(parameters)
        news = [self.news(parameters, *pair, day) for pair in zip_longest(alphas, gammas)]
        today, *later = _by_lag([omega + news[0], *news[1:]], betas, state[0])
        return [today + sum(state[1:]), *later]


def _by_lag(news: Terms, betas: Terms, v: Term) -> Terms:
    return [each + beta * v for each, beta in zip_longest(news, betas, fillvalue=0.0)]


class Garch(Lagged):
    """h' = omega + alpha e^2 + beta h, with alpha + beta <= 1 (Bollerslev 1986)."""

    asymmetric = False

    def news(self, parameters: Terms, alpha: Term, gamma: Term, day: Day) -> Term:
        return alpha * day.e**2

    def before(self, parameters: Terms, alpha: Term, gamma: Term, s: Term) -> tuple[Term, Term]:
        return alpha * s, s

    @property
    def box(self) -> Box:
        return [_OMEGA, *[_SHARE] * (self.p + self.q)]

    def start(self, omega: float, alpha: float, share: float) -> tuple[float, float, float, float]:
        return omega, alpha, 0.0, share

    def parameters(self, point: Terms) -> Terms:
        omega, shares, _, betas = self.split(point)
        alphas, room = _shared_out(shares)
        return [omega, *alphas, *self.betas(room, betas)]

    def rescaled(self, parameters: Terms, factor: Term) -> Terms:
        return [parameters[0] * factor**2, *parameters[1:]]


def _shared_out(shares: Terms) -> tuple[Terms, Term]:
    """Each takes its share of what the earlier ones left of 1. Gives the parts, and the rest."""
    parts, room = [], 1.0
    for share in shares:
        parts.append(room * share)
        room = room - parts[-1]
    return parts, room


class Gjr(Lagged):
    """h' = omega + (alpha + gamma [e < 0]) e^2 + beta h (Glosten, Jagannathan and Runkle 1993).

    Rises and falls each weigh between 0 and 1, and alpha + gamma / 2 + beta <= 1.
    """

    power: ClassVar[int] = 2
    mean_news: ClassVar[float] = 1.0  # of |z|^power

    def news(self, parameters: Terms, alpha: Term, gamma: Term, day: Day) -> Term:
        return (alpha + gamma * (day.e < 0)) * day.e**2

    def before(self, parameters: Terms, alpha: Term, gamma: Term, s: Term) -> tuple[Term, Term]:
        v = s ** (self.power / 2)
        return (alpha + gamma / 2) * self.mean_news * v, v

    @property
    def box(self) -> Box:
        return [_OMEGA, *[_SHARE] * (2 * self.p + self.q)]

    def start(self, omega: float, alpha: float, share: float) -> tuple[float, float, float, float]:
        return omega, alpha, alpha, share

    def parameters(self, point: Terms) -> Terms:
        omega, rises, falls, betas = self.split(point)
        alphas, gammas, room = [], [], 1.0
        for rise, fall in zip(rises, falls, strict=True):
            alphas.append(room * rise)
            gammas.append(room * (fall - rise))
            room = room * (1 - self.mean_news * (rise + fall) / 2)
        return [omega, *alphas, *gammas, *self.betas(room, betas)]

    def rescaled(self, parameters: Terms, factor: Term) -> Terms:
        omega, alphas, gammas, betas = self.split(parameters)
        alphas = [alpha + gamma * (factor < 0) for alpha, gamma in zip(alphas, gammas, strict=True)]
        gammas = [gamma * np.sign(factor) for gamma in gammas]
        return [omega * abs(factor) ** self.power, *alphas, *gammas, *betas]


class Tgarch(Gjr):
    """sigma' = omega + (alpha + gamma [e < 0]) |e| + beta sigma (Zakoian 1994).

    Under normal shocks sigma keeps a finite mean: sqrt(2 / pi) (alpha + gamma / 2) + beta <= 1.
    """

    power, mean_news, kinked = 1, _MEAN_SIZE, True

    def news(self, parameters: Terms, alpha: Term, gamma: Term, day: Day) -> Term:
        return (alpha + gamma * (day.e < 0)) * abs(day.e)

    def variance(self, parameters: Terms, state: Terms) -> Term:
        return state[0] ** 2


class Egarch(Lagged):
    """ln h' = omega + alpha (|z| - sqrt(2 / pi)) + gamma z + beta ln h (Nelson 1991).

    The optimiser moves in the first alpha and the alphas' sum, which are at least 0. Below that
    the filter does not forget its start, and diverges.
    """

    kinked = True

    def news(self, parameters: Terms, alpha: Term, gamma: Term, day: Day) -> Term:
        z = day.z
        return alpha * (abs(z) - _MEAN_SIZE) + gamma * z

    def before(self, parameters: Terms, alpha: Term, gamma: Term, s: Term) -> tuple[Term, Term]:
        return 0.0, np.log(s)

    def variance(self, parameters: Terms, state: Terms) -> Term:
        return np.exp(state[0])

    @property
    def box(self) -> Box:
        return [(-9.2, 9.2), *[(0.0, 5.0)] * self.p, *[(-5.0, 5.0)] * self.p, *[_SHARE] * self.q]

    def start(self, omega: float, alpha: float, share: float) -> tuple[float, float, float, float]:
        return 0.0, 0.03 + 1.5 * alpha, 0.0, alpha + (1 - alpha) * share

    def parameters(self, point: Terms) -> Terms:
        omega, (alpha, *total), gammas, betas = self.split(point)
        return [omega, alpha, *(each - alpha for each in total), *gammas, *self.betas(1.0, betas)]

    def rescaled(self, parameters: Terms, factor: Term) -> Terms:
        omega, alphas, gammas, betas = self.split(parameters)
        gammas = [gamma * np.sign(factor) for gamma in gammas]
        return [omega + (1 - sum(betas)) * np.log(factor**2), *alphas, *gammas, *betas]


class Aparch(Lagged):
    """sigma'^delta = omega + alpha (|e| - gamma e)^delta + beta sigma^delta, alpha + beta <= 1.

    Ding, Granger and Engle (1993), with arch's bounds except on delta, the last parameter.
    """

    kinked = True

    def news(self, parameters: Terms, alpha: Term, gamma: Term, day: Day) -> Term:
        return alpha * (abs(day.e) - gamma * day.e) ** parameters[-1]

    def before(self, parameters: Terms, alpha: Term, gamma: Term, s: Term) -> tuple[Term, Term]:
        v = s ** (parameters[-1] / 2)
        return alpha * v, v

    def variance(self, parameters: Terms, state: Terms) -> Term:
        return np.exp(np.log(state[0]) * (2 / parameters[-1]))

    @property
    def names(self) -> list[str]:
        return [*super().names, "delta"]

    @property
    def box(self) -> Box:
        gammas = [(-0.9997, 0.9997)] * self.p
        return [(1e-12, 10.0), *[_SHARE] * self.p, *gammas, *[_SHARE] * self.q, DELTA_RANGE]

    def start(self, omega: float, alpha: float, share: float) -> tuple[float, float, float, float]:
        return omega, alpha, 0.0, share

    @property
    def starts(self) -> Points:
        """There can be another peak at the lowest power."""
        *_, last = points = super().starts
        return [*points, [*last[:-1], DELTA_RANGE[0]]]

    def cusp_power(self, point: Terms) -> Term:
        return point[-1]

    def _points(self, starts: list[tuple[float, float, float]], first_share: float = 0.5) -> Points:
        return [[*point, 1.5] for point in super()._points(starts, first_share)]

    def parameters(self, point: Terms) -> Terms:
        omega, shares, gammas, betas = self.split(point)
        alphas, room = _shared_out(shares)
        return [omega, *alphas, *gammas, *self.betas(room, betas), point[-1]]

    def rescaled(self, parameters: Terms, factor: Term) -> Terms:
        (omega, alphas, gammas, betas), delta = self.split(parameters), parameters[-1]
        gammas = [gamma * np.sign(factor) for gamma in gammas]
        return [omega * abs(factor) ** delta, *alphas, *gammas, *betas, delta]


@dataclass(frozen=True)
class WithInput(Process):
    """GARCH-X and GJR-X: h' gains delta x, where x is an input over its mean in the window."""

    plain: Garch | Gjr

    @property
    def names(self) -> list[str]:
        return [*self.plain.names, "delta"]

    @property
    def box(self) -> Box:
        return [*self.plain.box, (0.0, _OMEGA[1])]

    @property
    def starts(self) -> Points:
        return self._shared(self.plain.starts)

    @property
    def further_starts(self) -> Points:
        return self._shared(self.plain.further_starts)

    @staticmethod
    def _shared(points: Points) -> Points:
        """Starts in which omega is split evenly between itself and delta."""
        return [[omega / 2, *rest, omega / 2] for omega, *rest in points]

    def parameters(self, point: Terms) -> Terms:
        return [*self.plain.parameters(point[:-1]), point[-1]]

    def rescaled(self, parameters: Terms, factor: Term) -> Terms:
        return [*self.plain.rescaled(parameters[:-1], factor), parameters[-1] * factor**2]

    def first(self, parameters: Terms, s: Term) -> Terms:
        omega, *rest, delta = parameters
        return self.plain.first([omega + delta, *rest], s)

    def step(self, parameters: Terms, state: Terms, day: Day) -> Terms:
        omega, *rest, delta = parameters
        return self.plain.step([omega + delta * day.x, *rest], state, day)


@dataclass(frozen=True)
class Ewma(Process):
    """h' = decay h + (1 - decay) e^2 (RiskMetrics 1996). The decay is given, not estimated."""

    decay: float

    @property
    def names(self) -> list[str]:
        return ["decay"]

    @property
    def box(self) -> Box:
        return [(self.decay, self.decay)]

    def first(self, parameters: Terms, s: Term) -> Terms:
        return [s]

    def step(self, parameters: Terms, state: Terms, day: Day) -> Terms:
        (decay,) = parameters
        return [decay * state[0] + (1 - decay) * day.e**2]


_MEMORIES = [4 * math.sqrt(2) ** k for k in range(14)]  # days
_DECAYS = [math.exp(-1 / days) for days in _MEMORIES]
_WEIGHTS = [1 - math.log(days) / math.log(1560) for days in _MEMORIES]


@dataclass(frozen=True)
class RiskMetrics2006(Process):
    """Long memory as a mix of 14 EWMAs whose weights fall with the log of time (Zumbach 2007).

    The state is the mix, and then its parts.
    """

    def first(self, parameters: Terms, s: Term) -> Terms:
        return [s] * (1 + len(_DECAYS))

    def step(self, parameters: Terms, state: Terms, day: Day) -> Terms:
        parts = [d * h + (1 - d) * day.e**2 for d, h in zip(_DECAYS, state[1:], strict=True)]
        return [sum(w * h for w, h in zip(_WEIGHTS, parts, strict=True)) / sum(_WEIGHTS), *parts]
