"""A comparison study through a result: its settings, periods, tables and figures."""

import os
import shutil

import pandas as pd
import pytest

import backtest
from backtest import evaluation as ev
from tests.browser import QUIET
from tests.judged import normal_forecasts, normal_market

RETURNS, VOLATILITY = normal_market(800)
SCALES = {"flat": 0.012, "true": VOLATILITY, "low": 0.8 * VOLATILITY}
ROWS = normal_forecasts(RETURNS, SCALES)
SETTINGS = {"lags": 7, "confidence": 0.7, "block": 4}
PERIODS = {"late": ("2001", None), "never": ("1990", "1991"), "day": ("2000-01-05", "2000-01-05")}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    out = tmp_path_factory.mktemp("study") / "out"
    return backtest.judge(ROWS, tests="all", comparison=SETTINGS, periods=PERIODS, jobs=1, out=out)


@pytest.mark.parametrize("score", ["quantile", "fz0"])
def test_the_stored_comparison_follows_from_the_daily_scores_and_the_settings(result, score):
    scores = result.daily_scores(score)
    assert scores.index.equals(pd.Index(ROWS["date"].unique()))
    stored = result.comparison.query("score == @score").set_index("model")
    assert scores.mean().to_dict() == pytest.approx(stored["mean"].to_dict())
    p_values = ev.model_confidence_set(scores, block=4)
    assert stored["mcs_p"].to_dict() == p_values.to_dict() != dict(ev.model_confidence_set(scores))
    for pair in result.pairwise.query("score == @score").itertuples():
        outcome = ev.diebold_mariano(scores[pair.model], scores[pair.rival], lags=7)
        assert pair.statistic == pytest.approx(outcome.statistic)


def test_the_confidence_decides_the_set_and_the_leaderboard():
    rows = normal_forecasts(RETURNS, {"a": VOLATILITY, "b": 0.87 * VOLATILITY})
    usual, narrow = (
        backtest.judge(rows, tests="kupiec", comparison={"confidence": c}) for c in (0.99, 0.5)
    )
    assert usual.leaderboard["in_mcs"].tolist() == [1, 1]
    assert narrow.leaderboard["in_mcs"].tolist() == [1, 0]
    assert "the 50% model confidence set" in narrow.markdown("report-leaderboard")


def test_a_run_takes_the_settings_and_keeps_them():
    returns = pd.Series(RETURNS, ROWS["date"].unique())
    settings = {"models": "normal,empirical", "window": 250, "levels": 0.05, "tails": "lower"}
    run = backtest.run(returns, **settings, tests="kupiec", comparison=SETTINGS, jobs=1)
    scores = run.daily_scores("fz0")
    outcome = ev.diebold_mariano(scores["normal"], scores["empirical"], lags=7)
    assert run.pairwise["statistic"].iloc[-1] == pytest.approx(outcome.statistic)
    assert run.manifest["config"]["comparison"] == SETTINGS
    assert "period_tests" not in run.tables


@pytest.mark.parametrize("wrong", [{"lag": 1}, {"lags": -1}, {"confidence": 95}, {"block": 0}, 5])
def test_wrong_settings_are_refused(wrong):
    with pytest.raises(backtest.ConfigError, match=r"lag|confidence|block|settings"):
        backtest.judge(ROWS, comparison=wrong)


@pytest.mark.parametrize("name", ["tests", "comparison", "pairwise"])
def test_a_period_is_judged_as_if_it_were_all(result, name):
    alone = backtest.judge(ROWS[ROWS["date"] >= "2001"], tests="all", comparison=SETTINGS, jobs=1)
    late = result.table(f"period_{name}").query("period == 'late'").drop(columns="period")
    numbers = alone.table(name).select_dtypes("number")
    pd.testing.assert_frame_equal(late[numbers.columns], numbers, check_dtype=False)


def test_a_period_without_days_says_so(result):
    assert set(result.period_tests.query("period == 'never'")["code"]) == {"not-run"}
    assert result.period_comparison.query("period == 'never'")["days"].tolist() == [0] * 6


def test_the_tables_of_statistics_and_of_skill(result):
    scores = result.daily_scores("fz0")
    statistic = ev.diebold_mariano(scores["flat"], scores["true"], lags=7).statistic
    table = result.table("diebold-mariano").set_index("Model")
    assert float(table.loc["flat", "true"]) == round(statistic, 2) > 0
    assert float(table.loc["true", "flat"]) == -round(statistic, 2)
    scores = result.daily_scores("quantile")
    both, means = (scores["true"], scores["low"]), scores.mean()
    tests = (
        ev.diebold_mariano(*both, lags=7),
        ev.giacomini_white(*both),
        ev.fluctuation(*both, lags=7),
    )
    cells = [f"{1 - means['true'] / means['low']:.1%}", *(f"{t.p_value:.3f}" for t in tests)]
    assert " | ".join(cells) in result.markdown("skill", score="quantile", benchmark="low")
    with pytest.raises(backtest.ConfigError, match="Did you mean 'low'"):
        result.latex("skill", benchmark="lo")


def test_the_charts_draw_what_the_functions_give(result):
    figures, scores = result.figures(benchmark="low"), result.daily_scores("fz0")
    found = ev.fluctuation(scores["true"], scores["low"], lags=7)
    drawn = {trace.name: trace.y for trace in figures["fluctuation"].data}
    assert drawn["true"] == pytest.approx(found.path.to_numpy())
    assert drawn["true, 5% bound"][0] == found.bound
    curve = next(trace for trace in figures["murphy"].data if trace.name == "true")
    own = ROWS[ROWS["model"] == "true"]
    assert curve.y == pytest.approx(ev.murphy(own["loss"], own["var"], 0.05, curve.x).to_numpy())


@pytest.mark.parametrize(("days", "horizon"), [(5, 1), (800, 10)])
def test_short_and_overlapping_studies_have_them_too(days, horizon):
    rows = normal_forecasts(RETURNS[:days], {"a": 0.012, "b": VOLATILITY[:days]})
    result = backtest.judge(rows, horizon=horizon, tests="kupiec", jobs=1)
    assert result.table("skill")["Model"].tolist() == ["a", "b"]
    assert {"fluctuation", "murphy"} <= set(result.figures())


@pytest.mark.skipif(os.name != "posix", reason="keeps the browser offline through a shell script")
@pytest.mark.parametrize(("ending", "start"), [("pdf", b"%PDF"), ("svg", b"<svg")])
def test_a_figure_is_saved(result, tmp_path, monkeypatch, ending, start):
    pytest.importorskip("kaleido")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("no browser found: install Chromium to save figures")
    offline = tmp_path / "chromium"
    flags = " ".join([*QUIET, "'--host-resolver-rules=MAP * ~NOTFOUND'"])
    offline.write_text(f'#!/bin/sh\nexec {chromium} {flags} "$@"\n')
    offline.chmod(0o700)
    monkeypatch.setenv("BROWSER_PATH", str(offline))
    result.save_figure("murphy", tmp_path / "new" / f"a.{ending}")
    image = (tmp_path / "new" / f"a.{ending}").read_bytes()
    assert image.startswith(start)
    assert ending != "svg" or b"Murphy diagram" in image


def test_a_wrong_figure_or_ending_is_refused(result, tmp_path):
    with pytest.raises(backtest.ConfigError, match="Did you mean 'murphy'"):
        result.save_figure("murphi", tmp_path / "a.pdf")
    with pytest.raises(backtest.ConfigError, match="must end in"):
        result.save_figure("murphy", tmp_path / "a.csv")
