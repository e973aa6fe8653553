"""The checks that a user's sample passes before an estimator sees it."""

import numpy as np
from numpy.typing import ArrayLike

from backtest.arrays import Floats
from backtest.errors import ConfigError, DataError

FEWEST_EXTREMES = 10


class TooFewError(DataError):
    """Too few exceedances or blocks for a method. Another method may still have enough."""


def finite_values(values: ArrayLike) -> Floats:
    """A copy of one series as floats. Missing values are refused, never dropped in silence."""
    try:
        sample = np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise DataError(f"expected a series of numbers: {error}.") from None
    if sample.ndim != 1 or not sample.size:
        raise DataError(f"expected one series of numbers, got an array of shape {sample.shape}.")
    if faults := np.count_nonzero(~np.isfinite(sample)):
        raise DataError(
            f"{faults:,} of the {sample.size:,} values are missing or infinite. Drop them first."
        )
    return sample


def descending(values: ArrayLike) -> Floats:
    return -np.sort(-finite_values(values))


def check_per_year(per_year: float) -> float:
    if not 0 < per_year < np.inf:
        raise ConfigError(f"the number of values in a year must be positive, got {per_year}.")
    return per_year
