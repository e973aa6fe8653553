"""`backtest risk` as it is typed, its exit codes, and its page."""

from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import backtest
from backtest.cli import app
from tests.browser import browser, draw_charts, printed_text, visit  # noqa: F401
from tests.experiment.test_risk import CRASH, HELD, PRICES, historical_var

QUICK = ["--models", "empirical", "--window", "250"]
VAR = historical_var(HELD)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PRICES.to_csv("prices.csv")
    HELD.rename("Market value").rename_axis("Symbol").to_csv("held.csv")


def risk(*words):
    words = ["risk", "held.csv", "--prices", "prices.csv", *QUICK, *words]
    return CliRunner().invoke(app, words, catch_exceptions=False)


def test_the_terminal_the_folder_and_its_report_agree():
    done = risk("--limits", f"var={2 * VAR}", "--fail-on", "limit")
    assert done.exit_code == 0
    assert f"VaR is {VAR:.1f}. The book uses 50% of its VaR limit." in done.stdout
    result = backtest.load("results/held-risk")
    assert result.limits["amount"][0] == pytest.approx(VAR)
    assert set(result.figures()) == {"parts", "scenarios", "past"}
    (page := Path("results/held-risk/report.html")).unlink()
    assert CliRunner().invoke(app, ["report", "results/held-risk"]).exit_code == 0
    assert f"VaR is {VAR:.1f}." in page.read_text(encoding="utf-8")
    assert "| Total | 600.0 |" in result.markdown("risk-by-asset")


@pytest.mark.parametrize(
    ("words", "code", "said"),
    [
        ("--limits var=1", 0, "over its VaR limit"),
        ("--limits es=1 --fail-on limit", 5, "over its ES limit"),
        ("--limits var=50 --fail-on limit --add D=9000", 5, "would be over its VaR limit"),
        ("--limits var=1 --fail-on limit --as-of 2019-04-23", 1, "2019-04-23 is not priced"),
        ("--fail-on limit", 2, "needs a portfolio with `limits`"),
        ("--fail-on violation", 2, "need `backtest run`"),
        ("--add A", 2, "expected ASSET=AMOUNT"),
        ("--add A=1 --add A=2", 2, "given twice"),
    ],
)
def test_the_exit_code_tells_a_scheduler(words, code, said):
    done = risk(*words.split())
    assert (done.exit_code, said in done.output) == (code, True), done.output


@pytest.mark.parametrize(("lost", "said"), [(1, "is not priced"), (15, "has no recent price")])
def test_a_price_that_is_missing_gives_no_all_clear(lost, said):
    PRICES.assign(A=PRICES["A"][:-lost]).to_csv("prices.csv")
    pd.DataFrame(dict(HELD), PRICES.index[:1]).to_csv("held.csv")
    done = risk()
    assert (done.exit_code, said in done.stderr) == (1, True), done.output
    assert "There is no forecast for the next day." in done.stdout


def test_each_book_is_shown_and_its_summary_prints_on_one_sheet(browser, tmp_path):  # noqa: F811
    name = "<b>A</b> & </script>"
    rows = {"desk": ["One", "One", "Two"], "asset": [name, "B", "C"], "position": list(HELD)}
    backtest.risk(
        pd.DataFrame(rows),
        add={"D": 100},
        prices=PRICES.rename(columns={"A": name}),
        models=["empirical", "normal"],
        window=250,
        stress={name: CRASH, "shock": {"B": "-9%"}},
        limits={"var": 30},
        out="out",
    )
    with visit(browser, tmp_path / "out" / "report.html") as page:
        plots = draw_charts(page)
        assert len(plots) == 3
        assert all(name in plot.text_content() for plot in plots[:2])
        first = printed_text(page, tmp_path / "page.pdf")[0]
        assert f"VaR is {VAR:.1f}." in first and "those of the stressed VaR" in first
        page.select_option("select", label="Two")
        alone = historical_var(HELD[2:])
        assert f"VaR is {alone:.1f}." in page.locator(".headline:visible").inner_text()
