"""The shipped rivals of a comparison study, and plug-ins that forecast a horizon themselves."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import backtest
from backtest.evaluation import fz0_score
from backtest.models.plugins import register as registry
from tests.forecasting import forecast
from tests.synthetic import garch_returns

RETURNS = 100 * garch_returns(520, seed=1)
HOW = {"levels": [0.05], "tails": ["lower"]}


@pytest.fixture(scope="module", autouse=True)
def _shipped():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(registry, "_registered", {})
        backtest.list_models(Path(__file__).parents[3] / "models")
        yield


def gas(losses, beta, gamma, a, b):
    k = [0.0]
    for loss in losses:
        var, es = a * np.exp(k[-1]), b * np.exp(k[-1])
        k.append(beta * k[-1] + gamma * ((loss > var) * loss / (0.05 * es) - 1))
    return a * np.exp(k), b * np.exp(k)


def es_caviar(losses, persistence, gain, loss, intercept, multiple):
    var = [np.quantile(-RETURNS[:500], 0.95)]
    for one in losses:
        var.append(intercept + persistence * var[-1] + gain * max(-one, 0) + loss * max(one, 0))
    return np.array(var), multiple * np.array(var)


@pytest.mark.parametrize(("model", "twin"), [("gas", gas), ("es-caviar", es_caviar)])
def test_a_rival_follows_its_recursion_and_scipy_finds_no_better_fit(model, twin):
    found = forecast(RETURNS, [model], 500, refit="never", **HOW)
    fitted = {row.parameter.partition("@")[0]: row.value for row in found.fits.itertuples()}
    losses, lowest = -RETURNS.to_numpy(), fitted.pop("score")
    assert_allclose(found.forecasts[["var", "es"]].T, np.array(twin(losses, **fitted))[:, 500:-1])

    def score(values):
        var, es = twin(losses[:499], **dict(zip(fitted, np.abs(values), strict=True)))
        return fz0_score(losses[:500], var, np.maximum(es, var), 0.05).mean()

    best = list(fitted.values())
    assert score(best) == pytest.approx(lowest)
    assert optimize.fmin(score, best, maxfun=150, full_output=True, disp=False)[1] > lowest - 5e-3


@pytest.mark.parametrize("model", ["gas", "es-caviar"])
def test_a_rival_does_not_depend_on_units_or_sign(model):
    own, mirrored = (
        forecast(returns, [model], 500, refit=5, levels=[0.05], tails=[tail]).forecasts["es"]
        for returns, tail in ((RETURNS, "lower"), (-RETURNS / 100, "upper"))
    )
    assert_allclose(100 * mirrored, own, rtol=1e-6, equal_nan=False)


def test_har_reads_the_named_input_and_takes_its_options():
    noise = np.random.default_rng(0).gamma(4, size=len(RETURNS))
    measure = ((RETURNS**2).ewm(alpha=0.2).mean() * noise).rename("rv")
    entry = {"model": "har-normal", "input": "rv", "week": 3, "month": 8}
    fitted = backtest.fit(RETURNS, entry, inputs=measure)
    x = pd.Series(np.r_[np.ones(8), measure / measure.mean()])
    means = np.array([np.ones(len(x)), x, x.rolling(3).mean(), x.rolling(8).mean()])[:, 7:]

    def loglik(values):
        return stats.norm.logpdf(RETURNS, values[0], np.sqrt(values[1:] @ means[:, :-1])).sum()

    best = fitted.params.to_numpy()
    assert fitted.loglik == pytest.approx(loglik(best))
    bounds = [(None, None), *[(1e-8, None)] * 4]
    other = optimize.minimize(lambda at: -loglik(at), [0, 0.2, 0.2, 0.2, 0.2], bounds=bounds)
    assert fitted.loglik == pytest.approx(-other.fun, abs=1e-3)
    assert_allclose(fitted.forecast()["volatility"] ** 2, best[1:] @ means[:, -1])


def test_a_recursions_options_and_input_are_checked():
    def define(**parts):
        plain = {
            "bounds": {"omega": (0.1, 9)},
            "starts": [(1,)],
            "step": lambda _, p, h, d: p.omega,
        }
        return backtest.register("own")(type("Own", (backtest.Recursion,), plain | parts))

    for words, call in {
        "must name an input": lambda: define(step=lambda _, p, h, day: p.omega + day.x),
        "'lags' needs a default": lambda: define(__init__=lambda _, lags: None),
        "'fraction' is another option's name": lambda: define(__init__=lambda _, fraction=1: None),
        "needs 1 < week < month": lambda: backtest.fit(RETURNS, {"model": "har-t", "week": 30}),
        "whole number": lambda: backtest.fit(RETURNS, {"model": "har-t", "week": 2.5}),
        "needs the input 'range'": lambda: backtest.fit(RETURNS, "har-gpd"),
    }.items():
        with pytest.raises(backtest.BacktestError, match=words):
            call()


def sums(losses, levels, horizon=1):
    totals = np.convolve(losses, np.ones(horizon), "valid")
    return (
        np.quantile(totals, 1 - levels),
        totals.max() + 0 * levels,
        lambda x: np.mean(totals >= x),
    )


class Sums:
    def fit(self): ...

    def predict(self, losses, levels, horizon):
        return sums(losses, levels, horizon)


@pytest.mark.parametrize("model", [sums, Sums])
@pytest.mark.parametrize("scaling", ["sqrt", "simulate"])
def test_a_plug_in_that_takes_the_horizon_is_not_scaled_again(model, scaling):
    rows = forecast(RETURNS, [model], 400, horizon=10, scaling=scaling, **HOW).forecasts
    totals = -RETURNS.rolling(10).sum()
    windows = [totals[day - 391 : day] for day in range(400, 520, 10)]
    assert_allclose(rows["var"], [each.quantile(0.95) for each in windows])
    beyond = [(each >= loss).mean() for each, loss in zip(windows, rows["loss"], strict=True)]
    assert_allclose(rows["pit"], beyond)


def test_a_horizon_that_would_be_scaled_again_is_refused():
    class Optional(Sums):
        def __init__(self, horizon=10): ...

        def predict(self, losses): ...

    backtest.register("sums")(sums)
    for model, words in ((Optional, "scaled again"), ("garch-sums", "without the filter")):
        with pytest.raises(backtest.ConfigError, match=words):
            forecast(RETURNS, [model], 400, horizon=10)
