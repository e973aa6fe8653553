"""When models are fitted and first tested, and on how many series."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import stats
from typer.testing import CliRunner

import backtest
from backtest.cli import app
from backtest.engine.checkpoint import SavedWork
from tests.forecasting import forecast
from tests.portfolios import walk
from tests.synthetic import garch_returns

RETURNS = garch_returns(330).rename("px")  # the weekdays from 2000-01-03
FIRST = RETURNS.index.searchsorted("2001-01-01")
HOW = {"levels": [0.05], "tails": ["lower"]}
OWN = [{"refit": 7}, {"refit": "never"}, {"expanding": True}, {"refit": 9, "expanding": True}]


def rows(models, returns=RETURNS, **design):
    return backtest.walk_forward(returns, models, 100, jobs=1, **HOW, **design)


def normal_var(past):
    return stats.norm.isf(0.05) * past.std() - past.mean()


@pytest.mark.parametrize("day", ["2001", 2001, "2001-01", "2000-12-30", RETURNS.index[FIRST]])
def test_test_from_is_the_first_day_forecast(day):
    found = rows("normal", test_from=day)
    assert_array_equal(found["date"], RETURNS.index[FIRST:])
    assert_allclose(found["var"], normal_var(RETURNS.rolling(100)).shift()[FIRST:])


def test_with_test_from_an_expanding_window_holds_all_the_past():
    grown, once = (rows("normal", test_from=2001, expanding=True, refit=n) for n in (1, "never"))
    assert_allclose(grown["var"], normal_var(RETURNS.expanding()).shift()[FIRST:])
    assert_allclose(once["var"], normal_var(RETURNS[:FIRST]))


def test_a_filter_that_is_fitted_once_still_takes_in_each_day():
    found = rows("garch-normal", test_from=2001, expanding=True, refit="never")
    fitted = backtest.fit(RETURNS[:FIRST], "garch-normal")
    (mu, omega, alpha, beta), h = fitted.params, [fitted.forecast()["volatility"][0] ** 2]
    for today in RETURNS[FIRST:-1]:
        h.append(omega + alpha * (today - mu) ** 2 + beta * h[-1])
    assert_allclose(found["volatility"], np.sqrt(h), rtol=1e-4)


@pytest.mark.parametrize(
    ("returns", "day", "words"),
    [
        (
            RETURNS,
            "2000-02-01",
            "21 returns before 2000-02-01, and needs 100. Test from after 2000-05-19",
        ),
        (RETURNS, "2002", "ends on 2001-04-06"),
        (RETURNS.reset_index(drop=True), "2001", "has no dates"),
        (RETURNS, "soon", "expected a date"),
    ],
)
def test_a_first_day_that_cannot_be_met_is_refused(returns, day, words):
    with pytest.raises(backtest.BacktestError, match=words):
        rows("normal", returns, test_from=day)


def test_a_models_own_design_is_as_the_studys_and_leaves_the_others_alone():
    entries = [{"model": "garch-normal", **own} for own in (*OWN, {"label": "plain"})]
    blend = {"model": "average", "of": entries}
    together = forecast(RETURNS, [*entries, blend], 250, **HOW)
    apart = [forecast(RETURNS, ["garch-normal"], 250, **HOW, **own) for own in (*OWN, {})]
    *members, averaged = together.forecasts["var"].to_numpy().reshape(6, -1)
    assert_allclose(members, [one.forecasts["var"] for one in apart], rtol=1e-9)
    assert_allclose(averaged, np.mean(members, axis=0))
    fits = pd.concat([one.fits for one in apart])
    assert_array_equal(together.fits[["date", "parameter"]], fits[["date", "parameter"]])
    assert_allclose(together.fits["value"], fits["value"], rtol=1e-9)


@pytest.mark.parametrize("own", OWN, ids=str)
def test_a_books_model_has_its_own_design(own):
    returns = np.random.default_rng(0).normal(0, 0.01, (130, 2))
    joined = {"model": "normal", "dependence": "ccc"}
    theirs = walk(returns, [1, 2], [joined], 100, **HOW, **own).forecasts["var"]
    ours = walk(returns, [1, 2], [joined | own, "empirical"], 100, refit=3, **HOW).forecasts["var"]
    studys = walk(returns, [1, 2], [joined], 100, **HOW, **{"refit": 3} | own).forecasts["var"]
    assert_allclose(ours[:30], studys)
    assert ("refit" in own) == np.allclose(ours[:30], theirs)


@pytest.mark.parametrize("own", OWN, ids=str)
def test_saved_work_is_not_reused_where_a_members_fits_have_moved(tmp_path, own):
    members = [{"model": "normal", **own}, {"model": "normal", "refit": 5, "label": "five"}]
    blend = [{"model": "average", "of": members}]
    forecast(RETURNS, blend, 100, SavedWork(tmp_path), **HOW)
    assert forecast(RETURNS, blend, 100, SavedWork(tmp_path), **HOW).computed == 0
    again, fresh = (
        forecast(RETURNS[5:], blend, 100, saved, **HOW) for saved in (SavedWork(tmp_path), None)
    )
    assert_frame_equal(again.forecasts, fresh.forecasts)


def test_a_run_takes_the_design_from_flags_and_can_be_run_again(tmp_path):
    file, out = tmp_path / "px.csv", tmp_path / "out"
    RETURNS.rename_axis("date").to_csv(file)
    flags = "--kind returns --models normal --window 100 --levels 0.05 --tails lower --jobs 1"
    design = f"{flags} --test-from 2001 --refit never"
    done = CliRunner().invoke(app, ["run", str(file), *design.split(), "--out", str(out)])
    assert done.exit_code == 0, done.output
    for result in (backtest.load(out), backtest.run(backtest.load(out).manifest["config"], jobs=1)):
        assert_array_equal(result.forecasts["date"], RETURNS.index[FIRST:])
        assert_allclose(result.forecasts["var"], normal_var(RETURNS[FIRST - 100 : FIRST]))


def test_a_book_is_tested_from_the_date_or_from_when_it_opens():
    prices = 100 * (1 + RETURNS).cumprod()
    opened = [RETURNS.index[200], RETURNS.index[300]]
    books = [
        {"name": f"book {at}", "positions": pd.DataFrame({"date": [day], "px": [1000.0]})}
        for at, day in enumerate(opened)
    ]
    config = {"data": {"path": prices, "name": "px", "alone": False}, "portfolios": books}
    design = {"models": "normal", "window": 100, "test_from": 2001, "expanding": True}
    found = backtest.run(config, tests="kupiec", jobs=1, **design, **HOW).forecasts
    first = found.groupby("series", observed=True).first()
    assert_array_equal(first["date"], RETURNS.index[[FIRST, 301]])
    assert_allclose(first["var"], [1000 * normal_var(RETURNS[1:day]) for day in (FIRST, 301)])


@pytest.mark.parametrize("prices", [False, True])
def test_a_frame_of_several_series_gives_each_ones_rows(prices):
    frame = pd.DataFrame({"z": RETURNS, "a": garch_returns(330, seed=5)[40:]})
    given = 100 * np.exp(frame.cumsum()) if prices else frame
    found = rows(["normal", "empirical"], given, test_from=2001)
    apart = [rows(["normal", "empirical"], frame[name], test_from=2001) for name in frame]
    assert_frame_equal(found.astype({"series": str}), pd.concat(apart, ignore_index=True))
    assert list(found["series"].cat.categories) == ["z", "a"]
    with pytest.raises(backtest.DataError, match=f"a has {290 - prices} returns"):
        backtest.walk_forward(given, "normal", 300)
