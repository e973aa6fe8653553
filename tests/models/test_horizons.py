import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from backtest import walk_forward
from tests.forecasting import fit_once
from tests.reference import filters as twin
from tests.synthetic import garch_returns

RETURNS = garch_returns(1047, seed=4)
WINDOW = RETURNS.to_numpy()[:1000]
SIMULATED = {"horizon": 10, "scaling": "simulate"}


def test_periods_do_not_overlap_and_scale_by_the_root_of_time():
    daily, periods = (
        walk_forward(RETURNS, "garch-t", levels=0.01, tails="lower", horizon=h) for h in (1, 10)
    )
    assert list(periods["date"]) == list(RETURNS.index[1000:1040:10])
    assert_allclose(periods["loss"], -RETURNS.to_numpy()[1000:1040].reshape(4, 10).sum(axis=1))
    assert_allclose(periods[["var", "es"]], np.sqrt(10) * daily[["var", "es"]].iloc[:40:10])


def test_a_hill_tail_scales_by_the_root_of_its_index():
    found, day = fit_once(WINDOW, "evt-hill", -0.04)
    factor = 10 ** found["xi"]
    _, period = fit_once(WINDOW, "evt-hill", -0.004 * factor, horizon=10, scaling="tail-index")
    assert_allclose(period[["var", "es", "pit"]] / [factor, factor, 1], day[["var", "es", "pit"]])


@pytest.mark.parametrize("seed", range(8))
def test_simulating_the_normal_model_gives_the_normal_law(seed):
    levels = np.array([0.05, 0.025, 0.01, 0.005, 0.001])
    _, rows = fit_once(WINDOW, "normal", -0.008, levels, seed=seed, **SIMULATED)
    mean, sd, z = 10 * WINDOW.mean(), np.sqrt(10) * WINDOW.std(ddof=1), stats.norm.isf(levels)
    assert_allclose(rows["var"], sd * z - mean, rtol=0.006)
    assert_allclose(rows["es"], sd * stats.norm.pdf(z) / levels - mean, rtol=0.004)
    assert rows["pit"][0] == pytest.approx(stats.norm.cdf(-0.08, mean, sd), rel=0.02)


@pytest.mark.parametrize("tail", ["lower", "upper"])
def test_simulation_follows_an_asymmetric_filter(tail):
    window = WINDOW + 0.2 * np.r_[0, WINDOW[:-1]]
    window[-1] = -0.03
    found, rows = fit_once(window, {"model": "gjr-t", "mean": "ar1"}, 0, [0.05], tail, **SIMULATED)
    nu, _ = found.pop("nu"), found.pop("loglik")
    h, last, total = twin.residuals_and_variances(window, **found)[1][-1], window[-1], 0
    for z in np.random.default_rng(0).standard_t(nu, (10, 200_000)) * np.sqrt((nu - 2) / nu):
        e = np.sqrt(h) * z
        last = found["mu"] + found["phi"] * last + e
        h = found["omega"] + (found["alpha"] + found["gamma"] * (e < 0)) * e**2 + found["beta"] * h
        total += last
    losses = -total if tail == "lower" else total
    assert rows["var"][0] == pytest.approx(np.quantile(losses, 0.95), rel=0.015)
    assert rows["es"][0] == pytest.approx(np.sort(losses)[-10_000:].mean(), rel=0.015)


@pytest.mark.parametrize("sign", [1, -1])
def test_arch_simulates_as_the_tuned_path_does(sign):
    tuned, through_arch = (
        fit_once(sign * WINDOW, {"model": "gjr-gpd", "estimator": by}, 0, [0.05], **SIMULATED)[1]
        for by in ("auto", "arch")
    )
    assert through_arch["var"][0] == pytest.approx(tuned["var"][0], rel=0.05)


def test_simulation_keeps_scale_mirror_and_seed():
    def var(returns, tail, seed=0):
        return walk_forward(returns, "gjr-gpd", tails=tail, seed=seed, **SIMULATED)["var"]

    assert_allclose(var(-100 * RETURNS, "upper"), 100 * var(RETURNS, "lower"), rtol=1e-6)
    assert (var(RETURNS, "lower", seed=1) != var(RETURNS, "lower")).all()


def test_a_models_own_scaling_overrides_the_runs():
    model = {"model": "evt-hill", "count": 40, "scaling": "tail-index"}
    losses = np.sort(-WINDOW)[::-1]
    xi = np.log(losses[:40] / losses[40]).mean()
    rows = walk_forward(RETURNS, model, levels=0.01, tails="lower", horizon=10, scaling="sqrt")
    assert rows["var"][0] == pytest.approx(10**xi * losses[40] * 4**xi)


@pytest.mark.parametrize(("tail", "sign"), [("lower", -1), ("upper", 1)])
def test_simulation_draws_gains_and_losses_each_from_their_own_tail(tail, sign):
    """Two days of historical simulation are the sums of all pairs of days."""
    skewed = 0.01 * (1 - np.random.default_rng(0).exponential(size=500))
    _, rows = fit_once(skewed, "empirical", 0, [0.2, 0.05], tail, horizon=2, scaling="simulate")
    pairs = sign * np.add.outer(skewed, skewed)
    assert_allclose(rows["var"], np.quantile(pairs, [0.8, 0.95]), rtol=0.03)


def test_simulated_es_is_infinite_for_a_tail_with_no_mean():
    found, rows = fit_once(stats.t.rvs(0.5, size=1000, random_state=0), "gpd-pot", **SIMULATED)
    assert found["xi"] > 1
    assert np.isfinite(rows["var"][0])
    assert rows["es"][0] == np.inf
