"""From a run to the filing: funds, stressed VaR, and files of outside columns."""

from math import sqrt

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import backtest
from backtest.cli import app
from backtest.errors import BacktestError, ConfigError, DataError
from backtest.experiment.run.config import prepare_study
from backtest.experiment.run.inputs import read_inputs
from tests.portfolios import stressed
from tests.synthetic import garch_returns

DATES = pd.bdate_range("2015-01-01", periods=901, name="date")
RANDOM = np.random.default_rng(5)
MOVES = pd.DataFrame(
    {name: garch_returns(900, seed=seed).to_numpy() for seed, name in enumerate("ABC")}, DATES[1:]
)
MOVES.iloc[20:120, 0] *= 4  # a crisis, before any window that is fitted
MOVES.iloc[780:860, 1] *= 6  # and a worse one within the last year
PRICES = 100 * (1 + MOVES.reindex(DATES, fill_value=0)).cumprod()
HELD = {
    "Rates": pd.DataFrame({"A": RANDOM.uniform(4e5, 6e5, 12), "C": -2e5}, DATES[520:880:30]),
    "Credit": pd.DataFrame({"B": RANDOM.uniform(4e5, 6e5, 12), "C": 1e5}, DATES[520:880:30]),
}
HELD["Total"] = HELD["Rates"].add(HELD["Credit"], fill_value=0)
QUICK = {"window": 100, "levels": [0.01, 0.025], "tests": ["kupiec"]}
DATA = {"path": PRICES, "columns": "all", "alone": False}


@pytest.fixture(scope="module")
def bank(tmp_path_factory):
    books = pd.concat({name: HELD[name] for name in ("Rates", "Credit")}, names=["book"])
    rows = books.reset_index().melt(["book", "date"], var_name="asset", value_name="position")
    config = {"data": DATA, "portfolios": {"positions": rows.dropna()}, **QUICK}
    folder = tmp_path_factory.mktemp("bank") / "run"
    return backtest.run(config, models=["ewma-normal", "empirical"], out=folder, jobs=1)


@pytest.fixture(scope="module")
def index():
    data = {"path": PRICES[["A", "B"]], "columns": "all"}
    return backtest.run({"data": data, **QUICK}, models="ewma-normal", jobs=1)


def forecasts(run, series, model="ewma-normal", tail="lower"):
    rows = run.table("forecasts", series)
    rows = rows[(rows["model"] == model) & (rows["tail"] == tail) & (rows["level"] == 0.01)]
    return rows.set_index("date")


def office(run, series):
    """What a back office would send, with a vendor's VaR for each row's own day."""
    rows = forecasts(run, series)
    noise = np.random.default_rng(1).normal(0, 0.1, len(rows))
    columns = {"Actual P&L": -rows["loss"] * (1 + noise), "Vendor VaR": 0.8 * rows["var"]}
    return pd.DataFrame(columns).reset_index()


def filed(run, **settings):
    return backtest.regulatory_backtest(run, **{"models": "ewma-normal"} | settings)


def notes(result):
    return " ".join(result.notes["note"])


def slow_stressed_var(losses):
    """The third largest loss of the worst 250 days."""
    return losses.rolling(250).quantile(247 / 249, interpolation="nearest").max()


@pytest.mark.parametrize("regime", ["basel", "us"])
def test_capital_has_a_stressed_term_from_the_days_before_each_day(bank, regime):
    result = filed(bank.folder, bank="Total", regime=regime, as_of=DATES[850])
    var = forecasts(bank, "Total")["var"].loc[: DATES[850]].tail(60)
    slow = {}
    for day in var.index:
        positions = HELD["Total"][HELD["Total"].index < day].iloc[-1]
        slow[day] = slow_stressed_var(-MOVES[MOVES.index < day] @ positions)
    slow = pd.Series(slow)
    if regime == "us":
        assert (var > slow).any()
        slow = np.maximum(slow, var)
    verdict, desk = result.verdict.iloc[0], "Total / ewma-normal / long"
    daily = result.daily.set_index(["desk", "date"]).loc[desk]
    assert daily["stressed_var"].tail(60).to_numpy() == pytest.approx(sqrt(10) * slow.to_numpy())
    terms = [max(each.iloc[-1], verdict["multiplier"] * each.mean()) for each in (var, slow)]
    assert (verdict["desk"], verdict["capital_is_partial"]) == (desk, False)
    assert verdict["capital"] == pytest.approx(sqrt(10) * sum(terms))
    assert result.capital["searched_from"].max() == DATES[1]
    assert "low-stressed-var" not in set(result.notes["code"])


