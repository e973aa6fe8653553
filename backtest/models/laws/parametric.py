"""The normal and Student-t laws, with mean 0 and variance 1."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr, ndtri

from backtest.arrays import Floats, Ints
from backtest.models.filters.equations import NU_RANGE
from backtest.models.laws.base import Distribution, Law, Sample
from backtest.models.status import Statuses, all_ok, fail
from backtest.tails.hill import modified_hill_rows
from backtest.tails.student import student_exceedance, student_risk


@dataclass(frozen=True)
class _Normal:
    status: Statuses
    parameters: dict[str, Floats] = field(default_factory=dict)

    def risk(self, levels: Floats) -> tuple[Floats, Floats]:
        """ES = phi(VaR) / level."""
        var = -ndtri(levels)
        es = np.exp(-(var**2) / 2) / np.sqrt(2 * np.pi) / levels
        fits = (len(self.status), 1)
        return np.tile(var, fits), np.tile(es, fits)

    def exceedance(self, fits: Ints, losses: Floats) -> Floats:
        return np.asarray(ndtr(-losses))


@dataclass(frozen=True)
class _Student:
    nu: Floats
    status: Statuses
    parameters: dict[str, Floats] = field(default_factory=dict)

    def risk(self, levels: Floats) -> tuple[Floats, Floats]:
        return student_risk(self.nu[:, None], levels)

    def exceedance(self, fits: Ints, losses: Floats) -> Floats:
        return student_exceedance(self.nu[fits], losses)


class NormalLaw(Law):
    """the normal law"""

    likelihood = "normal"

    def fit(self, sample: Sample) -> Distribution:
        return _Normal(all_ok(len(sample.sizes)))


class StudentLaw(Law):
    """Student's t, by maximum likelihood"""

    likelihood = "t"

    def fit(self, sample: Sample) -> Distribution:
        return _Student(sample.filtered.parameters["nu"], all_ok(len(sample.sizes)))


class VarXLaw(Law):
    """Student's t, with degrees of freedom from the tail's modified Hill estimate"""

    standardised = True

    def fit(self, sample: Sample) -> Distribution:
        """Huisman, Koedijk and Pownall (1998)."""
        xi = modified_hill_rows(sample.descending(), sample.sizes)
        nu = 1 / np.maximum(xi, 1 / NU_RANGE[1])
        status = fail(all_ok(len(xi)), np.isnan(xi), "too few positive losses for a tail index")
        status = fail(status, nu < NU_RANGE[0], "the tail is too heavy to have a variance")
        return _Student(nu, status, {"xi": xi, "nu": nu})
