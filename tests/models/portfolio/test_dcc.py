"""The correlation kernels, against slow twins and known values."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import minimize

from backtest.models.builtin import GarchChoice
from backtest.models.portfolio import dcc
from backtest.models.portfolio.shapes import fit_shapes
from backtest.models.volatility.densities import DENSITIES
from backtest.models.windows import Schedule
from tests.reference import portfolios as twin


def garch_shocks(returns):
    garch, whole = GarchChoice().build("normal"), Schedule.once(len(returns))
    return np.array([garch.run({"returns": r.copy()}, whole).residuals()[0] for r in returns.T])


@pytest.fixture(scope="module")
def shocks():
    return garch_shocks(twin.dcc_returns(450, 5, seed=1))


@pytest.fixture(scope="module")
def dow():
    if "BACKTEST_DATA" not in os.environ:
        pytest.skip("BACKTEST_DATA does not name the folder of real data")
    file = Path(os.environ["BACKTEST_DATA"], "panels", "dji30.csv")
    return garch_shocks(pd.read_csv(file, index_col="date").to_numpy())


@pytest.mark.parametrize(("assets", "known"), [(5, (0.01625, 0.97896)), (30, (0.01331, 0.98187))])
def test_the_composite_estimates_on_the_dow_stocks(dow, assets, known):
    assert_allclose(dcc.estimate_in_order(dow[:assets], 1)[:2], known, atol=2e-4, rtol=0)


def test_the_twin_meets_the_full_likelihood_estimates_on_the_dow_stocks(dow):
    z = dow[:5].T
    found = twin.maximise(
        lambda a, b: twin.full_loglik(z, twin.correlations(z, a, b)[:-1]), (0.01, 0.98), 1e-4
    )
    assert_allclose(found, (0.01128, 0.98390), atol=2e-4, rtol=0)


@pytest.mark.parametrize("neighbours", [1, 2, 4])
def test_the_estimates_are_the_twins(shocks, neighbours):
    slow = twin.maximise(lambda a, b: twin.composite_loglik(shocks.T, a, b, neighbours))
    found = dcc.estimate_in_order(shocks, neighbours)
    assert found.converged
    assert_allclose(found[:2], slow, atol=1e-5)


def test_the_estimates_do_not_depend_on_order_or_sign(shocks):
    shuffled = shocks[[3, 0, 4, 2, 1]] * np.array([[1], [-1], [1], [1], [-1]])
    assert dcc.estimate(shuffled) == dcc.estimate(shocks)


def test_one_asset_or_one_asset_twice_has_constant_correlation(shocks):
    assert dcc.estimate(shocks[:1]) == dcc.estimate(shocks[[0, 0]]) == (0, 0, True)


def test_every_fit_to_independent_assets_converges():
    noise = np.random.default_rng(0).standard_t(5, (200, 3, 250))
    assert all(dcc.estimate(z).converged for z in noise)


@pytest.mark.parametrize(("a", "b"), [(0, 0), (0.05, 0.9)])
def test_the_correlations_are_the_twins(a, b):
    z, u = np.random.default_rng(2).standard_normal((2, 40, 11))
    sums, below = np.zeros((11, 11)), np.empty_like(u)
    dcc.add_products(z, sums)
    assert_allclose(sums, np.tril(z.T @ z), atol=1e-12)
    dcc.correlate(z, z.T @ z / 40, a, b, u, below)
    slow = np.einsum("tij,tj->ti", np.tril(twin.correlations(z, a, b)[:-1], -1), u)
    assert_allclose(below, slow, atol=1e-12)


@pytest.mark.parametrize(
    ("name", "law"),
    [
        ("t", lambda nu: stats.t(nu, scale=np.sqrt(1 - 2 / nu))),
        ("ged", lambda nu: stats.gennorm(nu, scale=1 / stats.gennorm.std(nu))),
    ],
)
def test_a_shape_is_scipys(shocks, name, law):
    ragged = shocks[:2].copy()
    ragged[1, 300:] = np.nan
    found, converged = fit_shapes(DENSITIES[name], ragged)
    assert converged.all()
    for row, nu in zip((shocks[0], shocks[1, :300]), found["nu"], strict=True):
        slow = minimize(lambda x, z=row: -law(x[0]).logpdf(z).sum(), 1.1 * nu, method="Nelder-Mead")
        assert nu == pytest.approx(slow.x[0], rel=1e-3)
