import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from backtest.data.joining import join_input
from backtest.errors import DataError

DAYS = pd.bdate_range("2020-01-06", periods=6)
VALUES = pd.Series(np.arange(6.0), DAYS)


def twin(values, days, lag, carry):
    """Each value is written over the days on which it stands, the oldest first."""
    found = dict.fromkeys(days, np.nan)
    for date, value in sorted(values.items()):
        later = [day for day in days if day > date or (day == date and not lag)]
        found |= dict.fromkeys(later[max(lag - 1, 0) :][: carry + 1], value)
    return list(found.values())


@pytest.mark.parametrize("lag", [0, 1, 3])
@pytest.mark.parametrize("carry", [0, 2, 5])
def test_it_is_the_twins_over_two_calendars(lag, carry):
    rng, every = np.random.default_rng(lag + carry), pd.date_range("2020-01-01", periods=150)
    days, dates = every[3:][rng.random(147) < 0.7], every[rng.random(150) < 0.4]
    values = pd.Series(rng.random(len(dates)), dates).sample(frac=1, random_state=0)
    assert_array_equal(join_input("x", values, days, lag, carry)[0], twin(values, days, lag, carry))


def test_what_was_carried_and_what_is_missing_are_counted():
    _, (carried, missing) = join_input("x", VALUES.iloc[[0, 5]], DAYS, carry=1)
    assert (carried.code, missing.code) == ("input-carried", "input-missing")
    assert "on 1 day, first at 2020-01-07" in carried
    assert "on 3 days, first at 2020-01-08" in missing
    assert join_input("x", VALUES, DAYS, lag=1)[1] == []


def test_times_count_only_where_both_have_them():
    def at(hour, zone=None):
        return (DAYS + pd.Timedelta(hours=hour)).tz_localize(zone)

    same, late = VALUES.to_numpy(), VALUES.shift().to_numpy()
    for dates, days, expected in [
        (at(16), DAYS, same),
        (DAYS, at(16), same),
        (at(0, "America/New_York"), at(0, "Asia/Tokyo"), same),
        (DAYS.to_period("D"), DAYS.as_unit("s"), same),
        (at(16), at(15), late),
        (at(14, "America/New_York"), at(15, "Asia/Tokyo"), late),
    ]:
        assert_array_equal(join_input("x", VALUES.set_axis(dates), days)[0], expected)


@pytest.mark.parametrize(
    ("values", "days", "cause"),
    [
        (VALUES, DAYS + pd.Timedelta(days=400), "no value on any day"),
        (VALUES, pd.RangeIndex(6), "no value on any day"),
        (VALUES.reset_index(drop=True), DAYS, "no value on any day"),
        (VALUES * np.nan, DAYS, "empty"),
        (pd.concat([VALUES, VALUES + 1]), DAYS, "more than one value"),
        (VALUES, pd.date_range("2020-01-06", periods=50, freq="h"), "several times a day"),
    ],
)
def test_what_cannot_be_joined_is_refused(values, days, cause):
    with pytest.raises(DataError, match=cause):
        join_input("x", values, days)
