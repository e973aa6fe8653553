"""The normal, Student-t, skewed t and generalised error laws, with mean 0 and variance 1."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import TypeVar, cast

import numpy as np
from scipy.special import betaln, gammaincc, gammainccinv, gammaln, ndtr, ndtri

from backtest.arrays import Floats, Ints
from backtest.forecasts.status import NOT_CONVERGED, Statuses, all_ok, fail
from backtest.jit import kernel
from backtest.models.distributions.base import Distribution, Law, Sample
from backtest.models.volatility.densities import NU_RANGE
from backtest.tails.hill import modified_hill_rows
from backtest.tails.student import student_exceedance, student_risk

_INTERPOLATED = (1e-9, 0.4999)  # the levels between which Student's t is interpolated
_NODES = 32
_MIDDLE, _HALF_RANGE = 0.245, 0.245  # of 1 / nu
_SPIKED_NU = 3


@dataclass(frozen=True, kw_only=True)
class _Parametric:
    status: Statuses
    parameters: dict[str, Floats] = field(default_factory=dict)


class _Normal(_Parametric):
    def risk(self, levels: Floats) -> tuple[Floats, Floats]:
        """ES = phi(VaR) / level."""
        var = -ndtri(levels)
        es = np.exp(-(var**2) / 2) / np.sqrt(2 * np.pi) / levels
        fits = np.ones((len(self.status), 1))
        return fits * var, fits * es

    def exceedance(self, fits: Ints, losses: Floats) -> Floats:
        return np.asarray(ndtr(-losses))


@dataclass(frozen=True)
class _Student(_Parametric):
    nu: Floats

    def risk(self, levels: Floats) -> tuple[Floats, Floats]:
        """Interpolated in 1 / nu, to 1e-11. Each of SciPy's quantiles is a search of its own."""
        low, high = _INTERPOLATED
        if levels.ndim > 1 or not low <= levels.min() <= levels.max() <= high:
            return student_risk(self.nu[:, None], levels)
        place = (1 / self.nu - _MIDDLE) / _HALF_RANGE
        logs = np.empty((2, len(levels), len(place)))
        _sum_series(_student_series(levels.tobytes()), place, logs.reshape(-1, len(place)))
        var, es = np.exp(logs)
        unit, mean_share = np.sqrt(1 - 2 / self.nu), 1 - 1 / self.nu
        return (var * unit).T, (es * unit / mean_share).T

    def exceedance(self, fits: Ints, losses: Floats) -> Floats:
        return student_exceedance(self.nu[fits], losses)


@lru_cache(maxsize=8)
def _student_series(levels: bytes) -> Floats:
    """Chebyshev's coefficients of the logs of VaR and ES, without their factors that have poles."""
    angles = np.pi * (np.arange(_NODES) + 0.5) / _NODES
    nu = 1 / (_MIDDLE + _HALF_RANGE * np.cos(angles))[:, None]
    var, es = student_risk(nu, np.frombuffer(levels)) / np.sqrt(1 - 2 / nu)
    logs, cosines = np.log([var, es * (1 - 1 / nu)]), np.cos(np.outer(range(_NODES), angles))
    series = np.einsum("kn,mnl->kml", cosines, logs) * 2 / _NODES
    series[0] /= 2
    return np.ascontiguousarray(series.reshape(_NODES, -1))


@kernel("f8[:, ::1], f8[::1], f8[:, ::1]")
def _sum_series(series: Floats, places: Floats, sums: Floats) -> None:
    """Each column's Chebyshev series at each place, as `chebval` in a third of its time."""
    odd = np.empty(len(places))
    for column, even in enumerate(sums):
        even[:], odd[:] = series[-2, column], series[-1, column]
        for coefficient in series[-3::-1, column]:
            for i in range(len(places)):
                even[i], odd[i] = coefficient - odd[i], even[i] + odd[i] * (2 * places[i])
        for i in range(len(places)):
            even[i] += odd[i] * places[i]


class NormalLaw(Law):
    """the normal law"""

    likelihood = "normal"

    def fit(self, sample: Sample) -> Distribution:
        return _Normal(status=all_ok(len(sample.sizes)))


class StudentLaw(Law):
    """Student's t, by maximum likelihood"""

    likelihood = "t"

    def fit(self, sample: Sample) -> Distribution:
        law = _Student(sample.filtered.parameters["nu"], status=all_ok(len(sample.sizes)))
        return _fail_collapsed(law, sample)


class VarXLaw(Law):
    """Student's t, with degrees of freedom from the tail's modified Hill estimate"""

    standardised = True

    def fit(self, sample: Sample) -> Distribution:
        """Huisman, Koedijk and Pownall (1998)."""
        xi = modified_hill_rows(sample.descending(), sample.sizes)
        nu = 1 / np.maximum(xi, 1 / NU_RANGE[1])
        status = fail(all_ok(len(xi)), np.isnan(xi), "too few positive losses for a tail index")
        status = fail(status, nu < NU_RANGE[0], "the tail is too heavy to have a variance")
        return _Student(nu, status=status, parameters={"xi": xi, "nu": nu})


