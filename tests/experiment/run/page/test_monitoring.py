"""The chart of the evidence shows what tests.csv says."""

import pandas as pd
import pytest

import backtest
from tests.judged import normal_forecasts, normal_market


@pytest.mark.parametrize("horizon", [1, 3])
def test_marks_and_lines_agree_with_the_tests_when_models_have_other_days(horizon):
    returns, volatility = normal_market(200)
    rows = normal_forecasts(returns, {"whole": 0.3 * volatility, "part": 0.35 * volatility})
    rows = rows.drop(columns="pit").drop(index=[200, 201, 230])
    result = backtest.judge(rows, tests=["e-var", "e-es"], horizon=horizon)
    traces = result.figures()["evidence"].data
    for test in result.tests.itertuples():
        panel = "y" if test.test == "e-var" else "y2"
        line, marks = (one for one in traces if (one.name, one.yaxis) == (test.model, panel))
        assert max(line.y) == pytest.approx(min(test.statistic, 1e6), rel=1e-5)
        assert list(marks.y) == [2, 5, 10, 20]
        for alert, day in zip(marks.y, marks.x, strict=True):
            assert f" {alert} on {pd.Timestamp(day):%Y-%m-%d}" in test.note


def test_without_an_e_backtest_there_is_no_chart():
    rows = normal_forecasts(normal_market(50)[0], {"m": 0.01})
    assert "evidence" not in backtest.judge(rows, tests=["kupiec"]).figures()
