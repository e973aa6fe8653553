"""The invariants that hold for every registered model, the shipped plug-ins included."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from backtest.engine.workers import Workers
from backtest.models.builtin import COMPOSED
from backtest.models.plugins.register import load_plugins
from tests.forecasting import forecast
from tests.synthetic import garch_returns

load_plugins([Path(__file__).parents[2] / "models"])
PLUGINS = ["age-weighted", "cornish-fisher", "garch-cornish-fisher", "ngarch-skewt"]
VARIANTS = [
    {"model": "gjr-gpd", "mean": "ar1", "likelihood": "t", "label": "ar1"},
    {"model": "evt-hill", "count": 30, "label": "fixed"},
    {"model": "betat-gpd", "components": 2, "label": "two components"},
    {"model": "gjr-skewt", "p": 2, "q": 2, "label": "two lags"},
]
THROUGH_ARCH = {"model": "garch-skewt", "estimator": "arch", "label": "arch"}
# Their longer windows and their smoothing read more of the past than these trials have.
GROWING = ["blend", {"model": "steady", "range": False}]
VARIANTS.append({"model": "average", "of": ["gjrx-gpd", {"model": "normal", "window": 100}]})
WINDOW = 300
LEVELS = [0.2, 0.05, 0.01, 0.001]
KEYS = ["model", "tail", "level", "date"]
NUMBERS = ["var", "es", "pit"]


# Each filter, law and way of estimating at least once, for the schedules beyond the daily one.
EACH_PART = [
    *(name for name in COMPOSED if COMPOSED[name][0] in (None, "garch")),
    *(
        name
        for name in COMPOSED
        if COMPOSED[name][0] not in (None, "garch") and name.endswith("-t")
    ),
    "pooled",
    *VARIANTS,
    THROUGH_ARCH,
]
HILL_TAILS = [name for name in COMPOSED if name.endswith("-hill")]
SIMULATED = [
    "empirical",
    "normal",
    "garch-t",
    "ewma-hill",
    "egarch-skewt",
    "betat-t",
    "figarch-t",
    "ngarch-gpd",
    "pooled",
    VARIANTS[0],
    THROUGH_ARCH,
]

# The models, the days after the first window, and the schedule.
TRIALS = {
    "tuned": ([*COMPOSED, *VARIANTS], 60, {}),
    "presets": (GROWING, 6, {}),
    "plug-ins": (PLUGINS, 60, {}),
    "arch": ([THROUGH_ARCH, {"model": "figarch-gpd", "estimator": "arch"}], 2, {}),
    "expanding": (EACH_PART + PLUGINS, 3, {"expanding": True}),
    "refit": (EACH_PART + PLUGINS, 10, {"refit": 4}),  # the last day falls between refits
    "sqrt": (EACH_PART + PLUGINS, 9, {"horizon": 3, "refit": 5, "expanding": True}),
    "tail-index": (HILL_TAILS, 30, {"horizon": 5, "scaling": "tail-index"}),
    "simulate": (SIMULATED, 9, {"horizon": 3, "scaling": "simulate", "refit": 6}),
}


class Trial:
    def __init__(self, models, days, schedule):
        self.models, self.schedule = models, schedule
        self.horizon, self.refit = schedule.get("horizon", 1), schedule.get("refit", 1)
        self.returns = garch_returns(WINDOW + days, seed=3)
        noise = np.random.default_rng(0).gamma(4, size=len(self.returns))
        self.input = noise * self.returns.pow(2).rolling(3, min_periods=1).mean()
        self.base = self.run(self.returns)

    def run(self, returns, jobs=1):
        columns = {"input/range": self.input[returns.index].to_numpy()}
        plan = {"levels": LEVELS, "jobs": jobs, "columns": columns, **self.schedule}
        return forecast(returns, self.models, WINDOW, **plan).forecasts.set_index(KEYS)


@pytest.fixture(scope="module", params=TRIALS)
def trial(request):
    load_plugins([Path(__file__).parents[2] / "models"])
    return Trial(*TRIALS[request.param])


@pytest.fixture(scope="module")
def two_workers():
    with Workers(2) as workers:
        yield workers


def test_every_model_forecasts(trial):
    ok = (trial.base["status"] == "ok").groupby("model", observed=True).mean()
    assert len(ok) == len(trial.models)
    assert ok.min() >= 0.9, ok.idxmin()


def test_a_forecast_reads_only_its_own_window(trial):
    """Starting a refit later and changing the last period's returns moves no VaR."""
    changed = trial.returns.copy()
    changed.iloc[-trial.horizon :] = -0.5
    # An expanding window depends on where the series starts.
    skipped = 0 if trial.schedule.get("expanding") else math.lcm(trial.horizon, trial.refit)
    later = trial.run(changed if trial.models is GROWING else changed.iloc[skipped:])
    assert_allclose(later[["var", "es"]], trial.base.loc[later.index, ["var", "es"]], rtol=1e-8)


