"""The shipped plug-ins that are fitted level by level."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.api import QuantReg

import backtest
from backtest.models.plugins.register import load_plugins
from tests.forecasting import fit_once, forecast
from tests.synthetic import garch_returns


@pytest.fixture(autouse=True)
def shipped():
    load_plugins([Path(__file__).parents[3] / "models"])


@pytest.mark.parametrize(
    ("name", "objectives", "violations"),
    [("gm", [169.22, 548.31], 7), ("ibm", [179.40, 515.58], 8), ("sp500", [105.82, 300.82], 8)],
)
def test_caviar_meets_engle_and_manganellis_table_1(data_dir, name, objectives, violations):
    returns = pd.read_csv(data_dir / "benchmarks" / "caviar_em2004.csv")[name]
    found = forecast(returns, ["caviar"], 2892, refit=1000, levels=[0.01, 0.05], tails=["lower"])
    fits = found.fits.set_index("parameter")["value"]
    assert_allclose(fits[["objective@0.01", "objective@0.05"]], objectives, atol=0.05, rtol=0)
    assert found.forecasts.query("level == 0.01")["violation"].sum() == violations


def test_caviar_follows_its_recursion_and_no_nearby_parameters_do_better():
    returns = garch_returns(400).to_numpy()
    found, rows = fit_once(returns, "caviar", levels=[0.05])
    best = np.array([found[f"{key}@0.05"] for key in ("intercept", "persistence", "gain", "loss")])

    def by_hand(parameters):
        var, objective = -np.sort(returns[:300])[14], 0
        for r in returns:
            objective += ((-r > var) - 0.05) * (-r - var)
            var = parameters @ [1, var, max(r, 0), max(-r, 0)]
        return objective, var

    assert_allclose(by_hand(best), [found["objective@0.05"], rows["var"][0]])
    nearby = best * np.random.default_rng(0).normal(1, [0.02, 0, 0.02, 0.02], (30, 4))
    assert min(by_hand(each)[0] for each in nearby) > found["objective@0.05"]


def test_quantile_regression_agrees_with_statsmodels():
    returns = 100 * garch_returns(301)
    inputs = pd.DataFrame({"x": np.random.default_rng(1).random(301)}, returns.index)
    rows = backtest.walk_forward(
        returns, "quantile-regression", 300, 0.1, "upper", 1, inputs=inputs
    )
    moves = {span: returns.abs().rolling(span).mean() for span in (1, 5, 22)}
    known = (
        pd.DataFrame({**moves, "loss": returns.clip(0), "one": 1.0}).join(inputs).shift().dropna()
    )
    fitted = QuantReg(returns[known.index[:-1]], known[:-1]).fit(0.9, p_tol=1e-9, max_iter=5000)
    assert rows["var"][0] == pytest.approx(known.iloc[-1] @ fitted.params, rel=1e-4)


@pytest.mark.parametrize("model", ["caviar", "quantile-regression"])
def test_the_invariants_hold(model):
    def var(returns, tail="lower"):
        return backtest.walk_forward(returns, model, 300, 0.05, tail, 1, refit=15)["var"].values

    returns = garch_returns(345)
    base = var(returns)
    assert np.isfinite(base).all()
    assert_allclose(var(-100 * returns, "upper"), 100 * base, rtol=1e-6)
    assert_allclose(var(returns[15:].mask(returns[15:].index == returns.index[-1], 1)), base[15:])
