import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from backtest import walk_forward
from backtest.errors import ConfigError, DataError
from backtest.models.volatility.native import TunedFilter
from tests.forecasting import fit_once, forecast
from tests.reference import filters as twin
from tests.synthetic import garch_returns

RETURNS = garch_returns(420)
ONE_CASE = {"levels": [0.01], "tails": ["lower"]}


def test_a_row_is_dated_by_the_day_forecast_and_its_window_is_exact():
    rows = walk_forward(RETURNS, "normal", 100, [0.99], "lower")
    past = RETURNS.rolling(100).agg(["mean", "std"]).shift().dropna()
    assert list(rows.columns) == [
        "series",
        "model",
        "date",
        "tail",
        "level",
        "loss",
        "var",
        "es",
        "pit",
        "violation",
        "status",
        "horizon",
        "end",
        "tail_shape",
        "mean",
        "volatility",
    ]
    assert list(rows["date"]) == list(past.index)
    assert_allclose(rows["var"], stats.norm.isf(0.01) * past["std"] - past["mean"])
    assert_allclose(rows["loss"], -RETURNS.iloc[100:])
    assert set(rows["level"]) == {0.01}


def test_a_loss_equal_to_var_is_no_violation():
    window = RETURNS.to_numpy()[:100]
    _, rows = fit_once(window, "empirical", np.sort(window)[1])
    assert rows["loss"][0] == rows["var"][0]
    assert not rows["violation"][0]


@pytest.mark.parametrize("model", ["normal", "garch-t", "evt-hill", "gjr-gpd", "var-x", "rm2006-t"])
def test_an_expanding_window_is_a_fit_to_everything_so_far(model):
    rows = forecast(RETURNS, [model], 300, burn_in=310, expanding=True, **ONE_CASE).forecasts
    for day in (310, 333, 419):
        _, alone = fit_once(RETURNS.to_numpy()[10:day], model, RETURNS.iloc[day])
        columns = ["var", "es", "pit"]
        assert_allclose(rows[columns].iloc[day - 310], alone[columns].iloc[0], rtol=1e-10)


def test_between_refits_parameters_stand_while_the_variance_moves():
    result = forecast(RETURNS, ["garch-normal", "gpd-pot"], 300, refit=50, **ONE_CASE)
    fits = result.fits.query("model == 'garch-normal'").pivot(
        index="date", columns="parameter", values="value"
    )
    assert list(fits.index) == list(RETURNS.index[300::50])
    garch, gpd = result.forecasts["var"].to_numpy().reshape(2, -1)
    for day in (300, 349, 350, 419):
        standing = fits.iloc[(day - 300) // 50].drop("loglik")
        _, h = twin.residuals_and_variances(RETURNS.to_numpy()[day - 300 : day], **standing)
        assert garch[day - 300] == pytest.approx(
            stats.norm.isf(0.01) * h[-1] ** 0.5 - standing["mu"]
        )
    assert set(gpd[50:100]) == {fit_once(RETURNS.to_numpy()[50:350], "gpd-pot")[1]["var"][0]}


def test_tomorrow_is_what_the_next_day_will_show():
    models = ["garch-t", "evt-hill"]
    tomorrow = forecast(RETURNS.iloc[:-1], models, 300, refit=7).tomorrow
    shown = forecast(RETURNS, models, 300, refit=7).forecasts
    assert list(tomorrow["var"]) == list(shown.loc[shown["date"] == RETURNS.index[-1], "var"])
    assert set(tomorrow["after"]) == {RETURNS.index[-2]}


def test_many_blocks_on_two_workers_equal_one_worker():
    returns, models = garch_returns(2300), ["garch-t", "garch-hill", "gpd-pot"]
    one, two = (walk_forward(returns, models, jobs=jobs) for jobs in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)


def test_the_larger_tasks_of_a_long_series_give_the_same_forecasts():
    returns = garch_returns(21_100)
    whole, end = (walk_forward(part, "garch-t", **ONE_CASE) for part in (returns, returns[-2300:]))
    assert len(whole) == 20_100
    assert whole["var"].notna().all()
    pd.testing.assert_frame_equal(whole[-1300:].reset_index(drop=True), end, check_exact=True)


def test_a_second_law_costs_no_second_fit(monkeypatch):
    fitted, run = [], TunedFilter.run
    monkeypatch.setattr(
        TunedFilter, "run", lambda f, data, s: fitted.append(len(s.fits)) or run(f, data, s)
    )
    forecast(RETURNS, ["garch-normal", "garch-gpd", "garch-empirical", "garch-hill"], 300)
    assert sum(fitted) == 121


def test_a_pareto_tails_shape_is_its_xi_and_a_plug_in_has_none():
    def flat(losses, levels):
        return np.full(len(levels), 0.02), np.full(len(levels), 0.03)

    result = forecast(RETURNS, ["garch-gpd", flat], 300, **ONE_CASE)
    own, blank = result.forecasts["tail_shape"].to_numpy().reshape(2, -1)
    assert_allclose(own, result.fits.query("parameter == 'xi'")["value"], atol=1e-6)
    assert np.isnan(blank).all()


def test_missing_returns_are_skipped_and_newest_first_is_turned_round():
    messy = RETURNS.reindex(RETURNS.index.union([pd.Timestamp("2000-01-08")])).iloc[::-1]
    clean, tidied = (walk_forward(each, "normal", 100) for each in (RETURNS, messy))
    pd.testing.assert_frame_equal(tidied, clean)


@pytest.mark.parametrize(
    ("returns", "words"),
    [
        (RETURNS.iloc[:100], "has 100 returns and needs at least 101"),
        (RETURNS.replace(RETURNS.iloc[5], np.inf), "infinite at 2000-01-10"),
        (pd.concat([RETURNS, RETURNS.iloc[-1:]]), "more than one return"),
        (np.exp(RETURNS.cumsum()), "holds prices"),
        (np.c_[RETURNS, RETURNS], "Pick a column"),
        (RETURNS.set_axis(RETURNS.index.strftime("%d/%m/%Y")), "not in rising order"),
    ],
)
def test_unusable_returns_are_refused(returns, words):
    with pytest.raises(DataError, match=words):
        walk_forward(returns, "normal", 100)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"levels": [99]}, "between 0 and 1"),
        ({"tails": ["left"]}, "lower, upper"),
        ({"burn_in": 50}, "at least 100, the longest window"),
        ({"refit": 0}, "refit must be"),
        ({"jobs": 0}, "jobs must be"),
        ({"horizon": 10, "scaling": "tail-index"}, "no Hill tail"),
    ],
)
def test_wrong_settings_are_refused(settings, words):
    with pytest.raises(ConfigError, match=words):
        walk_forward(RETURNS, "normal", 100, **settings)
