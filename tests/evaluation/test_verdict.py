import numpy as np
import pandas as pd
import pytest

from backtest.conventions import DEFAULT_LEVELS, TAILS
from backtest.evaluation.battery import judge
from backtest.evaluation.leaderboard import leaderboard
from backtest.evaluation.verdict import verdict
from tests.judged import normal_forecasts, normal_market


@pytest.fixture(scope="module")
def study():
    returns, volatility = normal_market(3000)
    jumpy = volatility * np.exp(0.05 * (-1) ** np.arange(3000))
    scales = {"low": 0.7 * volatility, "flat": 0.0115, "true": volatility, "jumpy": jumpy}
    return judge(normal_forecasts(returns, scales | {"high": 1.5 * volatility}, [0.05], TAILS))


def test_each_fault_is_named(study):
    found = verdict(study)
    faults = {finding.model: finding.faults for finding in found.findings}
    assert faults["true"] == faults["jumpy"] == ()
    assert faults["low"] == ("too many violations", "understated ES")
    assert faults["high"] == ("too few violations",)
    assert "clustered violations" in faults["flat"]
    assert found.headline.startswith("2 of 5 models held")
    assert found.best in ("true", "jumpy")
    assert "cannot tell" in found.comparison
    assert [finding.model for finding in found.findings if "jumpy" in finding.text] == ["jumpy"]


def test_leaderboard(study):
    board = leaderboard(study).set_index("model")
    assert list(board["rank"]) == [1, 2, 3, 4, 5]
    assert set(board.index[:2]) == {"true", "jumpy"}
    assert board.loc["low", "note"] == "significantly worse than the best"
    assert board["note"].iloc[1] == "the data cannot tell it from the best"
    assert list(board.loc["low", ["coverage_passed", "both_passed", "in_mcs"]]) == [0, 0, 0]
    assert board.loc["flat", "clustering_passed"] == 0
    assert board.loc["true", "violation_ratio"] == pytest.approx(1, abs=0.1)


def test_a_correct_model_is_not_failed_for_meeting_many_tests():
    deciding = ["binomial", "geometric", "independence", "acerbi-szekely-mb"]
    tables = []
    for seed in range(20):
        returns, volatility = normal_market(400, seed)
        forecasts = normal_forecasts(
            returns, {"true": volatility}, DEFAULT_LEVELS, TAILS, f"S{seed}"
        )
        tables.append(judge(forecasts, tests=deciding, jobs=1))
    study = {name: pd.concat([one[name] for one in tables]) for name in tables[0]}
    rejected_somewhere = (study["tests"].groupby("series")["p_value"].min() <= 0.05).mean()
    assert rejected_somewhere > 0.25
    assert leaderboard(study)["series_held"].item() >= 0.9


def test_a_model_that_fails_on_one_series_of_two_is_mixed():
    returns, volatility = normal_market(1000)
    tables = [
        judge(normal_forecasts(size * returns, {"m": volatility}, series=name), tests=["kupiec"])
        for name, size in {"calm": 1, "wild": 2}.items()
    ]
    found = verdict({name: pd.concat([one[name] for one in tables]) for name in tables[0]})
    assert found.findings[0].status == "mixed"
    assert found.findings[0].text == "Held on 1 of 2 series: too many violations (1 of 2 series)."
    assert (found.best, found.comparison) == (None, "")


def test_the_tests_that_a_config_chose_decide():
    returns, volatility = normal_market(1000)
    forecasts = normal_forecasts(2 * returns, {"m": volatility})
    assert verdict(judge(forecasts, tests=["dq"])).findings[0].faults == ("rejected by dq",)
    assert verdict(judge(forecasts, tests=[])).findings[0].status == "untested"


def test_a_short_test_says_how_little_it_shows():
    returns, volatility = normal_market(250, seed=1)
    gappy = np.where(np.arange(250) < 3, np.nan, 1.02 * volatility)
    found = verdict(judge(normal_forecasts(returns, {"a": volatility, "b": gappy}, [0.025])))
    assert found.headline == "Both models held."
    assert "cannot tell the models apart" in found.comparison
    assert "b 3" in found.cautions[0]
    assert "weak evidence" in found.cautions[1]


def test_a_model_without_es_makes_the_quantile_score_rank():
    returns, volatility = normal_market(500)
    forecasts = normal_forecasts(returns, {"a": volatility, "b": 0.01})
    assert set(leaderboard(judge(forecasts, tests=[]))["score"]) == {"fz0"}
    forecasts.loc[forecasts["model"] == "b", "es"] = np.nan
    assert set(leaderboard(judge(forecasts, tests=[]))["score"]) == {"quantile"}
