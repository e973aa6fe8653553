import numpy as np
import pandas as pd
import pytest
from numpy.lib.stride_tricks import sliding_window_view

import backtest
from backtest.errors import DataError
from backtest.evaluation.procyclicality import buffered, procyclicality


def account(days=250, losses=(), **columns):
    """A margin of 100, which a loss of 120 exceeds on the given rows."""
    pnl = np.random.default_rng(0).permutation(np.linspace(-60, 60, days))
    pnl[list(losses)] = -120
    dates = pd.bdate_range(end="2024-12-31", periods=days)
    return pd.DataFrame({"date": dates, "account": "A", **{"margin": 100.0, "pnl": pnl} | columns})


def assessed(frame, **settings):
    return backtest.regulatory_backtest(frame, regime="margin", **settings)


def verdict_of(frame, **settings):
    return assessed(frame, **settings).verdict.iloc[0]


def test_the_figures_for_disclosure():
    frame = account()
    frame.loc[[5, 50, 100], "pnl"] = [-130, -110, -100]
    assert verdict_of(frame).iloc[:8].to_dict() == {
        "desk": "A",
        "days": 250,
        "exceptions": 2,
        "coverage": 0.992,
        "zone": "green",
        "peak_shortfall": 30,
        "mean_shortfall": 20,
        "peak_to_trough": 1,
    }


@pytest.mark.parametrize(
    ("horizon", "level", "amber", "red"),
    [(1, 0.99, 5, 10), (2, 0.99, 6, 12), (10, 0.01, 9, 25), (1, 0.975, 11, 17)],
)
def test_the_zones_allow_for_the_overlap(horizon, level, amber, red):
    counts = [amber - 1, amber, red - 1, red]
    frame = pd.concat(account(losses=range(0, 9 * n, 9)).assign(account=f"A{n}") for n in counts)
    verdict = assessed(frame, level=level, horizon=horizon).verdict
    assert list(verdict["zone"]) == ["green", "amber", "amber", "red"]


def test_a_true_margin_on_garch_t_pnl_is_seldom_amber():
    """The margin is the true ten-day quantile, simulated on a grid of starting variances."""
    random = np.random.default_rng(0)

    def garch(variance, days, paths):
        for shock in random.standard_t(6, (days, paths)) * np.sqrt(4 / 6):
            pnl = np.sqrt(variance) * shock
            yield variance * np.ones_like(pnl), pnl
            variance = 0.02 + 0.08 * pnl**2 + 0.9 * variance

    grid = np.geomspace(0.15, 200, 12)
    sums = sum(pnl for _, pnl in garch(grid[:, None], 10, 60_000))
    quantiles = np.quantile(np.abs(sums), 0.98, axis=1)
    variance, pnl = np.array(list(garch(1.0, 460, 4000))[200:]).swapaxes(0, 1)
    margin = np.exp(np.interp(np.log(variance[:250]), np.log(grid), np.log(quantiles)))
    counts = (-sliding_window_view(pnl, 10, axis=0)[:250].sum(axis=2) > margin).sum(axis=0)
    amber, red = verdict_of(account(), horizon=10)[["amber_from", "red_from"]]
    assert (counts >= amber).mean() == pytest.approx(0.075, abs=0.015)
    assert (counts >= red).mean() < 0.002


def test_rows_a_horizon_apart_do_not_overlap():
    frame = account(losses=range(0, 50, 10)).assign(date=pd.bdate_range("2015", periods=2500)[::10])
    verdict = verdict_of(frame, horizon=10)
    assert (verdict.overlap, verdict.zone, verdict.caveat) == (1, "amber", "")


def test_procyclicality_with_and_without_the_buffer():
    rises = assessed(account(5, margin=[10, 8, 12, 20, 16], pnl=5.0)).procyclicality
    assert list(rises.loc[0, ["peak_to_trough", "rise_1d", "rise_5d"]]) == [2.5, 8, 12]
    assert procyclicality(np.array([10.0, 8, 12, 20, 16]), spans=[2])["rise_2d"] == 12
    assert list(buffered(np.array([100.0, 100, 120, 150, 100]))) == [125, 125, 125, 150, 125]
    rises = assessed(account(5, margin=[100, 100, 120, 150, 100])).procyclicality
    assert list(rises.loc[1, ["peak_to_trough", "rise_1d"]]) == [150 / 125, 25]


@pytest.fixture
def overlapping():
    random = np.random.default_rng(3)
    ending = pd.Series(random.normal(0, 15, 400)).rolling(10).sum()
    return account(400, margin=random.uniform(80, 100, 400), pnl=ending.shift(-10)), ending


def test_pnl_may_be_dated_at_either_end_of_its_horizon(overlapping):
    frame, ending = overlapping
    start = verdict_of(frame, horizon=10)
    end = verdict_of(frame.assign(pnl=ending), horizon=10, var_dated="computed")
    assert start.exceptions == (-frame["pnl"] > frame["margin"]).sum() > 0
    assert start.drop("date").to_dict() == end.drop("date").to_dict()
    assert (start.days, start.missing_days, start.caveat) == (390, 0, "")


