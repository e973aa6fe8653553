"""A filter's three equations: the mean, the variance and the density of its shocks."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from backtest.arrays import Floats
from backtest.models.volatility.garch import Recursion, Term, Terms

Mean = Literal["zero", "constant", "ar1"]

NU_RANGE = (2.05, 500.0)

_MEAN_BOX: dict[str, dict[str, tuple[float, float]]] = {
    "zero": {},
    "constant": {"mu": (-10.0, 10.0)},
    "ar1": {"mu": (-10.0, 10.0), "phi": (-0.99, 0.99)},
}
_FIRST_NU = 7.0


@dataclass(frozen=True)
class Equations:
    """Parameters run in the order mean, variance, nu. The optimiser moves in 1 / nu."""

    recursion: Recursion
    mean: Mean = "constant"
    student: bool = False

    @property
    def names(self) -> list[str]:
        return [*_MEAN_BOX[self.mean], *self.recursion.names, *["nu"] * self.student]

    @property
    def box(self) -> Floats:
        shape = [(1 / NU_RANGE[1], 1 / NU_RANGE[0])] * self.student
        return np.array([*_MEAN_BOX[self.mean].values(), *self.recursion.box, *shape]).reshape(
            -1, 2
        )

    def points(self, variance_starts: list[list[float]]) -> Floats:
        """Whole starting points around those of the recursion."""
        mean, shape = [0.0] * len(_MEAN_BOX[self.mean]), [1 / _FIRST_NU] * self.student
        return np.array([[*mean, *start, *shape] for start in variance_starts])

    def split(self, terms: Terms) -> tuple[Terms, Terms, Terms]:
        first = len(_MEAN_BOX[self.mean])
        last = first + len(self.recursion.names)
        return terms[:first], terms[first:last], terms[last:]

    def parameters(self, point: Terms) -> Terms:
        mean, variance, shape = self.split(point)
        return [*mean, *self.recursion.parameters(variance), *(1 / inverse for inverse in shape)]

    def unstandardised(self, parameters: Terms, centre: Term, scale: Term) -> Terms:
        """The parameters for x, from those for (x - centre) / scale."""
        mean, variance, shape = self.split(parameters)
        if mean:
            mean = [centre + scale * self.expected(mean, -centre / scale), *mean[1:]]
        return [*mean, *self.recursion.rescaled(variance, scale), *shape]

    @staticmethod
    def expected(mean: Terms, yesterday: Term) -> Term:
        """0, mu, or mu + phi times yesterday's return."""
        return sum(term * factor for term, factor in zip(mean, (1.0, yesterday), strict=False))

    def log_density(self, e: Term, h: Term, *shape: Term) -> tuple[Term, list[tuple[Term, Term]]]:
        """A day's log-likelihood is `log_constant` + a + sum(w ln u). Gives a and each (w, u)."""
        if not self.student:
            return -0.5 * (e * e) / h, [(-0.5, h)]
        (nu,) = shape
        return 0.0, [(nu / 2, h), (-(nu + 1) / 2, h + e * e / (nu - 2))]

    def log_constant(self, *shape: Term) -> Term:
        if not self.student:
            return -0.5 * math.log(2 * math.pi)
        (nu,) = shape
        return _log_gamma_ratio(nu / 2) - 0.5 * (math.pi * (nu - 2)).log()


def _log_gamma_ratio(x: Term) -> Term:
    """ln Gamma(x + 1/2) - ln Gamma(x) to 1e-14, by its asymptotic series ten steps further out."""
    steps = math.prod((x + j) / (x + j + 0.5) for j in range(10))
    x = x + 10
    series = 0.0
    for coefficient in (-31 / 18432, 17 / 14336, -1 / 640, 1 / 192, -1 / 8):
        series = coefficient + series / (x * x)
    return 0.5 * (steps * steps * x).log() + series / x