def test_a_crisis_before_the_first_window_counts_and_a_later_one_does_not(bank):
    periods = bank.stress_periods
    assert (periods["end"] < periods["date"]).all()
    assert periods.loc[periods["series"] == "Rates", "start"].max() < DATES[120]


@pytest.mark.parametrize(("tail", "sign"), [("lower", -1), ("upper", 1)])
def test_a_lone_series_is_stressed_by_its_own_past(index, tail, sign):
    daily = filed(index, series="B", tail=tail).daily.set_index("date")
    for day in daily.index[::25]:
        slow = slow_stressed_var(sign * np.log1p(MOVES.loc[MOVES.index < day, "B"]))
        assert daily.loc[day, "stressed_var"] == pytest.approx(sqrt(10) * slow)


def test_a_bare_pnl_has_no_stressed_term():
    run = backtest.run(1e6 * MOVES["A"], kind="pnl", models="normal", **QUICK, jobs=1)
    assert backtest.regulatory_backtest(run).verdict["capital_is_partial"].all()


def test_each_days_stressed_var_is_that_of_the_day_alone_through_listings_and_options():
    prices = PRICES.assign(
        D=PRICES["B"][400:] ** 2, E=PRICES["A"][500:] ** 0.5, F=PRICES["C"][560:]
    )
    held = pd.DataFrame(
        {"A": 100.0, "put": 50.0, "D": 0.0, "E": 0.0, "F": 0.0}, DATES[[450, 520, 570, 700, 705]]
    )
    held.iloc[1:, 2:4] = [1e2 / prices["D"].iloc[520], 300]
    held.iloc[2:, 4], held.iloc[3], held.iloc[4, 1] = 3, 0, 0
    put = {"kind": "put", "underlying": "A", "volatility": 20, "strike": 90, "expiry": "2020-01-01"}
    config = {
        "data": DATA | {"path": prices.iloc[:740]},
        "instruments": {"put": put, "E": {"proxy": "A"}},
        "portfolios": {"name": "book", "positions": held, "unit": "quantity"},
        "models": "normal",
        **QUICK,
    }
    periods = backtest.run(config, jobs=1).stress_periods
    book, dates = read_inputs(prepare_study(config)).subjects["book"].whole
    for tail, own in (("lower", book), ("upper", book.holding(-book.positions))):
        rows = periods[periods["tail"] == tail].set_index("date")
        for day in range(451, 740, 7):
            row, alone = rows.loc[: dates[day]].iloc[-1], stressed(own, day - 1, 0.01)
            assert row["var"] == pytest.approx(alone.var if alone else np.nan, nan_ok=True)
            assert not alone or row["end"] == dates[alone.last]


def test_the_desks_outside_pnl_adds_up_for_the_bank_and_causes_reach_the_register(bank, tmp_path):
    file = pd.concat(office(bank, name).assign(Desk=name) for name in ("Rates", "Credit"))
    file = file.assign(Cause="Markets").drop(columns="Vendor VaR")
    file.to_csv(tmp_path / "office.csv", index=False)
    config = f"data: {bank.folder}\njoin: office.csv\nbank: Total\nmodels: ewma-normal\n"
    (tmp_path / "q.yaml").write_text(config)
    words = ["regulatory", str(tmp_path / "q.yaml"), "--out", str(tmp_path / "out")]
    assert "Total / ewma-normal / long is in the" in CliRunner().invoke(app, words).stdout
    result = backtest.load(tmp_path / "out")
    total, var = file.groupby("date")["Actual P&L"].sum(), forecasts(bank, "Total")["var"]
    assert result.verdict["exceptions_actual"][0] == (-total > var).tail(250).sum() > 0
    assert list(result.verdict["outstanding"] > 0) == [True, False, False]
    assert "office" in [each["name"] for each in result.manifest["inputs"]]
    with pytest.raises(ConfigError, match=r"could be .* --models"):
        filed(bank, bank="Total", models=None)