EURO_HOLIDAYS = ["2023-04-07", "2023-04-10", "2023-05-01", "2023-12-25", "2023-12-26"]
EURO_HOLIDAYS += ["2024-01-01", "2024-03-29", "2024-04-01", "2024-05-01"]


@pytest.mark.parametrize("as_of", ["2024Q1", "2024-04-05", "2024Q2", "2024-08-14"])
@pytest.mark.parametrize("horizon", [2, 10])
def test_a_loss_after_the_as_of_date_is_no_exception(as_of, horizon):
    """The first quarter ends on Easter Sunday, and the second on a Sunday too."""
    dates = pd.bdate_range("2023-01-02", "2024-10-31", freq="C", holidays=EURO_HOLIDAYS)
    moves = pd.Series(np.random.default_rng(3).normal(0, 5, len(dates)))
    known = dates.searchsorted(pd.Period(as_of).end_time)
    moves[[known - 1, known]] = -300  # on the last day, and on the next
    ending = moves.rolling(horizon).sum()
    frame = account(len(dates), pnl=ending.shift(-horizon)).assign(date=dates)

    later = assessed(frame, horizon=horizon, as_of=as_of)
    verdict = later.verdict.iloc[0]
    assert (verdict.days, verdict.exceptions, verdict.missing_days) == (known - horizon, 1, 0)
    assert f"the last {horizon} rows" in later.notes.set_index("code").loc["after-as-of", "note"]
    at_the_time = frame[:known].assign(pnl=ending[:known].shift(-horizon))
    assert verdict_of(at_the_time, horizon=horizon, as_of=as_of).equals(verdict)
    dated_at_the_end = verdict_of(
        frame.assign(pnl=ending), horizon=horizon, as_of=as_of, var_dated="computed"
    )
    assert dated_at_the_end.drop("date").equals(verdict.drop("date"))


@pytest.mark.parametrize(("as_of", "days"), [("2015-03-12", 9), ("2015-03-13", 10)])
def test_a_weekly_row_is_tested_once_its_week_has_passed(as_of, days):
    weekly = account().assign(date=pd.date_range("2015-01-02", periods=250, freq="7D"))
    assert verdict_of(weekly, horizon=5, as_of=as_of).days == days


def test_a_one_day_pnl_on_the_as_of_date_is_tested():
    assert verdict_of(account(losses=[249]), as_of="2024Q4").exceptions == 1


def test_weekly_margins_have_no_rise_within_a_day():
    weekly = account().assign(date=pd.date_range("2015-01-02", periods=250, freq="7D"))
    weekly.loc[249, ["margin", "pnl"]] = [200, np.nan]
    rises = assessed(weekly, horizon=5).procyclicality.iloc[0]
    assert np.isnan(rises.rise_1d)
    assert rises.rise_5d == 100


def test_overlap_that_was_not_declared_is_named(overlapping):
    assert "a horizon of 10" in verdict_of(overlapping[0]).caveat


def test_daily_pnl_against_a_ten_day_margin_is_no_plain_green(overlapping):
    assert "does not look like overlapping 10-day sums" in verdict_of(account(), horizon=10).caveat
    assert verdict_of(overlapping[0], horizon=10).caveat == ""


def test_an_unchanged_margin_and_weekly_rows_are_no_faults():
    weekly = account().assign(date=pd.date_range("2015-01-02", periods=250, freq="7D"))
    assert assessed(account()).notes.empty
    assert assessed(weekly, horizon=5).notes.empty


def test_errors_speak_of_accounts():
    with pytest.raises(DataError, match="Name the account on every row"):
        assessed(account().assign(account=["", *"A" * 249]))
    with pytest.raises(DataError, match="the account 'A' has other figures"):
        assessed(pd.concat([account(), account(1)]))


def test_missing_and_stale_days_qualify_the_zone():
    frame = account(losses=range(0, 50, 10))
    frame.loc[10, "margin"] = np.nan
    assert verdict_of(frame).caveat == "amber if the 1 missing day counts"
    assert verdict_of(frame, as_of="2025Q1").zone == "not assessable"


@pytest.mark.parametrize(
    ("name", "level", "other"),
    [("im_99_5", 0.995, 0.99), ("IM 99.5%", 0.995, 0.99), ("im_99", 0.99, 0.995)],
)
def test_a_margin_is_tested_only_at_the_level_in_its_name(name, level, other):
    frame, columns = account().rename(columns={"margin": name}), {"margin": name}
    assert verdict_of(frame, level=level, columns=columns).zone == "green"
    with pytest.raises(DataError, match=f"named as a figure at {100 * level:g}%"):
        assessed(frame, level=other, columns=columns)


def test_columns_are_found_by_name_and_checked():
    frame = account(losses=[3]).set_axis(["Date", "Member", "Initial margin", "P&L 10d"], axis=1)
    assert verdict_of(frame, horizon=10).exceptions == 1
    with pytest.raises(DataError, match="for 10 days, and is to be tested as one for 1 day"):
        assessed(frame)
    with pytest.raises(DataError, match="named as losses"):
        assessed(account().rename(columns={"pnl": "loss"}), columns={"pnl": "loss"})
    with pytest.raises(DataError, match=r"The margin and the P&L .* different units"):
        assessed(account(margin=1e5))
