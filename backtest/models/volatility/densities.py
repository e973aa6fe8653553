"""The densities by which filters are estimated. Each has mean 0, and runs on jets and arrays."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

Term = Any  # a float, an array or a jet
Terms = list[Term]
Box = list[tuple[float, float]]

NU_RANGE = (2.05, 500.0)


@dataclass(frozen=True)
class Density:
    """The normal, from which the others depart. e is a residual, h its variance."""

    names: ClassVar[tuple[str, ...]] = ()
    # The optimiser moves in the inverse of the first parameter, in which the likelihood is rounder.
    box: ClassVar[Box] = []
    start: ClassVar[list[float]] = []
    kinked: ClassVar[bool] = False
    heavy: ClassVar[bool] = False  # whether its tails fall as a power

    def parameters(self, point: Terms) -> Terms:
        return [1 / inverse for inverse in point[:1]] + point[1:]

    def mirrored(self, shape: Terms, sign: Term) -> Terms:
        """The shape for the data times `sign`."""
        return shape[:1] + [sign * skew for skew in shape[1:]]

    def terms(self, e: Term, h: Term, *shape: Term) -> tuple[Term, list[tuple[Term, Term]]]:
        """The log density is `constant` + a + sum(w ln u). Gives a and each (w, u)."""
        return -0.5 * (e * e) / h, [(-0.5, h)]

    def constant(self, *shape: Term) -> Term:
        return -0.5 * math.log(2 * math.pi)

    def log(self, e: Term, h: Term, *shape: Term) -> Term:
        plain, logs = self.terms(e, h, *shape)
        return self.constant(*shape) + plain + sum(weight * np.log(u) for weight, u in logs)

    def score(self, e: Term, h: Term, *shape: Term) -> Term:
        """The log density's derivative by the log of the standard deviation."""
        return e * e / h - 1

    def nu_and_skew(self, *shape: Term) -> tuple[Term, Term]:
        """As a skewed t's. A law with no degrees of freedom has the most that a t can."""
        return NU_RANGE[1], 0.0


class Student(Density):
    names = ("nu",)
    box: ClassVar[Box] = [(1 / NU_RANGE[1], 1 / NU_RANGE[0])]
    start: ClassVar[list[float]] = [1 / 7]
    heavy = True

    def terms(self, e: Term, h: Term, *shape: Term) -> tuple[Term, list[tuple[Term, Term]]]:
        (nu,) = shape
        return 0.0, [(nu / 2, h), (-(nu + 1) / 2, h + e * e / (nu - 2))]

    def constant(self, *shape: Term) -> Term:
        return _log_student_peak(shape[0])

    def score(self, e: Term, h: Term, *shape: Term) -> Term:
        (nu,) = shape
        spread = e * e / (nu - 2)
        return (nu + 1) * (spread / (h + spread)) - 1

    def nu_and_skew(self, *shape: Term) -> tuple[Term, Term]:
        return shape[0], 0.0


class SkewedStudent(Density):
    """Hansen (1994): a + b z is a unit t, stretched by 1 + lambda above 0 and 1 - lambda below."""

    names = ("eta", "lambda")
    box: ClassVar[Box] = [(1 / 300, 1 / NU_RANGE[0]), (-0.999, 0.999)]
    start: ClassVar[list[float]] = [1 / 7, 0.0]
    heavy = True

    def terms(self, e: Term, h: Term, *shape: Term) -> tuple[Term, list[tuple[Term, Term]]]:
        shift, slope = self._line(e / np.sqrt(h), *shape)
        return 0.0, [(-0.5, h), (-(shape[0] + 1) / 2, 1 + (shift + slope) ** 2)]

    def constant(self, *shape: Term) -> Term:
        return _log_student_peak(shape[0]) + np.log(self._shift_and_stretch(*shape)[1])

    def score(self, e: Term, h: Term, *shape: Term) -> Term:
        shift, slope = self._line(e / np.sqrt(h), *shape)
        return (shape[0] + 1) * (shift + slope) * slope / (1 + (shift + slope) ** 2) - 1

    def nu_and_skew(self, *shape: Term) -> tuple[Term, Term]:
        return shape[0], shape[1]

    @staticmethod
    def _shift_and_stretch(eta: Term, skew: Term) -> tuple[Term, Term]:
        a = 4 * skew * np.exp(_log_student_peak(eta)) * (eta - 2) / (eta - 1)
        return a, np.sqrt(1 + 3 * skew**2 - a**2)

    def _line(self, z: Term, eta: Term, skew: Term) -> tuple[Term, Term]:
        """a and b z, each over the width of the side on which their sum lies."""
        a, b = self._shift_and_stretch(eta, skew)
        below, left, right = (
            a + b * z < 0,
            *(1 / (np.sqrt(eta - 2) * (1 + s)) for s in (-skew, skew)),
        )
        return np.where(below, a * left, a * right), z * np.where(below, b * left, b * right)


class GeneralisedError(Density):
    """Nelson (1991): the density falls as exp(-|z / width|^nu)."""

    names = ("nu",)
    box: ClassVar[Box] = [(1 / 500, 1 / 1.01)]
    start: ClassVar[list[float]] = [1 / 1.4]
    kinked = True

    def terms(self, e: Term, h: Term, *shape: Term) -> tuple[Term, list[tuple[Term, Term]]]:
        return -self._decay(e, h, *shape), [(-0.5, h)]

    def constant(self, *shape: Term) -> Term:
        (nu,) = shape
        return np.log(nu / 2) + 0.5 * _log_gamma(3 / nu) - 1.5 * _log_gamma(1 / nu)

    def score(self, e: Term, h: Term, *shape: Term) -> Term:
        return shape[0] * self._decay(e, h, *shape) - 1

    @staticmethod
    def _decay(e: Term, h: Term, nu: Term) -> Term:
        factor = np.exp(_log_gamma(3 / nu) - _log_gamma(1 / nu))
        return (e * e / h * factor) ** (nu / 2)


DENSITIES = {
    "normal": Density(),
    "t": Student(),
    "skewt": SkewedStudent(),
    "ged": GeneralisedError(),
}


def _log_student_peak(nu: Term) -> Term:
    """ln Gamma(x + 1/2) - ln Gamma(x) is found to 1e-14 by its series, ten steps further out."""
    x = nu / 2
    steps = math.prod((x + j) / (x + j + 0.5) for j in range(10))
    series = _odd_series((-1 / 8, 1 / 192, -1 / 640, 17 / 14336, -31 / 18432), x + 10)
    return 0.5 * np.log(steps * steps * (x + 10) / (math.pi * (nu - 2))) + series


def _log_gamma(x: Term) -> Term:
    """By Stirling's series, ten steps further out."""
    far = x + 10
    steps = math.prod((x + j) / far for j in range(10))
    series = _odd_series((1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360), far)
    return (x - 0.5) * np.log(far) - far - np.log(steps) + 0.5 * math.log(2 * math.pi) + series


def _odd_series(coefficients: tuple[float, ...], x: Term) -> Term:
    """In 1 / x, 1 / x^3, and so on."""
    inverse, total = 1 / x, 0.0
    for coefficient in reversed(coefficients):
        total = coefficient + total * (inverse * inverse)
    return total * inverse
