"""Block maxima and the generalised extreme value law, H(x) = exp(-(1 + xi z)^(-1/xi)).

z = (x - location) / scale. A positive xi is a heavy tail; SciPy's shape has the opposite sign.
"""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import boxcox, inv_boxcox

from backtest.arrays import Floats
from backtest.errors import ConfigError, DataError, unknown_name
from backtest.tails.gev_mle import fit_gev_rows
from backtest.tails.gpd import reduced_variate
from backtest.tails.intervals import Fit, OutOfReachError
from backtest.tails.profile_likelihood import Outline, Parameters, gev_outline
from backtest.tails.sample import (
    FEWEST_EXTREMES,
    TooFewError,
    check_per_year,
    descending,
    finite_values,
)

MONTHS = {"year": 12, "half-year": 6, "quarter": 3, "month": 1}
COMPLETE = 0.9  # the coverage from which a block counts as whole
_LEAST_COVERAGE = 0.5
_DAYS_A_YEAR = 365.25
_LONG_GAP = 20  # a pause of this many usual spacings is missing data, not a holiday


class GevFit(Fit):
    """Has `xi`, `scale`, `location`, `blocks` and `loglik`.

    Its quantities are "xi", "scale", "location", "return_level" at a number of years, and at a
    loss, "probability" (that the next block's maximum passes it) and "return_period" (in years).
    The intervals are "profile" (the default), "wald" and "bca".

    Examples
    --------
    >>> maxima = np.random.default_rng(0).gumbel(size=200)  # the 10-year level is 2.25
    >>> round(fit_gev(maxima).estimate("return_level", 10), 2)
    2.21
    """

    _PARAMETERS = ("xi", "scale", "location")
    _DERIVED = ("return_level", "return_period", "probability")

    def __init__(self, maxima: Floats, per_year: float) -> None:
        xi, scale, location, loglik, tau = (fit[0] for fit in fit_gev_rows(maxima[None]))
        if np.isnan(xi):
            raise DataError(
                f"the likelihood of the {len(maxima):,} maxima has no maximum: too many are equal, "
                "or they are too few for so heavy a tail. Try blocks of another length."
            )
        self.location, self.blocks = float(location), len(maxima)
        self._per_year, self._tau = per_year, float(tau)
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
        w = reduced_variate((self._extremes - location) / scale, xi)
        return float(-np.sum(np.log(scale) + (1 + xi) * w + np.exp(-w)))

    def _trace(self, drop: float, method: str) -> Outline:
        least, spread = self._extremes[-1], np.ptp(self._extremes)
        points, is_open = gev_outline((self._extremes - least) / spread, self._tau, drop)
        scale, location = points.scale * spread, least + points.location * spread
        return Outline(points._replace(scale=scale, location=location), is_open)

    def _refit(self, rows: Floats) -> Parameters:
        xi, scale, location, *_ = fit_gev_rows(rows)
        return Parameters(xi, scale, location, self._best.rate)


