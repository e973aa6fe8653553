"""A run of unchanged prices is not calm: it neither collapses a forecast nor costs one."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import backtest
from tests.forecasting import fit_once, forecast
from tests.reference import filters as twin
from tests.synthetic import garch_returns

MOVES = 100 * garch_returns(400, seed=5).to_numpy()
MODELS = ["garch-t", "student-t", "garch-ged", "egarch-t", "ewma-t", "rm2006-gpd", "garch-skewt"]
NUMBERS = ["var", "es", "pit"]


def thinned(returns, share, seed=0):
    return np.where(np.random.default_rng(seed).random(len(returns)) < share, 0, returns)


def halted(days, at=200):
    return np.insert(MOVES, at, np.zeros(days))


@pytest.mark.parametrize("share", [0.2, 0.4, 0.6])
def test_violations_are_as_promised_among_scattered_zeros(share):
    returns = thinned(np.random.default_rng(1).standard_t(5, 9000), share)
    rows = forecast(returns, MODELS[:4] + MODELS[5:], 1000, levels=[0.01], refit=200).forecasts
    assert (rows["status"] == "ok").all()
    assert rows.groupby("model", observed=True)["violation"].mean().between(0.007, 0.013).all()


@pytest.mark.parametrize("model", ["garch-t", "student-t", "garch-skewt"])
def test_a_t_law_fails_where_it_collapses_on_nearly_equal_returns(model):
    """A stale price that accrues interest, rounded. Such fits were violated on 11% of days."""
    rng = np.random.default_rng(2)
    moves, accrued = rng.standard_t(2.2, 1200), 0.01 + 0.001 * rng.standard_normal(1200)
    accruing = np.where((rng.random(1200) < 0.7) & (np.arange(1200) % 6 > 0), accrued, moves)
    stale, heavy = (
        forecast(returns, [model], 1000, levels=[0.01], refit=50).forecasts["status"]
        for returns in (accruing, moves)
    )
    assert stale.str.contains("collapsed").all()
    assert (heavy == "ok").all()


@pytest.mark.parametrize("at", [200, 400], ids=["ended", "still on"])
@pytest.mark.parametrize(
    "model", [*MODELS[:5], "normal", "garch-empirical", {"model": "garch-t", "estimator": "arch"}]
)
def test_a_halt_is_as_if_its_days_were_not_there(model, at):
    """But for the chance of another, which is 1 in 400 until trading has resumed."""
    (own, rows), (plain, expected) = (
        fit_once(window, model, realised=-2.0, levels=[level])
        for window, level in ((halted(40, at), 0.011), (MOVES, 0.011 * 400 / (399 + (at < 400))))
    )
    assert own == pytest.approx(plain, rel=1e-6)
    assert_allclose(rows[["var", "es"]], expected[["var", "es"]], rtol=1e-6)


def test_the_loss_is_a_mixture_of_a_move_and_of_none():
    window = np.ravel([MOVES, 0 * MOVES, 0 * MOVES, 0 * MOVES], order="F")
    found, rows = fit_once(window, "garch-t", realised=-1.0, levels=[0.01, 0.2])
    nu, h = found["nu"], twin.residuals_and_variances(MOVES, **found)[1][-1]
    loss = stats.t(nu, -found["mu"], np.sqrt(h * (nu - 2) / nu))
    rows = rows.set_index("level")
    assert_allclose(rows["var"][[0.01, 0.2]], [loss.isf(0.04), 0], atol=0.03, rtol=0)
    assert rows["var"][0.01] == pytest.approx(loss.isf(0.04))
    assert rows["es"][0.01] == pytest.approx(loss.expect(lb=loss.isf(0.04)) / 0.04)
    assert rows["es"][0.2] == pytest.approx(loss.expect(lb=0) / 4 / 0.2, rel=0.01)
    assert_allclose(rows["pit"], loss.sf(1.0) / 4)


def test_a_plug_in_law_is_asked_for_the_level_among_moves():
    backtest.list_models(Path(__file__).parents[2] / "models")
    window = np.ravel([MOVES, 0 * MOVES], order="F")
    thin, plain = (
        fit_once(each, "garch-cornish-fisher", levels=[level])[1]
        for each, level in ((window, 0.01), (MOVES, 0.02))
    )
    assert_allclose(thin["var"], plain["var"], rtol=1e-6)


def test_a_simulated_period_has_a_binomial_number_of_moves():
    window = np.ravel([MOVES, 0 * MOVES], order="F")
    found, rows = fit_once(window, "normal", horizon=10, scaling="simulate")
    counts = np.arange(1, 11)
    beyond = stats.norm.sf(rows["var"][0], -counts * found["mu"], found["sigma"] * counts**0.5)
    assert stats.binom.pmf(counts, 10, 0.5) @ beyond == pytest.approx(0.01, rel=0.06)


@pytest.mark.parametrize(("zeros", "left_out"), [(3, False), (4, True)])
def test_the_odd_zero_return_stays_in_the_window(zeros, left_out):
    window = halted(zeros)
    expected = (MOVES if left_out else window).std(ddof=1)
    assert fit_once(window, "normal")[0]["sigma"] == pytest.approx(expected, rel=1e-12)


def test_too_few_moves_fail():
    rows = fit_once(np.r_[MOVES[:19], np.zeros(200)], "ewma-normal")[1]
    assert rows["status"][0] == "failed: the price moved on fewer than 20 days of the window"


@pytest.mark.parametrize("plan", [{}, {"refit": 7}, {"expanding": True, "refit": 7}], ids=str)
def test_the_invariants_hold_as_windows_turn_stale_and_back(plan):
    returns = np.r_[MOVES[:130], np.zeros(9), thinned(MOVES[130:170], 0.5), MOVES[170:300]]
    models = ["garch-t", "gjrx-gpd", "var-x"]

    def numbers(returns, first=0, **how):
        x = {"input/range": np.abs(returns[first:]) ** 0.5}
        series = pd.Series(returns)[first:]
        rows = forecast(series, models, 120, levels=[0.05], columns=x, **plan, **how).forecasts
        return rows.set_index(["tail", "model", "date"])[NUMBERS].sort_index()

    whole = numbers(returns)
    assert whole.drop("var-x", level="model").notna().all(axis=None)
    earlier = numbers(returns[:130])
    assert_allclose(earlier, whole.loc[earlier.index], rtol=1e-6)
    if "expanding" not in plan:
        later = numbers(returns, first=147)
        pd.testing.assert_frame_equal(later, whole.loc[later.index], check_exact=True)
    mirrored = numbers(-100 * returns) / [100, 100, 1]
    assert_allclose(mirrored.loc["upper"], whole.loc["lower"], rtol=1e-5)


@pytest.mark.parametrize("dependence", ["repriced", "fhs", "dcc"])
def test_a_book_of_one_stale_asset_is_that_asset(dependence):
    prices = 100 * np.exp(thinned(MOVES / 100, 0.5).cumsum())
    frame = pd.DataFrame({"a": prices}, pd.bdate_range("2020", periods=len(prices)))
    model = {"model": "garch-t", "dependence": dependence}
    config = {"data": frame, "portfolios": [{"name": "book", "weights": {"a": 1.0}}]}
    rows = backtest.run(config, models=[model], window=380, levels=0.01, tests="kupiec", jobs=1)
    var = rows.forecasts.groupby("series", observed=True)["var"].mean()
    assert var["book"] == pytest.approx(var["a"], rel=0.05)


def test_fit_keeps_each_day_in_its_place():
    thin, plain = backtest.fit(pd.Series(halted(40)), "garch-t"), backtest.fit(MOVES, "garch-t")
    assert_allclose(thin.std_err, plain.std_err, rtol=1e-4)
    assert "leaves out 40 days" in " ".join(thin.summary().split())
    assert thin.bic == pytest.approx(plain.bic)
    assert_allclose(thin.residuals, np.insert(plain.residuals, 200, np.zeros(40)), atol=1e-6)
    waiting = np.full(40, plain.volatility[200])
    assert_allclose(thin.volatility, np.insert(plain.volatility, 200, waiting), rtol=1e-6)


def test_a_treasury_fund_that_barely_traded_for_two_years(data_dir):
    returns = pd.read_csv(data_dir / "assets" / "cbu0.csv")["log_return"]
    rows = forecast(returns, ["garch-t", "gjr-gpd"], 1000, levels=[0.01], refit=20).forecasts
    assert (rows["status"] == "ok").all()
    assert rows.groupby("model", observed=True)["violation"].mean().between(0.0067, 0.015).all()
