"""On rough data a forecast is sensible or failed, and never absurd and `ok`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import backtest

RETURNS = backtest.read_series("builtin:sp500")
FIRST = RETURNS.to_numpy()[:1100]
ACCRUAL = 1e-6  # a return that is always the same, and not the 0 of a stale price
TICKS = np.diff(np.round(10 * np.exp(FIRST.cumsum()), 1))


def var(returns, model, **plan):
    return backtest.walk_forward(pd.Series(returns), model, levels=0.01, jobs=1, **plan)["var"]


@pytest.mark.parametrize("first", [830, 1000])
def test_egarch_stays_near_gjr_in_the_calm_years_that_unsettle_it(first):
    window = RETURNS.iloc[first : first + 1003]
    assert_allclose(var(window, "egarch-normal"), var(window, "gjr-normal"), rtol=0.3)


@pytest.mark.parametrize("model", ["gpd-pot", "evt-hill", "var-x"])
def test_the_last_bits_of_price_differences_change_nothing(model):
    noisy, clean = var(TICKS, model, window=500), var(100 * TICKS.round(8), model, window=500)
    assert noisy.notna().any()
    assert_allclose(100 * noisy, clean, rtol=1e-6)


@pytest.mark.parametrize(
    ("model", "days", "failing"),
    [("egarch-t", 7, []), ("egarch-t", 8, range(28, 321)), ("ewma-t", 30, range(28, 51))],
)
def test_a_run_of_equal_returns_fails_the_windows_that_it_spoils(model, days, failing):
    returns = FIRST[:640].copy()
    returns[320 : 320 + days] = ACCRUAL
    found = var(returns, model, window=300, tails="lower")
    assert list(np.flatnonzero(found.isna())) == list(failing)
    assert found.dropna().between(0.005, 0.1).all()
