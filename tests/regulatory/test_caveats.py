"""A result claims no more than its data show, in the terminal, the page and the workbook alike."""

import html
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

import backtest
from backtest.cli import app
from backtest.errors import ConfigError, DataError
from tests.desks import assessed, desk, random_desks, verdict_of

EXAMPLE = Path(__file__).parents[2] / "configs" / "regulatory-synthetic-desks.csv"


@pytest.fixture
def bank():
    return pd.read_csv(EXAMPLE, parse_dates=["date"])


@pytest.fixture
def report(tmp_path):
    def run(frame, *options):
        """The verdict by desk, and the words of the terminal, page one and the workbook."""
        frame.to_csv(tmp_path / "in.csv", index=False)
        out = tmp_path / "out"
        command = ["regulatory", str(tmp_path / "in.csv"), "--bank", "Bank", "--out", str(out)]
        done = CliRunner().invoke(app, [*command, *options])
        assert done.exit_code == 0, done.output
        page = (out / "report.html").read_text("utf-8").partition('<section id="scope"')[0]
        sheets = openpyxl.load_workbook(out / "regulatory.xlsx", read_only=True)
        cells = " ".join(str(cell) for sheet in sheets for row in sheet.values for cell in row)
        sheets.close()
        verdict = backtest.load(out).verdict.set_index("desk")
        return verdict, [done.stdout, html.unescape(page), cells]

    return run


def test_capital_without_stressed_var_is_labelled_as_a_part(bank, report):
    whole = verdict_of(bank, bank="Bank")
    assert (round(whole.capital), whole.capital_is_partial) == (27315, False)
    verdict, texts = report(bank.drop(columns="stressed_var"))
    assert round(verdict.loc["Bank", "capital"]) == 9426
    assert verdict.loc["Bank", "capital_is_partial"]
    assert all("only a part: the term for VaR" in text for text in texts)
    assert "<span>Capital</span>" not in texts[1]


def test_a_desk_without_its_last_quarter_does_not_pass(bank, report):
    cut = bank[(bank["desk"] != "Credit") | (bank["date"] < "2024-10-01")]
    verdict, texts = report(cut, "--regime", "frtb")
    credit = verdict.loc["Credit"]
    assert {credit.zone, credit.pla_zone, credit.approach} == {"not assessable"}
    assert credit[["eligible", "multiplier"]].isna().all()
    assert all("Credit: not assessable; the data end on 2024-09-30" in text for text in texts)


def test_a_report_on_data_six_months_old_has_no_result(bank, report):
    verdict, texts = report(bank, "--as-of", "2025Q2")
    assert set(verdict["zone"]) == {"not assessable"}
    assert verdict[["multiplier", "capital"]].isna().all(axis=None)
    assert all("Bank is not assessable; the data end on 2024-12-31" in text for text in texts)
    assert "At the end of 2024 Q4 it was amber" in texts[0]


@pytest.mark.parametrize(("last", "zone"), [("06-14", "green"), ("06-13", "not assessable")])
def test_a_book_is_stale_after_ten_weekdays_and_so_is_its_quarter(last, zone):
    tables = assessed(desk(end=f"2024-{last}"), as_of="2024-06-30")
    assert tables["verdict"].loc[0, "zone"] == tables["history"]["zone"].iloc[-1] == zone


@pytest.mark.parametrize("how", ["blank", "blank P&L", "delete", "delete in every book"])
def test_two_exception_days_that_vanish_leave_a_qualified_green(bank, report, how):
    register = assessed(bank, bank="Bank")["register"].query("desk == 'Bank'")
    dated = bank["date"].isin(register.query("counts_in == 'actual, hypothetical'")["date"][-2:])
    rows = dated & (bank["desk"] == "Bank")
    if how.startswith("blank"):
        bank.loc[rows, ["var_99"] if how == "blank" else ["actual", "hypothetical"]] = np.nan
    else:
        bank = bank[~(rows if how == "delete" else dated)]
    verdict, texts = report(bank)
    found = verdict.loc["Bank", ["zone", "missing_days", "zone_if_missing"]]
    assert list(found) == ["green", 2, "amber"]
    assert all("; amber if the 2 missing days count" in text for text in texts)


