"""Peaks over a threshold: the generalised Pareto law of the excesses."""

import math

import numpy as np
from numpy.typing import ArrayLike

from backtest.arrays import Floats
from backtest.conventions import tail_probability
from backtest.errors import ConfigError, DataError
from backtest.tails.gpd import LEAST_TAU, gpd_es, gpd_exceedance, gpd_var, reduced_variate
from backtest.tails.gpd_mle import exceeds, fit_gpd_rows
from backtest.tails.intervals import Fit, OutOfReachError
from backtest.tails.profile_likelihood import Outline, Parameters, gpd_outline, likely_rates
from backtest.tails.sample import FEWEST_EXTREMES, TooFewError, check_per_year, descending


class GpdFit(Fit):
    """Has `xi`, `scale`, `threshold`, `exceedances`, `rate` (their share) and `loglik`.

    Its quantities are "xi", "scale", "var" and "es" at a level, "return_level" at a number of
    years, and "probability" at a loss. The default interval, "profile-rate", allows for the
    rate's binomial error. "profile", "wald" and "bca" take the rate as known, as Gilli and Këllezi
    (2006) do, which makes them too narrow at a level near it.

    Examples
    --------
    >>> losses = np.random.default_rng(0).pareto(4, 5000)  # the 1% VaR is 2.16
    >>> round(fit_gpd(losses, 0.5).estimate("var", 0.01), 2)
    2.29
    """

    _PARAMETERS = ("xi", "scale")
    _DERIVED = ("var", "es", "return_level", "probability")
    _METHODS = ("profile-rate", "profile", "wald", "bca")

    def __init__(self, losses: Floats, threshold: float, per_year: float | None) -> None:
        excesses = losses[exceeds(losses, threshold)] - threshold
        self.threshold, self.exceedances = threshold, len(excesses)
        self.rate, self._size, self._per_year = len(excesses) / len(losses), len(losses), per_year
        xi, scale, loglik = _fit(excesses[None])
        if np.isnan(xi[0]):
            raise DataError(
                f"the likelihood of the {len(excesses):,} losses above {threshold:g} has no "
                "maximum: they are all equal, or many barely pass it. Try another threshold."
            )
        best = Parameters(xi[0], scale[0], np.array(threshold), np.array(self.rate))
        super().__init__(excesses, best, float(loglik[0]))

    def __repr__(self) -> str:
        return (
            f"<GpdFit xi={self.xi:.4g} scale={self.scale:.4g}: "
            f"{self.exceedances} exceedances of {self.threshold:g}>"
        )

    def _derive(self, quantity: str, at: float, parameters: Parameters) -> Floats:
        if quantity == "probability":
            if at < self.threshold:
                raise OutOfReachError(
                    f"a loss of {at:g} lies below the threshold, {self.threshold:g}."
                )
            return gpd_exceedance(at, *parameters)
        level = self._level_of(at) if quantity == "return_level" else tail_probability(at)
        if level > self.rate * (1 + 1e-9):
            raise OutOfReachError(
                f"the level {level:.3g} lies inside the threshold, which only {self.rate:.3g} of "
                f"the values pass. It needs {math.ceil(level * self._size):,} exceedances."
            )
        return (gpd_es if quantity == "es" else gpd_var)(level, *parameters)

    def _level_of(self, years: float) -> float:
        if self._per_year is None:
            raise ConfigError("a return level needs `per_year`, the number of values in a year.")
        if years <= 0:
            raise ConfigError(f"a return period must be a positive number of years, got {years}.")
        return 1 / (years * self._per_year)

    def _loglik(self, parameters: Parameters) -> float:
        w = reduced_variate(self._extremes / parameters.scale, parameters.xi)
        return float(-np.sum(np.log(parameters.scale) + (1 + parameters.xi) * w))

    def _trace(self, drop: float, method: str) -> Outline:
        largest = self._extremes[0]
        peak = math.log(max(1 + self.xi * largest / self.scale, math.exp(LEAST_TAU)))
        rates = np.array([self.rate]), np.zeros(1)
        if method == "profile-rate":
            rates = likely_rates(self.exceedances, self._size, drop)
        points, is_open = gpd_outline(self._extremes / largest, peak, drop, *rates)
        scaled = points._replace(scale=points.scale * largest, location=self._best.location)
        return Outline(scaled, is_open)

    def _refit(self, rows: Floats) -> Parameters:
        xi, scale, _ = _fit(rows)
        return self._best._replace(xi=xi, scale=scale)


def fit_gpd(losses: ArrayLike, threshold: float, *, per_year: float | None = None) -> GpdFit:
    """Fit the losses strictly above `threshold`. Return levels need the values `per_year`.

    Parameters
    ----------
    losses
        The sample, in which large values are the extremes.
    threshold
        Where the tail starts, in the units of the losses.
    per_year
        The values in a year.

    Returns
    -------
    GpdFit
        The maximum-likelihood fit.

    Examples
    --------
    >>> losses = np.random.default_rng(0).pareto(4, 5000)  # a GPD with xi = 1/4
    >>> shape = fit_gpd(losses, 0.5).interval("xi")
    >>> shape.lower < 1 / 4 < shape.upper
    True
    """
    ordered = descending(losses)
    if not math.isfinite(threshold):
        raise ConfigError(f"a threshold must be a finite number, got {threshold}.")
    count = np.count_nonzero(exceeds(ordered, threshold))
    if count < FEWEST_EXTREMES:
        advice = f"There are only {len(ordered)} values."
        if len(ordered) > FEWEST_EXTREMES:
            advice = (
                f"The largest is {ordered[0] + 0:.4g}: "
                f"choose a threshold below {ordered[FEWEST_EXTREMES - 1] + 0:.4g}."
            )
        raise TooFewError(
            f"the threshold {threshold:g} leaves {count} exceedances, and a fit needs "
            f"{FEWEST_EXTREMES}. {advice}"
        )
    return GpdFit(
        ordered, float(threshold), per_year if per_year is None else check_per_year(per_year)
    )


def _fit(rows: Floats) -> tuple[Floats, Floats, Floats]:
    xi, scale, loglik, at_bound = fit_gpd_rows(rows, np.full(len(rows), rows.shape[1]))
    ran_out = at_bound & (xi > 0)
    xi[ran_out] = scale[ran_out] = np.nan
    return xi, scale, loglik
