"""A job that runs every day: late prices, holidays, revisions, limits and exit codes."""

import re
from collections import Counter

import numpy as np
import pandas as pd
import pytest
import yaml
from pandas.testing import assert_frame_equal
from typer.testing import CliRunner

import backtest
from backtest.cli import app

DATES = pd.bdate_range("2021-01-04", "2024-06-28", name="date")
MOVES = np.random.default_rng(0).normal(size=(len(DATES), 3)) / 100
MOVES[-22:] = np.tile([[0.004], [-0.004]], (11, 1))  # a quiet last month
PRICES = pd.DataFrame(100 * np.exp(MOVES.cumsum(axis=0)), DATES, ["EU", "US", "INDEX"])
HELD = {"EU": 1e6, "US": 1e6}
USUAL = {"models": "normal", "window": 100, "levels": 0.01, "tails": "lower", "tests": "kupiec"}


def config(prices, held=HELD, instruments=(), **book):
    positions = pd.DataFrame(held, prices.index[-140:][:1]) if isinstance(held, dict) else held
    return USUAL | {
        "data": {"path": prices, "columns": "all", "alone": False},
        "instruments": dict(instruments),
        "portfolios": {"name": "fund", "positions": positions, **book},
    }


def run(*given, out=None, **book):
    return backtest.run(config(*given, **book), jobs=1, out=out)


def without(prices, names, days=1):
    return prices.assign(**{name: prices[name][:-days] for name in names})


def repeating(prices, names, days=1):
    return without(prices, names, days).ffill()


@pytest.fixture
def job(tmp_path):
    """Runs the command on files, and gives its exit code and what it printed."""

    def job(prices, *options, **book):
        whole = config(prices, pd.DataFrame(HELD, DATES[-140:][:1]), **book)
        whole["portfolios"]["positions"].to_csv(tmp_path / "held.csv")
        prices.to_csv(tmp_path / "prices.csv")
        whole["data"]["path"], whole["portfolios"]["positions"] = "prices.csv", "held.csv"
        (tmp_path / "job.yaml").write_text(yaml.safe_dump(whole))
        words = ["run", tmp_path / "job.yaml", "--out", tmp_path / "out", "--jobs", 1, *options]
        done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
        return done.exit_code, " ".join(done.output.split())

    return job


def test_a_month_announces_each_event_once_and_ends_as_a_fresh_run(tmp_path):
    day = DATES[-21:]
    late, listing, misprint, corrected, crash, breach = day[[2, 6, 9, 11, 14, 17]]
    true = PRICES.assign(NEW=PRICES["INDEX"][listing:])
    true.loc[late:, "US"] *= 0.94
    true.loc[crash:, "EU"] *= 0.94
    trades = [(DATES[-140], "EU", 1e6), (DATES[-140], "US", 1e6), (listing, "NEW", 5e4)]
    trades += [(breach, "EU", 3e6), (day[18], "EU", -3e6)]
    trades = pd.DataFrame(trades, columns=["date", "asset", "position"])

    def as_known_on(today, out=None):
        prices = true[:today].copy()
        if today == late:
            prices.loc[late, "US"] = np.nan
        if misprint <= today < corrected:
            prices.loc[misprint, "EU"] *= 1.005
        held = trades[trades["date"] <= today]
        return run(prices, held, out=out, rows="trades", limits={"var": 60_000})

    told = Counter()
    # The job does not run on the day of the crash, and runs twice on the next.
    for today in day.drop(crash).insert(15, day[15]):
        result = as_known_on(today, tmp_path / "out")
        assert result.failures.empty
        if "changes" in result.tables and not result.manifest.get("rerun"):
            told.update((row.code, row.date, today) for row in result.changes.itertuples())
    events = {event: count for event, count in told.items() if event[0] != "new-verdict"}
    assert events == {
        ("unpriced", late, late): 1,
        ("revised", late, day[3]): 1,
        ("new-violation", late, day[3]): 1,
        ("new-gap", listing, listing): 1,
        ("revised", misprint, corrected): 1,
        ("new-violation", crash, day[15]): 1,
        ("limit-breach", breach, breach): 1,
    }
    fresh = as_known_on(day[-1])
    assert set(result.tables) == {*fresh.tables, "changes"}
    for name in fresh.tables:
        assert_frame_equal(result.table(name), fresh.table(name), check_exact=True)


def test_an_unpriced_day_gives_no_all_clear_until_its_prices_arrive(job, tmp_path):
    crash = PRICES.assign(US=PRICES["US"] * np.where(DATES[-1] == DATES, 0.9, 1))
    assert job(crash[:-1], "--fail-on", "violation")[0] == 0
    for _ in range(2):
        code, said = job(without(crash, ["US"]), "--fail-on", "violation")
        assert code == 1 and "2024-06-28 is not priced: 50% of the book" in said
        assert "no violation" not in said
    result = backtest.load(tmp_path / "out")
    assert result.forecasts["violation"].isna().tolist()[-2:] == [False, True]
    assert result.tomorrow["var"].isna().all() and result.contributions["var"].isna().all()
    assert "No all-clear" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert job(crash, "--fail-on", "violation")[0] == 5
    code, said = job(crash, "--fail-on", "violation")
    assert code == 0 and "no new day" in said and "A violation on 2024-06-28" in said


