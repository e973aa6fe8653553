"""Quantities beside prices that are adjusted for a split."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import backtest

DATES = pd.bdate_range("2024-01-01", periods=100, name="date")
SPLIT = 70
ADJUSTED = pd.DataFrame(
    50 * np.exp(np.random.default_rng(0).normal(size=(100, 2)).cumsum(axis=0) / 100),
    DATES,
    ["A", "B"],
)
RAW = ADJUSTED.assign(A=ADJUSTED["A"] * np.where(DATES[SPLIT] > DATES, 4, 1))


def run(prices, held, instruments=(), **book):
    rows = [(DATES[day], *rest) for day, *rest in [(0, "B", 100), *held]]
    positions = pd.DataFrame(rows, columns=["date", "asset", "position"])
    config = {
        "data": {"path": prices, "columns": "all", "alone": False, "splits": "adjust"},
        "instruments": dict(instruments),
        "portfolios": {"positions": positions, "unit": "quantity", "rows": "changes"} | book,
    }
    result = backtest.run(config, models="normal", window=50, levels=0.05, tests="kupiec", jobs=1)
    return result.forecasts[["loss", "var"]]


@pytest.mark.parametrize(
    ("held", "in_new_shares", "book"),
    [
        ([(0, "A", 10), (80, "B", 5)], [(0, "A", 40), (80, "B", 5)], {}),
        ([(0, "A", 10), (SPLIT, "A", 40)], [(0, "A", 40)], {}),
        ([(0, "A", 10), (80, "A", -25)], [(0, "A", 40), (80, "A", 15)], {"rows": "trades"}),
        ([(0, "A", 10), (80, "A", 10)], [(0, "A", 40), (80, "A", 10)], {"splits": "adjust"}),
        ([(0, "A", 40), (80, "A", 40)], [(0, "A", 40)], {"splits": "keep"}),
    ],
)
def test_a_quantity_counts_the_shares_of_its_date(held, in_new_shares, book):
    assert_allclose(run(RAW, held, **book), run(ADJUSTED, in_new_shares))


def test_money_is_not_restated():
    assert_allclose(*(run(each, [(0, "A", 10)], unit="money") for each in (RAW, ADJUSTED)))


PUT = {"kind": "put", "underlying": "A", "volatility": 20, "strike": 200, "expiry": "2025-01-01"}


@pytest.mark.parametrize(
    ("held", "book", "message"),
    [
        ([(0, "A", 40), (80, "A", 41)], {}, "its quantity does not follow"),
        ([(0, "A", 10), (SPLIT, "A", 30)], {"rows": "trades"}, "as large as its new shares"),
        ([(0, "put", 1)], {"instruments": {"put": PUT}}, "its terms may not suit"),
    ],
)
def test_what_may_be_restated_already_is_a_stop(held, book, message):
    with pytest.raises(backtest.DataError, match=message):
        run(RAW, held, **book)