def test_a_day_that_one_desk_lacks_is_missing_from_the_total(bank):
    rates, credit = (office(bank, name).assign(Desk=name) for name in ("Rates", "Credit"))
    file = pd.concat([rates.drop(index=300), credit]).drop(columns="Vendor VaR")
    total = filed(bank, join=file, bank="Total").daily.query("desk.str.startswith('Total')")
    assert list(total.loc[total["actual"].isna(), "date"]) == [rates["date"][300]]


@pytest.mark.parametrize("days", [slice(880, 881), slice(520, 522)], ids=["new", "wound-up"])
def test_a_total_is_the_sum_of_the_files_desks_only_if_no_desk_is_left_out(days):
    brief = pd.DataFrame({"A": 3e6}, DATES[days])
    brief.iloc[1:] = 0
    books = {"Rates": HELD["Rates"], "Credit": HELD["Credit"][1:], "Brief": brief}
    rows = pd.concat(books, names=["book"]).stack().dropna().rename("position")
    positions = rows.rename_axis(["book", "date", "asset"]).reset_index()
    data = DATA | {"path": PRICES.assign(B=PRICES["B"].drop(DATES[[600, 700]]))}
    config = {"data": data, "portfolios": {"positions": positions}, **QUICK}
    run = backtest.run(config, models="ewma-normal", tails="lower", jobs=1)
    file = pd.concat(office(run, name).assign(Desk=name) for name in books)
    file = file.drop(columns="Vendor VaR")
    assert "pnl-summed" in set(filed(run, join=file, bank="Total").notes["code"])
    without = filed(run, join=file[file["Desk"] != "Brief"], bank="Total")
    assert "no rows for Total" in notes(without)


@pytest.mark.parametrize("opened", [860, 900])
def test_a_fund_is_held_to_its_limit_at_the_close_on_which_it_leaves_cash(opened):
    positions = pd.DataFrame({"A": [5.0, 0, 5000, 0]}, DATES[[780, 850, opened, 861]]).sort_index()
    config = {"data": DATA, "portfolios": {"name": "book", "positions": positions}, **QUICK}
    run = backtest.run(config, models="ewma-normal", tails="lower", jobs=1)
    assets = pd.Series(20.0, DATES, name="net_assets").reset_index()
    result = filed(run, regime="ucits", join=assets)
    assert list(result.breaches["first_day"]) == [DATES[opened]]
    assert f"held nothing on {48 + (opened == 900)} days" in notes(result)


@pytest.mark.parametrize("dated", [None, "computed"])
def test_a_joined_file_gives_what_merging_by_hand_does(bank, dated):
    file, ours = office(bank, "Rates"), forecasts(bank, "Rates")
    merged = file.assign(hypothetical=-ours["loss"].to_numpy())
    if dated:
        eve = pd.DataFrame({"date": [DATES[520]]})
        file = pd.concat([eve, file], ignore_index=True)
        file["Vendor VaR"] = -file["Vendor VaR"].shift(-1)
    result = filed(bank, series="Rates", join=file.iloc[::-1], var_dated=dated)
    assert list(result.verdict["desk"]) == [
        "Rates / ewma-normal / long",
        "Rates / Vendor VaR / long",
    ]
    by_hand, counts = (
        backtest.regulatory_backtest(merged, columns={"var_99": "Vendor VaR"}),
        ["days", "exceptions_actual", "exceptions_hypothetical"],
    )
    assert result.verdict.loc[1, counts].tolist() == by_hand.verdict.loc[0, counts].tolist()
    assert result.capital["charge"][2] == pytest.approx(by_hand.capital["charge"][0])

    how = {"var": "Vendor VaR", "level": 0.99, "series": "Rates", "tests": ["kupiec"]}
    ranked = backtest.evaluate(bank, join=file, var_dated=dated, **how)
    vendor = ours[["level", "loss"]].assign(model="Vendor VaR", var=0.8 * ours["var"])
    frames = [ours, forecasts(bank, "Rates", "empirical"), vendor]
    judged = backtest.judge(frames, tests=["kupiec"])
    pd.testing.assert_frame_equal(ranked.comparison, judged.comparison)


