import numpy as np
import pandas as pd
import pytest
from scipy import stats

import backtest
from backtest.errors import ConfigError, DataError
from backtest.experiment.regulatory.page import view_of
from backtest.regulatory.funds import absolute_limit


def fund(days=251, losses=(), end="2025-06-30", **columns):
    """Quiet returns in percent, but for a loss of 3% against a VaR of 2% on the given rows."""
    returns = np.random.default_rng(0).permutation(np.linspace(-1.4, 1.4, days))
    returns[list(losses)] = -3
    dates = pd.bdate_range(end=end, periods=days)
    figures = {"return": returns, "var_1d": 2.0, "var_20d": 9.0} | columns
    return pd.DataFrame({"date": dates, "fund": "Alpha", **figures})


def by_nav(frame):
    navs = 100 * (1 + frame["return"] / 100).cumprod()
    return frame.drop(columns="return").assign(nav=navs)


def assessed(frame, regime="ucits", var_unit="percent", **settings):
    return backtest.regulatory_backtest(frame, regime=regime, var_unit=var_unit, **settings)


def verdict_of(frame, **settings):
    return assessed(frame, **settings).verdict.iloc[0]


def findings_of(result):
    return " ".join(view_of(result._record).findings)


@pytest.mark.parametrize(("count", "notify"), [(4, False), (5, True)])
def test_more_than_four_overshootings_must_be_reported(count, notify):
    verdict = assessed(fund(300, [49, *range(50, 50 + count)])).verdict
    assert list(verdict)[:5] == ["desk", "days", "exceptions", "notify", "limit_breaches"]
    assert list(verdict.iloc[0, :5]) == ["Alpha", 250, count, notify, 0]


@pytest.mark.parametrize("level", [0.01, 0.99, 1 - 0.99])
def test_the_threshold_holds_however_99_is_written(level):
    assert verdict_of(fund(losses=range(1, 13)), level=level).notify


@pytest.mark.parametrize("ratio", [2, 10, 1 / 100])
@pytest.mark.parametrize("dated", ["applied", "computed"])
def test_a_split_of_the_units_is_no_return(ratio, dated):
    whole = by_nav(fund(losses=[7])).assign(var_1d=2.0, var_20d=9.0)
    split = whole.assign(nav=whole["nav"] / np.where(whole.index < 100, 1, ratio))
    with pytest.raises(DataError, match=r"NAV of Alpha .* --splits adjust"):
        assessed(split)
    adjusted = assessed(split, splits="adjust", var_dated=dated)
    pd.testing.assert_frame_equal(adjusted.daily, assessed(whole, var_dated=dated).daily)
    assert verdict_of(split, splits="keep").exceptions == 1 + (ratio > 1)


def paying(name):
    frame = by_nav(fund())
    kept = pd.Series(np.where(frame.index % 40 == 39, 0.95, 1))
    navs = frame["nav"] * kept.cumprod()
    return frame.assign(nav=navs, **{name: (navs / kept - navs).where(kept < 1)})


@pytest.mark.parametrize("name", ["Ex-Dividends", "Capital Gains", "Payout", "Ausschüttung"])
def test_payouts_are_added_back_under_their_usual_names(name):
    assert verdict_of(paying(name)).exceptions == 0


@pytest.mark.parametrize("name", ["Utdelning", "LT capital gain"])
def test_payouts_under_another_name_are_not_passed_over(name):
    with pytest.raises(DataError, match="--distribution"):
        assessed(paying(name))
    assert verdict_of(paying(name), columns={"distribution": name}).exceptions == 0


def test_a_second_column_of_payouts_is_not_passed_over_but_a_yield_is():
    for first in ("distribution", "Dividends"):
        with pytest.raises(DataError, match="--distribution"):
            assessed(paying("Capital Gains").assign(**{first: 0.0}))
    assert verdict_of(by_nav(fund()).assign(dividend_yield=2.1)).exceptions == 0


def test_returns_are_not_taken_from_total_net_assets_unasked():
    frame = by_nav(fund()).rename(columns={"nav": "Total net assets"})
    with pytest.raises(DataError, match="redemption"):
        assessed(frame)
    assert verdict_of(frame, columns={"nav": "Total net assets"}).exceptions == 0


