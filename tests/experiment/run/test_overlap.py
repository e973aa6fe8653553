"""A forecast of the ten-day loss on every day."""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import backtest
from backtest.cli import app
from backtest.errors import BacktestError
from backtest.experiment.run.page.charts import count_band
from tests.synthetic import garch_returns

RETURNS = garch_returns(700, name="x")
PLAN = {"models": ["normal", "empirical"], "window": 200, "levels": [0.05], "tails": ["lower"]}
TESTS = ["binomial", "acerbi-szekely-mb", "e-var"]


def walk(**options):
    return backtest.walk_forward(RETURNS, **PLAN, horizon=10, jobs=1, **options)


def run(returns=RETURNS, **options):
    return backtest.run(returns, **PLAN, **{"horizon": 10, "tests": TESTS, "jobs": 1} | options)


@pytest.mark.parametrize("refit", [1, 7])
def test_every_tenth_row_is_that_of_a_walk_without_overlap(refit):
    daily = walk(overlap=True, refit=refit).query("model == 'normal'")
    assert daily["loss"].to_numpy() == pytest.approx(-RETURNS.rolling(10).sum().to_numpy()[209:])
    assert list(daily["date"]) == list(RETURNS.index[200:-9])
    apart = walk(refit=refit).query("model == 'normal'")
    pd.testing.assert_frame_equal(daily[::10].reset_index(drop=True), apart)


def test_judge_knows_the_overlap_and_agrees_with_a_run():
    apart, daily, result = walk(), walk(overlap=True), run(overlap=True)
    judged = backtest.judge(daily, tests=TESTS)
    for name in ("summary", "tests", "pairwise", "verdict"):
        pd.testing.assert_frame_equal(judged.table(name), result.table(name), check_dtype=False)
    pd.testing.assert_frame_equal(result.tomorrow, run().tomorrow)
    thinned = daily[daily["date"].isin(daily["date"][:491:5])]
    for frame, overlap in [(daily, 10), (thinned, 2), (apart, 1)]:
        assert set(backtest.judge(frame, tests=TESTS).summary["overlap"]) == {overlap}
    assert set(backtest.judge(apart, tests=TESTS).summary["overlap"]) == {1}


@pytest.mark.parametrize("horizon", [None, 10])
def test_judge_allows_for_the_overlap_of_another_tools_forecasts(horizon):
    theirs = walk(overlap=True)[["model", "date", "level", "loss"]].assign(var=0.05)
    result = backtest.judge(theirs, tests=TESTS, horizon=horizon)
    assert set(result.summary["overlap"]) == {10} and result.manifest["config"]["horizon"] == 10
    assert list(result.notes["code"]) == ["overlap-assumed"] * (horizon is None)


def test_a_horizon_that_contradicts_the_walk_is_refused():
    with pytest.raises(BacktestError, match="horizons of 5 and 10 days"):
        backtest.judge(walk(), horizon=5)
    with pytest.raises(BacktestError, match="overlap must be true or false"):
        walk(overlap=10)


def test_an_update_computes_only_the_periods_that_have_ended_and_tomorrow(tmp_path):
    run(RETURNS[:-3], overlap=True, out=tmp_path / "out")
    updated = run(overlap=True, out=tmp_path / "out")
    assert updated.manifest["model_days"]["computed"] == 2 * (3 + 1)
    pd.testing.assert_frame_equal(updated.forecasts, run(overlap=True).forecasts)


def test_the_flag_gives_a_page_that_says_so_and_the_one_day_rules_refuse_it(tmp_path):
    RETURNS.to_csv(tmp_path / "x.csv")
    options = "--kind returns --models normal --window 650 --levels 0.01 --horizon 3 --overlap"
    out = tmp_path / "out"
    done = CliRunner().invoke(
        app, ["run", f"{tmp_path}/x.csv", "--out", str(out), *options.split()]
    )
    assert "of the 48 days" in done.stdout and "The periods overlap" in done.stdout
    assert "3-day horizon, overlapping" in (out / "report.html").read_text(encoding="utf-8")
    with pytest.raises(BacktestError, match="3-day forecasts"):
        backtest.regulatory_backtest(out)


def test_returns_that_overlap_already_are_pointed_out():
    notes = run(RETURNS.rolling(10).sum().dropna(), horizon=1, kind="returns").notes
    assert "--horizon 10 and --overlap" in notes.query("code == 'overlapping-pnl'")["note"].item()


def test_the_charts_band_is_that_of_an_overlapping_count():
    daily = np.random.default_rng(0).standard_normal((1009, 4000)).cumsum(axis=0)
    counts = ((daily[10:] - daily[:-10]) / np.sqrt(10) > 1.645).cumsum(axis=0)
    days = np.array([100, 400, 999])
    simulated = np.quantile(counts[days - 1], [0.025, 0.975], axis=1)
    assert np.array(count_band(days, 0.05, 10)) == pytest.approx(simulated, abs=2.5)
