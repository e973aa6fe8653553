"""What every way of joining assets must give."""

import gc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

from backtest import ConfigError
from backtest.books.book import Instrument
from backtest.engine.checkpoint import SavedWork
from backtest.engine.walk import Walk, run_walks
from backtest.engine.workers import Workers
from backtest.models.builtin import GarchChoice
from backtest.models.portfolio import dcc
from backtest.models.portfolio.margins import Margin
from backtest.models.registry import resolve_models
from backtest.models.volatility.native import TunedFilter
from backtest.models.windows import Schedule
from tests.forecasting import forecast
from tests.portfolios import book, walk
from tests.reference import portfolios as twin

WINDOW, DAYS = 300, 24
WAYS = ["repriced", "fhs", "ccc", "dcc"]
RETURNS = twin.dcc_returns(WINDOW + DAYS, 4, seed=5)
HELD = np.array([100.0, -40.0, 70.0, 20.0])
POSITIONS = HELD * np.random.default_rng(0).uniform(0.2, 2, RETURNS.shape)
NUMBERS = ["loss", "var", "es", "pit"]
ONE_CASE = {"levels": [0.025], "tails": ["lower"]}


def each_way(*names, ways=WAYS):
    return [{"model": name, "dependence": ways} for name in names]


class Widest:
    def fit(self, losses, dates):
        assert len(dates) == len(losses)
        self.sd = losses.std()

    def predict(self, losses, levels):
        return np.full(len(levels), self.sd + losses.max())


@pytest.mark.parametrize(
    "plan",
    [
        {},
        {"refit": 5},
        {"expanding": True, "refit": 3},
        {"horizon": 4},
        {"horizon": 8, "scaling": "simulate"},
    ],
    ids=str,
)
def test_one_asset_gives_the_univariate_forecasts(plan):
    names = ["empirical", "normal", "gpd-pot", "ewma-normal", "garch-t", "gjr-gpd", "garch-skewt"]
    alone = forecast(-3 * RETURNS[:, 0], names, WINDOW, **plan).forecasts
    for way in WAYS:
        found = walk(RETURNS[:, :1], [-3], each_way(*names, ways=way), WINDOW, **plan).forecasts
        assert (found["status"] == "ok").all()
        assert_allclose(found[NUMBERS], alone[NUMBERS], rtol=2e-4, atol=1e-7, err_msg=way)


def test_an_asset_may_be_filtered_by_arch():
    model, short = {"model": "garch-normal", "estimator": "arch"}, RETURNS[: WINDOW + 1]
    models = [
        model | {"dependence": "dcc", "label": "arch"},
        *each_way("garch-normal", ways="dcc"),
    ]
    through_arch, tuned = walk(short, HELD, models, WINDOW, **ONE_CASE).forecasts["var"]
    assert through_arch == pytest.approx(tuned, rel=0.03)


@pytest.mark.parametrize("plan", [{}, {"refit": 5, "expanding": True}], ids=str)
def test_repriced_gives_each_day_the_model_of_that_days_weights(plan):
    models = ["empirical", "garch-t", Widest]
    found = walk(RETURNS, POSITIONS, models, WINDOW, **plan).forecasts
    dates = pd.bdate_range("2001-01-01", periods=len(RETURNS))
    for day in (WINDOW, WINDOW + 7):
        history = pd.Series(RETURNS @ POSITIONS[day - 1], dates)
        fixed = forecast(history, models, WINDOW, **plan).forecasts
        today = found["date"] == dates[day]
        assert_allclose(found.loc[today, NUMBERS], fixed.loc[today, NUMBERS], rtol=1e-6)


@pytest.mark.parametrize("refit", [1, 10])
@pytest.mark.parametrize("way", WAYS[1:])
def test_the_forecast_is_the_textbooks(way, refit):
    """Between refits, only the volatilities and the correlations are brought up to date."""
    day, since = WINDOW + 13, 3 * (refit > 1)
    days, w = np.arange(day - since, day + 1), POSITIONS[day - 1]
    schedule = Schedule(days, WINDOW, WINDOW, refit)
    fits = [GarchChoice().build("normal").run({"returns": r.copy()}, schedule) for r in RETURNS.T]
    mean, scale = np.array([fit.mean for fit in fits]).T, np.array([fit.scale for fit in fits]).T
    z = np.array([fit.residuals()[0] for fit in fits]).T
    surprises = RETURNS[days[0] - WINDOW : days[0]] - mean[-1]
    recent = (RETURNS[days[:-1]] - mean[:-1]) / scale[:-1]
    a, b, _ = dcc.estimate(z.T) if way == "dcc" else (0, 0, True)
    r = twin.correlations(np.vstack([z, recent]), a, b, z.T @ z / WINDOW)
    u, past = w * scale[-1], w * surprises / z
    sd = np.sqrt(u @ r[-1] @ u)
    scenarios = sd * (surprises @ w) / np.sqrt(np.einsum("ti,tij,tj->t", past, r[:WINDOW], past))
    losses = np.sort(-(w @ mean[-1] + (z @ u if way == "fhs" else scenarios)))[::-1]

    models = each_way("garch-normal", "garch-empirical", ways=way)
    found = walk(RETURNS, POSITIONS, models, WINDOW, refit=refit, **ONE_CASE).forecasts
    var = found["var"].to_numpy().reshape(2, DAYS)[:, day - WINDOW]
    assert_allclose(var, [sd * norm.isf(0.025) - w @ mean[-1], losses[7]], rtol=1e-9)