def test_a_limit_that_was_seldom_checked_gives_no_all_clear():
    frame = fund(reference_var=np.where(np.arange(251) < 50, 6.0, np.nan))
    result = assessed(frame)
    assert result.verdict["limit_breaches"].isna().all()
    assert "could not be checked on 201 of 251 days" in findings_of(result)
    assert "on no day" not in findings_of(result)
    assert view_of(result._record).results() == ["within the threshold, limit not assessable"]
    both = pd.concat([frame, fund().assign(fund="Beta")])
    assert "1 with the limit checked too seldom to pass" in findings_of(assessed(both))
    assert verdict_of(frame.assign(var_20d=13.0)).limit_breaches == 50
    nearly = assessed(fund(var_20d=np.where(np.arange(251) < 248, 9.0, np.nan)))
    assert "not on every day: Alpha" in findings_of(nearly)


def test_the_threshold_is_for_99_alone_and_the_sec_has_none():
    chances = [round(100 * stats.binom.sf(4, 250, level), 2) for level in (0.01, 0.05)]
    assert chances == [10.78, 99.54]
    for settings in ({"level": 0.95}, {"regime": "sec-18f4"}):
        verdict = verdict_of(fund(losses=range(1, 13)), **settings)
        assert verdict.exceptions == 12
        assert verdict.notify is pd.NA


@pytest.mark.parametrize(
    ("level", "horizon", "limit"),
    [
        (0.99, 20, 20),
        (0.95, 20, 14.141),
        (0.99, 10, 14.142),
        (0.99, 5, 10),
        (0.95, 5, 7.071),
        (0.99, 1, 4.472),
    ],
)
def test_the_absolute_limit_is_rescaled_and_equality_passes(level, horizon, limit):
    exact = absolute_limit(20, round(1 - level, 2), horizon)
    frame = fund(var_20d=4.0)
    frame.loc[[10, 20], "var_20d"] = [np.floor(exact * 1e6) / 1e6, exact + 0.001]
    verdict = verdict_of(frame, level=level, horizon=horizon)
    assert (round(verdict["limit"], 3), verdict.limit_breaches) == (limit, 1)


@pytest.mark.parametrize("settings", [{}, {"level": 0.95, "horizon": 10}])
@pytest.mark.parametrize(("unit", "scale"), [("percent", 1), ("fraction", 100)])
def test_the_relative_limit_is_twice_the_reference_and_is_never_rescaled(unit, scale, settings):
    frame = fund(reference_var=9.0)
    frame.loc[[10, 20, 30], "var_20d"] = [18, 18.01, 25]
    frame.loc[30, "reference_var"] = 13  # over 20% of net assets, which is not its limit
    frame[frame.columns[2:]] /= scale
    assert list(assessed(frame, var_unit=unit, **settings).breaches["first_day"]) == [
        frame.date[20]
    ]


def test_senior_stock_raises_a_closed_end_funds_limits():
    for columns, values in (({}, [25, 25.01]), ({"reference_var": 9.0}, [22.5, 22.51])):
        frame = fund(**columns)
        frame.loc[[10, 20], "var_20d"] = values
        assert verdict_of(frame, regime="sec-18f4").limit_breaches == 2
        assert verdict_of(frame, regime="sec-18f4", senior_stock="Alpha").limit_breaches == 1


def breach(last, **settings):
    frame = fund()
    frame.loc[frame["date"].between("2025-03-03", last), "var_20d"] = 21.0
    return assessed(frame, regime="sec-18f4", **settings).breaches.iloc[0]


def test_a_breach_still_open_on_the_fifth_business_day_goes_to_the_board():
    run = breach("2025-03-10")
    dates = [f"{run[name]:%m-%d}" for name in ("cure_by", "filing_due", "second_report_due")]
    assert (run.status, run.days, dates) == ("report due", 6, ["03-10", "03-11", "04-02"])
    assert breach("2025-03-07").status == "cured"
    assert breach("2025-03-07", cure_from="same-day").status == "report due"


def test_an_open_breach_has_its_deadline_beyond_the_data():
    run = breach("2025-03-31", as_of="2025-03-05", holidays="2025-03-07")
    assert (run.status, f"{run.cure_by:%m-%d}") == ("open", "03-11")


