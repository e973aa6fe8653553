import holidays
import numpy as np
import pandas as pd
import pytest

from backtest.data.markets import best_market
from backtest.data.series import read_series

EURO_AREA = ["2025-01-01", "2025-04-18", "2025-04-21", "2025-05-01", "2025-12-25", "2025-12-26"]


def weekdays(first, last, closed=(), week="Mon Tue Wed Thu Fri"):
    return pd.bdate_range(first, last, freq="C", weekmask=week, holidays=list(closed))


def unexplained(dates):
    closed = best_market(dates).holidays(dates[0].year, dates[-1].year)
    return weekdays(dates[0], dates[-1], closed).difference(dates).strftime("%Y-%m-%d").tolist()


def test_twenty_years_of_the_sp500_keep_new_yorks_holidays():
    dates = read_series("builtin:sp500").index
    assert "XNYS" in best_market(dates).codes
    assert unexplained(dates) == []


def test_every_market_explains_its_own_dates():
    for code in holidays.list_supported_financial(include_aliases=False):
        calendar = holidays.financial_holidays(code, years=[2026])
        week = [day not in calendar.weekend for day in range(7)]
        assert code in best_market(weekdays("2026-01-01", "2026-12-31", calendar, week)).codes


def test_a_frankfurt_year_can_lose_only_the_day_that_makes_it_milans():
    dates = weekdays("2024-12-30", "2026-01-02", [*EURO_AREA, "2025-12-24", "2025-12-31"])
    dates = dates.drop(["2024-12-31", "2026-01-01"])
    hidden = [day for day in dates[1:-1] if unexplained(dates.drop(day)) != [f"{day:%Y-%m-%d}"]]
    assert hidden == [pd.Timestamp("2025-08-15")]


def test_markets_that_tie_excuse_only_the_days_that_they_share():
    # One more day is Dublin's holiday, and the other Milan's.
    dates = weekdays("2025-01-02", "2025-12-19", [*EURO_AREA, "2025-05-05", "2025-08-15"])
    assert {"XDUB", "XMIL"} <= set(best_market(dates).codes)
    assert unexplained(dates) == ["2025-05-05", "2025-08-15"]


def test_a_young_calendar_is_found_in_a_long_history():
    closed = [*holidays.financial_holidays("XECB", years=range(2000, 2024))]
    closed.extend(holidays.financial_holidays("XSTO", years=[2024, 2025]))
    assert best_market(weekdays("2000-01-03", "2025-12-30", closed)).codes == ("XSTO",)


@pytest.mark.parametrize(
    "dates",
    [
        weekdays("2025-01-01", "2025-12-31"),
        weekdays("2025-06-23", "2025-07-11", ["2025-07-04"]),
        weekdays("2025-01-01", "2025-12-31", ["2025-07-04", "2025-11-27"]),
        pd.date_range("2024-01-05", "2025-12-31", freq="W-FRI"),
        pd.DatetimeIndex(["2025-01-02"]),
    ],
    ids=["no gap", "one gap", "two of a market's ten", "weekly", "one day"],
)
def test_no_market_fits_without_evidence(dates):
    assert not best_market(dates)


def test_days_lost_at_random_are_not_holidays():
    random, dates = np.random.default_rng(0), weekdays("2025-01-02", "2025-12-30")
    for _ in range(30):
        assert not best_market(dates.delete(random.choice(len(dates), 5, replace=False)))
