"""Books of several currencies and kinds, against plain formulas."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad
from scipy.stats import norm

import backtest
from backtest import BacktestError
from backtest.books import pricing

WINDOW, DAYS = 120, 140
DATES = pd.bdate_range("2020-01-01", periods=DAYS, name="date")
STARTS = {"A": 100, "B": 3000, "VIX": 20, "Y": 2, "USD": 1.1, "JPY": 120}
SDS = [0.012, 0.015, 0.04, 0.02, 0.005, 0.006]
WALKS = (np.random.default_rng(0).normal(size=(DAYS, 6)) * SDS).cumsum(axis=0)
LEVELS = pd.DataFrame(np.exp(WALKS), DATES, list(STARTS)) * pd.Series(STARTS)
EXPIRY, MATURITY = pd.Timestamp("2020-12-18"), pd.Timestamp("2027-02-15")
OPTION = {"underlying": "A", "volatility": "VIX", "strike": 100, "expiry": "2020-12-18"}
INSTRUMENTS = {
    "B": {"currency": "JPY", "group": "Japan"},
    "future": {"kind": "future", "underlying": "B", "multiplier": 10, "group": "Japan"},
    "put": {"kind": "put", **OPTION, "multiplier": 100, "rate": "Y", "dividend": "1.5%"},
    "call": {"kind": "call", **OPTION, "underlying": "B", "strike": 3100},
    "bond": {
        "kind": "bond",
        "yield": "Y",
        "coupon": 3,
        "maturity": MATURITY.date(),
        "currency": "EUR",
    },
}
HELD = {
    "A": 300,
    "B": 900,
    "future": -40,
    "put": 4,
    "call": -700,
    "bond": 200,
    "Y": -900,
    "EUR": 5e4,
}
WAYS = ["repriced", "fhs", "ccc", "dcc"]
NUMBERS = ["loss", "var", "es"]


def run(held=HELD, instruments=INSTRUMENTS, levels=LEVELS, book=(), top=(), **settings):
    if isinstance(held, dict):
        held = pd.DataFrame(held, DATES[:1])
    config = {
        "data": [
            {"path": levels.drop(columns="Y"), "columns": "all", "alone": False},
            {"path": levels["Y"], "returns": "difference", "alone": False},
        ],
        "fx": {"EUR/USD": "USD", "EUR/JPY": "JPY"},
        "instruments": instruments,
        "portfolios": {"positions": held, "unit": "quantity", "currency": "USD", **dict(book)},
        **dict(top),
    }
    usual = {"models": "empirical", "window": WINDOW, "levels": 0.05, "tails": "lower", "jobs": 1}
    return backtest.run(config, tests="kupiec", **usual | settings)


def option(sign, spot, strike, volatility, years, rate=0, dividend=0):
    forward, sd = spot * np.exp((rate - dividend) / 100 * years), volatility / 100 * years**0.5
    d = np.log(forward / strike) / sd + sd / 2
    undiscounted = forward * norm.cdf(sign * d) - strike * norm.cdf(sign * (d - sd))
    return sign * np.exp(-rate / 100 * years) * undiscounted


def bond(rate, coupon, years, frequency=2):
    times = np.arange(years, 1e-9, -1 / frequency)
    flows = coupon / frequency + 100 * (times == years)
    growth = 1 + rate / 100 / frequency
    return sum(flow / growth ** (frequency * time) for time, flow in zip(times, flows, strict=True))


def made(day, then):
    """The book's P&L if the levels of that day became `then`."""
    now, years = LEVELS.iloc[day], (EXPIRY - DATES[day]).days / 365

    def worth(at):
        yen = at["USD"] / at["JPY"]
        return (
            300 * at["A"]
            + (900 * at["B"] - 400 * (at["B"] - now["B"])) * yen
            + 400 * option(-1, at["A"], 100, at["VIX"], years, at["Y"], 1.5)
            - 700 * option(1, at["B"], 3100, at["VIX"], years) * yen
            + (200 * bond(at["Y"], 3, (MATURITY - DATES[day]).days / 365) + 5e4) * at["USD"]
            - 900 * at["Y"]
        )

    return worth(then) - worth(now)


