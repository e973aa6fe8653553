import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from backtest import walk_forward
from backtest.engine.checkpoint import SavedWork
from backtest.errors import ConfigError
from backtest.models.distributions.empirical_evt import GpdLaw
from backtest.models.volatility.native import TunedFilter
from tests.forecasting import forecast
from tests.portfolios import walk
from tests.reference.pooled import Pooled
from tests.synthetic import garch_returns

RETURNS = garch_returns(460, seed=6)
RISK = ["var", "es"]


def average(*members, **options):
    return {"model": "average", "of": list(members), **options}


def rows(model, returns=RETURNS, window=300, **plan):
    return walk_forward(returns, model, window, [0.05, 0.01], jobs=1, **plan)


@pytest.mark.parametrize("plan", [{}, {"refit": 7}, {"horizon": 5}, {"expanding": True}])
def test_var_and_es_are_the_weighted_means_of_the_members(plan):
    members = ["gjr-gpd", "garch-t", {"model": "empirical", "window": 100}]
    alone = [rows(member, burn_in=300, **plan)[RISK] for member in members]
    blended = rows(average(*members, weights=[2, 1, 1]), **plan)
    assert_allclose(blended[RISK], (2 * alone[0] + alone[1] + alone[2]) / 4, rtol=1e-12)


def test_a_long_window_starts_with_the_history_that_there_is():
    blended = rows(average({"model": "normal", "window": 400}), tails="lower")
    past = RETURNS.rolling(400, min_periods=300).agg(["mean", "std"]).shift().dropna()
    expected = stats.norm.isf(0.01) * past["std"] - past["mean"]
    assert_allclose(blended.query("level == 0.01")["var"], expected)


def test_a_filter_fits_a_long_window_that_is_still_growing():
    blended = rows(average({"model": "gjr-t", "window": 400}), refit=25)
    growing = rows("gjr-t", expanding=True, refit=25)
    early = blended["date"] <= RETURNS.index[400]
    assert_allclose(blended.loc[early, RISK], growing.loc[early, RISK], rtol=1e-6)
    late = rows("gjr-t", window=400, refit=25)
    assert_allclose(blended.loc[blended["date"] >= RETURNS.index[400], RISK], late[RISK])


def test_the_pit_of_two_normal_laws_is_that_of_the_normal_law_between_them():
    blended = rows(average("normal", {"model": "normal", "window": 50})).query("level == 0.01")
    moments = sum(RETURNS.rolling(n).agg(["mean", "std"]).shift()[300:] for n in (300, 50)) / 2
    below = stats.norm.cdf(RETURNS[300:], moments["mean"], moments["std"])
    assert_allclose(blended["pit"], np.r_[below, 1 - below], rtol=1e-9)


@pytest.mark.parametrize("model", ["garch-t", "gjr-hill"])
def test_a_blend_of_one_keeps_its_pit_and_its_tails_shape(model):
    both = forecast(RETURNS, [model, average(model)], 300, levels=[0.05], tails=["lower"])
    own, blended = both.forecasts["pit"].to_numpy().reshape(2, -1)
    assert_allclose(blended, own, atol=0.002 if model == "garch-t" else 0.03)
    assert_allclose(*both.forecasts["tail_shape"].to_numpy().reshape(2, -1))


def test_smoothing_keeps_a_share_of_yesterdays_forecast():
    plain = rows(average("gjr-gpd", "ewma-normal"))
    smooth = rows(average("gjr-gpd", "ewma-normal", smooth=0.45))
    recursion = plain.groupby(["tail", "level"], observed=True)[RISK].transform(
        lambda days: days.ewm(alpha=0.55, adjust=False).mean()
    )
    assert_allclose(smooth[RISK], recursion, rtol=1e-7)
    assert (smooth["violation"] == (smooth["pit"] <= smooth["level"])).all()


def test_smoothing_at_a_horizon_runs_over_days_and_not_periods():
    model = average("ewma-normal", smooth=0.3)
    daily = rows(model, tails="lower").query("level == 0.01")["var"]
    periods = rows(model, tails="lower", horizon=4).query("level == 0.01")["var"]
    assert_allclose(periods, 2 * daily[::4])


def test_once_its_past_is_there_it_does_not_depend_on_where_the_series_starts():
    model = average("garch-gpd", {"model": "normal", "window": 250}, smooth=0.45)
    whole, later = (rows(model, RETURNS[skipped:], 200) for skipped in (0, 30))
    settled = RETURNS.index[30 + 250 + 24]
    whole, later = (each[each["date"] >= settled][[*RISK, "pit"]] for each in (whole, later))
    assert_allclose(later, whole, rtol=1e-12)