def test_a_day_that_the_file_lacks_never_passes_an_old_var_on(bank):
    file = office(bank, "Rates").drop(columns="Actual P&L")
    file["Vendor VaR"] = file["Vendor VaR"].shift(-1)
    how = {"join": file.drop(index=300), "series": "Rates", "var_dated": "computed"}
    rows = backtest.evaluate(bank, var="Vendor VaR", level=0.99, tests=["kupiec"], **how).forecasts
    assert list(rows.loc[rows["var"].isna(), "date"]) == [file["date"][301]]
    assert list(filed(bank, **how).verdict["missing_days"]) == [0, 1]


def test_every_model_can_be_judged_on_the_files_pnl(bank):
    file = pd.concat(office(bank, name).assign(Desk=name.upper()) for name in ("Rates", "Credit"))
    how = {"var": "Vendor VaR", "level": 0.01, "pnl": "Actual P&L", "by": "Desk"}
    summary = backtest.evaluate(bank.folder, join=file.iloc[50:], tests=["kupiec"], **how).summary
    losses, var = -office(bank, "Rates")["Actual P&L"][50:], forecasts(bank, "Rates")["var"][50:]
    assert list(summary["days"]) == [330] * 3 + [380] * 3
    assert summary["violations"][0] == (losses.to_numpy() > var).sum()


def test_a_report_covers_the_days_of_the_files_pnl_and_loses_none_of_them(bank):
    file = office(bank, "Rates").drop(columns="Vendor VaR").iloc[100:-3]
    saturday = pd.DataFrame({"date": [pd.Timestamp("2018-03-03")], "Actual P&L": -1e5})
    result = filed(bank, series="Rates", join=pd.concat([file, saturday]), regime="frtb")
    assert result.verdict["date"][0] == file["date"].max()
    assert result.history["exceptions"].max() < 20
    assert result.register.set_index("date").loc["2018-03-03", "missing"] == "var_99, hypothetical"


def test_an_actual_loss_on_a_flat_day_is_an_exception():
    positions = pd.DataFrame({"A": [5.0, 0, 5]}, DATES[[780, 850, 860]])
    config = {"data": DATA, "portfolios": {"name": "book", "positions": positions}, **QUICK}
    run = backtest.run(config, models="ewma-normal", jobs=1)
    file = office(run, "book").drop(columns="Vendor VaR").fillna(0).set_index("date")
    file.loc[DATES[855]] = -0.01
    result = filed(run, join=file.reset_index())
    assert result.register.set_index("date").loc[DATES[855], "counts_in"] == "actual"
    assert result.verdict["days"][0] == 120 - 9


def spoilt(column, change):
    return lambda file: file.assign(**{column: change(file[column])})


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (spoilt("Vendor VaR", lambda var: var.shift(-1)), "--var-dated computed"),
        (spoilt("Vendor VaR", lambda var: var / 1000), "different units"),
        (spoilt("Vendor VaR", lambda var: var.mask(var.index == 7, -var)), "mixes signs.* row 9"),
        (spoilt("Actual P&L", lambda pnl: -pnl), "Reverse its sign"),
        (spoilt("Actual P&L", lambda pnl: pnl / 1000), "Put both in one unit"),
        (spoilt("Actual P&L", lambda pnl: pnl.shift(1)), "of the day before"),
        (spoilt("date", lambda dates: dates - pd.Timedelta(weeks=520)), "none of its dates"),
        (lambda file: pd.concat([file, file[:1].assign(**{"Actual P&L": 1})]), "Keep one|keep one"),
        (lambda file: file.rename(columns={"Vendor VaR": "VaR 95"}), "95%"),
        (lambda file: file.rename(columns={"Vendor VaR": "VaR 10d"}), "for 10 days"),
    ],
)
def test_a_file_that_does_not_fit_the_run_is_refused_by_both_commands(
    bank, tmp_path, spoil, message
):
    file = spoil(office(bank, "Rates"))
    file.to_csv(tmp_path / "office.csv", index=False)
    how, var = {"join": tmp_path / "office.csv", "series": "Rates"}, file.columns[-1]
    with pytest.raises(BacktestError, match=message):
        filed(bank, columns={"var_99": var}, **how)
    with pytest.raises(BacktestError, match=message):
        backtest.evaluate(bank, var=var, pnl="Actual P&L", level=0.99, **how)


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        ({}, {}, "Choose one with --series"),
        ({"desk": "Rats"}, {}, "Give them the same names"),
        ({"desk": "Rates"}, {"regime": "frtb"}, "no rows for Credit"),
        ({"desk": "Rates", "sVaR": 50.0}, {}, "for ten days, in the run's unit"),
        ({"desk": "Rates"}, {"regime": "ucits"}, "needs the fund's net assets"),
    ],
)
def test_what_a_join_lacks_is_asked_for(bank, change, settings, message):
    with pytest.raises(DataError, match=message):
        filed(
            bank, join=office(bank, "Rates").drop(columns="Vendor VaR").assign(**change), **settings
        )