def test_a_blank_in_the_governing_pnl_alone_is_a_missing_day():
    frame = desk(actual=range(5))
    frame.loc[2, "actual"] = np.nan
    tables = assessed(frame)
    for name in ("verdict", "history"):
        assert tables[name]["caveat"].iloc[-1] == "amber if the 1 missing day counts"


def test_a_desk_that_passes_by_its_missing_rows_says_so():
    frame = pd.concat([desk(300, name="Whole"), desk(300, actual=range(100, 113)).drop(index=105)])
    row = assessed(frame, regime="frtb")["verdict"].iloc[1]
    assert (row.eligible, row.eligible_if_missing) == (True, False)
    assert row.caveat == "failed if the 1 missing day counts"


def test_holidays_are_not_missing_days():
    common = [f"2024-{day}" for day in ("01-01", "03-29", "04-01", "05-06", "05-27", "08-26")]
    common += ["2023-12-25", "2023-12-26"]
    frame = desk(300, actual=range(100, 104))
    frame = frame[~frame["date"].isin(pd.to_datetime([*common, "2024-10-03"]))]
    assert verdict_of(frame).missing_days == 1
    named = backtest.regulatory_backtest(frame, holidays="2024-10-03").verdict.iloc[0]
    assert (named.missing_days, named.caveat) == (0, "")


# The weekdays of 2024 on which each exchange was closed.
CLOSED = {
    "New York": "0101 0115 0219 0329 0527 0619 0704 0902 1128 1225",
    "London": "0101 0329 0401 0506 0527 0826 1225 1226",
    "Frankfurt": "0101 0329 0401 0501 1224 1225 1226 1231",
    "Zurich": "0101 0102 0329 0401 0501 0509 0520 0801 1224 1225 1226 1231",
    "Toronto": "0101 0219 0329 0520 0701 0805 0902 1014 1225 1226",
    "Sydney": "0101 0126 0329 0401 0425 0610 1225 1226",
    "Tokyo": "0101 0102 0103 0108 0212 0223 0320 0429 0503 0506 0715 0812 0916 0923 1014 1104 1231",
}


def test_each_desk_keeps_the_holidays_of_its_own_market():
    books = []
    for market, days in CLOSED.items():
        book = desk(262, actual=range(30, 34), name=market)
        books.append(book[~book["date"].dt.strftime("%m%d").isin(days.split())])
    result = backtest.regulatory_backtest(pd.concat(books))
    assert not result.verdict["missing_days"].any()
    assert set(result.notes["code"]) == {"short-window"}
    shared = assessed(pd.concat(books[:2]), calendar="shared")["verdict"]
    assert list(shared["missing_days"]) == [6, 4]  # the days on which only the other is open
    # A holiday of another market excuses nothing.
    books[1] = books[1][books[1]["date"] != "2024-07-04"]
    assert list(assessed(pd.concat(books))["verdict"]["missing_days"]) == [0, 1, 0, 0, 0, 0, 0]


# The weekdays of 2025 on which each exchange was closed.
FRANKFURT = "0101 0418 0421 0501 1224 1225 1226 1231"
MEXICO = "0101 0203 0317 0417 0418 0501 0916 1117 1212 1225"


def book_of_2025(closed):
    """One exception short of amber."""
    book = desk(261, actual=range(40, 44), name="Bank", end="2025-12-31")
    return book[~book["date"].dt.strftime("%m%d").isin(closed.split())]


@pytest.mark.parametrize("lost", ["0203", "0417", "0509", "0529", "0609", "0801", "1003"])
def test_a_frankfurt_book_is_not_excused_another_markets_holiday(lost):
    assert verdict_of(book_of_2025(FRANKFURT)).caveat == ""
    row = verdict_of(book_of_2025(f"{FRANKFURT} {lost}"))
    assert (row.zone, row.caveat) == ("green", "amber if the 1 missing day counts")


def test_a_complete_mexican_book_is_plain_green_and_the_report_names_its_market(report):
    verdict, texts = report(book_of_2025(MEXICO))
    assert list(verdict.loc["Bank", ["zone", "missing_days", "caveat"]]) == ["green", 0, ""]
    assert "By the best fit to each book's dates, those of XMEX." in texts[2]