@dataclass(frozen=True)
class _SkewT(_Parametric):
    """Hansen (1994): a + b L is a unit t, stretched by 1 + skew above zero and 1 - skew below."""

    nu: Floats
    skew: Floats  # of the loss

    def _shift_and_stretch(self) -> tuple[Floats, Floats]:
        peak = np.exp(-betaln(0.5, self.nu / 2)) / np.sqrt(self.nu - 2)
        a = 4 * self.skew * peak * (self.nu - 2) / (self.nu - 1)
        return a, np.sqrt(1 + 3 * self.skew**2 - a**2)

    def risk(self, levels: Floats) -> tuple[Floats, Floats]:
        a, b, nu, skew = (x[:, None] for x in (*self._shift_and_stretch(), self.nu, self.skew))
        above = levels <= (1 + skew) / 2
        stretch = np.where(above, 1 + skew, 1 - skew)
        beyond = np.where(above, levels, 1 - levels)
        var, es = student_risk(nu, beyond / stretch)
        # Below zero, the tail's share of the mean is the whole mean, a, less the other side's.
        tail_sum = beyond * stretch * es + np.where(above, 0.0, a)
        return (np.where(above, var, -var) * stretch - a) / b, (tail_sum / levels - a) / b

    def exceedance(self, fits: Ints, losses: Floats) -> Floats:
        a, b, nu, skew = (x[fits] for x in (*self._shift_and_stretch(), self.nu, self.skew))
        centred = a + b * losses
        stretch = np.where(centred >= 0, 1 + skew, 1 - skew)
        beyond = stretch * student_exceedance(nu, np.abs(centred) / stretch)
        return np.where(centred >= 0, beyond, 1 - beyond)


@dataclass(frozen=True)
class _Ged(_Parametric):
    """Nelson (1991): |L / width|^nu is a gamma variable of shape 1 / nu."""

    nu: Floats

    def _width(self) -> Floats:
        return np.asarray(np.exp((gammaln(1 / self.nu) - gammaln(3 / self.nu)) / 2))

    def risk(self, levels: Floats) -> tuple[Floats, Floats]:
        nu, width = self.nu[:, None], self._width()[:, None]
        point = gammainccinv(1 / nu, 2 * levels)
        half_mean = width * np.exp(gammaln(2 / nu) - gammaln(1 / nu)) / 2
        return width * point ** (1 / nu), half_mean * gammaincc(2 / nu, point) / levels

    def exceedance(self, fits: Ints, losses: Floats) -> Floats:
        nu = self.nu[fits]
        beyond = gammaincc(1 / nu, np.abs(losses / self._width()[fits]) ** nu) / 2
        return np.asarray(np.where(losses >= 0, beyond, 1 - beyond))


_T = TypeVar("_T", _Student, _SkewT)


def _fail_collapsed(law: _T, sample: Sample) -> _T:
    """Where most returns are nearly equal, the likeliest t is a spike on them, with nu near 2.

    Its own window then shows that it is wrong: far too many losses pass its 1% VaR.
    """
    if not (suspect := law.nu < _SPIKED_NU).any():
        return law
    var, _ = law.risk(np.array([0.01]))
    spiked = suspect & ((sample.losses() > var).sum(axis=1) > 5 + 0.03 * sample.sizes)
    reason = "the law collapsed, as it does when most returns are nearly equal"
    return replace(law, status=fail(law.status, spiked, reason))


class SkewTLaw(Law):
    """Hansen's skewed t"""

    likelihood = "skewt"

    def fit(self, sample: Sample) -> Distribution:
        found = sample.filtered.parameters
        law = _SkewT(found["eta"], sample.sign * found["lambda"], status=all_ok(len(sample.sizes)))
        return _fail_collapsed(law, sample)


class GedLaw(Law):
    """the generalised error law"""

    likelihood = "ged"

    def fit(self, sample: Sample) -> Distribution:
        return _Ged(sample.filtered.parameters["nu"], status=all_ok(len(sample.sizes)))


class SecondStep(Law):
    """One of the laws above, fitted to the residuals of a filter that had another likelihood."""

    law: Law

    def fit(self, sample: Sample) -> Distribution:
        shape, converged = sample.shape(str(self.law.likelihood))
        shaped = replace(sample, filtered=replace(sample.filtered, parameters=shape))
        found = cast("_Parametric", self.law.fit(shaped))
        status = fail(found.status, ~converged, NOT_CONVERGED)
        return cast("Distribution", replace(found, status=status, parameters=shape))