def closed_on(*days):
    prices = PRICES[: days[-1]].copy()
    prices.loc[list(days), "US"] = np.nan
    return prices


@pytest.mark.parametrize(
    "days",
    [
        ("2021-11-11", "2022-11-11", "2023-11-10"),  # a date, moved from a Saturday
        ("2021-11-25", "2022-11-24", "2023-11-23"),  # the fourth Thursday
        ("2021-05-31", "2022-05-30", "2023-05-29", "2024-05-27"),  # the last Monday
        ("2021-04-02", "2022-04-15", "2023-04-07", "2024-03-29"),  # Good Friday
    ],
)
def test_a_holiday_is_known_by_its_past_years(days):
    assert run(closed_on(*days)).tomorrow["status"].item() == "ok"
    assert run(closed_on(*days[-2:])).tomorrow["status"].item() != "ok"
    assert run(closed_on(days[-1]), holidays=days[-1]).tomorrow["status"].item() == "ok"


@pytest.mark.parametrize(
    ("prices", "held", "is_noted", "is_withheld"),
    [
        (repeating(PRICES, ["US"]), HELD, False, False),
        (repeating(PRICES, ["EU", "US"]), HELD, True, True),
        (repeating(PRICES, ["US"], 4), HELD, True, True),
        (without(PRICES, ["EU", "US"]), HELD, True, False),  # the book ends a day before its file
        (without(PRICES, list(PRICES)), HELD, True, False),  # the last row is blank
        (without(PRICES, ["INDEX"]), HELD, False, False),
        (without(PRICES, ["US"]), {"EU": 1e6, "US": 1}, False, False),
        (without(PRICES, ["US"]), {"EU": 1e6, "US": 5e4}, True, False),
        (without(PRICES, ["US"], 15), {"EU": 1e6, "US": 5e4}, False, False),  # the cautious rule
    ],
)
def test_what_counts_as_a_failed_feed(prices, held, is_noted, is_withheld):
    result = run(prices, held)
    assert ("unpriced" in set(result.notes["code"])) == is_noted
    assert result.tomorrow["var"].isna().item() == is_withheld


def test_a_day_is_no_holiday_if_a_series_with_the_same_holidays_has_a_price():
    prices = closed_on("2021-11-25", "2022-11-24", "2023-11-23")
    prices.loc[["2021-11-25", "2022-11-24"], "EU"] = np.nan
    assert run(prices).tomorrow["status"].item() != "ok"


@pytest.mark.parametrize("in_one_file", [True, False])
@pytest.mark.parametrize(
    ("late", "book"),
    [
        ("US", {"weights": {"EU": 0.5, "US": 0.5}}),
        ("US", {"calendar": "US"}),
        ("INDEX", {"calendar": "INDEX"}),
    ],
)
def test_fixed_weights_and_a_calendar_do_not_hide_a_failed_feed(late, book, in_one_file):
    prices = without(PRICES[-200:], [late])
    whole = config(prices, **book)
    if "weights" in book:
        del whole["portfolios"]["positions"]
    if not in_one_file:
        whole["data"] = [{"path": prices[name].dropna(), "alone": False} for name in prices]
    note = backtest.run(whole, jobs=1).notes["note"][0]
    assert note.startswith("2024-06-28 is not priced") and repr(late) in note


def test_a_blank_last_row_is_backtested_but_gives_no_all_clear(job, tmp_path):
    blank = without(PRICES[-200:], list(PRICES))
    assert job(blank, holidays="2024-06-28")[0] == 0
    assert job(blank)[0] == 1
    alone = f"run {tmp_path}/prices.csv --column US --models normal --window 100 --tails lower"
    for words, code in [
        (f"risk {tmp_path}/job.yaml", 1),
        (f"{alone} --end 2024-06-27", 0),
        (alone, 1),
    ]:
        out = tmp_path / words.split()[0]
        done = CliRunner().invoke(app, [*words.split(), "--out", str(out)])
        assert (done.exit_code, "2024-06-28 is not priced" in done.output) == (code, bool(code))
    result = backtest.load(out)
    assert result.forecasts["date"].max() == DATES[-2] and result.forecasts["var"].notna().all()


@pytest.mark.parametrize(
    ("prices", "is_noted"),
    [
        (closed_on("2021-11-25", "2022-11-24", "2023-11-23"), False),
        (without(PRICES, ["US"], 10), True),
        (without(PRICES, ["US"], 11), False),  # it has ended
    ],
)
def test_a_lone_series_may_end_in_a_holiday_or_long_before_its_file(prices, is_noted):
    result = backtest.run(USUAL | {"data": prices["US"]}, jobs=1)
    assert ("unpriced" in set(result.notes["code"])) == is_noted


def test_the_last_of_a_days_snapshots_is_the_whole_book():
    times = pd.to_timedelta([9, 9, 17], "h")
    rows = pd.DataFrame({"date": DATES[-50] + times, "asset": ["EU", "US", "EU"], "position": 1e6})
    for held, assets in ((rows, ["EU"]), (rows[1:], ["EU", "US"])):
        assert run(PRICES[-200:], held, rows="snapshots").contributions["asset"].tolist() == assets


