import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from backtest.errors import ConfigError, DataError
from backtest.regulatory.assessment import assess
from backtest.regulatory.rules import Rules
from tests.desks import assessed, desk, verdict_of

# MAR99.17 and MAR32.9: cumulative probability in percent, zone, and the two multipliers.
PUBLISHED = {
    0: (8.11, "green", 3.00, 1.50),
    1: (28.58, "green", 3.00, 1.50),
    2: (54.32, "green", 3.00, 1.50),
    3: (75.81, "green", 3.00, 1.50),
    4: (89.22, "green", 3.00, 1.50),
    5: (95.88, "amber", 3.40, 1.70),
    6: (98.63, "amber", 3.50, 1.76),
    7: (99.60, "amber", 3.65, 1.83),
    8: (99.89, "amber", 3.75, 1.88),
    9: (99.97, "amber", 3.85, 1.92),
    10: (99.99, "red", 4.00, 2.00),
    40: (100.0, "red", 4.00, 2.00),
}
REGIMES = pytest.mark.parametrize("regime", ["basel", "frtb"])


@pytest.mark.parametrize("exceptions", PUBLISHED)
def test_every_count_has_its_published_zone_and_multipliers(exceptions):
    percent, zone, *multipliers = PUBLISHED[exceptions]
    for regime, multiplier in zip(["basel", "frtb"], multipliers, strict=True):
        verdict = verdict_of(desk(actual=range(exceptions)), regime=regime)
        assert (verdict.exceptions, verdict.zone) == (exceptions, zone)
        assert verdict.multiplier == multiplier
        assert round(100 * verdict.cumulative_probability, 2) == percent


def test_a_supervisors_add_on_comes_on_top():
    verdict = verdict_of(desk(actual=range(5)), add_on=0.25)
    assert (verdict.plus_factor, verdict.multiplier) == (0.4, 3.65)


@REGIMES
def test_a_loss_equal_to_var_is_no_exception_and_the_least_more_is(regime):
    frame = desk()
    frame.loc[[3, 4], "actual"] = -frame["var_99"]
    frame.loc[4, "actual"] = np.nextafter(frame.loc[4, "actual"], -np.inf)
    frame.loc[5, "actual"] = 1000.0
    assert list(assessed(frame, regime=regime)["register"]["date"]) == [frame.loc[4, "date"]]


@REGIMES
def test_the_larger_count_governs_and_not_the_union_of_days(regime):
    tables = assessed(desk(actual=[1, 2, 3], hypothetical=[11, 12, 13, 14]), regime=regime)
    verdict = tables["verdict"].iloc[0]
    assert (verdict.exceptions_actual, verdict.exceptions_hypothetical) == (3, 4)
    assert (verdict.exceptions, verdict.zone, len(tables["register"])) == (4, "green", 7)


def test_the_window_is_the_latest_250_days_to_the_as_of_date():
    frame = desk(400, actual=[49, 50, 299, 300])
    tables = assessed(frame, as_of=frame.loc[299, "date"].date())
    assert list(tables["register"]["date"]) == list(frame.loc[[50, 299], "date"])
    assert tables["verdict"].loc[0, "days"] == len(tables["daily"]) == 250


@pytest.mark.parametrize(
    ("days", "exceptions", "zone"),
    [
        (100, 2, "green"),
        (100, 3, "amber"),
        (100, 5, "amber"),
        (100, 6, "red"),
        (249, 5, "amber"),
        (1, 0, "green"),
    ],
)
def test_fewer_than_250_days_give_a_zone_but_no_multiplier(days, exceptions, zone):
    tables, notes = assess(desk(days, actual=range(exceptions)), Rules())
    verdict = tables["verdict"].iloc[0]
    assert (verdict.days, verdict.zone) == (days, zone)
    assert np.isnan([verdict.multiplier, verdict.plus_factor, verdict.capital]).all()
    assert "no multiplier" in notes["Rates"][0]