def test_ending_earlier_changes_nothing(trial):
    earlier = trial.run(trial.returns.iloc[:-1])
    assert_allclose(earlier[NUMBERS], trial.base.loc[earlier.index, NUMBERS], rtol=1e-8)


def test_workers_change_nothing(trial, two_workers):
    shared_out = trial.run(trial.returns, two_workers)
    pd.testing.assert_frame_equal(shared_out, trial.base, check_exact=True)


@pytest.mark.parametrize("model", ["caviar", "quantile-regression"])
def test_workers_change_nothing_in_a_model_fitted_level_by_level(model, two_workers):
    load_plugins([Path(__file__).parents[2] / "models"])
    plan = {"levels": [0.05], "tails": ["lower"], "refit": 15}
    here, shared_out = (
        forecast(garch_returns(345), [model], WINDOW, jobs=jobs, **plan).forecasts
        for jobs in (1, two_workers)
    )
    assert here["var"].notna().all()
    pd.testing.assert_frame_equal(shared_out, here, check_exact=True)


def test_scale(trial):
    percent = trial.run(100 * trial.returns)
    assert_allclose(percent[NUMBERS] / [100, 100, 1], trial.base[NUMBERS], rtol=1e-6)


def test_mirror(trial):
    """The pool leans towards falls that raise volatility, so what draws on it is only near."""
    mirrored = trial.run(-trial.returns)
    for tail, other in (("lower", "upper"), ("upper", "lower")):
        ours, theirs = trial.base.xs(tail, level="tail"), mirrored.xs(other, level="tail")
        leans = ours.index.get_level_values("model").str.match("pooled|blend|steady")
        assert_allclose(theirs.loc[leans, "var"], ours.loc[leans, "var"], rtol=0.5)
        ours, theirs = ours[~leans], theirs[~leans]
        assert_allclose(theirs[["loss", *NUMBERS]], ours[["loss", *NUMBERS]], rtol=1e-8)


def test_es_is_above_var_and_both_grow_with_depth(trial):
    good = trial.base[trial.base["status"] == "ok"]
    assert (good["es"] >= good["var"]).all()
    for column in ("var", "es"):
        by_level = good[column].unstack("level")[LEVELS].to_numpy()
        assert (by_level[:, 1:] >= by_level[:, :-1]).all()


def test_pit_agrees_with_violations(trial):
    good = trial.base[trial.base["status"] == "ok"].reset_index()
    # A PIT from ranks can miss the level by half a rank.
    clear = good[(good["pit"] - good["level"]).abs() > 0.5 / WINDOW]
    assert (clear["violation"] == (clear["pit"] <= clear["level"])).all()


def test_a_flat_window_is_a_failed_row_and_not_a_quiet_day(trial):
    flat = np.r_[np.zeros(WINDOW), np.full(trial.horizon, -0.01)]
    rows = trial.run(pd.Series(flat, trial.returns.index[: len(flat)])).reset_index()
    needs_no_fit = rows["model"].isin(["empirical", "age-weighted"])
    assert (rows.loc[needs_no_fit, "var"] == 0).all()
    rows = rows[~needs_no_fit]
    assert rows["status"].str.startswith("failed: ").all()
    assert rows[[*NUMBERS, "violation"]].isna().all(axis=None)
