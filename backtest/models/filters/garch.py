"""GARCH(1,1) fitted once to a whole sample."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from backtest.arrays import Floats
from backtest.errors import DataError
from backtest.models.filters.base import Schedule
from backtest.models.filters.equations import Equations
from backtest.models.filters.recursions import Garch
from backtest.models.filters.tuned import TunedFilter
from backtest.models.status import OK
from backtest.models.windows import Windows


class GarchFit(NamedTuple):
    params: dict[str, float]
    loglik: float
    residuals: Floats


def fit_garch(returns: ArrayLike, student: bool = False) -> GarchFit:
    """Raises `DataError` where the fit fails."""
    values = np.array(returns, dtype=np.float64)
    first = np.zeros(1, dtype=np.int64)
    whole = Windows(values, first, first + len(values))
    with np.errstate(all="ignore"):
        filtered = TunedFilter(Equations(Garch(), student=student)).run(
            Schedule(whole, whole, first)
        )
    if filtered.status[0] != OK:
        raise DataError(f"the GARCH fit {filtered.status[0]}")
    params = {name: float(values[0]) for name, values in filtered.parameters.items()}
    loglik = params.pop("loglik")
    return GarchFit(params, loglik, filtered.residuals()[0])
