"""Desk files whose exceptions stand exactly where a test puts them."""

import numpy as np
import pandas as pd

from backtest.regulatory.assessment import assess
from backtest.regulatory.rules import Rules

VAR_99, VAR_975 = 100.0, 80.0


def assessed(frame, **rules):
    return assess(frame, Rules(**rules))[0]


def verdict_of(frame, **rules):
    return assessed(frame, **rules)["verdict"].iloc[0]


def desk(days=250, *, actual=(), hypothetical=(), between=(), name="Rates", end="2024-12-31"):
    """Quiet days, but for losses beyond the 99% VaR in each P&L on the given days.

    On the days `between`, both P&Ls lose more than the 97.5% VaR and less than the 99% VaR.
    """
    quiet = np.random.default_rng(0).permutation(np.linspace(-70, 70, days))
    frame = pd.DataFrame(
        {
            "date": pd.bdate_range(end=end, periods=days),
            "desk": name,
            "var_99": VAR_99 + np.arange(days) % 2,
            "var_975": VAR_975 + np.arange(days) % 2,
            "actual": quiet,
            "hypothetical": quiet,
        }
    )
    frame.loc[list(between), ["actual", "hypothetical"]] = -90.0
    frame.loc[list(actual), "actual"] = -150.0
    frame.loc[list(hypothetical), "hypothetical"] = -130.0
    return frame.assign(theoretical=frame["hypothetical"])


def random_desks(desks, days, seed=0):
    """Student-t P&L against a VaR that is somewhat too low, so that every zone turns up."""
    random = np.random.default_rng(seed)
    size = desks * days
    scale = 1e5 * np.exp(random.normal(0, 0.1, size))
    hypothetical = scale * random.standard_t(5, size)
    return pd.DataFrame(
        {
            "date": np.tile(pd.bdate_range(end="2024-12-31", periods=days), desks),
            "desk": np.repeat([f"Desk {number + 1}" for number in range(desks)], days),
            "var_99": 2.8 * scale,
            "var_975": 2.2 * scale,
            "es_975": 3.1 * scale,
            "actual": hypothetical + scale * random.normal(0, 0.3, size),
            "hypothetical": hypothetical,
            "theoretical": hypothetical + scale * random.normal(0, 0.8, size),
        }
    )
