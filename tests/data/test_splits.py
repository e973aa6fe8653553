import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import backtest
from backtest.errors import DataError
from tests.synthetic import garch_returns

RETURNS = garch_returns(300, seed=2)
PRICES = (100 * np.exp(RETURNS.cumsum())).rename("close")


def split(ratio, day=200, prices=PRICES):
    return prices * np.where(np.arange(len(prices)) < day, ratio, 1)


@pytest.mark.parametrize("ratio", [2, 3, 8, 15, 50, 1000, 1 / 2, 1 / 10, 1 / 200])
@pytest.mark.parametrize("day", [1, 200, 299])
def test_a_split_stops_the_reading_until_it_is_adjusted_or_kept(ratio, day):
    prices = split(ratio, day)
    with pytest.raises(DataError, match=rf"row {day + 1}: .*--splits adjust.*--splits keep"):
        backtest.read_series(prices)
    assert_allclose(backtest.read_series(prices, splits="adjust"), RETURNS[1:], atol=1e-12)
    assert_allclose(backtest.read_series(prices, splits="keep"), np.log(prices).diff()[1:])


def test_several_splits_are_adjusted_to_the_last_shares_and_named():
    prices = split(1 / 5, 100, split(8))
    changes = backtest.read_series(prices, splits="adjust", returns="difference")
    assert_allclose(changes, PRICES.diff()[1:])
    assert any("1 for 5" in note and "8 for 1" in note for note in changes.attrs["notes"])


@pytest.mark.parametrize(
    ("prices", "noted"),
    [
        (split(1.5), True),
        (split(2).rename("Adj Close"), True),
        (split(1.25), False),
        (split(2, 200, split(1 / 2, 201)), False),
        (split(2, 200, split(1 / 2, 202)), False),
        (split(2, 200, PRICES**15), False),
    ],
    ids=["3 for 2", "adjusted", "a crash", "a wrong price", "two wrong prices", "volatile"],
)
def test_other_jumps_are_left_as_they_are(prices, noted):
    returns = backtest.read_series(prices, kind="prices")
    assert_allclose(returns, np.log(prices).diff()[1:])
    assert any("lasting jump" in note for note in returns.attrs["notes"]) == noted


@pytest.mark.parametrize("name", ["Unadjusted close", "Close, not adjusted"])
def test_a_name_that_denies_adjustment_is_not_exempt(name):
    with pytest.raises(DataError, match="8 for 1"):
        backtest.read_series(split(8).rename(name))


def test_a_portfolio_is_valued_at_the_adjusted_prices():
    def forecasts(first, **options):
        frame = pd.DataFrame({"A": first, "B": PRICES.to_numpy()[::-1]})
        config = {
            "data": {"path": frame, "columns": "All", "alone": False, **options},
            "portfolios": [{"name": "book", "weights": {"A": 0.5, "B": 0.5}}],
        }
        settings = {"models": "normal", "window": 100, "levels": 0.01, "tests": "kupiec"}
        return backtest.run(config, jobs=1, **settings).forecasts[["loss", "var"]]

    with pytest.raises(backtest.BacktestError, match="8 for 1"):
        forecasts(split(8))
    assert_allclose(forecasts(split(8), splits="adjust"), forecasts(PRICES), atol=1e-12)


@pytest.mark.parametrize("market", ["sp500", "hangseng", "nikkei225"])
def test_real_crashes_are_read(data_dir, market):
    assert backtest.read_series(data_dir / "markets" / f"{market}.csv").min() < -0.15
