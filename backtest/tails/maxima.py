"""Block maxima: the generalised extreme value law, H(x) = exp(-(1 + xi z)^(-1/xi)).

z = (x - location) / scale. A positive xi is a heavy tail; SciPy's shape has the opposite sign.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import boxcox, inv_boxcox

from backtest.arrays import Floats
from backtest.errors import DataError
from backtest.tails.fit import Fit, OutOfReachError
from backtest.tails.gev_fit import fit_gev_rows
from backtest.tails.regions import Outline, Parameters, gev_outline
from backtest.tails.sample import FEWEST_EXTREMES, TooFewError, check_per_year, descending
from backtest.tails.straighten import straighten


class GevFit(Fit):
    """Has `xi`, `scale`, `location`, `blocks` and `loglik`.

    Its quantities are "xi", "scale", "location", "return_level" at a number of years, and at a
    loss, "probability" (that the next block's maximum passes it) and "return_period" (in years).
    The intervals are "profile" (the default), "wald" and "bca".
    """

    _PARAMETERS = ("xi", "scale", "location")
    _DERIVED = ("return_level", "return_period", "probability")

    def __init__(self, maxima: Floats, per_year: float) -> None:
        xi, scale, location, loglik, bend = (fit[0] for fit in fit_gev_rows(maxima[None]))
        if np.isnan(xi):
            raise DataError(
                f"the likelihood of the {len(maxima):,} maxima has no maximum: too many are equal, "
                "or they are too few for so heavy a tail. Try blocks of another length."
            )
        self.location, self.blocks = float(location), len(maxima)
        self._per_year, self._bend = per_year, float(bend)
        super().__init__(maxima, Parameters(xi, scale, location, np.ones(())), float(loglik))

    def __repr__(self) -> str:
        return (
            f"<GevFit xi={self.xi:.4g} scale={self.scale:.4g} location={self.location:.4g}: "
            f"{self.blocks} blocks>"
        )

    def _derive(self, quantity: str, at: float, parameters: Parameters) -> Floats:
        xi, scale, location, _ = parameters
        if quantity == "return_level":  # eq. 5 of Gilli and Këllezi (2006)
            blocks = at * self._per_year
            if blocks <= 1:
                raise OutOfReachError(
                    f"the return period, {at:g} years, is no longer than a block."
                )
            return np.asarray(location + scale * boxcox(-1 / math.log1p(-1 / blocks), xi))
        chance = -np.expm1(-gev_intensity(at, xi, scale, location))
        return np.asarray(chance if quantity == "probability" else 1 / (chance * self._per_year))

    def _loglik(self, parameters: Parameters) -> float:
        xi, scale, location, _ = parameters
        w = straighten((self._extremes - location) / scale, xi)
        return float(-np.sum(np.log(scale) + (1 + xi) * w + np.exp(-w)))

    def _trace(self, drop: float, method: str) -> Outline:
        least, spread = self._extremes[-1], np.ptp(self._extremes)
        points, is_open = gev_outline((self._extremes - least) / spread, self._bend, drop)
        scale, location = points.scale * spread, least + points.location * spread
        return Outline(points._replace(scale=scale, location=location), is_open)

    def _refit(self, rows: Floats) -> Parameters:
        xi, scale, location, *_ = fit_gev_rows(rows)
        return Parameters(xi, scale, location, self._best.rate)


def gev_intensity(loss: ArrayLike, xi: ArrayLike, scale: ArrayLike, location: ArrayLike) -> Floats:
    """-ln H(loss), which is a unit exponential for maxima that follow the law."""
    z = np.subtract(loss, location) / np.asarray(scale)
    outside = np.multiply(xi, z) <= -1
    with np.errstate(divide="ignore"):
        return np.where(outside, np.where(z > 0, 0.0, np.inf), 1 / inv_boxcox(z, xi))


def fit_gev(maxima: ArrayLike, *, per_year: float = 1) -> GevFit:
    """Fit the maxima of blocks, of which there are `per_year` in a year.

    >>> maxima = np.random.default_rng(0).gumbel(size=200)  # a GEV with xi = 0
    >>> shape = fit_gev(maxima).interval("xi")
    >>> shape.lower < 0 < shape.upper
    True
    """
    if (count := np.size(maxima)) < FEWEST_EXTREMES:
        raise TooFewError(
            f"a fit needs the maxima of {FEWEST_EXTREMES} blocks, and there are {count}. "
            "Choose shorter blocks."
        )
    return GevFit(descending(maxima), check_per_year(per_year))
