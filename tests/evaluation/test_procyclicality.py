import numpy as np
import pandas as pd
import pytest

import backtest
from backtest.evaluation.procyclicality import procyclicality


@pytest.mark.parametrize("days", [3, 20, 120])
def test_the_rises_agree_with_every_pair_of_days(days):
    random = np.random.default_rng(days)
    path = np.exp(random.normal(0, 0.1, days).cumsum())
    path[2::7] = np.nan
    found = procyclicality(path)
    for span in (1, 5, 30):
        pairs = [(path[i], path[j]) for j in range(days) for i in range(max(j - span, 0), j)]
        assert found[f"rise_{span}d"] == np.nanmax([0, *(b - a for a, b in pairs)])
        assert found[f"relative_rise_{span}d"] == np.nanmax([0, *(b / a - 1 for a, b in pairs)])


def test_a_path_without_figures_has_no_measures_and_a_zero_is_no_trough():
    for path in ([], [np.nan] * 3):
        assert np.isnan(list(procyclicality(np.array(path)).values())).all()
    assert procyclicality(np.array([0.0, 2, 3]))["peak_to_trough"] == 1.5


def test_stability_has_them_for_each_period():
    dates = pd.bdate_range("2024-01-29", periods=5, name="date")
    frame = pd.DataFrame({"pnl": 1.0, "var": [10.0, 8, 12, 20, 16]}, index=dates)
    periods = {"january": ["2024-01", "2024-01"]}
    table = backtest.evaluate(frame, pnl="pnl", var="var", level=0.01, periods=periods).stability
    found = table[["peak_to_trough", "rise_1d", "rise_5d", "relative_rise_30d"]]
    assert found.to_numpy().tolist() == [[2.5, 8, 12, 1.5], [1.5, 4, 4, 0.5]]
