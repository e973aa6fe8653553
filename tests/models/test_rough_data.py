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


def test_a_long_run_of_equal_returns_fails_the_days_on_which_the_variance_has_died_away():
    returns = FIRST.copy()
    returns[1020:1060] = ACCRUAL
    found = var(returns, "garch-t", tails="lower")
    assert found[:40].notna().all()
    assert found[40:61].isna().any()
    assert found.min() > 1e-4


@pytest.mark.parametrize("share", [0.15, 0.33])
def test_long_runs_of_equal_returns_in_the_window_fail_a_collapsed_fit_and_no_other(share):
    """Too few residuals are far out to show it, and tomorrow's variance is ordinary."""
    returns = FIRST[:1010].copy()
    for first in range(50, 950, 180):
        returns[first : first + int(200 * share)] = ACCRUAL
    for model in ("garch-t", "gjr-t"):
        rows = backtest.walk_forward(pd.Series(returns), model, levels=0.01, jobs=1)
        assert rows["status"].str.contains("the variance collapsed").all()
    for model in ("garch-normal", "ewma-t", "student-t"):
        assert var(returns, model).between(0.005, 0.1).all()


def test_degrees_of_freedom_at_their_floor_do_not_hide_a_collapse():
    """With the variance nearly infinite, residuals are all small, and so is VaR."""
    returns = FIRST[:560].copy()
    for first in range(300, 560, 45):
        returns[first : first + 30] = ACCRUAL
    found, sound = (var(returns, m, window=300, burn_in=420) for m in ("egarch-t", "garch-normal"))
    assert sound.notna().all()
    assert not (found < sound / 5).any()
