import numpy as np
from numpy.testing import assert_array_equal

from tests.forecasting import forecast
from tests.portfolios import walk
from tests.synthetic import garch_returns

RETURNS = garch_returns(300)
HOW = {"levels": [0.05], "tails": ["lower"]}


def test_historical_simulation_rolls_daily_beside_models_that_keep_their_fits():
    models = ["evt-hill", "empirical", {"model": "average", "of": ["empirical"]}]
    rows = forecast(RETURNS, models, 200, refit=20, **HOW).forecasts
    kept, alone, averaged = rows["var"].to_numpy().reshape(3, -1)
    by_hand = [np.sort(-RETURNS.iloc[day - 200 : day])[-11] for day in range(200, 300)]
    assert_array_equal(alone, by_hand)
    assert_array_equal(averaged, by_hand)
    assert np.ptp(kept.reshape(5, 20), axis=1).max() == 0


def test_a_books_historical_simulation_rolls_daily():
    returns = np.random.default_rng(0).normal(0, 0.01, (300, 2))
    daily, seldom = (walk(returns, [1, 2], ["empirical"], 200, refit=n, **HOW) for n in (1, 20))
    assert_array_equal(seldom.forecasts["var"], daily.forecasts["var"])


def test_a_function_has_no_parameters_and_rolls_daily_unless_it_has_its_own_refit():
    def latest(losses, levels):
        return np.full(len(levels), losses[-1])

    rows = forecast(RETURNS, [latest, {"model": latest, "refit": 10}], 200, refit=20, **HOW)
    daily, kept = rows.forecasts["var"].to_numpy().reshape(2, -1)
    assert_array_equal(daily, -RETURNS[199:-1])
    assert_array_equal(kept, daily[::10].repeat(10))
