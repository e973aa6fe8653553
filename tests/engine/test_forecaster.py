"""A new kind of model needs one class and one line of registration, and gives only what it has."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pydantic import Field

import backtest
from backtest.engine.checkpoint import SavedWork
from backtest.engine.plan import Plan
from backtest.engine.walk import Walk
from backtest.errors import ConfigError, DataError
from backtest.models.base import Forecast, Forecaster, Options, TailForecast
from backtest.models.builtin import FORECASTERS
from backtest.models.registry import resolve_models
from tests.forecasting import walked
from tests.synthetic import garch_returns

RETURNS = garch_returns(400)


class LargestMove(Forecaster, Options):
    """a share of the window's largest move"""

    share: float = Field(0.8, gt=0, description="of that move")

    def forecast(self, request):
        largest = np.nanmax(np.abs(request.schedule.days.matrix(request.returns)), axis=1)
        var = np.outer(self.share * largest, np.ones(len(request.target.levels)))
        return Forecast({tail: TailForecast(var) for tail in request.target.tails})


class WidestAsset(Forecaster):
    """Yesterday's largest value in a column that has several."""

    reads = ("assets",)

    def forecast(self, request):
        var = request.data["assets"][request.schedule.origins - 1].max(axis=1, keepdims=True)
        return Forecast({"lower": TailForecast(var, parameters={"widest": var[:, 0]})})


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(FORECASTERS, "largest-move", LargestMove)


def test_it_is_run_judged_ranked_and_drawn_beside_the_others(tmp_path):
    config = {
        "data": {"path": RETURNS, "kind": "returns"},
        "models": ["normal", {"model": "largest-move", "share": 0.5}],
        "window": 100,
        "levels": 0.05,
    }
    result = backtest.run(config, out=tmp_path / "out")
    rows = result.forecasts.query("model == 'largest-move' and tail == 'upper'")
    assert_allclose(rows["var"], 0.5 * RETURNS.abs().rolling(100).max().shift().dropna())
    assert (rows["status"] == "ok").all()
    assert rows[["es", "pit"]].isna().all(axis=None)
    tested = result.tests.query("model == 'largest-move'").groupby("test")["p_value"].count()
    assert (tested["kupiec"], tested["acerbi-szekely-z2"], tested["berkowitz"]) == (2, 0, 0)
    assert set(result.leaderboard["score"]) == {"quantile"}
    assert "largest-move" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_its_options_are_checked_and_a_horizon_that_it_does_not_know_is_refused():
    with pytest.raises(ConfigError, match=r"models\[0\].share: should be greater than 0"):
        backtest.walk_forward(RETURNS, {"model": "largest-move", "share": -1.0}, 100)
    with pytest.raises(ConfigError, match="largest-move forecasts one day ahead only"):
        backtest.walk_forward(RETURNS, "largest-move", 100, horizon=10)


def test_further_columns_are_cut_to_the_past_and_invalidate_saved_work(tmp_path):
    (model,) = resolve_models(["largest-move"], [100])
    plan = Plan((replace(model, forecaster=WidestAsset()),), [0.01], ["lower"], burn_in=150)
    assets = np.random.default_rng(0).random((len(RETURNS), 3))

    def run(columns):
        return walked(Walk(RETURNS, plan, SavedWork(tmp_path), columns))

    found = run({"assets": assets})
    assert_allclose(found.forecasts["var"], pd.DataFrame(assets).max(axis=1).shift()[150:])
    assert_allclose(found.fits["value"], found.forecasts["var"])
    assets[200, 1] = np.inf
    changed = run({"assets": assets})
    assert changed.computed == 100  # the windows that hold the day
    failed = changed.forecasts.query("status != 'ok'")
    assert list(failed["date"]) == [RETURNS.index[201]]
    assert failed["var"].isna().all()
    with pytest.raises(DataError, match="needs 'assets'"):
        run(None)
