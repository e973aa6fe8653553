"""Returns drawn from a fit, the intervals that they give, and a forecast's mean and volatility."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import backtest
from tests.portfolios import walk
from tests.synthetic import garch_returns

RETURNS = garch_returns(600, seed=2)
STALE = RETURNS.mask(np.random.default_rng(0).random(600) < 0.4, 0)
TRUE = {"mu": 3e-4, "omega": 2e-6, "alpha": 0.08, "beta": 0.9, "nu": 6}
HOW = {"levels": [0.05, 0.01], "jobs": 1}


def test_a_refit_recovers_the_parameters_of_a_simulated_garch_t():
    drawn = backtest.fit(RETURNS, {"model": "garch-t", "fixed": TRUE}).simulate(20_000)
    refit = backtest.fit(drawn, "garch-t")
    assert_allclose((refit.params - list(TRUE.values())) / refit.std_err, 0, atol=3)
    assert_allclose(refit.params[["alpha", "beta", "nu"]], [0.08, 0.9, 6], rtol=0.12)
    assert stats.kstest(refit.residuals * np.sqrt(6 / 4), "t", (6,)).pvalue > 0.01


@pytest.mark.parametrize("returns", [RETURNS, STALE], ids=["whole", "stale"])
@pytest.mark.parametrize(
    "model",
    [
        "normal",
        "gpd-pot",
        "pooled",
        "figarch-t",
        {"model": "gjr-skewt", "mean": "ar1"},
        {"model": "garch-ged", "estimator": "arch"},
    ],
    ids=str,
)
def test_the_first_simulated_day_follows_the_forecast(model, returns):
    fitted = backtest.fit(returns, model, levels=[0.05])
    drawn = fitted.simulate(2, 40_000)
    lower, upper = fitted.forecast()["var"]
    assert_allclose([(drawn.loc[0] < -lower).mean(), (drawn.loc[0] > upper).mean()], 0.05, 0.08)
    assert (drawn.loc[1] == 0).mean() == pytest.approx((returns == 0).mean(), abs=0.08)


def test_the_seed_alone_decides_a_path():
    fitted = backtest.fit(RETURNS, "garch-gpd")
    assert_frame_equal(fitted.simulate(30, 3, seed=1).iloc[:, :1], fitted.simulate(30, seed=1))
    assert not fitted.simulate(30).equals(fitted.simulate(30, seed=1))


def test_the_normal_models_interval_is_the_textbook_one():
    returns = np.random.default_rng(0).normal(size=2000)
    found = backtest.fit(returns, "normal").forecast(0.01, confidence=0.9, resamples=2000)
    error = np.sqrt((1 + stats.norm.isf(0.01) ** 2 / 2) / 2000)
    for reach in (found["var_high"] - found["var"], found["var"] - found["var_low"]):
        assert_allclose(reach, 1.645 * error, rtol=0.12)


@pytest.mark.parametrize("returns", [RETURNS, STALE], ids=["whole", "stale"])
@pytest.mark.parametrize("model", ["garch-t", "garch-gpd", "pooled"])
def test_an_interval_is_for_the_day_after_the_real_returns(model, returns):
    shaken = returns.copy()
    shaken.iloc[-3:] = [0.03, -0.04, 0.03]
    found = backtest.fit(shaken, model).forecast(0.01, confidence=0.9, resamples=200)
    for name in ("var", "es"):
        assert found[name].between(found[f"{name}_low"], found[f"{name}_high"], "neither").all()
        assert (found[f"{name}_high"] < 3 * found[f"{name}_low"]).all()


def test_with_nothing_estimated_an_interval_has_no_width():
    fitted = backtest.fit(RETURNS, {"model": "garch-t", "fixed": TRUE})
    found = fitted.forecast(0.01, confidence=0.9, resamples=100)
    assert_allclose(found[["var_low", "var_high"]].T, [found["var"]] * 2, rtol=1e-9)


def test_an_interval_is_refused_where_many_refits_fail():
    one_move = np.r_[np.ones(59), -5]  # over a third of its resamples do not vary
    with pytest.raises(backtest.DataError, match=r"no interval: .* do not vary"):
        backtest.fit(one_move, "normal").forecast(0.01, confidence=0.9, resamples=100)


def test_what_cannot_be_simulated_says_why():
    fitted = backtest.fit(RETURNS, "normal")
    for words, call in {
        "no process to draw": lambda: backtest.fit(RETURNS, "blend").simulate(5),
        "reads an input": lambda: backtest.fit("builtin:sp500", "garchx-t").simulate(5),
        "days must be a whole number": lambda: fitted.simulate(2.5),
        "at most 100,000,000": lambda: fitted.simulate(10**6, 10**6),
        "confidence must be": lambda: fitted.forecast(confidence=90),
    }.items():
        with pytest.raises(backtest.ConfigError, match=words):
            call()


def test_t_values_p_values_and_intervals_are_archs():
    from arch import arch_model

    returns = 100 * backtest.read_series("builtin:sp500")[-1500:]
    ours = backtest.fit(returns, {"model": "garch-t", "estimator": "arch"})
    theirs = arch_model(returns, dist="t").fit(disp="off")
    assert_allclose(ours.t_values, theirs.tvalues, rtol=5e-3)
    assert_allclose(np.log(ours.p_values), np.log(theirs.pvalues), rtol=2e-2)
    assert_allclose(ours.intervals(0.9), theirs.conf_int(0.1), rtol=1e-2)
    assert f"& {ours.t_values['beta']:.2f} &" in ours.latex()


def test_forecasts_hold_the_mean_and_volatility_that_gave_them():
    pair = {"model": "average", "of": ["normal", "garch-normal"], "smooth": 0.5}
    rows = backtest.walk_forward(RETURNS, ["normal", "garch-normal", pair], 500, **HOW)
    held = walk(np.c_[RETURNS, RETURNS[::-1]], [1, 2], ["ewma-normal"], 500).forecasts
    for each in (rows, held):
        gain = each["mean"].where(each["tail"] == "lower", -each["mean"])
        assert_allclose(each["var"], stats.norm.isf(each["level"]) * each["volatility"] - gain)
    judged = [
        backtest.judge(each, tests=["kupiec"], jobs=1)
        for each in (rows, rows.drop(columns=["mean", "volatility"]))
    ]
    assert_frame_equal(judged[0].summary, judged[1].summary)
    assert_allclose(judged[0].forecasts["volatility"], rows["volatility"])


def test_they_are_blank_without_a_filter_and_beyond_one_day():
    joined = {"model": "empirical", "dependence": "ccc"}
    for rows in (
        backtest.walk_forward(RETURNS, "empirical", 500, **HOW),
        backtest.walk_forward(RETURNS, "normal", 500, horizon=10, **HOW),
        walk(np.c_[RETURNS, RETURNS[::-1]], [1, 2], [joined], 590).forecasts,
    ):
        assert rows[["mean", "volatility"]].isna().all(axis=None)


def test_a_stale_path_starts_from_the_volatility_after_the_last_return():
    crashed = STALE.copy()
    crashed.iloc[-1] = -0.15
    fitted = backtest.fit(crashed, {"model": "garch-t", "fixed": TRUE}, levels=[0.05])
    first = fitted.simulate(40, 10_000).loc[0]
    assert (first < -fitted.forecast()["var"].iloc[0]).mean() == pytest.approx(0.05, rel=0.15)
