import pandas as pd
import pytest
from typer.testing import CliRunner

import backtest
from backtest.cli import app
from backtest.experiment.run.page import contents
from tests.experiment.run.page.books import SOUND, book, judged
from tests.synthetic import garch_returns

DESKS = ["first", "../second", "third"]
DAYS = pd.bdate_range("2020-01-01", periods=300)


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    desks = pd.concat([book(300, seed).assign(desk=desk) for seed, desk in enumerate(DESKS)])
    return judged(desks, [SOUND], by="desk", out=tmp_path_factory.mktemp("report") / "out")


def report(*arguments):
    return CliRunner().invoke(app, ["report", *map(str, arguments)])


def test_the_page_is_drawn_again_from_the_folder_alone(result):
    page = result.folder / "report.html"
    first = page.read_bytes()
    page.unlink()
    outcome = report(result.folder)
    assert (outcome.exit_code, outcome.stdout) == (0, f"Report: {page}\n")
    assert page.read_bytes() == first


@pytest.mark.parametrize(
    "index", [DAYS, DAYS.as_unit("s"), DAYS.tz_localize("Asia/Tokyo"), pd.RangeIndex(300)]
)
def test_a_runs_page_from_memory_is_the_one_from_its_folder(index, tmp_path):
    returns = garch_returns(300).set_axis(index)
    returns.iloc[120:230] = 0  # so that some fits fail
    returns.iloc[-1] = -0.5
    for known in (returns.iloc[:-1], returns):
        result = backtest.run(known, models=["normal", "gpd-pot"], window=100, out=tmp_path)
    assert "new-violation" in set(result.changes["code"])
    assert result.summary["failed"].all()
    first = (tmp_path / "report.html").read_bytes()
    assert report(tmp_path).exit_code == 0
    assert (tmp_path / "report.html").read_bytes() == first


def test_a_series_that_the_page_leaves_out_is_got_as_the_page_says(result, monkeypatch):
    def drawn():
        page = (result.folder / "report.html").read_text("utf-8")
        assert "backtest report DIR --series NAME" in page
        return [desk for desk in DESKS if f"Losses and VaR: {desk}," in page]

    monkeypatch.setattr(contents, "MOST_SERIES_DRAWN", 1)
    report(result.folder)
    assert drawn() == DESKS[:1]
    report(result.folder, "--series", DESKS[1], "--series", DESKS[2])
    assert drawn() == DESKS[1:]
    assert [path.name for path in result.folder.parent.iterdir()] == ["out"]
    monkeypatch.undo()
    report(result.folder)


def test_a_table_is_printed_for_a_paper(result):
    table = (result.folder, "--table", "violation-rates")
    assert report(*table).stdout == result.markdown("violation-rates")
    latex = report(*table, "--format", "latex", "--series", "third", "--level", 0.95).stdout
    assert latex == result.latex("violation-rates", series="third")


def test_a_table_is_printed_as_plain_text(result):
    lines = report(
        result.folder, "--table", "report-leaderboard", "--format", "text"
    ).stdout.splitlines()
    rows = [line.split()[0] for line in lines if line]
    assert lines[0].startswith("Leaderboard") and not any("|" in line for line in lines)
    assert set(result.leaderboard["model"]) <= set(rows)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--series", "thrid"], "Did you mean 'third'?"),
        (["--table", "leaderbord"], "Did you mean 'leaderboard'?"),
        (["--format", "latex"], "goes with --table"),
        (["--table", "tests", "--series", "first", "--series", "third"], "takes one --series"),
    ],
)
def test_a_wrong_option_is_refused_and_the_page_is_kept(result, arguments, message):
    before = (result.folder / "report.html").read_bytes()
    outcome = report(result.folder, *arguments)
    assert outcome.exit_code == 2
    assert message in outcome.stderr
    assert (result.folder / "report.html").read_bytes() == before


def test_another_folder_is_refused(tmp_path):
    outcome = report(tmp_path)
    assert (outcome.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert "not a results folder" in outcome.stderr
