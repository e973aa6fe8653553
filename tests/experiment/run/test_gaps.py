"""Books whose assets keep other calendars, list late, halt or end."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import backtest

WINDOW = 100
EVERY_DAY = pd.date_range("2020-01-01", periods=260, name="date")
DATES = EVERY_DAY[EVERY_DAY.day_of_week < 5]
WAYS = {"model": "ewma-normal", "dependence": ["repriced", "fhs", "ccc", "dcc"]}
LONGER = {"model": "average", "of": [{"model": "normal", "window": 150}], "smooth": 0.3}
NUMBERS = ["var", "es"]


def run(prices, held, instruments=(), book=(), **settings):
    positions = pd.DataFrame(held, EVERY_DAY[:1]) if isinstance(held, dict) else held
    config = {
        "data": {"path": prices, "columns": "all", "alone": False},
        "instruments": dict(instruments),
        "portfolios": dict(book) if held is None else {"positions": positions, **dict(book)},
    }
    usual = {"models": "normal", "window": WINDOW, "levels": 0.05, "tails": "lower", "jobs": 1}
    return backtest.run(config, tests="kupiec", **usual | settings)


def walk(random, dates=DATES, sd=0.01):
    return pd.Series(100 * np.exp(sd * random.normal(size=len(dates)).cumsum()), dates)


def with_gaps(random, prices):
    """With holidays, and perhaps a late listing, a halt and an early end."""
    kept, days = random.random(len(prices)) > 0.05, len(prices)
    listing, halt, end = np.sort(random.integers(20, days - 20, 3))
    for gap in (slice(listing), slice(halt + 3, halt + 18), slice(end + 10, None)):
        kept[gap] &= random.random() < 0.5
    return prices[kept]


def joined(**prices):
    return pd.concat(prices, axis=1, sort=True)


RANDOM = np.random.default_rng(0)
PRICES = joined(A=walk(RANDOM), B=walk(RANDOM, sd=0.03), INDEX=walk(RANDOM))
YOUNG = PRICES.assign(B=PRICES["B"][120:])


@pytest.mark.parametrize("seed", range(6))
def test_a_negligible_position_changes_nothing(seed):
    random = np.random.default_rng(seed)
    main = {name: walk(random).drop(random.choice(DATES[:-1], 8)) for name in "AB"}
    prices = joined(**main, X=with_gaps(random, walk(random, [DATES, EVERY_DAY][seed % 2], 0.04)))
    held = {"A": 1e6, "B": random.choice([-1e6, 3e5])}
    how = {"models": ["empirical", WAYS, LONGER], "expanding": seed % 3 == 0, "refit": 10}
    how["instruments"] = {"X": {"proxy": "A"}} if seed % 5 == 0 else {}
    before, after = (run(prices, each, **how) for each in (held, held | {"X": 1}))
    assert (after.forecasts["status"] == "ok").all()
    assert_array_equal(after.forecasts["date"], before.forecasts["date"])
    assert_allclose(after.forecasts[NUMBERS], before.forecasts[NUMBERS], rtol=1e-3)
    assert_allclose(
        after.contributions.groupby("model", sort=False)["var"].sum(),
        before.tomorrow["var"],
        rtol=1e-3,
    )


def test_a_negligible_weight_cuts_no_dates():
    fixed = {"name": "p"}
    before, after = (
        run(YOUNG, None, book=fixed | {"weights": weights}, models=[WAYS]).forecasts[NUMBERS]
        for weights in ({"A": 1}, {"A": 1, "B": 1e-6})
    )
    assert_allclose(after, before, rtol=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_every_move_falls_on_exactly_one_days_loss(seed):
    random = np.random.default_rng(seed)
    gapped = {
        name: with_gaps(random, walk(random, dates))
        for name, dates in (("X", EVERY_DAY), ("Y", DATES))
    }
    prices = joined(A=walk(random), **gapped)
    # Each is bought at its first price, after the forecasts have started.
    bought = {name: max(each.index[0], DATES[40]) for name, each in gapped.items()}
    rows = [
        (DATES[0], "A", 100),
        *((day, name, random.choice([1, -30, 900])) for name, day in bought.items()),
    ]
    trades = pd.DataFrame(rows, columns=["date", "asset", "quantity"])
    instruments = {"Y": {"proxy": "A"}} if seed % 2 else {}
    book = {"rows": "trades"} | ({"calendar": "A"} if seed % 3 == 0 else {})
    found = run(prices, trades, instruments, book, window=30).forecasts
    closes = pd.DatetimeIndex([DATES[30], *found["date"]])
    levels = prices.ffill().loc[closes]
    held = trades.pivot(index="date", columns="asset", values="quantity").ffill()
    before = held.reindex(closes[1:] - pd.Timedelta(days=1), method="ffill").set_axis(closes[1:])
    expected = -(before * levels.diff()[1:]).sum(axis=1)
    valued = ~(before.notna() & levels.shift()[1:].isna()).any(axis=1).to_numpy()
    assert valued.mean() > 0.98
    assert_allclose(found["loss"][valued], expected[valued], atol=1e-8)


def test_weekends_count_only_for_a_book_that_mostly_trades_then():
    prices = joined(A=PRICES["A"], COIN=walk(np.random.default_rng(1), EVERY_DAY))
    for coin, book, weekends in ((1, {}, False), (2, {}, True), (2, {"calendar": "A"}, False)):
        days = run(prices, {"A": 1, "COIN": coin}, book=book).forecasts["date"].dt.day_of_week
        assert (days >= 5).any() == weekends


@pytest.mark.parametrize("size", [50, -50])
def test_a_small_young_position_is_taken_to_lose_with_the_rest(size):
    result, alone = run(YOUNG, {"A": 950, "B": size}), run(YOUNG, {"A": 950}).forecasts
    returns = YOUNG.pct_change()
    for day in (110, 125, 170):
        rest, own = (returns[name][day - WINDOW : day].dropna() ** 2 for name in "AB")
        unknown = max(20 - len(own), 0)
        variance = (own.sum() + unknown * 0.05**2) / (len(own) + unknown)
        expected = alone["var"][day - WINDOW - 1] * (1 + 50 / 950 * np.sqrt(variance / rest.mean()))
        assert result.forecasts["var"][day - WINDOW - 1] == pytest.approx(expected)
    assert_allclose(result.exposure["uncovered"], 0.05)
    assert_allclose(result.exposure["unpriced"], 0.05 * (result.exposure["date"] < DATES[120]))
    rest = result.contributions["var"][0]
    assert rest == pytest.approx(run(YOUNG, {"A": 950}).tomorrow["var"][0])


def test_a_proxy_fills_a_history_at_the_assets_own_volatility(tmp_path):
    result = run(YOUNG, {"B": 1}, {"B": {"proxy": "INDEX"}}, out=tmp_path / "out")
    returns, found = PRICES.pct_change(), result.forecasts.set_index("date")["var"]
    for day, known in ((110, None), (170, DATES[121:][DATES[121:] <= "2020-08-03"])):
        scale = 1
        if known is not None:  # as of the month's first day
            scale = np.sqrt((returns["B"][known] ** 2).sum() / (returns["INDEX"][known] ** 2).sum())
        history = returns["B"].where(DATES[120] < DATES, scale * returns["INDEX"])
        expected = backtest.walk_forward(history[1:], "normal", WINDOW, [0.05], ["lower"])
        assert found[DATES[day]] == pytest.approx(expected.set_index("date")["var"][DATES[day]])
    assert (result.exposure[["proxied", "uncovered"]] == [1, 0]).all(axis=None)
    assert "Gaps in the prices" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_a_proxy_carries_a_large_position_through_a_halt_whose_loss_is_real():
    prices = PRICES.assign(B=PRICES["B"].mask((DATES[130] < DATES) & (DATES[160] > DATES)))
    refused, proxied = (
        run(prices, {"A": 1, "B": 1}, each).forecasts for each in ({}, {"B": {"proxy": "INDEX"}})
    )
    assert set(refused["status"]) == {"ok", "failed: 'B' has no recent price"}
    assert set(proxied["status"]) == {"ok"}
    assert_array_equal(proxied["loss"], refused["loss"])


@pytest.mark.parametrize("instruments", [{}, {"B": {"proxy": "INDEX"}}], ids=["rule", "proxy"])
def test_gaps_are_filled_with_no_look_ahead_and_saved_work_follows_them(instruments, tmp_path):
    prices = YOUNG.assign(B=YOUNG["B"].mask((DATES[145] < DATES) & (DATES[165] > DATES)))

    def numbers(prices, **settings):
        result = run(prices, {"A": 950, "B": 50}, instruments, models=[WAYS], **settings)
        return result.forecasts.set_index(["date", "model"])[NUMBERS].sort_index()

    whole = numbers(prices)
    for end in (128, 160, None):
        early = numbers(prices[:end], out=tmp_path / "out")
        assert_array_equal(early, whole[: len(early)])
    revised = prices.assign(INDEX=prices["INDEX"] ** 2, B=prices["B"].ffill())
    assert_array_equal(numbers(revised, out=tmp_path / "out"), numbers(revised))


@pytest.mark.parametrize("size", [0.05, 0.5])
@pytest.mark.parametrize("instruments", [{}, {"B": {"proxy": "INDEX"}}], ids=["rule", "proxy"])
def test_a_halt_is_the_same_gap_whether_it_is_blank_or_repeats_the_price(size, instruments):
    blank = PRICES.assign(B=PRICES["B"].mask((DATES[120] < DATES) & (DATES[170] > DATES)))
    held = {"A": 1 - size, "B": size}
    expected = run(blank, held, instruments).forecasts
    for found in (
        run(blank.ffill(), held, instruments),
        run(blank.ffill(), None, instruments, {"name": "p", "weights": held}),
    ):
        assert_allclose(found.forecasts[["loss", *NUMBERS]], expected[["loss", *NUMBERS]])


def test_a_price_that_never_moves_is_no_halt():
    assert set(run(PRICES.assign(B=1.0), {"A": 1, "B": 1}).forecasts["status"]) == {"ok"}


def test_a_stock_that_reopens_at_half_its_price_loses_that():
    halved = PRICES["A"].where(DATES[130] >= DATES, PRICES["A"][145:] / 2)
    for prices in (halved, halved.ffill()):
        found = run(PRICES.assign(A=prices), {"A": 1, "B": 1e-9, "INDEX": 1}).forecasts
        assert found.set_index("date")["loss"][DATES[145]] == pytest.approx(0.5, abs=0.05)
    with pytest.raises(backtest.DataError, match="as after a split"):
        run(PRICES.assign(A=halved.fillna(PRICES["A"])), {"A": 1})


@pytest.mark.parametrize("others", [{"INDEX": 1, "A": 1}, {}])
def test_a_proxied_history_has_no_say_in_how_correlations_move(others):
    def fitted(held):
        model = {"model": "ewma-normal", "dependence": "dcc"}
        result = run(YOUNG, held, {"B": {"proxy": "INDEX"}}, models=[model], refit=10)
        assert set(result.forecasts["status"]) == {"ok"}
        return result.fits.query("parameter == 'dcc_a'")["value"]

    assert_allclose(fitted(others | {"B": 1}), fitted(others) if others else 0)
