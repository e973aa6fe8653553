"""Days without a forecast bear on the verdict, and cost no other model its days."""

import numpy as np
import pandas as pd
import pytest

from backtest import DataError, evaluation
from backtest.evaluation.battery import conclude
from backtest.evaluation.verdict import verdict
from tests.judged import judge, normal_forecasts, normal_market

DAYS = np.arange(2000)
RETURNS, VOLATILITY = normal_market(2000)
LARGEST = np.argsort(-np.abs(RETURNS))


def concluded(scales, returns=RETURNS):
    return conclude([judge(normal_forecasts(returns, scales), tests=["e-var"], jobs=1)])


def without(days):
    return np.where(np.isin(DAYS, days), np.nan, VOLATILITY)


@pytest.mark.parametrize(
    ("days", "words"),
    [
        (DAYS[100:400], "15% of its days"),
        (DAYS[-15:], "6% of its last 250 days"),
        (LARGEST[:10], "10% of the 5% of days with the largest moves"),
    ],
)
def test_a_model_cannot_hold_on_the_days_that_suited_it(days, words):
    (row,) = concluded({"m": without(days)})["verdict"].itertuples()
    assert (row.verdict, f"no forecast on {words}" in row.reason) == ("inconclusive", True)


@pytest.mark.parametrize(
    ("days", "flat"), [(DAYS[:300], False), (DAYS[::100], False), (DAYS[-300:], True)]
)
def test_a_warm_up_a_few_gaps_and_days_without_a_position_are_no_bar(days, flat):
    returns = np.where(flat & np.isin(DAYS, days), 0, RETURNS)
    assert concluded({"m": without(days)}, returns)["verdict"]["verdict"].item() == "held"


def test_a_model_that_often_fails_changes_no_other_score_and_is_still_compared():
    rivals = {"true": VOLATILITY, "flat": 0.01}
    alone, beside = concluded(rivals), concluded(rivals | {"shy": without(DAYS[500:900])})
    others = beside["comparison"].query("model != 'shy'").reset_index(drop=True)
    pd.testing.assert_frame_equal(others, alone["comparison"], check_dtype=False)
    assert set(beside["pairwise"].query("rival == 'shy'")["days"]) == {1600}
    assert any("Not ranked" in caution and "shy" in caution for caution in verdict(beside).cautions)


def test_a_later_start_is_ranked_and_the_shared_days_are_said():
    tables = concluded({"flat": 0.01, "late": without(DAYS[:400])})
    assert set(tables["comparison"]["days"]) == {1600}
    assert "1,600 of the 2,000 that flat forecast" in verdict(tables).cautions[0]


def test_scores_refuse_the_signs_of_returns():
    with pytest.raises(DataError, match="pass -returns and -var"):
        evaluation.quantile_score(RETURNS, -1.645 * VOLATILITY, 0.05)


@pytest.mark.parametrize(
    "call",
    [
        evaluation.diebold_mariano,
        lambda loss, var: evaluation.quantile_score(loss, var, 0.05),
        lambda loss, var: evaluation.fz0_score(loss, var, 2 * var, 0.05),
        lambda loss, var: evaluation.dq(loss > 0.01, var, 0.05),
        lambda loss, var: evaluation.e_var(loss, var, 0.05),
    ],
)
def test_series_of_different_dates_are_not_paired_by_position(call):
    loss = pd.Series(RETURNS[:300], pd.bdate_range("2020", periods=300))
    var = pd.Series(VOLATILITY[:300], loss.index)
    call(loss[1:], var[1:])
    with pytest.raises(DataError, match="not for the same days"):
        call(loss[1:], var[:-1])