MODELS = [
    *each_way("garch-t", "gjr-gpd", "empirical"),
    {"model": "average", "of": ["garch-t", "gjr-gpd"], "dependence": "dcc", "smooth": 0.2},
]


@pytest.fixture(scope="module")
def usual():
    found = walk(RETURNS, POSITIONS, MODELS, WINDOW).forecasts
    assert (found["status"] == "ok").all()
    return found


def test_the_order_names_and_units_of_the_assets_do_not_matter(usual):
    order, names = [2, 0, 3, 1], ["A002", "A000", "A003", "A001"]
    moved = walk(RETURNS[:, order], POSITIONS[:, order], MODELS, WINDOW, names=names, jobs=2)
    assert_array_equal(moved.forecasts[["var", "es"]], usual[["var", "es"]])
    units = np.array([1, 100, -1, 0.01])
    renamed = walk(RETURNS * units, POSITIONS / units, MODELS, WINDOW, names=list("dbca"))
    assert_allclose(renamed.forecasts[NUMBERS], usual[NUMBERS], rtol=1e-5)


def test_later_positions_prices_and_assets_change_no_earlier_forecast(usual):
    day = WINDOW + 10
    returns = np.c_[RETURNS, RETURNS[::-1, 0]]
    positions = np.c_[POSITIONS, np.zeros(len(POSITIONS))]
    positions[day:], returns[day:] = [5, 0, -9, 1, 30], 2 * returns[day:]
    found = walk(returns, positions, MODELS, WINDOW).forecasts
    known = usual["date"] <= usual["date"].iloc[day - WINDOW]
    assert_array_equal(found.loc[known, ["var", "es"]], usual.loc[known, ["var", "es"]])
    assert (found.loc[~known, "var"] != usual.loc[~known, "var"]).all()


def test_a_blend_averages_its_members_on_the_book():
    members = each_way("garch-t", "gjr-gpd", ways="fhs")
    blend = {"model": "average", "of": ["garch-t", "gjr-gpd"], "dependence": "fhs"}
    found = walk(RETURNS, POSITIONS, [*members, blend], WINDOW, **ONE_CASE).forecasts
    one, other, mean = found["var"].to_numpy().reshape(3, -1)
    assert_allclose(mean, (one + other) / 2)


@pytest.mark.parametrize("refit", [1, 4])
@pytest.mark.parametrize("expanding", [False, True])
def test_a_window_that_grows_starts_when_the_youngest_asset_held_was_listed(expanding, refit):
    returns, positions = RETURNS.copy(), POSITIONS.copy()
    positions[:, 1] *= 3  # too large for the cautious rule
    returns[:8, 1], positions[WINDOW + 13 : WINDOW + 17, 1] = np.nan, 0
    long = {"model": "garch-t", "window": WINDOW + 10}
    models = [{"model": "average", "of": [long], "dependence": way} for way in WAYS]
    how = {"expanding": expanding, "refit": refit, **ONE_CASE}
    if expanding:
        models += each_way("garch-t")

    def numbers(returns, positions):
        found = walk(returns, positions, models, WINDOW, **how).forecasts
        return found[NUMBERS].to_numpy().reshape(-1, len(returns) - WINDOW, len(NUMBERS))

    found, later = numbers(returns, positions), numbers(returns[8:], positions[8:])
    assert np.isnan(found[:, :8, 1]).all() and np.isfinite(found[:, 8:]).all()
    held = np.r_[8:14, 18:DAYS]
    assert_allclose(found[:, held], later[:, held - 8], rtol=1e-7)
    assert_allclose(found[:, 14:18], numbers(RETURNS, positions)[:, 14:18], rtol=1e-7)


