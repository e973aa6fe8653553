"""When a model holds, fails or is left open, and what its reason says."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import backtest
from backtest.conventions import DEFAULT_LEVELS, TAILS
from backtest.evaluation.battery import conclude
from backtest.evaluation.persistence import repeat_ratio, volatility_lag
from tests.judged import judge, normal_forecasts, normal_market

ROOT = Path(__file__).parents[2]


def ruling(forecasts, tests=("binomial",), horizon=1):
    row = conclude([judge(forecasts, tests=tests, jobs=1)], horizon)["verdict"].iloc[0]
    return row.verdict, row.reason


def with_counts(days, counts, tail="lower"):
    """Forecasts that follow volatility, with `counts[level]` violations at each level."""
    returns, volatility = normal_market(days)
    forecasts = normal_forecasts(returns, {"m": volatility}, counts, [tail])
    for level, count in counts.items():
        own = forecasts["level"] == level
        shocks = np.sort(forecasts.loc[own, "loss"] / volatility)[::-1]
        forecasts.loc[own, "var"] = volatility * shocks[count] * (1 + 1e-9)
    return forecasts


@pytest.mark.parametrize(
    ("days", "level", "count", "needed"),
    [(250, 0.01, 2, "1,300"), (740, 0.05, 37, "750"), (1400, 0.005, 3, "2,600")],
)
def test_a_short_sample_is_inconclusive_and_says_how_many_days_to_try(days, level, count, needed):
    verdict, reason = ruling(with_counts(days, {level: count}))
    assert verdict == "inconclusive"
    assert reason.endswith(f"Try {needed} days or more.")


def test_a_horizon_is_counted_in_periods():
    assert "750 periods" in ruling(with_counts(100, {0.05: 5}), horizon=10)[1]


def test_to_hold_the_count_must_rule_out_twice_the_promised_rate():
    assert stats.binom.cdf(12, 1000, 0.02) < 0.05 < stats.binom.cdf(13, 1000, 0.02)
    assert ruling(with_counts(1000, {0.01: 12}))[0] == "held"
    verdict, reason = ruling(with_counts(1000, {0.01: 13}))
    assert verdict == "inconclusive"
    assert reason.startswith("13 violations against 10 expected cannot rule out")


def test_each_tail_needs_one_level_that_is_conclusive():
    lower = with_counts(1000, {0.05: 50, 0.01: 13})
    assert ruling(lower)[0] == "held"
    verdict, reason = ruling(pd.concat([lower, with_counts(1000, {0.01: 13}, "upper")]))
    assert verdict == "inconclusive"
    assert "at 1% in the upper tail" in reason


def test_a_constant_var_with_the_right_count_does_not_hold():
    returns, _ = normal_market(1000)
    forecasts = normal_forecasts(returns, {"m": 1.0}, [0.01])
    verdict, reason = ruling(forecasts.assign(var=np.quantile(-returns, 0.99)))
    assert verdict == "inconclusive"
    assert reason.startswith("Its VaR lags volatility")


@pytest.mark.parametrize("days", [1000, 4000])
def test_to_hold_the_lag_must_be_under_its_limit_by_a_margin_for_sampling_error(days):
    tables = judge(with_counts(days, {0.05: days // 20}), tests=["binomial"], jobs=1)
    most = 0.08 - stats.norm.isf(0.05) / days**0.5
    for lag, expected in [(most - 0.002, "held"), (most + 0.002, "inconclusive")]:
        summary = tables["summary"].assign(volatility_lag=lag, constant_var_lag=0.2)
        assert conclude([tables | {"summary": summary}])["verdict"]["verdict"].item() == expected


def test_a_constant_var_holds_where_volatility_is_constant():
    returns = np.random.default_rng(0).standard_normal(4000)
    assert ruling(normal_forecasts(returns, {"m": 1.0}))[0] == "held"


@pytest.mark.parametrize(("days", "expected"), [(4000, "held"), (1000, "inconclusive")])
def test_strong_evidence_that_does_not_fail_a_model_is_named(days, expected):
    counts = {level: round(days * level) for level in (0.1, 0.05, 0.04, 0.03, 0.025, 0.02)}
    count = {4000: 58, 1000: 20}[days]  # 20 is twice the promise, which is too much to hold
    forecasts = with_counts(days, counts | {0.01: count})
    verdict, reason = ruling(forecasts, ["binomial", "independence", "duration"])
    p_value = stats.binomtest(count, days, 0.01).pvalue
    assert verdict == expected
    assert f"too many violations at 1% ({count} against {days // 100} expected" in reason
    assert f"p = {p_value:.3f}" in reason


def test_eight_violations_in_2010_are_named_whatever_the_levels():
    data = {"path": "builtin:sp500", "start": "2006-01-11", "end": "2010-12-31"}
    config = {"data": data, "models": ["garch-normal"]}
    for levels, expected in [(DEFAULT_LEVELS, "inconclusive"), ([0.01], "failed")]:
        row = backtest.run(config | {"levels": list(levels)}, jobs=1).verdict.iloc[0]
        assert row.verdict == expected
        assert "8 against 2.5 expected, 3.16 times, p = 0.004" in row.reason


def test_a_trifle_in_a_long_sample_is_called_small():
    verdict, reason = ruling(with_counts(20_000, {0.05: 1100}))
    assert verdict == "failed"
    assert "1,100 against 1,000 expected, 1.10 times, a small miss" in reason
    assert "small" not in ruling(with_counts(20_000, {0.05: 1500}))[1]


def test_the_size_of_an_es_miss_is_what_was_taken_off():
    returns, volatility = normal_market(20_000)
    forecasts = normal_forecasts(returns, {"m": volatility}, tails=TAILS[:1])
    reason = ruling(forecasts.assign(es=forecasts["es"] / 1.2), ["acerbi-szekely-mb"])[1]
    assert int(reason.split("an ES ")[1].split("%")[0]) == pytest.approx(20, abs=2)


@pytest.mark.parametrize("within", [1, 10])
def test_the_repeat_ratio_counts_pairs_of_days(within):
    hits = np.random.default_rng(0).random(200) < np.linspace(0, 0.4, 200)
    first, second = np.triu_indices(200, 1)
    both = hits[first] & hits[second]
    expected = both[second - first <= within].mean() / both.mean()
    assert repeat_ratio(hits, within) == pytest.approx(expected)


def test_the_lag_of_a_true_var_has_its_stated_standard_error():
    random, scale = np.random.default_rng(0), normal_market(1000)[1]
    lags = [volatility_lag(scale * random.standard_t(3, 1000), scale) for _ in range(300)]
    assert np.std(lags) * 1000**0.5 == pytest.approx(1, abs=0.12)
    assert -0.02 < np.mean(lags) < 0.005


def test_the_lag_is_a_correlation_with_an_exponential_average():
    loss, _ = normal_market(2000)
    ranks = stats.rankdata(np.abs(loss)) - 1000.5
    recent = [0.0]
    for rank in ranks[:-1]:
        recent.append(0.94 * recent[-1] + rank)
    expected = np.corrcoef(ranks, recent)[0, 1]
    assert volatility_lag(loss, np.ones(2000)) == pytest.approx(expected, abs=0.002)


@pytest.mark.parametrize("name", ["run", "evaluate"])
def test_a_folder_of_format_1_gets_the_verdict_that_its_forecasts_earn(name):
    old = backtest.load(ROOT / "tests" / "stored" / "format-1" / name)
    judged = [judge(rows, tests=[]) for _, rows in old.forecasts.groupby("series", observed=True)]
    judged = [one | {"tests": old.table("tests", one["summary"]["series"][0])} for one in judged]
    pd.testing.assert_frame_equal(old.verdict, conclude(judged)["verdict"])
    assert list(old.verdict) == ["series", "model", "verdict", "reason"]


@pytest.mark.parametrize("forecast", ["true", "constant", "25% too low"])
def test_the_rule_tells_true_from_plainly_wrong_forecasts_on_garch_returns(forecast):
    random, days, samples = np.random.default_rng(0), 1000, 40
    shocks, variance = random.standard_normal((days, samples)), np.ones((days, samples))
    for day in range(1, days):
        variance[day] = 0.02 + (0.07 * shocks[day - 1] ** 2 + 0.91) * variance[day - 1]
    judged = []
    for sample, true in enumerate(np.sqrt(variance.T)):
        scale = {"true": true, "constant": 1.05, "25% too low": 0.75 * true}[forecast]
        rows = normal_forecasts(shocks[:, sample] * true, {"m": scale}, [0.01], series=str(sample))
        judged.append(judge(rows, tests=["binomial"], jobs=1))
    held = (conclude(judged)["verdict"]["verdict"] == "held").sum()
    assert held > samples / 2 if forecast == "true" else held <= samples / 10
