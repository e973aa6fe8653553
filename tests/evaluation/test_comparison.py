import numpy as np
import pandas as pd
import pytest
from scipy import stats

from backtest import evaluation as ev
from backtest.evaluation.mcs import eliminate
from tests.judged import judge, normal_forecasts, normal_market
from tests.reference import backtests as slow


def persistent_scores(days=600):
    noise = np.random.default_rng(0).standard_normal((days + 4, 5))
    return sum(noise[lag : lag + days] for lag in range(5)) + np.array([0, 0.1, 0.3, 0.5, 1.2])


def compared(forecasts, score="quantile"):
    table = judge(forecasts, tests=[])["comparison"]
    return table[table["score"] == score].set_index("model")


def test_scores_by_hand():
    assert ev.quantile_score([1, 3], 2, 0.99) == pytest.approx([0.01, 0.99])
    quiet = 2 / 4 + np.log(4) - 1
    assert ev.fz0_score([1, 3], 2, 4, 0.05) == pytest.approx([quiet, quiet + 1 / (0.05 * 4)])


def test_the_true_var_and_es_score_best():
    loss = stats.norm.ppf((np.arange(20000) + 0.5) / 20000)
    for var, es in [(1.8, 2.338), (2.1, 2.338), (1.96, 2.2), (1.96, 2.5)]:
        assert (
            ev.fz0_score(loss, var, es, 0.025).mean()
            > ev.fz0_score(loss, 1.96, 2.338, 0.025).mean()
        )


def test_diebold_mariano_equals_newey_west():
    scores = persistent_scores()
    outcome = ev.diebold_mariano(scores[:, 0], scores[:, 3])
    assert outcome.statistic == pytest.approx(slow.diebold_mariano(scores[:, 0] - scores[:, 3]))
    assert outcome.p_value == pytest.approx(2 * stats.t.sf(abs(outcome.statistic), 1.5 * 600 / 24))
    assert ev.diebold_mariano(scores[:, 0], scores[:, 0])[:2] == (0, 1)
    assert "same amount every day" in ev.diebold_mariano(scores[:, 0], scores[:, 0] + 1).note


def test_confidence_set_agrees_with_arch():
    from arch.bootstrap import MCS, StationaryBootstrap

    scores = persistent_scores()
    peer = MCS(scores, 0.05, reps=3000, seed=1)
    peer.compute()
    theirs = peer.pvalues["Pvalue"].sort_index().to_numpy()
    assert ev.model_confidence_set(scores) == pytest.approx(theirs, abs=0.04)

    # Given arch's own resamples, the p-values are arch's exactly.
    resamples = StationaryBootstrap(24, scores, seed=1).apply(lambda rows: rows.mean(axis=0), 3000)
    means = scores.mean(axis=0)
    assert eliminate(means, (resamples - means).T) == pytest.approx(theirs)


def test_identical_models_share_a_p_value_and_a_rank():
    scores = persistent_scores()
    doubled = ev.model_confidence_set(np.hstack([scores, scores * (1 + 1e-15)]))
    assert list(doubled) == 2 * list(ev.model_confidence_set(scores))
    returns, volatility = normal_market(500)
    table = compared(normal_forecasts(returns, {"a": volatility, "b": volatility}))
    assert table[["rank", "mcs_p"]].to_numpy().tolist() == [[1, 1], [1, 1]]


def test_the_order_of_models_does_not_matter():
    scores = persistent_scores()
    assert (
        list(ev.model_confidence_set(scores[:, ::-1]))
        == list(ev.model_confidence_set(scores))[::-1]
    )


def test_models_are_scored_on_the_days_that_all_forecast():
    returns, volatility = normal_market(500)
    gappy = np.where(np.arange(500) % 25 == 0, np.nan, 0.5 * volatility)
    forecasts = normal_forecasts(returns, {"true": volatility, "gappy": gappy})
    common = ~np.isnan(gappy)
    expected = ev.quantile_score(-returns, stats.norm.isf(0.05) * volatility, 0.05)[common].mean()
    for frame in (forecasts, forecasts.dropna()):
        table = compared(frame)
        assert table.loc["true", "mean"] == pytest.approx(expected)
        assert table[["days", "rank", "in_mcs"]].to_numpy().tolist() == [[480, 1, 1], [480, 2, 0]]


def test_a_model_that_mostly_fails_is_left_out_and_costs_the_others_nothing():
    returns, volatility = normal_market(500)
    broken = np.where(np.arange(500) < 480, np.nan, volatility)
    table = compared(normal_forecasts(returns, {"a": volatility, "b": 0.01, "broken": broken}))
    assert list(table["days"]) == [500, 500, 0]
    assert table.loc["broken", "note"] == "not compared: 20 of 500 days have a forecast"
    assert pd.isna(table.loc["broken", "rank"])


def test_a_quiet_year_does_not_prove_the_lower_var_better():
    returns, volatility = normal_market(250)
    forecasts = normal_forecasts(returns / 3, {"a": volatility, "b": 0.9 * volatility}, [0.01])
    tables = judge(forecasts, tests=[])
    assert tables["comparison"]["in_mcs"].all()
    assert tables["pairwise"]["p_value"].isna().all()
    assert tables["pairwise"]["note"].str.contains("no violation").all()


def test_a_negative_difference_favours_the_model_over_its_rival():
    # With no loss, the tick loss is 5% of VaR.
    forecasts = normal_forecasts(np.zeros(200), {"low": 1.0, "high": 1.0})
    forecasts["var"] = [*[1.0] * 200, *[2.0, 4.0] * 100]
    pair = judge(forecasts, tests=[])["pairwise"].set_index("score").loc["quantile"]
    assert (pair.model, pair.rival) == ("low", "high")
    assert pair.difference == pytest.approx(0.05 * (1 - 3))
    assert pair.statistic < 0