def test_days_that_cannot_be_forecast_say_why():
    returns, positions = RETURNS.copy(), POSITIONS.copy()
    returns[:5, 1], positions[:, 1] = np.nan, 3 * positions[:, 1]
    positions[WINDOW + 9], positions[WINDOW + 14, 2] = 0, np.nan
    expected = np.full(DAYS, "ok", dtype=object)
    expected[:5] = "failed: 'A001' is too new for a window"
    expected[10] = "failed: the book holds nothing"
    expected[15] = "failed: 'A002' has no recent price"
    found = walk(returns, positions, MODELS[:-1], WINDOW, **ONE_CASE).forecasts
    assert found["status"].tolist() == expected.tolist() * 12
    assert (found["violation"].isna() == (found["status"] != "ok")).all()


def test_an_asset_whose_filter_fails_is_named_and_a_perfect_hedge_has_no_forecast():
    returns, models = np.c_[RETURNS[:, [0, 0]], np.zeros(len(RETURNS))], each_way("garch-t")
    still = walk(returns, [1, 0, 1], models, WINDOW).forecasts.groupby("model")["status"].first()
    failed = "failed: in 'A002', the returns in the window do not vary"
    assert still.tolist() == ["ok", *[failed] * 3]
    assert walk(returns, [1, -1, 0], models, WINDOW).forecasts["var"].isna().all()


def test_a_period_is_judged_on_the_positions_that_it_began_with():
    found = walk(RETURNS, POSITIONS, ["normal"], WINDOW, horizon=6, **ONE_CASE).forecasts
    starts = range(WINDOW, WINDOW + DAYS, 6)
    assert_allclose(found["loss"], [-RETURNS[t : t + 6].sum(0) @ POSITIONS[t - 1] for t in starts])


def test_simulated_paths_of_many_assets_are_near_the_square_root_of_time():
    models = each_way("ewma-normal", ways=WAYS[1:])
    simulated, scaled = (
        walk(RETURNS, HELD, models, WINDOW, horizon=4, scaling=rule, **ONE_CASE).forecasts["var"]
        for rule in ("simulate", "sqrt")
    )
    assert_allclose(simulated, scaled, rtol=0.04)


def test_an_assets_filter_is_fitted_once_for_all_books_and_models(monkeypatch):
    windows, run = [], TunedFilter.run

    def counted(self, data, schedule):
        windows.append(len(schedule.fits))
        return run(self, data, schedule)

    models = each_way("garch-normal", "garch-gpd", ways=WAYS[1:])
    apart = walk(RETURNS[:-4, 1:], HELD[1:], models, WINDOW).forecasts
    monkeypatch.setattr(TunedFilter, "run", counted)
    books = [
        book(RETURNS, POSITIONS, models, WINDOW),
        book(RETURNS[:-4, 1:], HELD[1:], models, WINDOW),
    ]
    run_walks(books, Workers(1))
    assert sum(windows) == 4 * (DAYS + 1)
    pd.testing.assert_frame_equal(books[1].finished().rows, apart, check_exact=True)


def test_the_assets_fits_are_freed_without_waiting_for_the_garbage_collector():
    gc.collect()
    gc.disable()
    try:
        walk(RETURNS, POSITIONS, each_way("ewma-normal"), WINDOW)
        assert not any(type(each) is Margin for each in gc.get_objects())
    finally:
        gc.enable()


def test_a_change_to_an_old_position_recomputes_only_its_day(tmp_path):
    models = MODELS[:2]
    first = walk(RETURNS, POSITIONS, models, WINDOW, SavedWork(tmp_path))
    returns, positions = np.c_[RETURNS, RETURNS[::-1, 0]], np.c_[POSITIONS, 0 * POSITIONS[:, 0]]
    positions[WINDOW + 3, 0] += 1
    positions[WINDOW + 8, 4] = 10
    again = walk(returns, positions, models, WINDOW, SavedWork(tmp_path))
    assert (first.reused, again.computed) == (0, 2 * 8)
    fresh = walk(returns, positions, models, WINDOW)
    pd.testing.assert_frame_equal(again.forecasts, fresh.forecasts, check_exact=True)

    returns[2, 1] *= 2  # in the first three windows
    assert walk(returns, positions, models, WINDOW, SavedWork(tmp_path)).computed == 3 * 8


def test_a_model_with_no_filter_and_law_can_only_be_repriced():
    with pytest.raises(ConfigError, match="no filter to fit to each asset"):
        resolve_models([{"model": Widest, "dependence": "dcc"}], [WINDOW])


def test_a_plug_in_keeps_its_own_option_called_dependence():
    def own(losses, levels, dependence=1.0):
        return np.full(len(levels), dependence)

    found = walk(RETURNS, HELD, [{"model": own, "dependence": 7.0}], WINDOW).forecasts
    assert (found["var"] == 7).all()


