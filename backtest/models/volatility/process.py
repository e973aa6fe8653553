"""What the tuned path needs to know of a variance recursion.

The same lines run on jets, to be compiled with their derivatives, and on numpy arrays, to
simulate. They only ever meet a window that has been scaled to unit variance.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from backtest.models.volatility.densities import Box, Density, Term, Terms

Points = list[list[float]]


@dataclass(frozen=True)
class Day:
    """What a recursion can read at a day's close."""

    e: Term  # the residual: the return less its mean
    h: Term  # the variance that was forecast for it
    density: Density
    shape: Terms
    x: Term = None  # the filter's input, over its mean in the window
    leaving: Term = None  # the squared residual of `lags` days ago, or s before the window

    @property
    def z(self) -> Term:
        return self.e / np.sqrt(self.h)

    @property
    def score(self) -> Term:
        return self.density.score(self.e, self.h, *self.shape)

    @property
    def nu(self) -> Term:
        return self.density.nu_and_skew(*self.shape)[0]

    @property
    def skew(self) -> Term:
        return self.density.nu_and_skew(*self.shape)[1]


class Process(ABC):
    """The optimiser moves in a box, which `parameters` maps onto the admissible region."""

    # Whether the likelihood's slope can jump, as it does where a recursion reads |e|.
    kinked = False
    lags = 0  # after which it forgets a day altogether, if it ever does

    @property
    def names(self) -> list[str]:
        return []

    @property
    def box(self) -> Box:
        return []

    @property
    def starts(self) -> Points:
        return [[low for low, _ in self.box]]

    @property
    def further_starts(self) -> Points:
        """For windows that barely cluster, where the likelihood has many low peaks."""
        return []

    @property
    def outlier_starts(self) -> Points:
        """For windows with an outlier, which gives a recursion with kinks many peaks."""
        return self.starts if self.kinked else []

    @property
    def holds_its_mirror(self) -> bool:
        """Whether negating the returns only changes the parameters, and not the fit's quality."""
        return True

    @property
    def digest(self) -> str | None:
        """Of any code outside this package that it runs."""
        return None

    def cusp_power(self, point: Terms) -> Term:
        """A power of |e| that it fits. Below 1, the likelihood has a cusp at each return."""
        return np.inf

    def parameters(self, point: Terms) -> Terms:
        return point

    def rescaled(self, parameters: Terms, factor: Term) -> Terms:
        """The parameters for the data times `factor`, which may be negative."""
        return parameters

    def coefficients(self, parameters: Terms) -> Terms:
        """What the methods below are given as parameters. It is worked out once for a window."""
        return parameters

    @abstractmethod
    def first(self, parameters: Terms, s: Term) -> Terms:
        """The state on the window's first day. `s` is the window's mean squared residual."""

    @abstractmethod
    def step(self, parameters: Terms, state: Terms, day: Day) -> Terms:
        """Tomorrow's state."""

    def variance(self, parameters: Terms, state: Terms) -> Term:
        return state[0]
