import numpy as np
import pandas as pd
import pytest

from backtest.errors import DataError
from backtest.evaluation import acerbi_szekely_z2
from backtest.regulatory.assessment import assess
from backtest.regulatory.rules import Rules
from tests.desks import assessed, desk, random_desks, verdict_of
from tests.synthetic import garch_returns


def cautions(frame, **rules):
    return " ".join(assess(frame, Rules(**rules))[1]["Rates"])


def test_capital_scales_one_day_var_by_root_ten():
    assert verdict_of(desk(actual=range(5))).capital == pytest.approx(3.4 * 100.5 * 10**0.5)


def test_the_mean_is_of_the_last_60_days_of_a_supplied_ten_day_var():
    frame = desk().assign(var_10d=300.0)
    frame.loc[[189, 190], "var_10d"] = [1e6, 900.0]
    assert verdict_of(frame).capital == pytest.approx(3 * 310)


def test_the_latest_var_binds_when_it_is_the_larger():
    frame = desk().assign(var_10d=300.0)
    frame.loc[249, "var_10d"] = 2000.0
    assert list(assessed(frame)["capital"].loc[0, ["binding", "charge"]]) == ["latest", 2000]


def test_weekly_stressed_var_adds_its_own_term_with_the_same_multiplier():
    frame = desk(hypothetical=range(7)).assign(var_10d=300.0, stressed_var=np.nan)
    frame.loc[2::5, "stressed_var"] = 600.0
    frame.loc[247, "stressed_var"] = 1800.0
    tables = assessed(frame)
    assert list(tables["capital"].loc[1, ["figures", "latest", "mean"]]) == [12, 1800, 700]
    assert tables["verdict"].loc[0, "capital"] == pytest.approx(3.65 * 300 + 3.65 * 700)
    assert "stressed" not in cautions(frame)


def test_a_stressed_var_that_has_stopped_is_not_taken_for_nothing():
    frame = desk().assign(stressed_var=np.where(np.arange(250) < 100, 600, np.nan))
    assert np.isnan(verdict_of(frame).capital)
    assert "No stressed VaR in the last 60 days" in cautions(frame)


def test_sound_data_raises_no_caution():
    for regime in ("basel", "frtb"):
        assert cautions(desk(), regime=regime) == ""


@pytest.mark.parametrize(
    ("spoil", "caution"),
    [
        (lambda f: f.assign(var_99=100.0), "99% VaR stays unchanged for up to 249 days"),
        (lambda f: f.assign(var_99=f.var_975, var_975=f.var_99), "99% VaR is below the 97.5% VaR"),
        (lambda f: f.assign(stressed_var=2 * f.var_99), "Check that it is for ten days"),
        (lambda f: f.assign(var_10d=f.var_99), "Check its horizon"),
        (lambda f: f.assign(var_10d=3 * f.var_99.iloc[:-1]), "is that of 2024-12-30"),
        (lambda f: f.iloc[::-5], "The rules are for daily data"),
        (lambda f: f.drop(index=range(50, 70)), "up to 20 in a row"),
    ],
)
def test_doubtful_data_is_pointed_out(spoil, caution):
    assert caution in cautions(spoil(desk()))


@pytest.mark.parametrize("factor", [1000, 1 / 1000])
def test_a_file_in_two_units_is_refused_but_one_such_desk_stops_nothing(factor):
    odd = desk().assign(var_99=lambda frame: factor * frame["var_99"])
    with pytest.raises(DataError, match="different units"):
        assessed(odd)
    assert "different units" in cautions(pd.concat([odd, desk(name="Sound")]))


def test_var_that_has_seen_its_own_day_is_pointed_out_until_it_is_shifted():
    pnl = garch_returns(600)
    var = 2.6 * np.sqrt((pnl**2).ewm(alpha=0.06).mean())
    frame = pd.DataFrame({"desk": "Rates", "var_99": var, "actual": pnl}).reset_index()
    assert "--var-dated computed" in cautions(frame, var_dated="applied")
    assert cautions(frame, var_dated="computed") == ""


def test_es_is_tested_on_the_complete_days_of_hypothetical_pnl():
    frame = random_desks(1, 300)
    frame.loc[290, "es_975"] = np.nan
    days = frame.tail(250).dropna()
    expected = acerbi_szekely_z2(-days["hypothetical"], days["var_975"], days["es_975"], 0.025)
    test = assessed(frame)["supplementary"].set_index("test").loc["acerbi-szekely-z2"]
    assert (test.days, test.statistic, test.p_value) == (249, *expected[:2])


def test_an_unusable_es_changes_no_verdict():
    tables = assessed(desk(actual=range(5)).assign(es_975=1.0), regime="frtb")
    assert tables["verdict"].loc[0, "multiplier"] == 1.7
    assert tables["supplementary"]["note"].iloc[-1].startswith("not run: ES is below VaR")


def test_coverage_is_tested_at_99_on_hypothetical_pnl():
    tables = assessed(desk(actual=range(9), hypothetical=[10, 50, 90]))
    test = tables["supplementary"].set_index("test").loc["kupiec"]
    # MATLAB's value for 3 violations in 250 days.
    assert (test.statistic, test.p_asymptotic) == pytest.approx((0.09494, 0.75799), abs=5e-6)


def test_gaps_are_counted_in_weekdays():
    # A Wednesday, and a Thursday to the Monday after it.
    dates = pd.to_datetime(["2024-06-05", "2024-07-11", "2024-07-12", "2024-07-15"])
    frame = desk(260)
    quality = assessed(frame[~frame["date"].isin(dates)])["quality"].iloc[0]
    assert (quality.other_weekdays, quality.longest_gap) == (4, 3)


def test_a_day_skipped_before_the_window_is_no_fault_of_the_window():
    frame = desk(300)
    frame.loc[[48, 50], "var_99"] = np.nan  # the window starts on day 49
    quality = assessed(frame)["quality"].iloc[0]
    assert (quality.first_day, quality.skipped) == (frame.loc[49, "date"], 1)
    assert quality.missing_var_99 == 1