@pytest.mark.parametrize(("sign", "price"), [(1, pricing.call), (-1, pricing.put)])
@pytest.mark.parametrize("strike", [20, 95, 130, 400])
def test_an_option_is_worth_its_expected_payoff(sign, price, strike):
    def payoff(z):
        end = 100 * np.exp((0.04 - 0.01 - 0.3**2 / 2) * 2 + 0.3 * 2**0.5 * z)
        return max(sign * (end - strike), 0) * norm.pdf(z)

    kink = (np.log(strike / 100) + 0.03) / (0.3 * 2**0.5)
    expected = np.exp(-0.08) * quad(payoff, -12, 12, points=[kink], epsabs=1e-13)[0]
    assert price(100.0, 30.0, strike, 2.0, 4.0, 1.0) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("rate", [-0.5, 0.0, 7.0])
@pytest.mark.parametrize(("years", "frequency"), [(0.1, 2), (9.3, 1), (30.0, 2)])
def test_a_bond_is_worth_its_discounted_payments(rate, years, frequency):
    assert pricing.bond(rate, 4, years, frequency) == pytest.approx(bond(rate, 4, years, frequency))


def test_the_loss_and_historical_var_are_those_of_full_revaluation():
    found = run().forecasts
    days = range(WINDOW, DAYS - 1)
    assert_allclose(found["loss"], [-made(day, LEVELS.iloc[day + 1]) for day in days])
    for row, day in enumerate(days):
        now, past = LEVELS.iloc[day], LEVELS.iloc[day - WINDOW : day + 1]
        then = (now * past / past.shift()).assign(Y=now["Y"] + past["Y"].diff()).iloc[1:]
        assert found["var"][row] == pytest.approx(-np.sort(made(day, then))[6])


def test_over_a_horizon_an_option_is_valued_at_the_last_levels():
    loss = run({"put": 1}, horizon=5).forecasts["loss"][0]
    ends, years = LEVELS.iloc[[WINDOW, WINDOW + 5]], (EXPIRY - DATES[WINDOW]).days / 365
    first, last = 100 * option(-1, ends["A"], 100, ends["VIX"], years, ends["Y"], 1.5)
    assert loss == pytest.approx(first - last)


@pytest.mark.parametrize("plan", [{}, {"horizon": 10, "scaling": "simulate"}], ids=str)
def test_every_dependence_forecasts_the_book_and_shares_out_its_risk(plan):
    models = [{"model": name, "dependence": WAYS} for name in ("ewma-normal", "ewma-empirical")]
    result = run(models=models, **plan)
    assert (result.forecasts["status"] == "ok").all()
    normal = result.tomorrow["var"][:4]
    assert_allclose(normal, normal.mean(), rtol=0.2)
    for parts in (result.contributions, result.group_contributions):
        assert_allclose(parts.groupby("model", sort=False)["es"].sum(), result.tomorrow["es"])
    japan = result.contributions.query("asset in ['B', 'future']").groupby("model", sort=False)
    assert_allclose(result.group_contributions.query("group == 'Japan'")["var"], japan["var"].sum())


@pytest.mark.parametrize("way", WAYS)
def test_a_call_less_a_put_has_the_risk_of_the_asset(way):
    both = {kind: {"kind": kind, **OPTION, "volatility": 25} for kind in ("call", "put")}
    models = [{"model": "ewma-normal", "dependence": way}]
    options, asset = (run(held, both, models=models) for held in ({"call": 7, "put": -7}, {"A": 7}))
    assert_allclose(options.forecasts[NUMBERS], asset.forecasts[NUMBERS], rtol=1e-7)


