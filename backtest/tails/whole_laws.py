"""Laws of the whole sample, to set beside a fitted tail (Bulva 2011, section 3)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import beta, ndtr, ndtri, stdtr, stdtrit

from backtest.arrays import Floats


@dataclass(frozen=True)
class Empirical:
    """Of descending losses. A level below 1 / n is beyond them, and gives NaN."""

    losses: Floats

    def var(self, level: float) -> float:
        count = int(len(self.losses) * level + 1e-9)
        return float(self.losses[count]) if count else math.nan

    def es(self, level: float) -> float:
        var = self.var(level)
        return var + float(np.maximum(self.losses - var, 0).mean()) / level

    def probability(self, loss: float) -> float:
        return float(np.mean(self.losses > loss))


@dataclass(frozen=True)
class Normal:
    mean: float
    sd: float

    def var(self, level: float) -> float:
        return self.mean - self.sd * float(ndtri(level))

    def es(self, level: float) -> float:
        density = math.exp(-(ndtri(level) ** 2) / 2) / math.sqrt(2 * math.pi)
        return self.mean + self.sd * density / level

    def probability(self, loss: float) -> float:
        return float(ndtr((self.mean - loss) / self.sd))


@dataclass(frozen=True)
class StudentT:
    """With the sample's mean and SD, so nu must be above 2."""

    mean: float
    sd: float
    nu: float

    def var(self, level: float) -> float:
        return self.mean - self._scale * float(stdtrit(self.nu, level))

    def es(self, level: float) -> float:
        nu, t = self.nu, float(stdtrit(self.nu, level))
        density = (1 + t**2 / nu) ** (-(nu + 1) / 2) / (math.sqrt(nu) * beta(0.5, nu / 2))
        return float(self.mean + self._scale * density / level * (nu + t**2) / (nu - 1))

    def probability(self, loss: float) -> float:
        return float(stdtr(self.nu, (self.mean - loss) / self._scale))

    @property
    def _scale(self) -> float:
        return self.sd * math.sqrt(1 - 2 / self.nu)
