"""Runs of portfolios, from prices and positions to the stored tables and the report."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import backtest
from backtest import ConfigError, DataError
from backtest.experiment.run import portfolio
from tests.reference.portfolios import dcc_returns

WINDOW, DAYS = 120, 200
DATES = pd.bdate_range("2020-01-01", periods=DAYS, name="date")
PRICES = pd.DataFrame(50 * np.cumprod(1 + dcc_returns(DAYS, 3, seed=2), 0), DATES, list("ABC"))
POSITIONS = pd.DataFrame(
    np.random.default_rng(0).uniform(-500, 1000, (DAYS, 3)), DATES, list("ABC")
).iloc[::7]
WAYS = {"model": "ewma-normal", "dependence": ["repriced", "fhs", "ccc", "dcc"]}
NUMBERS = ["loss", "var", "es"]


def run(portfolios, prices=PRICES, models=("normal",), **settings):
    if isinstance(portfolios, pd.DataFrame):
        portfolios = {"name": "book", "positions": portfolios}
    config = {"data": {"path": prices, "columns": "all", "alone": False}, "portfolios": portfolios}
    usual = {"window": WINDOW, "levels": 0.05, "tails": "lower", "tests": "kupiec", "jobs": 1}
    return backtest.run(config, models=list(models), **usual | settings)


def losses(positions, prices=PRICES):
    held = positions.reindex(prices.index, method="ffill").shift()
    return -(held * prices.ffill().pct_change()).sum(axis=1)


def note(result, code):
    (text,) = result.notes.loc[result.notes["code"] == code, "note"]
    return text


def test_the_loss_is_that_of_yesterdays_closing_positions_in_any_unit():
    money = run(POSITIONS).forecasts
    assert list(money["date"]) == list(DATES[WINDOW + 1 :])
    assert_allclose(money["loss"], losses(POSITIONS)[WINDOW + 1 :])
    weights = run({"positions": POSITIONS / 1e3, "unit": "weight", "value": 1e3}).forecasts
    assert_allclose(weights[NUMBERS], money[NUMBERS])
    shares = POSITIONS.reindex(DATES, method="ffill").shift()
    for rule in ("simple", "difference"):
        found = run({"positions": POSITIONS, "unit": "quantity", "returns": rule}).forecasts
        assert_allclose(found["loss"], -(shares * PRICES.diff()).sum(axis=1)[WINDOW + 1 :])


def test_fixed_weights_go_by_the_names_that_the_config_gives():
    config = {
        "data": [{"name": f"my {name}", "path": PRICES[name], "alone": False} for name in "AB"],
        "portfolios": {"name": "p", "weights": {"my B": 0.7, "my A": 0.3}},
    }
    found = backtest.run(config, models="normal", window=WINDOW, levels=0.05, tails="lower")
    assert_allclose(found.forecasts["loss"], -(PRICES.pct_change() @ [0.3, 0.7, 0])[WINDOW + 1 :])


def test_assets_may_be_given_as_returns():
    config = {
        "data": {"path": PRICES.pct_change(), "kind": "returns", "columns": "all", "alone": False},
        "portfolios": {"positions": POSITIONS},
    }
    found = backtest.run(config, models="normal", window=WINDOW, levels=0.05, tails="lower")
    assert_allclose(found.forecasts[NUMBERS], run(POSITIONS).forecasts[NUMBERS])


@pytest.mark.parametrize("horizon", [1, 5])
def test_constant_positions_give_the_fixed_weight_portfolios_forecasts(horizon):
    weights = {"C": 0.5, "A": 0.7, "B": -0.2}
    both = [
        {"name": "fixed", "weights": weights, "value": 1000},
        {"name": "held", "positions": 1000 * pd.DataFrame(weights, DATES[:1])},
    ]
    result = run(both, models=["empirical", WAYS], horizon=horizon)
    for table, columns in (("forecasts", NUMBERS), ("contributions", ["position", "var", "es"])):
        fixed, held = (result.table(table, name)[columns] for name in ("fixed", "held"))
        assert len(fixed) >= 15
        assert_allclose(held, fixed, rtol=1e-6)


def test_overlapping_periods_are_each_of_their_opening_positions():
    found = run(POSITIONS, models=[WAYS], horizon=3, overlap=True).forecasts.drop_duplicates("date")
    held = POSITIONS.reindex(DATES, method="ffill").shift()
    ahead = PRICES.pct_change().rolling(3).sum().shift(-2)
    assert_allclose(found["loss"], -(held * ahead).sum(axis=1)[WINDOW + 1 : -2])


def test_a_book_may_have_no_violation(tmp_path):
    result = run(POSITIONS, PRICES[: WINDOW + 3], levels=1e-6, out=tmp_path / "out")
    assert result.worst_violations.empty
    assert len(result.contributions) == 3


def test_fixed_weights_keep_the_numbers_of_their_own_series():
    found = run({"name": "p", "weights": {"A": 0.6, "B": 0.4}}, models=["garch-t", WAYS]).forecasts
    own = found[found["model"] == "garch-t"]
    returns = (PRICES.diff() / PRICES.shift()).iloc[1:, :2].to_numpy() @ [0.6, 0.4]
    plain = backtest.walk_forward(pd.Series(returns), "garch-t", WINDOW, [0.05], ["lower"])
    assert_allclose(own[NUMBERS], plain[NUMBERS], rtol=1e-9)


def test_on_an_assets_holiday_its_price_stands():
    prices = PRICES.copy()
    prices.iloc[[150, 151], 0] = prices.iloc[160] = np.nan
    result = run(POSITIONS, prices, [WAYS])
    found = result.forecasts.drop_duplicates("date")
    assert_allclose(found["loss"], losses(POSITIONS, prices.drop(DATES[160]))[WINDOW + 1 :])
    assert (result.forecasts["status"] == "ok").all()
    assert "On 2 days it holds an asset with no price ('A')" in note(result, "prices-carried")


def test_an_asset_that_is_bought_later_adds_no_days_to_the_past():
    daily = pd.date_range(DATES[0], DATES[-1], name="date")
    coin = pd.Series(9 * np.cumprod(1 + dcc_returns(len(daily), 1, seed=3)), daily, name="D")
    prices = pd.concat([PRICES, coin], axis=1, sort=True)
    later = POSITIONS.assign(D=300.0 * (POSITIONS.index >= DATES[175]))
    before, after = run(POSITIONS, prices, [WAYS]).forecasts, run(later, prices, [WAYS]).forecasts
    known = [rows.loc[rows["date"] <= DATES[175], NUMBERS] for rows in (before, after)]
    assert_array_equal(*known)
    bought = after[after["date"] > DATES[175]].drop_duplicates("date").set_index("date")["loss"]
    assert_allclose(bought, losses(later, prices.loc[DATES])[176:])


def test_late_listings_delistings_and_flat_days_are_named_and_not_judged():
    prices = PRICES.copy()
    prices.iloc[:30, 1] = prices.iloc[180:, 2] = np.nan
    positions = pd.DataFrame(
        [[9, 0, 5], [0, 0, 0], [9, 3, 5], [9, 3, 0]], DATES[[0, 130, 135, 194]], list("ABC")
    )
    result = run(positions, prices)
    status = result.forecasts.set_index("date")["status"].astype(str)
    for days, reason in {
        (131, 136): "the book holds nothing",
        (136, 151): "'B' is too new for a window",
        (191, 195): "'C' has no recent price",
    }.items():
        assert list(status.index[status == f"failed: {reason}"]) == list(DATES[slice(*days)])
    assert result.summary[["days", "failed"]].to_numpy().tolist() == [[len(status) - 24, 24]]
    assert "flat on 5 days" in note(result, "flat-days")
    assert "'B' without a whole window of returns on 15 days" in note(result, "too-new")
    assert "'C' with no price in the last 10 days on 4 days" in note(result, "no-recent-price")


def test_forecasts_start_with_the_positions_and_a_flat_tomorrow_has_no_parts(tmp_path):
    positions = pd.DataFrame({"A": [5, 0]}, DATES[[150, -1]])
    result = run(positions, out=tmp_path / "out")
    assert result.forecasts["date"].iloc[0] == DATES[151]
    assert result.contributions.empty
    assert result.tomorrow["var"].isna().all()


def test_a_flat_day_is_neither_a_pass_nor_an_exception_to_a_regulator(tmp_path):
    positions = pd.DataFrame({"A": [5, 0, 5]}, DATES[[0, 150, 160]])
    result = run(positions, levels=[0.01, 0.025], out=tmp_path / "out")
    found = backtest.regulatory_backtest(tmp_path / "out", regime="frtb")
    counts = result.summary[["days", "violations"]].iloc[0].tolist()
    assert found.verdict[["days", "exceptions"]].iloc[0].tolist() == counts
    assert "held nothing on 10 days" in note(found, "flat-days")
    for calendar in ("own", "shared"):
        basel = backtest.regulatory_backtest(tmp_path / "out", calendar=calendar).verdict
        assert basel[["days", "missing_days"]].iloc[0].tolist() == [counts[0], 0]


def test_a_flat_day_is_no_failed_fit():
    positions = pd.DataFrame({"A": [5, 0, 5]}, DATES[[0, 150, 160]])
    result = run(
        positions, models=["normal", {"model": "average", "of": ["normal"], "smooth": 0.5}]
    )
    assert set(result.forecasts["status"]) == {"ok", "failed: the book holds nothing"}
    assert "failed-fits" not in set(result.notes["code"])


@pytest.mark.parametrize("listed", [0, 20])
def test_a_blends_long_window_reads_the_prices_from_before_the_positions(listed):
    prices = PRICES.copy()
    prices.iloc[:listed, 0] = np.nan
    blend = {"model": "average", "of": [{"model": "normal", "window": 170}]}
    found = run(pd.DataFrame({"A": [1]}, DATES[[160]]), prices, [blend]).forecasts
    alone = backtest.walk_forward(prices["A"].pct_change(), blend, WINDOW, [0.05], ["lower"])
    assert list(found["date"]) == list(DATES[161:])
    assert_allclose(found[NUMBERS], alone[NUMBERS][-len(found) :])


def test_each_book_in_a_file_is_a_series_and_a_bad_one_lets_the_others_finish():
    rows = POSITIONS.rename_axis(columns="asset").stack().rename("position").reset_index()
    bad = rows.assign(book="bad", asset=rows["asset"].replace("C", "Z"))
    books = pd.concat([rows.assign(book="x"), bad, rows[rows["asset"] == "A"].assign(book="y")])
    result = run({"positions": books})
    assert result.manifest["series"] == ["x", "y"]
    assert "'Z', for which there are no prices" in result.failures["error"][0]
    assert result.failures["series"].tolist() == ["bad", "Total"]
    assert_array_equal(result.table("forecasts", "x")[NUMBERS], run(POSITIONS).forecasts[NUMBERS])


def test_a_daily_update_and_an_amended_position_compute_only_their_days(tmp_path):
    out, positions = tmp_path / "out", POSITIONS.copy()
    run(positions, PRICES[:-1], [WAYS], out=out)
    # The last day, which was tomorrow, now has its loss; and there is a new tomorrow.
    assert run(positions, models=[WAYS], out=out).manifest["model_days"]["computed"] == 2 * 4
    positions.iloc[20, 0] += 1
    again = run(positions, models=[WAYS], out=out)
    assert again.manifest["model_days"]["computed"] == 7 * 4
    assert_array_equal(again.forecasts[NUMBERS], run(positions, models=[WAYS]).forecasts[NUMBERS])


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    smoothed = {"model": "average", "of": ["normal", "garch-t"], "dependence": "dcc", "smooth": 0.4}
    names = {"A": "<b>A", "B": "=B", "C": "C"}
    return run(
        POSITIONS.rename(columns=names),
        PRICES.rename(columns=names),
        ["empirical", WAYS, smoothed],
        levels=[0.05, 0.01],
        tails="both",
        out=tmp_path_factory.mktemp("book") / "out",
    )


def test_contributions_add_up_to_the_next_forecast(stored):
    parts, key = stored.contributions, ["series", "model", "tail", "level"]
    assert list(parts) == [*key, "asset", "position", "var", "es", "var_alone", "es_alone"]
    sums = parts.groupby(key, sort=False)[["var", "es"]].sum()
    assert list(sums.index) == list(stored.tomorrow.set_index(key).index)
    assert_allclose(sums, stored.tomorrow[["var", "es"]], rtol=1e-12)
    assert_allclose(parts["position"][:3], POSITIONS.iloc[-1])


def test_the_gain_from_diversifying_is_against_each_position_alone(stored):
    alone = sum(run(POSITIONS[[name]], models=["empirical"]).tomorrow["es"][0] for name in "ABC")
    row = stored.diversification.iloc[0]
    assert row["undiversified_es"] == pytest.approx(alone)
    assert row["es_gain"] == pytest.approx(1 - row["es"] / alone)


def test_exposure_and_the_assets_behind_the_worst_violations(stored):
    held = POSITIONS.reindex(DATES, method="ffill").shift()[WINDOW + 1 :]
    assert_allclose(stored.exposure["short"], held.clip(upper=0).sum(axis=1))
    assert_allclose(stored.exposure["net"], held.sum(axis=1))
    days = stored.worst_violations.groupby(["model", "tail", "level", "date"])
    assert_allclose(days["asset_loss"].sum(), days["loss"].first())
    assert days["asset_loss"].is_monotonic_decreasing.all()
    times = stored.forecasts.eval("loss / var").max()
    assert stored.worst_violations.eval("loss / var").max() == times > 1


def test_the_largest_losses_are_listed_whatever_the_var(stored):
    key = ["model", "tail", "level"]
    days = stored.largest_losses.groupby([*key, "date"], sort=False)
    assert_allclose(days["asset_loss"].sum(), days["loss"].first())
    for case, rows in stored.forecasts.groupby(key):
        assert list(days["loss"].first().sort_index()[case].nlargest(9)) == list(
            rows["loss"].nlargest(3)
        )


def test_the_report_shows_where_the_risk_sits(stored):
    page = (stored.folder / "report.html").read_text(encoding="utf-8")
    assert "Where does the risk sit?" in page
    assert "&lt;b&gt;A" in page
    assert "<b>A" not in page
    assert stored.table("risk-by-asset")["VaR: Share"].iloc[-1] == "100%"
    assert [trace.name for trace in stored.figures()["exposure"].data] == ["Long", "Short", "Net"]


@pytest.mark.parametrize(
    ("entry", "error", "message"),
    [
        ({"name": "p"}, ConfigError, "either fixed `weights` or a file of `positions`"),
        ({"weights": {"A": 1}}, ConfigError, "needs a name"),
        ({"name": "p", "weights": {"A": 1}, "unit": "money"}, ConfigError, "for a file of"),
        ({"positions": POSITIONS, "returns": "log"}, ConfigError, "simple returns"),
        ({"positions": POSITIONS, "decimal": "x"}, ConfigError, "decimal"),
        ({"positions": POSITIONS, "value": 5}, DataError, "`value` scales weights"),
        ({"positions": POSITIONS, "unit": "weight"}, DataError, "look like percent or money"),
        ({"positions": 0 * POSITIONS}, DataError, "every position is zero"),
        ({"positions": POSITIONS.shift(400, "D")}, DataError, "holds nothing by then"),
        ({"positions": "nowhere.csv"}, DataError, "nowhere.csv"),
        ({"name": "p", "weights": {"A": 1}, "returns": "log"}, DataError, "do not add up"),
    ],
)
def test_mistakes_are_explained(entry, error, message):
    with pytest.raises(error, match=message):
        run(entry, models=[WAYS])


def test_a_book_with_too_short_a_history_or_too_many_assets_is_refused(monkeypatch):
    with pytest.raises(DataError, match=r"see 'B'\. Use longer histories"):
        run(POSITIONS.assign(B=900), PRICES.assign(B=PRICES["B"][100:]))
    monkeypatch.setattr(portfolio, "_MOST_ASSETS", 2)
    with pytest.raises(DataError, match="holds 3 assets on 2020-01-01, and the most is 2"):
        run(POSITIONS)
    assert len(run({"name": "p", "weights": dict.fromkeys("ABC", 1)}).forecasts)
