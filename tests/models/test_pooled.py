import copy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import backtest
from backtest.models.pooled import constants
from backtest.models.pooled.law import Lambda, Measures, Tails
from tests.forecasting import fit_once
from tests.reference.pooled import Pooled
from tests.synthetic import garch_returns

RETURNS = garch_returns(700, seed=2)
THREE = ["pooled", "blend", "steady"]


def var(returns, models, window, **plan):
    rows = backtest.walk_forward(returns, models, window, [0.01], ["lower"], jobs=1, **plan)
    return rows.pivot(index="date", columns="model", values="var")


@pytest.mark.parametrize(("window", "refit"), [(60, 1), (600, 7)])
def test_the_filter_is_its_slow_twin(window, refit):
    returns = RETURNS[: window + 40].copy()
    returns.iloc[[3, 50, 51]] = 0
    twins = [Pooled(returns.to_numpy()[day : day + window]) for day in range(40)]
    expected = [stats.norm.isf(0.01) * twin.sigma - twin.mean for twin in twins]
    assert_allclose(var(returns, "pooled-normal", window, refit=refit).squeeze(), expected, 1e-9)


def test_a_horizon_is_that_of_plain_paths_of_the_twin():
    start, totals = Pooled(RETURNS[:300]), []
    for shocks in np.random.default_rng(0).normal(size=(10_000, 5)).tolist():
        twin, total = copy.copy(start), 0
        for shock in shocks:
            total += (move := twin.mean + twin.sigma * shock)
            twin.see(move)
        totals.append(total)
    plan = {"levels": [0.05], "horizon": 5, "scaling": "simulate"}
    _, row = fit_once(RETURNS[:300], "pooled-normal", **plan)
    assert_allclose(row["var"], -np.quantile(totals, 0.05), rtol=0.03)


@pytest.mark.parametrize(("skew", "weight"), [(0.0, 1.5), (0.15, 1.9), (-0.1, 1.47)])
def test_the_law_has_the_tails_that_it_was_given_and_a_mean_of_zero(skew, weight):
    window = Measures(*np.array([[1e12], [1.8], [skew], [weight]]))
    lower, upper = (Lambda.of(window, Tails(**constants.TAILS), sign) for sign in (-1, 1))
    levels = np.array([0.5, 0.1, 0.02, 1e-4])
    ((quantiles,), (es,)), (_, (upper_es,)) = lower.risk(levels), upper.risk(levels)
    assert_allclose([es[1], upper_es[1]], [1.8 * (1 + skew), 1.8 * (1 - skew)])
    assert_allclose((es[2] + upper_es[2]) / 2, 1.8 * weight, rtol=1e-4)
    assert_allclose(es[0], upper_es[0])
    for level, expected in zip(levels, es, strict=True):
        area, _ = integrate.quad(lambda p: lower.risk(np.array([p]))[0].item(), 0, level)
        assert_allclose(area / level, expected, rtol=1e-6)
    assert_allclose(lower.exceedance(np.zeros(4, int), quantiles), levels, rtol=1e-9)


def test_a_long_window_learns_its_own_tail_and_autocorrelation():
    random = np.random.default_rng(1)
    noise = random.normal(size=4001)
    thin, _ = fit_once(noise[1:] + 0.3 * noise[:-1], "pooled")
    fat, _ = fit_once(random.standard_t(3, 4000), "pooled")
    assert thin["xi"] < 0 < 0.08 < fat["xi"]
    assert abs(fat["autocorrelation"]) < 0.04 < 0.2 < thin["autocorrelation"]


@pytest.mark.parametrize("window", [60, 250])
def test_zeros_on_most_days_give_the_promised_rate(window):
    random = np.random.default_rng(0)
    returns = pd.Series(np.where(random.random(4000) < 0.6, 0, random.standard_t(5, 4000)))
    rows = backtest.walk_forward(returns, THREE, window, [0.025], jobs=1, refit=50)
    assert set(rows["status"]) == {"ok"}
    assert rows.groupby("model")["violation"].mean().between(0.025 / 1.5, 0.025 * 1.5).all()


def test_a_halt_neither_lowers_a_forecast_nor_costs_one():
    halted = RETURNS[:400].copy()
    halted.iloc[310:350] = 0
    found = var(halted, THREE, 300)
    assert found.notna().all(axis=None)
    assert_allclose(found.iloc[10:51] / found.iloc[10], 1, atol=0.15)


def test_a_price_that_only_accrues_interest_stands_still():
    accruing = RETURNS[:400].copy()
    accruing.iloc[310:350] = 1e-4
    found = var(accruing, [*THREE, "pooled-normal"], 300)
    assert found.notna().all(axis=None)
    # The run is known for one from its eighth day.
    windows = (accruing.to_numpy()[day : day + 300] for day in range(18, 100))
    twins = [Pooled(window[window != 1e-4]) for window in windows]
    expected = [stats.norm.isf(0.01) * twin.sigma - twin.mean for twin in twins]
    assert_allclose(found["pooled-normal"].iloc[18:], expected, 1e-9)


@pytest.mark.parametrize("window", [60, 250])
def test_plain_normal_samples_have_a_forecast_every_day(window):
    returns = pd.Series(np.random.default_rng(3).normal(size=window + 400))
    found = var(returns, THREE, window)
    assert found.notna().all(axis=None)
    # The pool's tails are heavier than normal, and a short window keeps them.
    assert (found.mean() / stats.norm.isf(0.01)).between(1, 1.25).all()


@pytest.mark.parametrize("moves", [[0.01], [0.01, 0.01], [-0.01, 0, 0.02]])
@pytest.mark.parametrize("since", [270, 970])
def test_any_window_that_varies_has_a_forecast(moves, since):
    for model in THREE:
        _, row = fit_once(np.r_[np.zeros(30), moves, np.zeros(since)], model)
        assert row["es"].item() > 0


def test_fit_shows_it_from_sixty_days():
    fitted = backtest.fit(RETURNS[:60], "pooled")
    assert_allclose(fitted.volatility.iloc[-1], Pooled(RETURNS[:59]).sigma)
    assert_allclose(fitted.forecast(0.01, "lower")["var"], var(RETURNS[:61], "pooled", 60).iloc[0])
    assert "leverage" in fitted.summary()


def test_what_counts_as_rounding_does_not_depend_on_the_longer_windows_of_later_days():
    returns = RETURNS.copy()
    returns.iloc[3] = 5e-5 * returns.abs().mean()
    early, whole = (var(each, "pooled", 60, expanding=True) for each in (returns[:65], returns))
    pd.testing.assert_frame_equal(early, whole[:5], check_exact=True)
