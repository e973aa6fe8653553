import numpy as np
import pandas as pd
import pytest
from scipy import stats

from backtest.regulatory.findings import findings
from backtest.regulatory.rules import Rules
from tests.desks import assessed, desk, random_desks


def counted_slowly(days, var):
    """Each P&L's exceptions under the FRTB, a day at a time."""
    return [
        sum(
            np.isnan(gain) or np.isnan(limit) or -gain > limit
            for gain, limit in zip(days[pnl], days[var], strict=True)
        )
        for pnl in ("actual", "hypothetical")
    ]


@pytest.fixture(scope="module")
def gappy():
    frame = random_desks(3, 640, seed=1).drop(columns="es_975")
    random = np.random.default_rng(2)
    for name in ("var_99", "var_975", "actual"):
        frame.loc[random.random(len(frame)) < 0.004, name] = np.nan
    return frame.sample(frac=0.98, random_state=3)


def test_every_quarter_agrees_with_a_plain_recount(gappy):
    history = assessed(gappy, regime="frtb")["history"]
    assert len(history) == 3 * 10
    for row in history.itertuples():
        so_far = gappy[gappy["date"] <= pd.Period(row.quarter.replace(" ", "")).end_time]
        days = so_far[so_far["desk"] == row.desk].sort_values("date").tail(250)
        at_99, at_975 = counted_slowly(days, "var_99"), counted_slowly(days, "var_975")
        assert (row.date, row.days) == (days["date"].max(), len(days))
        assert [row.exceptions_actual, row.exceptions_hypothetical] == at_99
        assert (row.exceptions, row.exceptions_975) == (max(at_99), max(at_975))
        chance = stats.binom.cdf(max(at_99), len(days), 0.01)
        assert row.zone == ("red" if chance >= 0.9999 else "amber" if chance >= 0.95 else "green")
        if len(days) == 250:
            rho = stats.spearmanr(days["hypothetical"], days["theoretical"]).statistic
            assert row.pla_spearman == pytest.approx(rho)


def test_nothing_after_the_as_of_date_matters(gappy):
    whole = assessed(gappy, regime="frtb", as_of="2024-05-15")
    spoilt = gappy.assign(actual=gappy["actual"].mask(gappy["date"] > "2024-05-15", -1e9))
    for name, table in assessed(spoilt, regime="frtb", as_of="2024-05-15").items():
        pd.testing.assert_frame_equal(table, whole[name])


@pytest.mark.parametrize(
    ("as_of", "last"),
    [
        ("2024-06-27", "2024 Q1"),
        ("2024-06-28", "2024 Q2"),  # a Friday, with only a weekend left
        ("2024-06-30", "2024 Q2"),
        ("2024-07-01", "2024 Q2"),
    ],
)
def test_the_history_has_only_quarters_that_have_ended(as_of, last):
    assert assessed(desk(400), as_of=as_of)["history"]["quarter"].iloc[-1] == last


@pytest.mark.parametrize("regime", ["basel", "frtb"])
def test_var_dated_on_the_day_it_was_computed_gives_the_same_report_once_shifted(regime):
    applied = random_desks(2, 300).assign(stressed_var=lambda frame: 7 * frame["var_99"])
    forecasts = ["var_99", "var_975", "es_975", "stressed_var"]
    computed = applied.assign(**applied.groupby("desk")[forecasts].shift(-1, fill_value=1.0))
    expected = assessed(applied[applied["date"] > applied["date"].min()], regime=regime)
    for name, table in assessed(computed, regime=regime, var_dated="computed").items():
        pd.testing.assert_frame_equal(table.filter(regex="^(?!next_)"), expected[name])


@pytest.mark.parametrize("days", [250, 200])
def test_each_exception_leaves_on_the_day_foretold(days):
    frame = desk(days + 260, actual=[0, 17, 150], hypothetical=[17, 40, 41, 42, 43, days - 1])
    expiry = assessed(frame.iloc[:days])["expiry"]
    assert len(expiry) == 8
    for row in expiry.iloc[[0, 1, -1]].itertuples():
        assert frame.loc[days - 1 + row.days_left, "date"] == row.leaves_on
        before = assessed(frame[frame["date"] < row.leaves_on])
        after = assessed(frame[frame["date"] <= row.leaves_on])
        assert set(before["register"]["date"]) - set(after["register"]["date"]) == {row.date}
        assert list(after["verdict"].loc[0, ["exceptions", "zone", "multiplier"]]) == [
            row.exceptions_after,
            row.zone_after,
            row.multiplier_after,
        ]


def test_a_book_that_trades_every_day_ages_over_weekends():
    frame = desk(actual=[9]).assign(date=pd.date_range(end="2024-12-31", periods=250))
    assert assessed(frame)["expiry"].loc[0, "leaves_on"] == pd.Timestamp("2025-01-10")


def test_the_register_gives_the_figures_and_makes_up_no_cause():
    frame = desk(actual=[2, 6], hypothetical=[4, 6]).assign(cause="", comment="")
    frame.loc[8, "var_99"] = frame.loc[4, "actual"] = np.nan
    frame.loc[[1, 2], "cause"] = "Market move"
    frame.loc[6, "comment"] = "Under review"
    register = assessed(frame, regime="frtb")["register"]
    np.testing.assert_array_equal(register["excess"], [50, 30, 50, np.nan])
    np.testing.assert_array_equal(register["loss_to_var"], [1.5, 1.3, 1.5, np.nan])
    assert list(register["counts_in"]) == ["actual"] + ["actual, hypothetical"] * 3
    assert list(register["missing"]) == ["", "actual", "", "var_99"]
    assert list(register["cause"]) == ["Market move", "", "", ""]
    assert list(register["status"]) == ["explained", "outstanding", "explained", "outstanding"]


def test_the_rolling_count_looks_back_250_days_from_each_day_of_the_window():
    exceptions = [5, 20, 140, 300, 399]
    daily = assessed(desk(400, actual=exceptions))["daily"]
    counts = [sum(day - 250 < each <= day for each in exceptions) for day in range(150, 400)]
    assert list(daily["rolling_exceptions"]) == counts


def test_the_verdict_counts_the_exceptions_that_have_no_cause():
    frame = desk(actual=[2, 4, 6]).assign(cause="")
    frame.loc[4, "cause"] = "Market move"
    assert list(assessed(pd.concat([frame, desk(name="Quiet")]))["verdict"]["outstanding"]) == [
        2,
        0,
    ]


def test_a_verdict_at_a_quarters_end_is_set_against_the_quarter_before():
    tables = assessed(desk(400, actual=[200, *range(395, 400)]))
    today, before = findings(tables, Rules(), "EUR")[:2]
    assert "amber zone, with 6 exceptions in the 250 days to 2024-12-31" in today
    assert before == "At the end of 2024 Q3 it was green, with 1 exception."