def fit_gev(maxima: ArrayLike, *, per_year: float = 1) -> GevFit:
    """Fit the maxima of blocks, of which there are `per_year` in a year.

    Parameters
    ----------
    maxima
        The largest value of each block.
    per_year
        The blocks in a year.

    Returns
    -------
    GevFit
        The maximum-likelihood fit.

    Examples
    --------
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


def gev_intensity(loss: ArrayLike, xi: ArrayLike, scale: ArrayLike, location: ArrayLike) -> Floats:
    """-ln H(loss), which is a unit exponential for maxima that follow the law."""
    z = np.subtract(loss, location) / np.asarray(scale)
    outside = np.multiply(xi, z) <= -1
    with np.errstate(divide="ignore"):
        return np.where(outside, np.where(z > 0, 0.0, np.inf), 1 / inv_boxcox(z, xi))


def block_maxima(losses: ArrayLike, block: str | int = "year") -> pd.DataFrame:
    """A row for each calendar year, half-year, quarter or month, or each `block` values.

    The columns are block, values, coverage, used, date and maximum. A block with less than half
    its length covered is not `used`: its maximum would tend to be too low.

    Parameters
    ----------
    losses
        The sample, in which large values are the extremes.
    block
        `year`, `half-year`, `quarter` or `month` for a Series with dates, or a number of values.

    Returns
    -------
    pandas.DataFrame
        The blocks, oldest first.

    Examples
    --------
    >>> block_maxima([3, 1, 4, 1, 5, 9, 2], 3)[["block", "used", "maximum"]]
      block   used  maximum
    0   1-3   True      4.0
    1   4-6   True      9.0
    2   7-9  False      2.0
    """
    values = finite_values(losses)
    index = losses.index if isinstance(losses, pd.Series) else pd.RangeIndex(len(values))
    series = pd.Series(values, index)
    if isinstance(check_block(block), str):
        if not isinstance(index, pd.DatetimeIndex) or index.hasnans:
            raise DataError(
                f"blocks of a {block} need dates. Give a number of values per block instead."
            )
        series = series.tz_localize(None).sort_index(kind="stable")
        member_of, names, coverage = _calendar(series.index, MONTHS[str(block)])
    else:
        size = int(block)
        member_of = np.arange(len(values)) // size
        names = [f"{first + 1}-{first + size}" for first in range(0, len(values), size)]
        coverage = np.bincount(member_of) / size
    counts = np.bincount(member_of)
    places = pd.Series(series.to_numpy()).groupby(member_of).idxmax()
    peaks = pd.DataFrame(
        {"date": series.index[places], "maximum": series.to_numpy()[places]}, places.index
    )
    used = (coverage >= _LEAST_COVERAGE) & (counts > 0)
    blocks = pd.DataFrame({"block": names, "values": counts, "coverage": coverage, "used": used})
    return blocks.join(peaks)


def check_block(block: str | int) -> str | int:
    if isinstance(block, str) and block not in MONTHS:
        raise ConfigError(unknown_name("block", block, [*MONTHS, "a number of values"]))
    if not isinstance(block, str) and not (block >= 1 and block % 1 == 0):
        raise ConfigError(f"a block must hold a whole number of values from 1 up, got {block}.")
    return block


def values_per_year(dates: pd.DatetimeIndex) -> float | None:
    """The number of values a year, leaving out long gaps. None if the data span under a day."""
    pauses = np.diff(np.sort(_days(dates.tz_localize(None).to_numpy())))
    usual = float(np.median(pauses))
    if 28 <= usual <= 366 and np.mean(np.abs(pauses / usual - 1) < 0.1) > 0.75:
        return round(_DAYS_A_YEAR / usual)  # monthly to yearly data, of which some may be missing
    kept = pauses[pauses <= _LONG_GAP * max(1.0, pauses.mean())]
    return float(_DAYS_A_YEAR / kept.mean()) if kept.sum() >= 1 else None


def _calendar(dates: pd.DatetimeIndex, months: int) -> tuple[np.ndarray, list[str], Floats]:
    numbers = np.asarray((dates.year - 1970) * 12 + dates.month - 1) // months
    starts = (np.arange(numbers[0], numbers[-1] + 2) * months).astype("datetime64[M]")
    names = [_block_name(*divmod(int(n) + 1970 * 12, 12), months) for n in starts[:-1].view("i8")]
    return numbers - numbers[0], names, _coverage(_days(dates.to_numpy()), _days(starts))


def _block_name(year: int, month: int, months: int) -> str:
    part = {12: "", 6: f"-H{month // 6 + 1}", 3: f"-Q{month // 3 + 1}", 1: f"-{month + 1:02}"}
    return f"{year}{part[months]}"


def _days(moments: np.ndarray) -> Floats:
    return np.asarray(moments.astype("datetime64[s]").astype(np.float64) / 86_400)


def _coverage(days: Floats, edges: Floats) -> Floats:
    """The share of each block's time that lies within the data and outside their long gaps."""
    days = np.unique(days)
    spacing = max(1.0, float(np.ptp(days)) / max(len(days) - 1, 1))
    moments = np.concatenate([[days[0] - spacing], days, [days[-1] + spacing]])
    pauses = np.diff(moments)
    covered = np.concatenate([[0], np.cumsum(np.where(pauses > _LONG_GAP * spacing, 0, pauses))])
    return np.asarray(np.round(np.diff(np.interp(edges, moments, covered)) / np.diff(edges), 4))