def test_an_option_that_is_hedged_still_has_risk_under_a_normal_law():
    call = {"call": {"kind": "call", **OPTION, "volatility": 20}}
    spot, years = LEVELS["A"].iloc[-1], (EXPIRY - DATES[-1]).days / 365
    delta = norm.cdf(np.log(spot / 100) / (0.2 * years**0.5) + 0.1 * years**0.5)
    held = pd.DataFrame({"call": -1.0, "A": 1.0001 * delta}, DATES[-2:-1])
    var = run(held, call, models=[{"model": "normal", "dependence": WAYS}]).tomorrow["var"]
    assert_allclose(var, var[0], rtol=0.3)


def test_money_weights_and_differences_give_what_quantities_do():
    shares = run({"B": 900}).forecasts[NUMBERS]
    yen, dollars = 900 * LEVELS[["B"]], 900 * LEVELS.eval("B * USD / JPY").to_frame("B")
    assert_allclose(run(yen, book={"unit": "money"}).forecasts[NUMBERS], shares)
    assert_allclose(
        run(dollars / 1e5, book={"unit": "weight", "value": 1e5}).forecasts[NUMBERS], shares
    )
    converted = dollars.set_axis(["Value (USD)"], axis=1).assign(asset="B")
    assert_allclose(run(converted, book={"unit": None}).forecasts[NUMBERS], shares)
    assert_allclose(
        run({"B": 900}, book={"returns": "difference"}).forecasts["loss"], shares["loss"]
    )
    fixed = {"portfolios": {"name": "p", "weights": {"B": 1}, "currency": "USD"}}
    assert_allclose(run(top=fixed).forecasts["loss"], -dollars["B"].pct_change()[WINDOW + 1 :])


def test_a_file_may_give_currencies_and_multipliers_and_its_books_have_a_total():
    rows = [
        ("x", "A", 5, "USD", 1),
        ("y", "A", 15, "USD", 1),
        ("y", "B", 3, "JPY", 100),
        ("y", "USD", 9, "USD", 1),
    ]
    file = pd.DataFrame(rows, DATES[[0] * 4], ["desk", "asset", "qty", "currency", "multiplier"])
    result = run(file, {})
    total = run({"A": 20, "B": 300})
    assert_allclose(result.table("forecasts", "Total")[NUMBERS], total.forecasts[NUMBERS])
    a, b = total.contributions["var"]
    assert_allclose(result.table("group_contributions", "Total")["var"], [a / 4, 3 * a / 4 + b])


def test_an_option_is_gone_at_its_expiry():
    soon = {"put": {"kind": "put", **OPTION, "strike": 130, "expiry": DATES[130].date()}}
    result, alone = run({"A": 1, "put": 1}, soon), run({"A": 1})
    same = result.forecasts["var"] == alone.forecasts["var"]
    assert_array_equal(same, result.forecasts["date"] > DATES[130])
    assert "expired" in set(result.notes["code"])


def test_a_negative_price_matters_only_while_it_is_held():
    levels = LEVELS.copy()
    levels.iloc[135, 0] = -3
    held = pd.DataFrame({"A": [5, 0], "B": 1}, DATES[[0, 130]])
    result = run(held, levels=levels)
    assert result.failures.empty
    assert_array_equal(result.forecasts[NUMBERS], run(held).forecasts[NUMBERS])
    with pytest.raises(
        BacktestError, match=f"'A' has a price at or below zero on {DATES[135].date()}"
    ):
        run(held[:1], levels=levels)


PLUGIN = """
import backtest

@backtest.register_pricer("power")
def power(underlying, expiry, exponent=2):
    return {} * underlying**exponent * (expiry > 0)
"""