def test_it_fails_when_a_member_does_and_smooths_over_the_other_days():
    halted = RETURNS.copy()
    halted.iloc[330:355] = 2.0**-10
    members = ["empirical", {"model": "normal", "window": 20, "label": "short"}]
    plain, smooth = (
        rows(average(*members, smooth=share), halted, tails="lower").query("level == 0.01")
        for share in (0.0, 0.5)
    )
    failed = smooth[smooth["status"] != "ok"]
    assert list(failed["date"]) == list(halted.index[350:356])
    assert set(failed["status"]) == {
        "failed: in its member short, the returns in the window do not vary"
    }
    assert failed[[*RISK, "pit"]].isna().all(axis=None)
    over_good_days = plain["var"].ewm(alpha=0.5).mean()
    assert_allclose(smooth["var"].iloc[56:], over_good_days.iloc[56:], rtol=1e-5)


def test_members_that_also_run_alone_are_fitted_once(monkeypatch):
    filters, tails, run, fit = [], [], TunedFilter.run, GpdLaw.fit
    monkeypatch.setattr(
        TunedFilter, "run", lambda f, data, s: filters.append(len(s.fits)) or run(f, data, s)
    )
    monkeypatch.setattr(GpdLaw, "fit", lambda law, s: tails.append(len(s.sizes)) or fit(law, s))
    blends = [average("gjr-gpd", "garch-t", smooth=share, label=share) for share in (0.0, 0.4)]
    forecast(RETURNS, ["gjr-gpd", "garch-t", *blends], 300)
    assert (sum(filters), sum(tails)) == (2 * 161, 2 * 161)


def test_resuming_gives_a_plain_runs_numbers_and_redoes_only_what_a_change_reaches(tmp_path):
    models = [average("garch-gpd", {"model": "normal", "window": 250}, smooth=0.45)]

    def computed(returns, **plan):
        kept = forecast(returns, models, 200, SavedWork(tmp_path), **plan)
        plain = forecast(returns, models, 200, **plan)
        pd.testing.assert_frame_equal(kept.forecasts, plain.forecasts, check_exact=True)
        pd.testing.assert_frame_equal(kept.tomorrow, plain.tomorrow, check_exact=True)
        return kept.computed

    computed(RETURNS[:-3])
    assert computed(RETURNS) == 4
    revised = RETURNS.copy()
    revised.iloc[10] *= 2
    assert computed(revised) == 10 + 250 + 24 - 200 + 1
    assert computed(revised, burn_in=210) == 24


def test_a_member_with_var_alone_leaves_the_blend_var_alone():
    class Flat:
        def fit(self, losses):
            return self

        def predict(self, losses, levels):
            return np.full(len(levels), 0.03)

    blended, normal = rows(average("normal", Flat)), rows("normal")
    assert_allclose(blended["var"], (normal["var"] + 0.03) / 2)
    assert (blended["status"] == "ok").all()
    assert blended[["es", "pit"]].isna().all(axis=None)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ("average", "'of' is required"),
        (average(), r"models\[0\].of: of is an empty list"),
        (average("normal", "garch-tt"), r"models\[0\].of\[1\]: .*Did you mean 'garch-t'"),
        (average("normal", "empirical", weights=[1]), "got 1 for 2"),
        (average("normal", "empirical", weights=[1, -1]), r"weights\[1\]: should be greater"),
        (average("normal", smooth=1), "smooth: should be less than or equal to 0.9"),
        (average({"model": "normal", "window": [50, 60]}, weights=[1]), "got 1 for 2"),
        (average({"model": "gpd-pot", "count": 200, "window": 900}), "hold 200 of a window's 300"),
    ],
)
def test_a_wrong_blend_is_refused(model, words):
    with pytest.raises(ConfigError, match=words):
        rows(model)


def test_a_member_that_cannot_reach_the_horizon_is_named():
    with pytest.raises(ConfigError, match="has the member normal, which has no Hill tail"):
        rows(average("evt-hill", "normal"), horizon=10, scaling="tail-index")


POOLED = {"model": "pooled", "window": 2500}
RANGES = RETURNS.pow(2).rolling(2, min_periods=1).mean().to_frame("range")


@pytest.mark.parametrize(("name", "smooth"), [("blend", 0.0), ("steady", 0.35)])
def test_a_preset_is_the_average_that_the_manual_describes(name, smooth):
    def risk(model, **plan):
        return rows(model, RETURNS[:304], **plan)[RISK]

    short, gjr = {"model": "pooled", "window": 250}, {"model": "gjr-gpd", "likelihood": "t"}
    closes = risk(average(POOLED, short, gjr, "tgarch-gpd", weights=[3, 1, 1, 1], smooth=smooth))
    ranged = average(POOLED, {"model": "gjrx-gpd", "mean": "ar1"}, weights=[1, 2], smooth=smooth)
    assert closes.notna().all(axis=None)
    assert_allclose(risk(name), closes)
    assert_allclose(risk(name, inputs=RANGES), risk(ranged, inputs=RANGES))
    assert_allclose(risk({"model": name, "range": False}, inputs=RANGES), closes)
    alone = risk(average(POOLED, smooth=smooth), window=60)
    assert_allclose(risk(name, window=60, inputs=RANGES), alone)