@pytest.mark.parametrize(
    ("blank", "counts"),
    [
        ("actual", [1, 0, 1, 0]),
        ("hypothetical", [0, 1, 0, 1]),
        ("var_99", [1, 1, 0, 0]),
        ("var_975", [0, 0, 1, 1]),
        ("theoretical", [0, 0, 0, 0]),
    ],
)
def test_under_the_frtb_a_missing_value_is_an_exception(blank, counts):
    frame = desk()
    frame.loc[7, blank] = np.nan
    tables = assessed(frame, regime="frtb")
    names = [f"exceptions_{at}{pnl}" for at in ("", "975_") for pnl in ("actual", "hypothetical")]
    assert list(tables["verdict"].loc[0, names]) == counts
    assert tables["quality"].loc[0, f"missing_{blank}"] == 1


def test_under_the_frtb_a_desk_without_any_actual_pnl_does_not_pass():
    frame = pd.concat([desk(), desk(name="Blank").assign(actual=np.nan)])
    assert list(assessed(frame, regime="frtb")["verdict"]["exceptions"]) == [0, 250]


def test_the_frtb_cannot_be_told_to_skip_missing_days():
    with pytest.raises(ValidationError, match=r"MAR32\.5"):
        Rules(regime="frtb", missing_days="skip")


def test_under_basel_a_day_without_var_is_neither_quiet_nor_an_exception():
    frame = desk(252, actual=[0, 1])
    frame.loc[100, "var_99"] = np.nan
    tables, notes = assess(frame, Rules())
    assert list(tables["register"]["date"]) == [frame.loc[1, "date"]]
    assert (tables["verdict"].loc[0, "days"], tables["quality"].loc[0, "skipped"]) == (250, 1)
    assert f"{frame.loc[100, 'date']:%Y-%m-%d}" in notes["Rates"][0]
    strict = assessed(frame, missing_days="exception")
    assert list(strict["register"]["date"]) == [frame.loc[100, "date"]]


def test_under_basel_one_missing_pnl_does_not_hide_the_others_exception():
    frame = desk(hypothetical=[9])
    frame.loc[9, "actual"] = np.nan
    verdict = verdict_of(frame)
    assert (verdict.days, verdict.exceptions_actual, verdict.exceptions_hypothetical) == (250, 0, 1)


def test_a_row_that_only_other_desks_have_is_a_holiday_or_a_missing_day():
    frame = pd.concat([desk(260), desk(260, name="Tokyo").drop(index=200)])
    tables, notes = assess(frame, Rules(regime="frtb"))
    assert list(tables["verdict"]["exceptions"]) == [0, 0]
    assert list(tables["quality"]["absent"]) == [0, 1]
    assert "--calendar shared" in notes["Tokyo"][0]
    shared = assessed(frame, regime="frtb", calendar="shared")
    assert list(shared["verdict"]["exceptions"]) == [0, 1]


def test_desks_that_start_late_or_end_early_are_pointed_out():
    frame = pd.concat([desk(), desk(name="Closed", end="2024-03-29"), desk(5, name="New")])
    tables, notes = assess(frame, Rules(as_of="2024-11-29", bank="Closed"))
    assert list(tables["verdict"]["desk"]) == ["Closed", "Rates"]
    assert notes["Closed"] == ["The last day tested is 2024-03-29, before the as-of date."]
    assert notes["New"][0].startswith("Not tested")


def test_nothing_to_test_is_refused():
    with pytest.raises(DataError, match="after the as-of date 2001-01-01"):
        assessed(desk(), as_of="2001-01-01")
    with pytest.raises(DataError, match="no day has both"):
        assessed(desk(1), var_dated="computed")
    with pytest.raises(ConfigError, match="Did you mean 'Rates'"):
        assessed(desk(), bank="rate")
    with pytest.raises(ConfigError, match="'New' has no day"):
        assessed(pd.concat([desk(), desk(5, name="New")]), bank="New", as_of="2024-11-29")