def test_a_lost_forecast_is_announced_once_and_is_an_error(job, tmp_path):
    prices = PRICES.assign(US=PRICES["US"][:-13])
    job(prices[:-14])
    for end in (-2, -1):
        code, said = job(prices[:end])
        lost = backtest.load(tmp_path / "out").changes.query("code == 'lost-forecast'")
        assert code == 1 and lost["date"].tolist() == [DATES[end - 1]]
        assert "'US' has no recent price" in said


def test_a_series_that_is_lost_for_a_while_misses_no_violation(tmp_path):
    def update(prices):
        data = {"path": prices[-160:], "columns": "all"}
        return backtest.run(USUAL | {"data": data}, jobs=1, out=tmp_path / "out")

    prices = PRICES[["EU", "US"]].copy()
    prices.loc[DATES[-2] :, "US"] *= 0.9
    update(prices[:-3])
    for end in (-2, -1):
        found = update(prices[:end].assign(US=prices["US"][-20:])).changes
        assert found.query("code == 'lost-series'")["date"].tolist() == [DATES[-4]]
    found = update(prices).changes.query("series == 'US'")
    assert found[["code", "date"]].values.tolist() == [["new-violation", DATES[-2]]]


def test_another_setting_is_no_revision(tmp_path):
    run(PRICES, out=tmp_path / "out")
    assert "changes" not in backtest.run(config(PRICES), refit=5, out=tmp_path / "out").tables


def test_limits_are_of_the_lower_tail_at_the_level_nearest_one_percent():
    whole = config(PRICES, limits={"var": 30_000, "es": 1e6})
    result = backtest.run(whole, levels=[0.05, 0.015, 0.001], tails="both")
    case = "tail == 'lower' and level == 0.015"
    for measure, limit in (("var", 30_000), ("es", 1e6)):
        amounts = np.r_[result.forecasts.query(case)[measure], result.tomorrow.query(case)[measure]]
        rows = result.limits[result.limits["measure"] == measure]
        assert rows["after"].tolist() == DATES[-140:].tolist()
        assert rows["use"].tolist() == (amounts / limit).tolist()
        assert rows["breach"].tolist() == (amounts > limit).tolist()
    assert 0 < result.limits["breach"].sum() < 140
    assert result.table("limit-use")["Breaches: Closes"][0] == str(result.limits["breach"].sum())


def test_each_link_of_a_page_with_limits_has_its_own_section(tmp_path):
    run(PRICES[-150:], limits={"var": 30_000}, out=tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    links = re.findall(r'<a href="#(.*?)">(.*?)</a>', page.partition("</nav>")[0])
    sections, labels = zip(*links, strict=True)
    assert {"limits", "limit-use"} <= set(sections)
    assert len(set(sections)) == len(set(labels)) == len(links)


def test_a_var_at_its_limit_is_no_breach():
    var = run(PRICES[-150:]).tomorrow["var"].item()
    last = run(PRICES[-150:], limits={"var": var}).limits.iloc[-1]
    assert (last["use"], last["breach"]) == (1, False)


def test_a_breach_fails_the_job_only_if_asked_and_a_new_limit_spares_the_past(job, tmp_path):
    tight = {"limits": {"var": 1000}}
    assert job(PRICES[:-3], "--fail-on", "violation,limit", **tight)[0] == 5
    assert job(PRICES[:-2], "--fail-on", "violation", **tight)[0] == 0
    assert job(PRICES[:-2], "--fail-on", "limit", limits={"var": 2000})[0] == 5
    assert backtest.load(tmp_path / "out").changes["date"].tolist() == [DATES[-3]]


@pytest.mark.parametrize(
    ("options", "book", "message"),
    [
        ("--fail-on limits", {}, "Did you mean 'limit'"),
        ("--fail-on limit", {}, "needs a portfolio with `limits`"),
        ("--fail-on alert", {}, "needs e-var or e-es"),
        ("--tails upper", {"limits": {"var": 5}}, "Add the lower tail"),
        ("", {"limits": {}}, "give a limit"),
        ("", {"limits": {"var": "2%"}}, "look like shares"),
    ],
)
def test_a_check_that_could_not_work_is_refused(job, options, book, message):
    code, said = job(PRICES[-250:], *options.split(), **book)
    assert code == 2 and message in said


def test_evaluate_fails_on_a_new_alert(tmp_path):
    pnl = pd.Series(np.r_[np.tile([-500, 500], 125), [-3000] * 9], DATES[:259], name="pnl")
    words = f"evaluate {tmp_path}/d.csv --pnl pnl --var var --level 0.01 --tests e-var"
    for days, code in ((250, 0), (259, 5)):
        pnl[:days].to_frame().assign(var=2000).to_csv(tmp_path / "d.csv")
        more = ["--fail-on", "alert", "--out", str(tmp_path / "out")]
        assert CliRunner().invoke(app, [*words.split(), *more]).exit_code == code