def test_a_named_market_overrules_the_fit(report, tmp_path):
    like_milan = book_of_2025(f"{FRANKFURT} 0815")
    assert assessed(like_milan)["quality"].loc[0, "market"] == "XMIL"
    verdict, texts = report(like_milan, "--market", "xetr")
    assert verdict.loc["Bank", "missing_days"] == 1
    assert "no holiday of XETR explains it" in texts[2]
    assert "As named, those of XETR." in (tmp_path / "out" / "report.html").read_text("utf-8")
    (tmp_path / "bank.yaml").write_text("data: in.csv\nmarket: XETR\n")
    assert backtest.regulatory_backtest(tmp_path / "bank.yaml").verdict.loc[0, "missing_days"] == 1
    unexcused = backtest.regulatory_backtest(like_milan, market="none")
    assert unexcused.verdict.loc[0, "missing_days"] == 7  # two lie outside the book's dates
    with pytest.raises(ConfigError, match=r"market.*'Xetra'. Did you mean XETR"):
        backtest.regulatory_backtest(like_milan, market="Xetra")


def test_only_a_named_market_puts_off_a_deadline():
    book = book_of_2025(FRANKFURT).query("date <= '2025-12-22'").copy()
    book.loc[book.index[-1], "actual"] = -150.0
    for market, due in [(None, "2025-12-29"), ("XETR", "2026-01-05")]:
        register = assessed(book, regime="eu-crr", market=market)["register"]
        assert register["notify_by"].max() == pd.Timestamp(due)


def test_years_before_a_calendar_starts_are_not_excused_and_a_note_says_why():
    book = desk(600, end="2016-12-30")
    book = book[~book["date"].isin(pd.to_datetime(["2015-12-24", "2016-12-26"]))]
    notes = backtest.regulatory_backtest(book, market="XETR").notes.set_index("code")
    text = " ".join(map(str, notes.loc["holidays-unknown"]))
    assert "only from 2016, so none explains the lack of a row on 1 day (2015-12-24)" in text


@pytest.mark.parametrize(
    ("role", "name"),
    [
        *(("var_99", f"VaR {rest}") for rest in ("99% 20d", "10-day", "ten day", "1W", "95%")),
        ("var_99", "var_975_1d"),
        ("var_10d", "VaR_99_1d"),
    ],
)
def test_a_column_named_for_another_horizon_or_level_is_refused(role, name):
    frame = desk().assign(**{name: 450.0})
    with pytest.raises(DataError, match="is named as a figure"):
        backtest.regulatory_backtest(frame, columns={role: name})


@pytest.mark.parametrize("name", ["HS VaR 500d", "VaR 0.99 1d 20d vol", "VaR 1998", "VaR_99_1D"])
def test_other_figures_in_a_name_do_no_harm(name):
    frame = desk().rename(columns={"var_99": name})
    assert (
        backtest.regulatory_backtest(frame, columns={"var_99": name}).verdict.loc[0, "days"] == 250
    )


def test_a_var_far_above_the_pnls_own_quantile_is_no_plain_green(bank, report):
    verdict, texts = report(bank.assign(var_99=bank["var_99"] * 20**0.5))
    assert verdict["caveat"].str.contains("check its horizon")[["Bank", "Rates"]].all()
    assert all("times the P&L's own quantile" in text for text in texts)
    assert not any(assessed(random_desks(20, 250).drop(columns="es_975"))["verdict"]["caveat"])


def test_a_jump_in_the_last_computed_var_shows_in_the_next_days_capital(report):
    frame = desk(251, name="Bank").assign(var_10d=300.0, stressed_var=600.0)
    frame.loc[250, "var_10d"] = 5000.0
    verdict, texts = report(frame, "--var-dated", "computed")
    assert list(verdict.loc["Bank", ["capital", "next_capital"]]) == [2700, 5000 + 1800]
    assert all("2,700 on 2024-12-31, and 6,800 on the next day" in text for text in texts)


def test_a_supplementary_test_that_rejects_is_on_page_one(report):
    verdict, texts = report(desk(hypothetical=range(50, 54), name="Bank"))
    assert verdict.loc["Bank", "zone"] == "green"
    assert all("reject at 5%: Bank (independence)" in text for text in texts)
