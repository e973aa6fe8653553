"""A daily update says what its new days brought."""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import backtest
from backtest.cli import app
from tests.synthetic import garch_returns

TESTS = ["traffic-light", "e-var"]


def desk(dated=True):
    """Two violations in 250 days, one quiet day, and then nine running."""
    pnl = np.tile([-500.0, 500.0], 130)
    pnl[[60, 120]] = pnl[251:] = -3000
    frame = pd.DataFrame({"pnl": pnl, "var": 2000.0})
    return frame.assign(date=pd.bdate_range("2024-01-01", periods=260)) if dated else frame


def update(frame, out, **options):
    return backtest.evaluate(
        frame, pnl="pnl", var="var", level=0.01, tests=TESTS, out=out, **options
    )


@pytest.mark.parametrize("dated", [True, False])
def test_new_violations_zones_alerts_and_verdicts_are_listed_once(dated, tmp_path):
    days, out = desk(dated), tmp_path / "out"
    assert "changes" not in update(days[:250], out).tables
    assert update(days[:251], out).changes.empty
    assert "brought no violation" in (out / "report.html").read_text(encoding="utf-8")
    result = update(days[:259], out)
    changes = result.changes
    assert list(changes["code"]) == ["new-verdict", "new-alert", "new-zone", *["new-violation"] * 8]
    assert list(changes["date"][3:]) == list(result.forecasts["date"][251:])
    assert changes["change"][2] == "The zone is now red, and was green."
    assert "alert at 10" in changes["change"][1] and 10 < result.tests["statistic"][1] < 20
    last = update(days, out).changes
    assert list(last["code"]) == ["new-alert", "new-violation"] and "at 20" in last["change"][0]


def test_only_new_days_at_the_same_horizon_make_an_update(tmp_path):
    update(desk()[:250], tmp_path / "out")
    assert "changes" not in update(desk()[:250], tmp_path / "out").tables
    assert "changes" not in update(desk(), tmp_path / "out", horizon=2).tables


@pytest.mark.parametrize("dated", [True, False])
def test_a_rerun_keeps_the_last_updates_changes_until_the_results_differ(dated, tmp_path):
    days, out = desk(dated), tmp_path / "out"
    update(days[:250], out)
    update(days, out)
    first = (out / "changes.csv").read_bytes()
    assert len(update(days, out).changes) == 12
    assert (out / "changes.csv").read_bytes() == first
    codes = update(days.assign(var=4000.0), out).changes["code"].value_counts()
    assert (codes["violation-withdrawn"], codes["revised"]) == (11, 1)


def test_damaged_earlier_results_do_not_stop_an_update(tmp_path):
    update(desk()[:250], tmp_path / "out")
    (tmp_path / "out" / "tests.csv").write_text("edited")
    assert update(desk(), tmp_path / "out").summary["violations"].item() == 11


@pytest.mark.parametrize(("kind", "loss"), [("returns", "0.2"), ("prices", "20%")])
def test_a_run_prints_and_stores_its_new_violation(tmp_path, kind, loss):
    returns, file, out = garch_returns(200, name="x"), tmp_path / "x.csv", tmp_path / "out"
    returns.iloc[-1] = -0.2
    options = f"--kind {kind} --models normal --window 100 --levels 0.01 --jobs 1"
    values = np.exp(returns.cumsum()) if kind == "prices" else returns
    for days in (199, 200, 200):
        values[:days].to_csv(file)
        done = CliRunner().invoke(app, ["run", str(file), "--out", str(out), *options.split()])
    said = f"normal, lower tail at 1%: A violation on {returns.index[-1]:%Y-%m-%d}: "
    said += f"a loss of {loss} "
    assert said in " ".join(done.stdout.split())
    assert said in (out / "report.html").read_text(encoding="utf-8")
    assert list(backtest.load(out).changes["code"]).count("new-violation") == 1


@pytest.mark.parametrize(
    "dates", [np.arange(260) / 7, pd.period_range("2000", periods=260, freq="W")]
)
def test_an_index_of_another_kind_does_not_stop_an_update(dates, tmp_path):
    frame = pd.DataFrame({"date": dates, "level": 0.01, "loss": -desk()["pnl"], "var": 2000.0})
    for days in (250, 260):
        result = backtest.judge(frame[:days], tests=TESTS, out=tmp_path / "out")
    assert result.summary["days"].item() == 260
