"""Plug-ins with `fit` and `predict`, and models that are passed in place of a name."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import backtest
from backtest.engine.checkpoint import SavedWork
from backtest.engine.plan import Plan
from backtest.engine.walk import Walk
from backtest.errors import ConfigError, DataError
from backtest.models.plugins.register import load_plugins
from backtest.models.registry import resolve_models
from tests.forecasting import forecast, walked
from tests.synthetic import garch_returns

RETURNS = garch_returns(200)
walk = partial(backtest.walk_forward, window=100, levels=[0.01], tails="upper", jobs=1)


class Smoothed:
    """Its state moves on with every call, so a missed or a repeated call would show."""

    def __init__(self, decay: float = 0.9):
        self.decay = decay

    def fit(self, losses):
        self.start_ = self.state = np.abs(losses).mean()

    def predict(self, losses, level):
        self.state = self.decay * self.state + (1 - self.decay) * abs(losses[-1])
        return self.state / np.sqrt(level)


def smoothed_by_hand(refit, decay=0.9):
    moves, expected = RETURNS.abs().to_numpy(), []
    for day in range(100, 200):
        if (day - 100) % refit == 0:
            state = moves[day - 100 : day].mean()
        state = decay * state + (1 - decay) * moves[day - 1]
        expected.append(10 * state)
    return np.array(expected)


@pytest.mark.parametrize("refit", [1, 7, 1000])
def test_a_recursion_moves_between_refits(refit):
    rows = walk(RETURNS, Smoothed, refit=refit)
    assert_allclose(rows["var"], smoothed_by_hand(refit))
    assert (rows["status"] == "ok").all()
    assert rows[["es", "pit"]].isna().all(axis=None)


def test_state_is_replayed_for_days_that_start_between_refits(tmp_path):
    forecast(RETURNS[:150], [Smoothed], 100, SavedWork(tmp_path), refit=40, levels=[0.01])
    found = forecast(RETURNS, [Smoothed], 100, SavedWork(tmp_path), refit=40, levels=[0.01])
    assert found.reused == 50
    assert_allclose(found.forecasts["var"][:100], smoothed_by_hand(40))
    weekly = walk(RETURNS, Smoothed, refit=40, horizon=5)
    assert_allclose(weekly["var"], np.sqrt(5) * smoothed_by_hand(40)[::5])


def test_options_objects_and_labels():
    mine = Smoothed(0.5)
    models = [{"model": Smoothed, "decay": [0.5, 0.8]}, {"model": mine, "label": "mine"}]
    rows = walk(RETURNS, models, refit=10).groupby("model", observed=True)["var"]
    for label, decay in {"Smoothed(decay=0.8)": 0.8, "mine": 0.5}.items():
        assert_allclose(rows.get_group(label), smoothed_by_hand(10, decay))
    assert vars(mine) == {"decay": 0.5}


def test_parameters_reach_the_fits_even_where_whole_blocks_fail():
    class Picky(Smoothed):
        def fit(self, losses, dates):
            if dates[-1] < RETURNS.index[149]:
                raise ValueError("too early")
            super().fit(losses)
            self.params_, self.residuals_ = {"days": len(losses)}, losses

    found = forecast(RETURNS, [Picky], 100, refit=25, levels=[0.01], tails=["lower"])
    fits = found.fits.pivot(index="date", columns="parameter", values="value")
    assert_allclose(fits["days@0.01"], [np.nan, np.nan, 100, 100])
    assert fits["start@0.01"].iloc[2] == pytest.approx(RETURNS[50:150].abs().mean())
    assert fits.shape == (4, 2)
    status = found.forecasts["status"]
    assert set(status[:50]) == {"failed: plug-in Picky raised ValueError: too early"}
    assert set(status[50:]) == {"ok"}


class Latest:
    def fit(self):
        pass

    def predict(self, losses, inputs, dates):
        assert losses.base is None  # a view would lead to later days
        assert len(losses) == len(inputs) == len(dates)
        var = inputs["x"].iloc[-1]
        inputs.iloc[:] = 0
        return var, var + dates[-1].day


def test_dates_and_inputs_end_the_day_before_and_are_carried_only_forwards():
    x = pd.Series(np.arange(200.0), RETURNS.index, name="x")
    rows = walk(RETURNS, Latest, inputs=x.drop(x.index[150]).to_frame()[::-1])
    expected = x.where(x != 150, 149).shift()[100:]
    assert_allclose(rows["var"], expected)
    assert_allclose(rows["es"], expected + x.index.day[99:-1])
    with pytest.raises(DataError, match="no value on any day"):
        walk(RETURNS, Latest, inputs=x.reset_index(drop=True))
    with pytest.raises(DataError, match="needs 'dates'"):
        walk(RETURNS.to_numpy(), Latest)


def test_saved_work_notices_a_renamed_input(tmp_path):
    plan = Plan(resolve_models([Latest], [100]), [0.01], ["lower"])
    for name, ok in (("input/y", False), ("input/x", True)):
        columns = {name: np.ones(200)}
        found = walked(Walk(RETURNS, plan, SavedWork(tmp_path), columns))
        assert ((found.forecasts["status"] == "ok") == ok).all()


def test_crossed_levels_are_kept_counted_and_shown(caplog):
    class Crossing:
        def fit(self, level):
            self.level = level

        def predict(self, losses):
            return 0.02 + self.level * np.sign(losses[-1]) / 10

    backtest.register("crossing")(Crossing)
    words = f"cross in the upper tail on {(RETURNS[99:-1] > 0).sum()} of 100 days"
    assert (walk(RETURNS, "crossing", levels=[0.05, 0.01])["status"] == "ok").all()
    assert words in caplog.text
    config = {"data": {"path": RETURNS, "kind": "returns"}, "models": "crossing", "window": 100}
    notes = backtest.run({**config, "tails": "upper", "tests": "kupiec"}, jobs=1).notes
    assert words in notes.set_index("code").loc["levels-cross", "note"]


def test_a_plain_function_may_give_var_alone():
    def history(losses, levels):
        return [np.quantile(losses, 1 - level) for level in levels]

    rows = walk(RETURNS, history, levels=[0.05, 0.01])
    assert set(rows["model"]) == {"history"}
    assert_allclose(rows["var"][:100], RETURNS.rolling(100).quantile(0.95).shift()[100:])
    assert rows["es"].isna().all()


@pytest.mark.parametrize(
    ("methods", "words"),
    [
        ({"fit": lambda self: 0}, "has no `predict`"),
        ({"fit": lambda self, X, y: 0, "predict": lambda self: 0}, "takes 'X'.*losses, levels"),
        ({"fit": lambda self, level: 0, "predict": lambda self, levels: 0}, "both `level` and"),
        ({**vars(Latest), "__init__": lambda self: 1 / 0}, "cannot be made: ZeroDivisionError"),
    ],
)
def test_a_wrong_class_is_refused_before_any_work(methods, words):
    with pytest.raises(ConfigError, match=words):
        walk(RETURNS, type("Wrong", (), methods))


@pytest.mark.parametrize("how", [{"dist": "skewt", "o": 1}, {"mean": "AR", "lags": 2, "dist": "t"}])
def test_an_arch_model_forecasts_as_it_does_in_arch(how):
    from arch import arch_model

    returns = garch_returns(501)
    rows = walk(returns, arch_model(None, **how), window=500, tails="both")
    fitted = arch_model(100 * returns[:500], **how).fit(disp="off")
    ahead, law = fitted.forecast(), fitted.model.distribution
    mean, sd = ahead.mean.iloc[-1, 0] / 100, ahead.variance.iloc[-1, 0] ** 0.5 / 100
    shape, tail = fitted.params.to_numpy()[-law.num_params :], (np.arange(10**5) + 0.5) / 10**7
    for row, (sign, probabilities) in enumerate([(-1, tail), (1, 1 - tail)]):
        losses = sign * (mean + sd * law.ppf(probabilities, shape))
        assert_allclose([rows["var"][row], rows["es"][row]], [losses[-1], losses.mean()], rtol=1e-4)
    assert rows["pit"].sum() == pytest.approx(1)
    assert (rows["pit"][0] < 0.5) == (returns.iloc[-1] < mean)
    with pytest.raises(ConfigError, match="holds data"):
        walk(returns, fitted.model)


def test_an_option_that_the_filter_also_has_takes_a_prefix():
    load_plugins([Path(__file__).parents[3] / "models"])
    weighted = walk(RETURNS, {"model": "ewma-age-weighted", "decay": 0.9, "law_decay": 1})
    plain = walk(RETURNS, {"model": "ewma-empirical", "decay": 0.9})
    assert_allclose(weighted[["var", "es"]], plain[["var", "es"]])
