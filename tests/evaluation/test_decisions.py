"""Where a p-value becomes a verdict, on tables whose p-values are written in."""

import numpy as np
import pytest

from backtest.evaluation.battery import conclude
from backtest.evaluation.verdict import verdict
from tests.judged import judge, normal_forecasts, normal_market


def study(tests, levels=(0.05,), models=("a", "b")):
    """Tables in which every p-value is 1."""
    returns, volatility = normal_market(1000)
    tables = judge(
        normal_forecasts(returns, dict.fromkeys(models, volatility), levels), tests=tests
    )
    tables["tests"]["p_value"] = 1.0
    return tables


def status_of_the_first(tables, p_value):
    tables["tests"].loc[0, "p_value"] = p_value
    return {finding.model: finding.status for finding in verdict(conclude([tables])).findings}["a"]


def test_five_percent_is_shared_among_a_models_own_questions():
    # Two questions at two levels. Kupiec repeats the binomial's, and the rival's do not count.
    tables = study(["binomial", "kupiec", "independence"], levels=[0.05, 0.025])
    assert status_of_the_first(tables, 0.0125) == "failed"
    assert status_of_the_first(tables, 0.0126) == "held"


def test_the_least_simulated_p_value_fails_a_model_however_many_questions_it_met():
    tables = study(["binomial", "independence"], np.arange(10, 61) / 1000, models=["a"])
    assert status_of_the_first(tables, 0.0005) == "failed"
    assert status_of_the_first(tables, 0.00051) == "held"


@pytest.mark.parametrize(
    ("tests", "p_value", "passed"),
    [
        (["independence", "geometric"], 0.025, 0),
        (["independence", "geometric"], 0.026, 1),
        (["independence"], 0.05, 0),
        (["independence"], 0.051, 1),
    ],
)
def test_the_two_clustering_questions_share_five_percent(tests, p_value, passed):
    tables = study(tests, models=["a"])
    tables["tests"].loc[0, "p_value"] = p_value
    assert conclude([tables])["leaderboard"]["clustering_passed"].item() == passed
