"""Laws of the whole sample, to set beside a fitted tail (Bulva 2011, section 3)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from backtest.arrays import Floats
from backtest.tails.student import student_exceedance, student_risk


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
        return self._risk(level)[0]

    def es(self, level: float) -> float:
        return self._risk(level)[1]

    def probability(self, loss: float) -> float:
        return student_exceedance(
            np.array([self.nu]), np.array([loss - self.mean]) / self.sd
        ).item()

    def _risk(self, level: float) -> list[float]:
        standard = student_risk(np.array([self.nu]), np.array([level]))
        return [self.mean + self.sd * figure.item() for figure in standard]
