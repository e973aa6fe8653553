"""Tests that need no threshold: do the extremes cluster, and are the two tails alike?"""

from contextlib import suppress
from itertools import product

import numpy as np
import pandas as pd

from backtest.arrays import Floats
from backtest.conventions import DEFAULT_LEVELS, LOSS_SIGN
from backtest.errors import DataError
from backtest.evaluation.backtests.durations import geometric
from backtest.evaluation.outcome import not_run
from backtest.experiment.tail_settings import TailSettings
from backtest.models.volatility.native import fit_garch
from backtest.tails.pot import fit_gpd
from backtest.tails.tail_index import ESTIMATORS, estimate_shape, symmetry_test

_SHARES = (0.1, 0.05, 0.025, 0.01)
_STUDENT = {"garch-normal": False, "garch-t": True}


def clustering(values: Floats, settings: TailSettings, *, filtered: bool) -> pd.DataFrame:
    """The geometric test of the largest losses (Daníelsson and Morimoto 2000, Tables 2 to 4).

    With `filtered`, also of the standardised residuals of both GARCH(1,1) models.
    """
    rows = []
    for name in ("values", *_STUDENT) if filtered else ("values",):
        sample, failure = values, None
        if name in _STUDENT:
            try:
                sample = fit_garch(values, student=_STUDENT[name]).residuals
            except DataError as error:
                failure = not_run(str(error))
        for tail, level in product(settings.tails, DEFAULT_LEVELS):
            losses = LOSS_SIGN[tail] * sample
            extreme = losses > np.sort(losses)[-1 - int(level * len(losses))]
            found = failure or geometric(extreme, seed=settings.seed)
            rows.append((name, tail, level, extreme.sum(), *found))
    names = ["sample", "tail", "level", "extremes", "statistic", "p_value", "p_asymptotic", "note"]
    return pd.DataFrame(rows, columns=names)


def symmetry(returns: Floats) -> pd.DataFrame:
    """Hill's estimates of both tails at the same k, so that their biases are alike."""
    rows = []
    for share in _SHARES:
        k = int(share * len(returns)) - 1
        with suppress(DataError):
            rows.append((share, k, *symmetry_test(returns, k)))
    return pd.DataFrame(rows, columns=["share", "k", "statistic", "p_value"])


def sensitivity(losses: Floats) -> pd.DataFrame:
    """Each estimator on fixed shares of the descending losses (Bulva 2011, Tables 5 to 8).

    As there, the GPD takes that share as exceedances, and for the others it includes the anchor.
    """
    rows: list[tuple[object, ...]] = []
    for share in _SHARES:
        count = int(share * len(losses))
        with suppress(DataError):
            fit = fit_gpd(losses, losses[count])
            se = fit.interval("xi", method="wald").se
            rows.append((share, "gpd", fit.exceedances, fit.threshold, fit.xi, se, fit.scale))
        for method in ESTIMATORS:
            with suppress(DataError):
                found = estimate_shape(losses, count - 1, method)
                anchor = losses[count - 1]
                rows.append((share, method, count - 1, anchor, found.estimate, found.se, np.nan))
    return pd.DataFrame(rows, columns=["share", "method", "k", "threshold", "xi", "se", "scale"])
