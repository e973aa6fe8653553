"""Tests, comparisons and the verdict, where a ten-day period starts every day."""

import importlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import backtest
from backtest import evaluation as ev
from backtest.errors import BacktestError
from backtest.evaluation.battery import conclude
from backtest.evaluation.catalogue import CATALOGUE
from tests.data.test_faults import FAULTS
from tests.judged import judge, normal_forecasts
from tests.synthetic import garch_returns

H = 10
ROOT = Path(__file__).parents[2]


def sums(days, seed=0, samples=None):
    """Overlapping sums of independent normals, with a variance of 1."""
    daily = np.random.default_rng(seed).standard_normal((days + H - 1, samples or 1))
    found = pd.DataFrame(daily).rolling(H).sum().to_numpy()[H - 1 :] / np.sqrt(H)
    return found if samples else found[:, 0]


def judged(returns, scales, tests, level=0.05):
    forecasts = normal_forecasts(returns, scales, [level])
    return forecasts, judge(forecasts, tests=tests, jobs=1, overlap=H)


def desk(days=600):
    pnl = sums(days)
    return pd.DataFrame({"pnl": pnl, "var": 1.645}, pd.bdate_range("2020-01-01", periods=days))


def evaluate(frame, **options):
    return backtest.evaluate(frame, pnl="pnl", var="var", level=0.05, tests="binomial", **options)


@pytest.mark.parametrize("scale", [0.75, 0.9, 2.5])
def test_p_values_of_the_count_match_a_plain_simulation(scale):
    days, level = 300, 0.05
    null = (sums(days, 1, 20_000) > stats.norm.isf(level)).sum(axis=0)
    _, tables = judged(sums(days), {"m": scale}, ["binomial", "traffic-light"])
    count = tables["summary"]["violations"].item()
    chances = np.bincount(null, minlength=days + 1) / null.size
    binomial, light = tables["tests"].itertuples()
    assert binomial.statistic == pytest.approx((count - days * level) / null.std(), rel=0.03)
    assert binomial.p_value == pytest.approx(chances[chances <= chances[count]].sum(), abs=0.04)
    assert light.p_value == pytest.approx(np.mean(null >= count), abs=0.015)


@pytest.mark.parametrize(
    ("count", "zone"), [(8, "green"), (9, "amber"), (24, "amber"), (25, "red")]
)
def test_250_overlapping_periods_turn_amber_at_9_and_red_at_25(count, zone):
    _, tables = judged(np.where(np.arange(250) < count, -5.0, 0), {"m": 1}, ["traffic-light"], 0.01)
    assert tables["tests"]["code"].item() == f"{zone}-zone"


def test_other_tests_take_the_least_of_the_interleaved_series_with_failed_days_in_place():
    forecasts = normal_forecasts(sums(1000), {"m": 0.8})
    forecasts.loc[[3, 500, 501], "var"] = np.nan
    rows = judge(forecasts, tests=["acerbi-szekely-z2"], jobs=1, overlap=H)["tests"]
    parts = [forecasts[first::H].dropna() for first in range(H)]
    least = min(ev.acerbi_szekely_z2(x["loss"], x["var"], x["es"], 0.05).p_value for x in parts)
    assert rows["p_value"].item() == pytest.approx(H * least) and H * least < 1
    assert rows["note"].item().count("leaves out") == 1


def test_every_test_runs_or_says_why_not_even_with_fewer_rows_than_a_period():
    for days in (4, 60):
        _, tables = judged(sums(days), {"a": 1, "b": 0.5}, None)
        tests = tables["tests"]
        assert (tests["p_value"].isna() == (tests["code"] == "not-run")).all()
        assert set(tables["pairwise"]["note"]) == {"not run: it needs 100 days"}


def test_models_are_compared_on_the_sums_of_whole_periods():
    forecasts, tables = judged(sums(1000), {"a": 1, "b": 0.7}, ["kupiec"])
    scores = ev.quantile_score(forecasts["loss"], forecasts["var"], 0.05).to_numpy().reshape(2, -1)
    periods = scores.reshape(2, -1, H).sum(axis=2)
    pair = tables["pairwise"].query("score == 'quantile'").iloc[0]
    assert pair["p_value"] == pytest.approx(ev.diebold_mariano(*periods).p_value)
    assert (pair["days"], pair["difference"]) == (
        1000,
        pytest.approx(np.mean(scores[0] - scores[1])),
    )
    standings = tables["comparison"].query("score == 'quantile'")
    assert list(standings["mcs_p"]) == pytest.approx(ev.model_confidence_set(periods.T))