def test_a_day_without_var_cures_nothing():
    frame = fund()
    frame.loc[100:106, "var_20d"] = [21, 21, np.nan, np.nan, np.nan, np.nan, 9]
    result = assessed(frame, regime="sec-18f4")
    assert list(result.breaches["status"]) == ["report due"]
    assert "limit-unchecked" in set(result.notes["code"])


def test_the_median_ratio_is_not_the_ratio_of_the_medians():
    frame = fund(3, var_20d=[10, 12, 18], reference_var=[10, 5, 12])
    result = assessed(frame, regime="sec-18f4")
    assert list(result.months.loc[0, ["month", "median_var", "median_ratio"]]) == [
        "2025-06",
        12,
        150,
    ]
    assert list(result.verdict.loc[0, ["lowest_use", "highest_use"]]) == [50, 120]


def test_the_backtest_takes_the_previous_close_and_the_limit_the_days_own():
    frame = fund(losses=[100, 200])
    frame.loc[[99, 200], ["var_1d", "var_20d"]] = [5.0, 22.0]
    result = assessed(frame)
    assert list(result.register["date"]) == [frame.date[200]]
    assert list(result.breaches["first_day"]) == list(frame.date[[99, 200]])
    assert list(assessed(frame, var_dated="applied").register["date"]) == [frame.date[100]]


@pytest.mark.parametrize("dated", ["computed", "applied"])
def test_every_unit_and_form_gives_the_same_days(dated):
    frame = fund(losses=[5, 9])
    frame.loc[20, "return"] = -2.0  # equal to VaR
    navs, var = by_nav(frame), ["var_1d", "var_20d"]
    close = navs["nav"] if dated == "computed" else navs["nav"].shift()
    money = navs.assign(var_1d=0.02 * close, var_20d=0.09 * navs["nav"])
    signs = frame.assign(**{name: frame[name].map("{}%".format) for name in [*var, "return"]})
    forms = [
        (navs, {}),
        (navs.assign(**{name: navs[name] / -100 for name in var}), {"var_unit": "fraction"}),
        (money, {"var_unit": "money"}),
        (frame.assign(**{"return": frame["return"] / 100}), {"return_unit": "fraction"}),
        (signs, {}),
        (signs.rename(columns={"var_1d": "VaR 1d (%)"}), {"var_unit": "fraction"}),
    ]
    expected = assessed(frame, var_dated=dated)
    for form, settings in forms:
        found = assessed(form, var_dated=dated, **settings)
        pd.testing.assert_frame_equal(found.daily.iloc[:, :5], expected.daily.iloc[:, :5])
        assert list(found.verdict.loc[0, ["exceptions", "highest_use", "missing_days"]]) == [
            2,
            45,
            0,
        ]


def test_a_distribution_is_no_loss():
    frame = by_nav(fund()).assign(distribution=np.nan)
    frame.loc[100, "distribution"] = 0.05 * frame.loc[100, "nav"]
    frame.loc[100:, "nav"] *= 0.95
    assert verdict_of(frame).exceptions == 0
    assert verdict_of(frame.drop(columns="distribution")).exceptions == 1


@pytest.mark.parametrize(
    ("frame", "unit", "message"),
    [
        (by_nav(fund()), "fraction", "different units"),
        (by_nav(fund(var_1d=0.02, var_20d=0.09)), "percent", "different units"),
        (fund().assign(**{"return": fund()["return"] / 100}), "percent", "--return-unit"),
        (fund(var_20d=0.09), "percent", "VaR for the limit of Alpha"),
        (fund(reference_var=0.09), "percent", "reference VaR of Alpha"),
        (fund(), "fraction", "200% of net assets"),
        (fund(), "money", "needs the column nav"),
        (by_nav(fund()).assign(nav=0), "percent", "the NAV is 0"),
        (fund().drop(columns="return"), "percent", "no column of NAVs or returns"),
    ],
)
def test_figures_that_contradict_their_unit_are_refused(frame, unit, message):
    with pytest.raises(DataError, match=message):
        assessed(frame, var_unit=unit)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"var_unit": None}, "say what a fund's VaR is in"),
        ({"level": 0.9}, "95% or more"),
        ({"horizon": 21}, "20 days or fewer"),
        ({"regime": "sec-18f4", "horizon": 10}, "over 20 days"),
        ({"regime": "sec-18f4", "level": 0.995}, "at 99%"),
        ({"regime": "sec-18f4", "senior_stock": "Alfa"}, "Did you mean 'Alpha'"),
        ({"senior_stock": "Alpha"}, "no other limits"),
        ({"add_on": 0.1}, "for the regime basel"),
        ({"regime": "basel"}, "for the regime ucits or sec-18f4"),
        ({"columns": {"stressed_var": "var_20d"}}, "reads no such column"),
    ],
)
def test_a_setting_that_the_regime_does_not_allow_is_refused(settings, message):
    with pytest.raises(ConfigError, match=message):
        assessed(fund(), **settings)