@pytest.mark.parametrize("name", ["NAV", "Total net assets"])
def test_a_fund_in_money_is_measured_against_its_net_assets(bank, name, tmp_path):
    assets = pd.Series(np.where(np.arange(901) < 800, 2e6, 6e5), DATES, name=name)  # a redemption
    how = {"regime": "ucits", "series": "Credit"}
    result = filed(bank, join=assets.reset_index(), **how, out=tmp_path / "out")
    rows, tomorrow = forecasts(bank, "Credit"), bank.table("tomorrow", "Credit")
    last = tomorrow.query("model == 'ewma-normal' and tail == 'lower' and level == 0.01")["var"]
    closing = rows["var"].shift(-1, fill_value=last.item())
    limit = (100 * sqrt(20) * closing / assets).dropna().tail(250)
    assert result.limits["var_20d"].to_numpy() == pytest.approx(limit.to_numpy())
    returns = (-100 * rows["loss"] / assets.shift()).tail(250)
    assert result.daily["return"].to_numpy() == pytest.approx(returns.to_numpy())
    assert result.verdict["exceptions"][0] == rows["violation"].tail(250).sum()
    assert result.verdict["limit_breaches"][0] == (limit > 20).sum() > 0
    with pytest.raises(DataError, match="date,net_assets with --join"):
        filed(bank, **how)
    with pytest.raises(DataError, match="not its NAV per share"):
        filed(bank, join=(assets / 1e4).reset_index(), **how)


def test_a_funds_own_pnl_and_a_vendors_var_join_in_money(bank):
    file = office(bank, "Credit").assign(net_assets=np.linspace(2e6, 3e6, 380))
    own = (-file["Actual P&L"] > file["Vendor VaR"]).tail(250).sum()
    how = {"regime": "sec-18f4", "series": "Credit", "columns": {"var_1d": "Vendor VaR"}}
    closes = file.assign(**{"Vendor VaR": file["Vendor VaR"].shift(-1)})
    assert filed(bank, join=closes, var_unit="money", **how).verdict["exceptions"][1] == own
    with pytest.raises(DataError, match="--var-dated applied"):
        filed(bank, join=file, var_unit="money", **how)
    with pytest.raises(ConfigError, match="say what a fund's VaR is in"):
        filed(bank, join=closes, **how)


def test_a_run_on_prices_needs_no_file_and_may_hold_the_reference(index):
    result = filed(index, regime="ucits", reference="A")
    own, reference = (-100 * np.expm1(-forecasts(index, name)["var"]) for name in "BA")
    assert result.daily["return"].to_numpy() == pytest.approx(100 * MOVES["B"].tail(250).to_numpy())
    assert result.daily["var_1d"].to_numpy() == pytest.approx(own.tail(250).to_numpy())
    ratios = (100 * own / reference).tail(249).to_numpy()
    assert result.limits["ratio"][:-1].to_numpy() == pytest.approx(ratios)
    assert list(result.verdict["limit_type"]) == ["relative"]
    assert "no figure for compliance" in notes(result)


def test_a_joined_nav_per_share_gives_the_returns_that_are_tested(index):
    nav = PRICES["B"] * np.where(np.arange(901) < 700, 1, 0.9)
    result = filed(index, regime="ucits", series="B", join=nav.rename("nav").reset_index())
    assert DATES[700] in set(result.register["date"])
    assert "in place of the run's" in notes(result)