def test_a_plug_in_prices_and_saved_work_follows_its_code_terms_and_levels(tmp_path):
    def again(factor=1, exponent=2, levels=LEVELS):
        (tmp_path / "power.py").write_text(PLUGIN.format(factor))
        entry = {"kind": "power", "underlying": "A", "expiry": "2021-01-01", "exponent": exponent}
        top = {"plugins": str(tmp_path / "power.py")}
        result = run({"P": 1}, {"P": entry}, levels, top=top, out=tmp_path / "out")
        assert_allclose(
            result.forecasts["loss"], -factor * (levels["A"] ** exponent).diff()[WINDOW + 1 :]
        )
        return result.manifest["model_days"]["reused"]

    assert [again(), again()] == [0, DAYS - WINDOW]
    # Doubled levels have the same returns, to the last digit.
    assert [again(3), again(3, 1), again(3, 1, 2 * LEVELS)] == [0, 0, 0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"top": {"fx": {"EUR/USD": "USD"}}}, "'B' is in JPY and the book in USD, and no rate"),
        ({"book": {"currency": None}}, "Give the portfolio the `currency`"),
        ({"book": {"unit": None}}, "comes in contracts"),
        ({"book": {"unit": "weight"}, "held": {"Y": 1}}, "not its worth or weight"),
        ({"book": {"calendar": "Q"}}, "unknown series 'Q'"),
        ({"top": {"fx": {"EURUSD": "USD"}}}, "two currencies"),
        ({"instruments": {"Bb": {"currency": "JPY"}}}, "unknown series 'Bb'"),
        ({"instruments": {"B": {"curency": "JPY"}}}, "Did you mean 'currency'"),
        ({"instruments": {"B": {"kind": "swap"}}}, "unknown kind 'swap'"),
        ({"instruments": {"B": {"kind": "put", "underlying": "A"}}}, "needs the key 'volatility'"),
        *(
            ({"held": {"P": 1}, "instruments": {"P": {"kind": "put", **OPTION, **term}}}, message)
            for term, message in [
                ({"volatility": 0.2}, "in percent"),
                ({"volatility": "VIZ"}, "Did you mean 'VIX'"),
                ({"strike": -1}, "above zero"),
                ({"expiry": "soon"}, "expected a date"),
            ]
        ),
    ],
)
def test_mistakes_are_explained(changes, message):
    with pytest.raises(BacktestError, match=message):
        run(**changes)


def test_a_real_book_to_the_cent(data_dir):
    """The values were computed in plain pandas."""
    files = {
        "SPX": "markets/sp500",
        "SMI": "markets/smi",
        "N225": "markets/nikkei225",
        "VIX": "realized/vix",
    }
    entries = [{"name": name, "path": f"{data_dir}/{file}.csv"} for name, file in files.items()]
    entries += [
        {"name": "UST10", "path": f"{data_dir}/factors/dgs10.csv", "returns": "difference"},
        {"path": f"{data_dir}/factors/ecb_per_euro.csv", "columns": ["USD", "JPY", "CHF"]},
    ]
    held = {"SPX": 3000, "SMI": 500, "N225": -20, "UST10": -500_000, "EUR": 2e6, "puts": 20}
    books = {"whole": held, "bare": held | {"puts": 0}, "more": held | {"SPX": 4000}}
    puts = {"underlying": "SPX", "volatility": "VIX", "strike": 3000, "expiry": "2020-06-19"}
    config = {
        "data": [each | {"start": "2015", "end": "2020-01-02", "alone": False} for each in entries],
        "fx": {f"EUR/{code}": code for code in ("USD", "JPY", "CHF")},
        "instruments": {
            "SMI": {"currency": "CHF"},
            "N225": {"kind": "future", "currency": "JPY", "multiplier": 1000},
            "puts": {"kind": "put", "multiplier": 100, **puts},
        },
        "portfolios": [
            {
                "name": name,
                "positions": pd.DataFrame([each]),
                "date": "2019-12-31",
                "unit": "quantity",
                "currency": "USD",
                "calendar": "SPX",
            }
            for name, each in books.items()
        ],
    }
    found = backtest.run(config, models="empirical", levels=0.01, tails="lower", jobs=1).forecasts
    assert found["loss"][0] == pytest.approx(-42_462.65, abs=0.005)
    assert_allclose(found["var"], [216_701.61, 312_165.23, 280_352.74], rtol=0, atol=0.005)
    assert_allclose(found["es"][:2], [292_628.81, 372_422.21], rtol=0, atol=0.005)
