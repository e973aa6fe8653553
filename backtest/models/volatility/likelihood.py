"""A filter's three equations: the mean, the variance and the density of its shocks."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Literal

import numpy as np

from backtest.arrays import Floats
from backtest.models.volatility.densities import DENSITIES, Density, Term, Terms
from backtest.models.volatility.process import Points, Process

Mean = Literal["zero", "constant", "ar1"]

_MEAN_BOX: dict[str, dict[str, tuple[float, float]]] = {
    "zero": {},
    "constant": {"mu": (-10.0, 10.0)},
    "ar1": {"mu": (-10.0, 10.0), "phi": (-0.99, 0.99)},
}


@dataclass(frozen=True)
class Equations:
    """Parameters run in the order mean, variance, shape."""

    process: Process
    mean: Mean = "constant"
    likelihood: str = "normal"
    # Whether the optimiser moves in the recursion's own parameters, so that any can be held still.
    # Each then keeps its own range, and their sums have no bound.
    direct: bool = False

    @property
    def density(self) -> Density:
        return DENSITIES[self.likelihood]

    @property
    def kinked(self) -> bool:
        return self.process.kinked or self.density.kinked

    @property
    def names(self) -> list[str]:
        return [*_MEAN_BOX[self.mean], *self.process.names, *self.density.names]

    @property
    def box(self) -> Floats:
        own = self.process.box
        if self.direct:
            corners = self.process.parameters(list(np.transpose(list(product(*own)))))
            own = [(values.min(), values.max()) for values in corners]
        sides = [*_MEAN_BOX[self.mean].values(), *own, *self.density.box]
        return np.array(sides, dtype=np.float64).reshape(-1, 2)

    @cached_property
    def state_size(self) -> int:
        process = self.process
        parameters = process.parameters(list(np.array(process.starts[0])))
        return len(process.first(process.coefficients(parameters), np.ones(())))

    def points(self, variance_starts: Points) -> Floats:
        """Whole starting points around those of the recursion."""
        mean, shape = [0.0] * len(_MEAN_BOX[self.mean]), self.density.start
        if self.direct:
            variance_starts = [self.process.parameters(start) for start in variance_starts]
        return np.array([[*mean, *start, *shape] for start in variance_starts], dtype=np.float64)

    def split(self, terms: Terms) -> tuple[Terms, Terms, Terms]:
        first = len(_MEAN_BOX[self.mean])
        last = first + len(self.process.names)
        return terms[:first], terms[first:last], terms[last:]

    def parameters(self, point: Terms) -> Terms:
        mean, variance, shape = self.split(point)
        variance = variance if self.direct else self.process.parameters(variance)
        return [*mean, *variance, *self.density.parameters(shape)]

    def unstandardised(self, parameters: Terms, centre: Term, factor: Term) -> Terms:
        """The parameters to report for x, from those for (x - centre) / factor."""
        (mean, variance, shape), sign = self.split(parameters), np.sign(factor)
        if mean:
            mean = [centre + factor * self.expected(mean, -centre / factor), *mean[1:]]
        variance = self.process.rescaled(variance, factor)
        return [*mean, *variance, *self.density.mirrored(shape, sign)]

    @staticmethod
    def expected(mean: Terms, yesterday: Term) -> Term:
        """0, mu, or mu + phi times yesterday's return."""
        return sum(term * factor for term, factor in zip(mean, (1.0, yesterday), strict=False))
