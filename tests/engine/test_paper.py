"""Daníelsson and Morimoto (2000) on the S&P 500."""

import pytest
from numpy.testing import assert_allclose

from backtest import walk_forward
from backtest.evaluation import geometric

TABLE_7 = {  # lower tail, then upper, at 5, 2.5, 1 and 0.5%
    "normal": [5.13, 3.40, 1.96, 1.41, 4.81, 2.93, 1.66, 1.19],
    "garch-normal": [5.47, 3.33, 1.81, 1.12, 4.30, 2.31, 0.99, 0.59],
    "garch-t": [6.01, 3.18, 1.28, 0.60, 4.62, 2.11, 0.71, 0.34],
    "evt-hill": [5.61, 3.11, 1.27, 0.69, 5.55, 3.12, 1.27, 0.70],
}


@pytest.fixture(scope="module")
def cases(market):
    rows = walk_forward(market("sp500", "1949-08-01", "1999-07-30"), list(TABLE_7), burn_in=1500)
    return {
        model: [case for _, case in own.groupby(["tail", "level"], sort=False, observed=True)]
        for model, own in rows.groupby("model", observed=True)
    }


@pytest.mark.parametrize("model", TABLE_7)
def test_violation_rates(cases, model):
    for case, published in zip(cases[model], TABLE_7[model], strict=True):
        allowed = 0.4 if case["level"].iloc[0] == 0.05 else 0.25
        assert_allclose(100 * case["violation"].mean(), published, atol=allowed, rtol=0)


@pytest.mark.parametrize("model", ["normal", "evt-hill"])
def test_unconditional_violations_cluster_at_every_level(cases, model):
    assert max(geometric(case["violation"].to_numpy(bool)).p_value for case in cases[model]) < 0.01


@pytest.mark.parametrize("garch", ["garch-normal", "garch-t"])
def test_the_hill_var_is_steadier(cases, garch):
    for hill, other in zip(cases["evt-hill"], cases[garch], strict=True):
        assert hill["var"].std() < other["var"].std()
        assert hill["var"].diff().std() < other["var"].diff().std()
