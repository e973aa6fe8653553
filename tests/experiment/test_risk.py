"""Today's risk, against known values, plain formulas and the run."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import backtest
from backtest import BacktestError

DATES = pd.bdate_range("2017-01-02", periods=600, name="date")  # to Friday 2019-04-19
_SHOCKS = np.random.default_rng(0).standard_t(5, (600, 5)) / 100
_MOVES = 0.6 * _SHOCKS[:, :1] + 0.8 * _SHOCKS[:, 1:]
_MOVES[100:104] -= 0.06
PRICES = pd.DataFrame(100 * (1 + _MOVES).cumprod(axis=0), DATES, list("ABCD"))
HELD = pd.Series({"A": 500.0, "B": 300.0, "C": -200.0})
TRADES = pd.DataFrame([HELD, HELD * [1, 2, 1], HELD], DATES[[0, 560, 597]])
CRASH = ["2017-05-19", "2017-05-26"]


def config(positions=TRADES, prices=PRICES, book=(), **keys):
    held = {"weights": positions} if isinstance(positions, dict) else {"positions": positions}
    return {
        "data": {"path": prices, "columns": "all", "alone": False},
        "portfolios": {"name": "book", **held, **dict(book)},
        **{"models": "empirical", "window": 250, "levels": 0.01, "tails": "lower"},
        **keys,
    }


def historical_var(held, prices=PRICES):
    return -np.sort((prices.pct_change()[held.index] @ held)[-250:])[2]


def pnl(result, scenario):
    return result.stress.query("scenario == @scenario").set_index("asset")["pnl"]


def note(result, code):
    return " ".join(result.notes.query("code == @code")["note"])


@pytest.fixture(scope="module")
def known():
    if not (folder := os.environ.get("BACKTEST_DATA")):
        pytest.skip("BACKTEST_DATA is not set")

    def read(name):
        return pd.read_csv(Path(folder, f"{name}.csv"), index_col=0, parse_dates=True)

    days = read("markets/sp500").loc["2005-01-04":].index
    files = {"SPX": "markets/sp500", "SMI": "markets/smi", "N225": "markets/nikkei225"}
    files |= {"VIX": "realized/vix", "UST10": "factors/dgs10"}
    levels = {name: read(file).iloc[:, -1] for name, file in files.items()}
    levels |= {f"per {code}": read("factors/ecb_per_euro")[code] for code in ("USD", "CHF", "JPY")}
    levels = pd.DataFrame(levels).ffill().reindex(days, method="ffill")
    held = {"SPX": 3000, "SMI": 500, "N225": -20, "UST10": -500_000, "EUR": 2e6, "puts": 20}
    put = {"underlying": "SPX", "volatility": "VIX", "strike": 3000, "expiry": "2020-06-19"}
    settings = {
        "data": [
            {"path": levels.drop(columns="UST10"), "columns": "all"},
            {"path": levels["UST10"], "returns": "difference"},
        ],
        "fx": {f"EUR/{code}": f"per {code}" for code in ("USD", "CHF", "JPY")},
        "instruments": {
            "SMI": {"currency": "CHF"},
            "N225": {"kind": "future", "currency": "JPY", "multiplier": 1000},
            "puts": {"kind": "put", **put, "multiplier": 100},
        },
        "portfolios": {"unit": "quantity", "currency": "USD", "calendar": "SPX"},
        "stress": {
            "lehman": ["2008-09-12", "2008-10-10"],
            "crash": {"SPX": "-20%", "VIX": "+100%", "UST10": -0.5},
        },
    }

    def risk(add, **changed):
        settings["portfolios"]["positions"] = pd.DataFrame(held | changed, days[:1])
        return backtest.risk(settings, "2019-12-31", add, models="empirical", levels=0.01)

    return risk


def test_a_book_of_six_kinds_has_its_known_values(known):
    result, assets = known({"SPX": 1000}), ["SPX", "SMI", "N225", "UST10", "EUR", "puts"]
    what_if = result.what_if[["var_before", "es_before", "var"]]
    assert_allclose(what_if, [[216_701.61, 292_628.81, 280_352.74]], atol=0.005, rtol=0)
    lehman = [-2_729_373, -1_350_416, 1_520_233, -75_000, -77_790, 1_398_562]
    assert_allclose(pnl(result, "lehman")[assets], lehman, atol=0.5, rtol=0)
    crash = [-1_938_468, 0, 0, 250_000, 0, 886_594.51]
    assert_allclose(pnl(result, "crash")[assets], crash, atol=0.005, rtol=0)
    assert_allclose(result.scenarios["pnl"][:2], [-1_313_782.99, -801_873.49], atol=0.005, rtol=0)
    assert result.stressed["var"][0] == pytest.approx(786_108.60, abs=0.005)
    assert pd.Timestamp("2008-10-15") <= result.stressed["end"][0] <= pd.Timestamp("2009-09-24")


def test_it_has_its_known_values_without_its_puts(known):
    result = known({"puts": 20}, puts=0)
    what_if = result.what_if[["var_before", "es_before", "var"]]
    assert_allclose(what_if, [[312_165.23, 372_422.21, 216_701.61]], atol=0.005, rtol=0)
    assert result.stressed["var"][0] == pytest.approx(1_024_973.56, abs=0.005)


@pytest.mark.parametrize(
    ("positions", "keys"),
    [
        (TRADES[1:], {"models": ["steady", {"model": "garch-t", "dependence": "dcc"}], "refit": 7}),
        (TRADES, {"models": "normal", "expanding": True, "horizon": 5, "tails": "both"}),
        (TRADES, {"models": "garch-normal", "refit": 9, "test_from": "2019-02-01"}),
        ({"A": 0.6, "B": 0.4}, {"models": "ewma-normal", "burn_in": 550}),
    ],
)
def test_its_forecast_and_parts_are_the_runs(positions, keys):
    settings = config(positions, **keys)
    run, result = backtest.run(settings, tests="kupiec", jobs=1), backtest.risk(settings)
    for table in ("tomorrow", "contributions"):
        assert_allclose(*(each.table(table)[["var", "es"]] for each in (result, run)), rtol=1e-9)
    if "horizon" not in keys:
        then = run.forecasts[run.forecasts["date"] == DATES[590]]
        assert_allclose(backtest.risk(settings, DATES[589]).tomorrow["var"], then["var"], 1e-9)


@pytest.mark.parametrize("holdings", [HELD, dict(HELD), HELD.to_frame(DATES[-1]).T])
def test_one_snapshot_needs_no_config(holdings):
    result = backtest.risk(holdings, prices=PRICES, models="empirical", window=250, levels=0.01)
    assert result.tomorrow["var"][0] == pytest.approx(historical_var(HELD))
    assert not note(result, "unpriced")


def test_the_model_is_blend_unless_one_is_named():
    assert set(backtest.risk(HELD, prices=PRICES, window=250).tomorrow["model"]) == {"blend"}


def test_what_if_may_trade_what_is_held_and_what_is_not():
    result = backtest.risk(config(book={"limits": {"var": 20}}), add={"d": 900, "A": -100})
    before, after = map(historical_var, (HELD, pd.Series([400, 300, -200, 900], list("ABCD"))))
    assert_allclose(result.what_if[["var_before", "var"]], [[before, after]])
    assert_allclose(
        [result.limits["use"], result.what_if_limits["use"]], [[before / 20], [after / 20]]
    )
    assert list(result.contributions["asset"]) == list("ABC")
    assert backtest.risk(config(), add=-HELD).what_if["var"][0] == 0
    weights = backtest.risk(config({"A": 0.6}), add={"B": "40%"})
    assert weights.what_if["var"][0] == pytest.approx(
        historical_var(pd.Series({"A": 0.6, "B": 0.4}))
    )


def test_stress_follows_the_prices():
    stress = {"crash": CRASH, "shock": {"A": "-20%", "C": 5, "D": "1%"}, "old": ["2008", "2009"]}
    result = backtest.risk(config(stress=stress))
    moved = PRICES.loc[CRASH[1]] / PRICES.loc[CRASH[0]] - 1
    assert_allclose(pnl(result, "crash"), HELD * moved[:3])
    assert_allclose(pnl(result, "shock"), [-100, 0, -200 * 5 / PRICES["C"].iloc[-1]])
    scenarios = result.scenarios.set_index("scenario")
    assert scenarios["note"]["shock"] == "Unmoved: B."
    assert np.isnan(scenarios["pnl"]["old"])
    for kind, days in (("worst-day", 1), ("worst-spell", 10)):
        made, found = (
            PRICES.pct_change(days)[HELD.index] @ HELD,
            scenarios[scenarios["kind"] == kind],
        )
        assert_allclose(found["pnl"], made[found["end"]])
        assert found["end"].iloc[0] == made.idxmin()
        assert np.diff(np.sort(DATES.get_indexer(found["end"]))).min() >= days
    year = result.stressed.iloc[0]
    daily = PRICES.pct_change()[HELD.index] @ HELD
    assert year["var"] == pytest.approx(-daily.rolling(250).apply(lambda w: np.sort(w)[2]).min())
    assert year["var"] == pytest.approx(historical_var(HELD, PRICES[: year["end"]]))
    assert DATES.get_loc(year["end"]) - DATES.get_loc(year["start"]) == 249


def test_an_episode_that_outlasts_the_prices_has_no_pnl():
    stress = {"to Sunday": ["2019-04-15", "2019-04-21"], "to Monday": ["2019-04-15", "2019-04-22"]}
    whole, cut = backtest.risk(config(stress=stress)).scenarios[:2].itertuples()
    assert whole.pnl == pytest.approx(PRICES.pct_change(4).iloc[-1][HELD.index] @ HELD)
    assert np.isnan(cut.pnl) and cut.note == "The prices end on 2019-04-19."


def test_a_trade_counts_from_the_close_of_its_own_day():
    for day, held in ((559, HELD), (560, TRADES.iloc[1])):
        assert_allclose(backtest.risk(config(), DATES[day]).contributions["position"], held)


def test_weights_of_differences_are_stressed_as_quantities():
    stress = {"crash": CRASH, "shock": {"A": "-20%", "B": -3}}
    result = backtest.risk(config({"A": 2, "B": 5}, book={"returns": "difference"}, stress=stress))
    assert_allclose(
        pnl(result, "crash"), (PRICES.loc[CRASH[1]] - PRICES.loc[CRASH[0]])[:2] * [2, 5]
    )
    assert_allclose(pnl(result, "shock"), [-0.4 * PRICES["A"].iloc[-1], -15])


def test_an_asset_that_was_not_yet_listed_is_never_taken_to_stand_still():
    young = PRICES.assign(B=PRICES["B"][200:])
    stress = {"crash": CRASH, "shock": {"D": "-10%"}}
    large = backtest.risk(config(prices=young, stress=stress))
    assert np.isnan(large.scenarios["pnl"][0]) and "listed: B" in large.scenarios["note"][0]
    assert "2017-10-10" in note(large, "short-past")
    small = backtest.risk(config(TRADES * [1, 0.1, 1], young, stress=stress))
    assert pnl(small, "crash")["B"] < 0 and "lose with the rest: B" in small.scenarios["note"][0]
    proxied = backtest.risk(config(prices=young, stress=stress, instruments={"B": {"proxy": "D"}}))
    scale = pnl(proxied, "shock")["B"] / -30
    assert scale == pytest.approx(1, abs=0.2)
    moved = (1 + scale * PRICES["D"].pct_change()[CRASH[0] : CRASH[1]][1:]).prod() - 1
    assert pnl(proxied, "crash")["B"] == pytest.approx(300 * moved)
    assert all("By proxy: B." in text for text in proxied.scenarios["note"][:2])


def test_nothing_after_the_day_asked_for_counts():
    later = PRICES.mul(np.where(DATES[550] < DATES, 0.8, 1), axis=0).assign(new=PRICES["D"][570:])
    now, then = (backtest.risk(config(prices=each), DATES[550]) for each in (later, PRICES[:551]))
    for table in ("tomorrow", "stress", "stressed", "failures"):
        pd.testing.assert_frame_equal(now.table(table), then.table(table))


@pytest.mark.parametrize(
    ("dated", "as_of", "holidays", "missed"),
    [
        ("2019-04-21", None, [], False),  # a Sunday
        ("2019-04-22", None, [], True),
        ("2019-04-22", None, ["2019-04-22"], False),
        ("2019-04-19", "2019-04-23", ["2019-04-22"], True),
    ],
)
def test_the_latest_positions_count_and_show_a_dead_feed(dated, as_of, holidays, missed):
    positions = pd.DataFrame([HELD / 2, HELD], [DATES[0], pd.Timestamp(dated)])
    result = backtest.risk(config(positions, book={"holidays": holidays}), as_of)
    assert result.tomorrow["var"][0] == pytest.approx(historical_var(HELD))
    assert bool(note(result, "unpriced")) == missed


def test_a_flat_book_has_no_forecast_but_may_be_tried_with_a_trade():
    result = backtest.risk(config(TRADES.mul([1, 1, 0], axis=0)), add=HELD)
    assert_allclose(result.what_if[["var_before", "var"]], [[0, historical_var(HELD)]])
    assert "holds nothing" in result._repr_html_()


def test_a_book_that_never_loses_has_no_worst_days(tmp_path):
    prices = PRICES.assign(B=PRICES["A"])
    result = backtest.risk({"A": 1, "B": -1}, prices=prices, window=250, out=tmp_path / "out")
    assert result.scenarios.empty
    assert set(result.stressed["var"]) == {0}


@pytest.mark.parametrize(
    ("settings", "asked", "message"),
    [
        (config(), {"add": {"AA": 1}}, "unknown asset 'AA'. Did you mean 'A'"),
        (config(), {"add": {"A": "1,000"}}, "with no separators"),
        (config(), {"add": {"A": "5%"}}, "not in weights"),
        (config(), {"as_of": "soon"}, "as_of: expected a date"),
        (config(TRADES[1:]), {"as_of": "2019-01-04"}, "positions start on 2019-02-25"),
        (config(), {"prices": PRICES}, "names its own prices"),
        (config(stress={"s": {"E": "1%"}}), {}, "stress.s.E: unknown series"),
        (config(stress={"s": {"A": -200}}), {}, "below zero"),
        (config(stress={"s": {"A": "down"}}), {}, "such as -20%"),
        (config(stress={"s": CRASH[::-1]}), {}, "must end after"),
        ({"data": "builtin:sp500"}, {}, "no `portfolios`"),
        (HELD, {}, "their --prices"),
    ],
)
def test_a_mistake_is_named(settings, asked, message):
    with pytest.raises(BacktestError, match=message):
        backtest.risk(settings, **asked)