def test_page_one_says_what_was_derived_doubted_or_not_checked():
    derived = assessed(fund().drop(columns="var_1d"))
    assert derived.daily["var_1d"].iloc[0] == pytest.approx(9 / 20**0.5)
    assert "20-day VaR / √20" in findings_of(derived)
    both = assessed(pd.concat([fund(), fund(var_1d=np.nan, var_20d=21.0).assign(fund="Beta")]))
    assert list(both.verdict["limit_breaches"]) == [0, 251]
    assert "not supplied for Beta:" in findings_of(both)
    unchecked = assessed(fund().drop(columns="var_20d"))
    assert unchecked.verdict["limit_breaches"].isna().all()
    assert "No limit is checked" in findings_of(unchecked)
    fractions = fund().set_index(["date", "fund"]).div(100).reset_index()
    assert "Check that its unit is percent" in findings_of(assessed(fractions))


def test_page_one_says_which_return_a_var_is_tested_against():
    assert "against the next row's return." in findings_of(assessed(fund()))
    assert "for that row's return" in findings_of(assessed(fund(), var_dated="applied"))


def test_a_var_that_could_never_reach_its_limit_is_doubted_fund_by_fund():
    small = fund().set_index(["date", "fund"]).div(100).reset_index().assign(fund="Beta")
    text = findings_of(assessed(pd.concat([fund(), small, fund(var_20d=2.0).assign(fund="Gamma")])))
    assert "The one-day VaR of Beta is usually under 0.05%" in text
    assert "The VaR for the limit of Gamma is usually under half" in text
    assert "unit-doubted" not in set(assessed(fund(var_20d=2.0), horizon=1).notes["code"])


def test_one_fund_may_have_navs_and_another_returns():
    frame = pd.concat([fund(losses=[7]), by_nav(fund(losses=[7, 9])).assign(fund="Beta")])
    assert list(assessed(frame).verdict["exceptions"]) == [1, 2]


def test_a_reference_of_zeros_is_no_reference():
    verdict = verdict_of(fund(reference_var=0.0))
    assert (verdict.limit_type, verdict.limit_breaches) == ("absolute", 0)


def test_a_breach_before_the_window_is_not_hidden():
    frame = fund(300)
    frame.loc[[3, 4], "var_20d"] = 21.0
    result = assessed(frame)
    assert "on no day in the window" in findings_of(result)
    note = result.notes.set_index("code").loc["earlier-breaches", "note"]
    assert f"2 days, the last being {frame.date[4]:%Y-%m-%d}" in note


def test_a_financial_year_has_its_limit_checked_on_every_day():
    frame = fund(400, end="2024-12-31")
    frame.loc[frame["date"] == "2024-01-03", "var_20d"] = 21.0
    verdict = verdict_of(frame, start="2024-01-01")
    assert list(verdict[["days", "days_checked", "limit_breaches"]]) == [250, 262, 1]


def test_missing_and_stale_days_qualify_the_duty():
    frame = fund(300, range(100, 105))
    frame.loc[102, "return"] = np.nan
    verdict = verdict_of(frame)
    assert (verdict.notify, verdict.caveat) == (
        False,
        "a report is due if the 1 missing day counts",
    )
    stale = assessed(fund(), as_of="2025Q4")
    assert stale.verdict["notify"].isna().all()
    assert findings_of(stale).startswith("Alpha is not assessable")
    assert verdict_of(fund(losses=range(1, 6)), as_of="2025Q4").notify