@pytest.mark.parametrize(
    ("days", "scale", "verdict", "words"),
    [
        (2000, 1, "inconclusive", "Try 5,050 days or more"),
        (9000, 1, "held", "9,000 days"),
        (2000, 0.6, "failed", "Too many"),
    ],
)
def test_holding_takes_more_rows(days, scale, verdict, words):
    _, tables = judged(sums(days), {"m": scale}, ["binomial", "independence"])
    (row,) = conclude([tables], H)["verdict"].itertuples()
    assert row.verdict == verdict and words in row.reason


def test_overlapping_pnl_is_not_failed_for_it_and_the_option_is_named():
    def result(**options):
        file = FAULTS / "overlap_10day.csv"
        return backtest.evaluate(file, pnl="pnl_10d", var="var_10d", level=0.95, **options)

    guessed, told, denied = result(), result(horizon=10), result(horizon=1)
    assert [one.verdict["verdict"].item() for one in (guessed, denied)] == [
        "inconclusive",
        "failed",
    ]
    assert "--horizon 10" in guessed.notes["note"].item() and told.notes.empty
    pd.testing.assert_frame_equal(guessed.tests, told.tests)


@pytest.mark.parametrize(("step", "overlap"), [(1, 10), (3, 4), (5, 2), (10, 1)])
def test_rows_that_are_days_apart_overlap_less(step, overlap):
    result = evaluate(desk()[::step], horizon=H)
    assert result.summary["overlap"].item() == overlap
    assert list(result.notes["code"]) == ["rows-spaced"] * (step > 1)


def test_each_desk_has_its_own_overlap():
    daily = desk().assign(pnl=np.random.default_rng(0).standard_normal(600))
    both = pd.concat([desk().assign(desk="ten"), daily.assign(desk="one")])
    assert list(evaluate(both, by="desk").summary["overlap"]) == [10, 1]
    assert list(evaluate(daily, horizon=H).notes["code"]) == ["no-overlap-seen"]


@pytest.mark.parametrize("horizon", [0, 2.5, True, "10"])
def test_a_horizon_is_a_whole_number_of_days(horizon):
    with pytest.raises(BacktestError, match="horizon must be a whole number"):
        evaluate(desk(), horizon=horizon)


@pytest.mark.parametrize("horizon", [None, H])
def test_the_one_day_rules_refuse_overlapping_results(horizon, tmp_path):
    frame = desk().assign(var=2.326)
    options = {"level": 0.01, "tests": "kupiec", "horizon": horizon, "out": tmp_path / "r"}
    backtest.evaluate(frame, pnl="pnl", var="var", **options)
    with pytest.raises(BacktestError, match="10-day forecasts"):
        backtest.regulatory_backtest(tmp_path / "r")


@pytest.mark.parametrize("late", [0, 1, 9, 10])
def test_a_var_made_after_its_period_began_is_refused(late):
    daily = garch_returns(800, seed=late)
    var = 1.645 * np.sqrt(H * (daily**2).ewm(alpha=0.06).mean().shift(1 - late))
    frame = pd.DataFrame({"pnl": daily.rolling(H).sum().shift(1 - H), "var": var})[50:].dropna()
    if late:
        with pytest.raises(BacktestError, match=f"belong {late} row"):
            evaluate(frame, horizon=H)
    else:
        assert evaluate(frame, horizon=H).notes.empty


def test_true_garch_forecasts_are_seldom_rejected_and_low_ones_mostly_are(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    study, random = importlib.import_module("overlap_size_and_power"), np.random.default_rng(0)
    daily, volatility = study.simulate(1000 + H - 1, 1500, random)
    loss, var = study.periods(daily), study.TrueLaw(50_000, random).var(volatility[:, :1000], 0.05)

    def rejected(test, factor):
        return np.mean(study.count_p_values(test, loss > factor * var, 0.05) <= 0.05)

    assert 0.03 < rejected("binomial", 1) <= 0.07 and 0.03 < rejected("traffic-light", 1) <= 0.07
    assert rejected("traffic-light", 0.8) > 0.57  # 62%, less four standard errors
    assert np.mean([ev.binomial(row, 0.05).p_value <= 0.05 for row in loss > var]) > 0.3


def test_the_committed_table_shows_right_sizes_in_1000_days():
    table = pd.read_csv(ROOT / "results" / "overlap-size-and-power.csv").query("days == 1000")
    assert set(table["test"]) >= set(CATALOGUE)
    assert table["size"].max() <= 0.07