def test_from_a_thousand_days_a_preset_takes_the_series_own_tails():
    returns = garch_returns(1004, seed=6)
    plan = {"returns": returns, "window": 1000, "inputs": returns.pow(2).to_frame("range")}
    long = POOLED, {"model": "pooled-gpd", "window": 2500}
    described = average(*long, {"model": "gjrx-gpd", "mean": "ar1"}, weights=[1, 4, 10])
    assert_allclose(rows("blend", **plan)[RISK], rows(described, **plan)[RISK], equal_nan=False)


@pytest.mark.parametrize("name", ["pooled", "blend", "steady"])
def test_a_horizon_is_simulated_from_closes_unless_a_rule_is_named(name):
    def var(model=name, **plan):
        return rows(model, RETURNS[:303], tails="lower", **plan)["var"].to_numpy()

    simulated, by_root = var(horizon=3, scaling="simulate"), var(horizon=3, scaling="sqrt")
    assert_allclose(by_root, np.sqrt(3) * var()[::3])
    assert not np.allclose(simulated, by_root, rtol=1e-3)
    assert_allclose(var(horizon=3, inputs=RANGES), simulated)
    assert_allclose(var({"model": name, "scaling": "sqrt"}, horizon=3), by_root)


@pytest.mark.parametrize("refit", [1, 7])
def test_a_presets_other_members_carry_a_day_and_it_is_counted(refit):
    broken = RANGES.copy()
    broken.iloc[449] = -1.0
    columns = {"input/range": broken["range"].to_numpy()}
    found = forecast(RETURNS, ["blend", average(POOLED)], 300, columns=columns, refit=refit)
    blend, pooled = found.forecasts["var"].to_numpy().reshape(2, 8, -1)
    assert set(found.forecasts["status"]) == {"ok"}
    assert np.isclose(blend, pooled, rtol=1e-12).all(axis=0).tolist() == [False] * 150 + [True] * 10
    counts = found.fits.groupby("parameter", observed=True)["value"].sum()
    assert counts.to_dict() == {"days without gjrx-gpd": 11}  # with tomorrow


def test_smoothing_on_a_book_that_trades_daily_is_the_same_however_it_is_cut(tmp_path):
    returns = np.c_[RETURNS[:130], garch_returns(130, seed=7)]
    positions = np.random.default_rng(0).normal(size=returns.shape)
    study, saved = (["steady"], 60), SavedWork(tmp_path)
    walk(returns[:100], positions[:100], *study, saved=saved)
    resumed, plain = (walk(returns, positions, *study, saved=each) for each in (saved, None))
    assert resumed.reused > 0
    pd.testing.assert_frame_equal(resumed.forecasts, plain.forecasts, check_exact=True)


def test_smoothing_follows_a_trade_at_once():
    returns = np.c_[RETURNS[:330], 3 * garch_returns(330, seed=7)]

    def var(before, after):
        positions = np.where(np.arange(330)[:, None] < 320, before, after) * 1.0
        found = walk(returns, positions, ["steady"], 300, levels=[0.01], tails=["lower"])
        return found.forecasts["var"].to_numpy()

    assert_allclose(var([1, 1], [10, 10]), var([1, 1], [1, 1]) * np.r_[[1] * 21, [10] * 9])
    for after in ([0, 1], [-1, 0], [5, -1]):
        assert_allclose(var([1, 0], after)[21:], var(after, after)[21:], rtol=0.08)


@pytest.mark.parametrize("name", ["blend", "steady"])
def test_a_preset_that_cannot_reach_the_horizon_suggests_an_entry_that_can(name):
    plan = {"levels": [0.0005], "horizon": 10, "jobs": 1}
    with pytest.raises(ConfigError, match=f"{{model: {name}, scaling: sqrt}}"):
        walk_forward(RETURNS[:80], name, 60, **plan)
    found = walk_forward(RETURNS[:80], {"model": name, "scaling": "sqrt"}, 60, **plan)
    assert set(found["status"]) == {"ok"}


def after_a_switch(returns):
    """The VaR of blend and steady on two days, between which the first asset gives way."""
    positions = np.where(np.arange(62)[:, None] < 60, [1.0, 0], [0, 1.0])
    found = walk(returns, positions, ["blend", "steady"], 60, levels=[0.001], tails=["lower"])
    return found.forecasts["var"].to_numpy().reshape(2, 2)


def test_yesterdays_forecast_is_resized_by_the_volatilities_known_before_yesterday():
    returns = np.c_[RETURNS[:62], 3 * garch_returns(62, seed=7)]
    blend, steady = after_a_switch(returns)
    ratio = Pooled(returns[:60, 1]).sigma / Pooled(returns[:60, 0]).sigma
    assert steady[1] == pytest.approx(0.65 * blend[1] + 0.35 * ratio * blend[0], rel=1e-8)


def test_a_day_on_which_todays_positions_had_no_volatility_is_not_smoothed_in():
    blend, steady = after_a_switch(np.c_[RETURNS[:62], np.r_[np.zeros(60), 0.02, 0.01]])
    assert blend[1] > 0
    assert steady[1] == pytest.approx(blend[1])