def tomorrow(positions, model, **plan):
    found = walk(RETURNS[-WINDOW - 4 :], positions, [model], WINDOW, **plan).tomorrow
    return found[["var", "es"]].to_numpy().reshape(2, -1, 2).transpose(0, 2, 1)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("name", ["normal", "garch-normal", "garch-t", "garch-empirical"])
def test_contributions_are_positions_times_derivatives(name, way):
    model = {"model": name, "dependence": way}
    ((parts, alone),) = book(RETURNS[-WINDOW - 4 :], HELD, [model], WINDOW).contributions()
    assert_allclose(parts.sum(axis=2), tomorrow(HELD, model), rtol=1e-12)
    # A sample's parts are smoothed, and its own derivative is steady only for ES at 5%.
    smoothed = name.endswith("empirical")
    near, at = (0.1, np.s_[:, 1, 0]) if smoothed else (2e-3, np.s_[:])
    for asset, own in enumerate(np.diag(HELD)):
        up, down = tomorrow(HELD + 1e-3 * own, model), tomorrow(HELD - 1e-3 * own, model)
        slope = (up - down) / 2e-3
        assert_allclose(parts[:, :, asset][at], slope[at], atol=near * np.abs(parts[at]).max())
        assert_allclose(alone[:, :, asset], tomorrow(own, model), rtol=2e-4)


@pytest.mark.parametrize("plan", [{}, {"horizon": 4, "scaling": "simulate"}], ids=str)
def test_two_instruments_on_one_factor_are_as_their_net_position(plan):
    whole = book(RETURNS[-WINDOW - 4 :], HELD, each_way("garch-normal"), WINDOW, **plan)
    instruments = (*whole.book.instruments, Instrument("hedge", "A000"))
    positions = whole.book.positions[:, [0, 1, 2, 3, 0]] * [3, 1, 1, 1, -2]
    split = replace(whole.book, instruments=instruments, positions=positions)
    both = whole, Walk(whole.returns, whole.plan, book=split)
    run_walks(both, Workers(1))
    assert_allclose(*(each.finished().rows[NUMBERS] for each in both), rtol=1e-9)
    for net, apart in zip(*(each.contributions() for each in both), strict=True):
        shares = np.array([3, 1, 1, 1, -2])[:, None]
        assert_allclose(apart.parts, shares * net.parts[:, :, [0, 1, 2, 3, 0]], rtol=1e-4)


def test_normal_contributions_have_their_closed_form():
    ((parts, _),) = book(RETURNS, HELD, ["normal"], WINDOW, horizon=4, **ONE_CASE).contributions()
    window = RETURNS[-WINDOW:]
    along = np.cov(window.T) @ HELD
    one_day = HELD * (norm.isf(0.025) * along / np.sqrt(HELD @ along) - window.mean(axis=0))
    assert_allclose(parts[0, 0, :, 0], 2 * one_day, rtol=1e-8)


def historical_parts(returns, held, levels):
    ((parts, alone),) = book(
        returns, held, ["empirical"], len(returns) - 1, levels=levels, tails=["lower"]
    ).contributions()
    return parts[0], alone[0]


def test_historical_shares_of_a_joint_t_are_near_those_of_its_variance_at_every_level():
    random, held, errors = np.random.default_rng(0), np.array([3.0, 2, 1, -1]), []
    covariance = 0.4 + 0.6 * np.eye(4)
    truth = held * (covariance @ held) / (held @ covariance @ held)
    for _ in range(20):
        normal = random.multivariate_normal(np.zeros(4), covariance, 1001)
        returns = normal / np.sqrt(random.chisquare(5, (1001, 1)))
        parts, _ = historical_parts(returns, held, [0.025, 0.01])
        errors.append(parts / parts.sum(axis=1, keepdims=True) - truth[:, None])
    assert np.sqrt(np.square(errors).mean()) < 0.025  # the worst days alone give 0.05


def test_a_position_that_loses_only_in_a_crash_has_its_part_in_the_tail():
    market = np.random.default_rng(0).normal(size=4001)
    returns = np.transpose([market, 2 * np.minimum(market + 1.5, 0)])
    parts, alone = historical_parts(returns, [1, 1], [0.01])
    assert_allclose(parts, alone, rtol=1e-6)  # since they rise and fall together


@pytest.mark.parametrize("model", ["empirical", "blend"])
def test_no_part_is_above_its_risk_alone(model):
    random = np.random.default_rng(1)
    returns = (random.standard_t(5, (301, 1)) + random.standard_t(3, (301, 8))) / 100
    ((parts, alone),) = book(returns, 0.3 ** np.arange(8), [model], 300, **ONE_CASE).contributions()
    assert (parts <= alone * (1 + 1e-12)).all()
