import numpy as np
import pandas as pd
import pytest

import backtest
from backtest.errors import ConfigError, DataError
from tests.desks import assessed, desk, verdict_of


def waived(frame, entries):
    return frame.assign(waived=pd.Series(entries, dtype=object))


@pytest.mark.parametrize(("national", "basel"), [("eu-crr", "basel"), ("eu-frtb", "frtb")])
def test_without_waivers_the_eu_counts_as_basel_does(national, basel):
    frame = pd.concat(desk(actual=range(n), name=f"D{n}") for n in range(4, 14))
    eu, own = (assessed(frame, regime=name)["verdict"] for name in (national, basel))
    pd.testing.assert_frame_equal(eu[own.columns], own)


def test_a_waiver_leaves_the_count_and_stays_in_the_register():
    frame = waived(desk(actual=range(7), hypothetical=range(5)), {0: "Yes", 1: "actual", 2: "no"})
    result = backtest.regulatory_backtest(frame, regime="eu-frtb")
    row = result.verdict.iloc[0]
    assert (row.exceptions_actual, row.exceptions_hypothetical, row.multiplier) == (5, 4, 1.7)
    assert (row.exceptions_before_waivers, row.exceptions_975_before_waivers) == (7, 7)
    assert list(result.register["waived"]) == ["actual, hypothetical", "actual"] + [""] * 5
    assert len(result.expiry) == 6
    assert "| Rates | 7 | 5 | 7 | 5 | amber | amber |" in result.markdown("waivers")


@pytest.mark.parametrize(
    ("regime", "entry", "year", "doubted"),
    [
        ("eu-crr", "yes", 2024, True),
        ("eu-crr", "yes", 2020, False),
        ("eu-crr", "actual", 2024, False),
        ("eu-frtb", "yes", 2024, False),
    ],
)
def test_the_crr_waives_hypothetical_pnl_in_2020_and_2021_alone(regime, entry, year, doubted):
    frame = waived(desk(actual=[9], hypothetical=[9], end=f"{year}-12-31"), {9: entry})
    codes = set(backtest.regulatory_backtest(frame, regime=regime).notes["code"])
    assert ("waiver-doubted" in codes) == doubted


def test_a_waiver_is_plain_and_only_where_the_regime_has_them():
    frame = waived(desk(actual=range(5)), {0: "requested"})
    with pytest.raises(DataError, match="'requested'"):
        backtest.regulatory_backtest(frame, regime="eu-crr")
    unused = backtest.regulatory_backtest(waived(frame, {0: "yes"}), regime="basel")
    assert unused.verdict.loc[0, "exceptions"] == 5
    assert "Columns not used: 'waived'." in set(unused.notes["note"])


def test_five_working_days_to_notify_pass_over_a_holiday():
    frame = desk().set_index("date").drop(pd.to_datetime(["2024-12-25"]))
    frame.loc["2024-12-20", "actual"] = -150.0
    register = assessed(frame.reset_index(), regime="eu-crr", holidays=["2024-12-25"])["register"]
    assert list(register["notify_by"]) == [pd.Timestamp("2024-12-30")]


def middling(frame):
    noise = np.random.default_rng(1).normal(0, 36, len(frame))
    return frame.assign(
        theoretical=np.sort(frame["hypothetical"])[
            (frame["hypothetical"] + noise).rank().astype(int) - 1
        ]
    )


def test_between_green_and_red_last_quarters_approach_decides():
    sound, failed = middling(desk(400)), middling(desk(400, actual=range(120, 133)))
    assert verdict_of(sound, regime="frtb").pla_zone == "amber"
    for frame, declared, zone, approach in [
        (sound, None, "yellow", "model with surcharge"),
        (sound, ["Rates"], "orange", "standardised"),
        (failed, None, "orange", "standardised"),
        (failed, [], "yellow", "model with surcharge"),
    ]:
        row = verdict_of(frame, regime="eu-frtb", standardised=declared)
        assert (row.eligible, row.pla_zone, row.approach) == (True, zone, approach)
    assert "orange if" in verdict_of(sound[150:], regime="eu-frtb").pla_note
    with pytest.raises(ConfigError, match="no orange zone"):
        backtest.regulatory_backtest(sound, regime="frtb", standardised="Rates")


def test_the_us_counts_the_clean_pnl_alone():
    frame = desk(actual=range(9), hypothetical=range(5))
    assert verdict_of(frame, regime="us").multiplier == 3.4
    alone = backtest.regulatory_backtest(frame.drop(columns="hypothetical"), regime="us")
    assert alone.verdict.loc[0, "exceptions"] == 9
    assert "unclean-pnl" in set(alone.notes["code"])


def test_the_us_averages_stressed_var_over_12_calendar_weeks():
    frame = desk(260).assign(var_10d=300.0, stressed_var=np.nan)
    frame.loc[frame["date"].dt.day_of_week == 1, "stressed_var"] = 600.0
    frame.loc[frame["date"] == "2024-10-08", "stressed_var"] = 1900.0  # 12 weeks before the end
    frame = frame[frame["date"] != "2024-12-25"]  # so that 60 days reach back to it
    assert verdict_of(frame, regime="us").capital == 3 * 300 + 3 * 600
    assert verdict_of(frame, regime="eu-crr").capital == 3 * 300 + 3 * 700


def test_the_us_multiplier_stands_until_the_quarters_end():
    frame = desk(400, hypothetical=range(350, 355))
    within = verdict_of(frame, regime="us", as_of="2024-11-29")
    assert (within.exceptions, within.multiplier) == (5, 3)
    assert within.caveat == "2024 Q3's multiplier stands; this count gives 3.40"
    assert verdict_of(frame, regime="us").multiplier == 3.4
