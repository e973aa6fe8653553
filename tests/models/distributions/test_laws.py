import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from backtest.evaluation import berkowitz
from backtest.models.distributions.parametric import _Student
from backtest.tails.hill import modified_hill_rows
from backtest.tails.student import student_risk
from tests.forecasting import fit_once, forecast
from tests.reference import filters as twin
from tests.synthetic import garch_returns

WINDOW = 100 * garch_returns(1000, seed=2).to_numpy()
LOSSES = np.sort(-WINDOW)[::-1]
LEVELS = [0.2, 0.05, 0.029, 0.0125, 0.0005]


def test_normal_uses_the_sample_moments():
    _, rows = fit_once(WINDOW, "normal", -1.5, LEVELS)
    law = stats.norm(WINDOW.mean(), WINDOW.std(ddof=1))
    assert_allclose(rows["var"], -law.ppf(LEVELS), rtol=1e-12)
    assert_allclose(rows["es"], [-law.expect(ub=law.ppf(p), conditional=True) for p in LEVELS])
    assert_allclose(rows["pit"], law.cdf(-1.5))


def test_empirical_takes_an_order_statistic():
    _, rows = fit_once(WINDOW, "empirical", -LOSSES[39], LEVELS)
    assert list(rows["var"]) == list(LOSSES[[200, 50, 29, 12, 0]])
    assert rows["es"][1] == pytest.approx(LOSSES[:50].mean())
    assert rows["es"][3] == pytest.approx((LOSSES[:12].sum() + LOSSES[12] / 2) / 12.5)
    assert rows["pit"][0] == 40.5 / 1001


@pytest.mark.parametrize("model", ["empirical", "gpd-pot", "garch-empirical"])
def test_a_record_loss_is_unlikely_and_not_impossible(model):
    bounded = np.random.default_rng(0).uniform(-1, 1, 1000)
    assert fit_once(bounded, model, -5.0)[1]["pit"][0] == 0.5 / 1001


def test_berkowitz_accepts_historical_simulation_of_independent_days():
    def p_value(seed):
        returns = np.random.default_rng(seed).standard_t(5, 2000)
        rows = forecast(returns, ["empirical"], 1000, levels=[0.025], tails=["lower"]).forecasts
        return berkowitz(rows["pit"], 0.025).p_value

    assert sum(p_value(seed) <= 0.05 for seed in range(20)) <= 3


def test_var_stays_negative_when_every_outcome_is_a_gain():
    gains = 10 + np.random.default_rng(0).standard_normal(500)
    for model in ("normal", "empirical", "garch-t", "gpd-pot"):
        assert -9 < fit_once(gains, model)[1]["var"][0] < -7
    assert "too few positive losses" in fit_once(gains, "evt-hill")[1]["status"][0]


@pytest.mark.parametrize("size", [{"count": 40}, {"fraction": 0.04}])
def test_hill_follows_the_paper_on_both_sides_of_the_join(size):
    xi = np.log(LOSSES[:40] / LOSSES[40]).mean()
    found, rows = fit_once(WINDOW, {"model": "evt-hill", **size}, -5.0, [0.05, 0.04, 0.01])
    assert found["xi"] == pytest.approx(xi)
    assert_allclose(rows["var"], [LOSSES[50], LOSSES[40], LOSSES[40] * 4**xi])
    assert_allclose(rows["pit"], 0.04 * (LOSSES[40] / 5) ** (1 / xi))


@pytest.mark.parametrize("rule", [{}, {"count": 80}, {"fraction": 0.05}, {"threshold": 1.2}])
def test_gpd_is_at_least_as_likely_as_scipys(rule):
    found, rows = fit_once(WINDOW, {"model": "gpd-pot", **rule}, -3.0)
    threshold = (
        rule.get("threshold") or LOSSES[rule.get("count", int(1000 * rule.get("fraction", 0.1)))]
    )
    excesses = LOSSES[threshold < LOSSES] - threshold
    peer = stats.genpareto(*stats.genpareto.fit(excesses, floc=0))
    assert found["loglik"] >= peer.logpdf(excesses).sum() - 1e-9
    rate = len(excesses) / 1000
    assert rows["var"][0] == pytest.approx(threshold + peer.isf(0.01 / rate), rel=1e-3)
    assert rows["pit"][0] == pytest.approx(rate * peer.sf(3 - threshold), rel=3e-3)


@pytest.mark.parametrize(
    "model", ["empirical", "evt-hill", "gpd-pot", "var-x", "student-t", "skewt", "ged"]
)
@pytest.mark.parametrize("level", [0.02, 0.15, 0.5])
def test_es_is_the_mean_of_var_further_out(model, level):
    edges = level * np.linspace(0, 1, 4001) ** 4
    middles = (edges[1:] + edges[:-1]) / 2
    _, rows = fit_once(WINDOW, model, levels=[level, *middles], tail="upper")
    assert rows["es"][0] == pytest.approx(rows["var"][1:] @ np.diff(edges) / level, rel=5e-4)


@pytest.mark.parametrize("tail", ["lower", "upper"])
@pytest.mark.parametrize("name", ["skewt", "ged"])
def test_shaped_laws_are_archs(name, tail):
    from arch.univariate import GeneralizedError, SkewStudent

    skewed = WINDOW - 0.05 * WINDOW**2
    found, rows = fit_once(skewed, name, 0.7, [0.5, 0.01], tail)
    law, keys = (
        (SkewStudent(), ["eta", "lambda"]) if name == "skewt" else (GeneralizedError(), ["nu"])
    )
    shape, sd = [found[key] for key in keys], np.sqrt(found["omega"])
    below = law.cdf(np.array([(0.7 - found["mu"]) / sd]), shape)[0]
    quantiles = found["mu"] + sd * law.ppf(np.array([0.5, 0.01, 0.5, 0.99]), shape)
    assert_allclose(rows["var"], -quantiles[:2] if tail == "lower" else quantiles[2:], rtol=1e-8)
    assert_allclose(rows["pit"], below if tail == "lower" else 1 - below, rtol=1e-8)


def test_var_x_scales_its_t_quantile_once():
    centred = np.sort(WINDOW.mean() - WINDOW)[::-1]
    nu = 1 / modified_hill_rows(centred[None], np.array([1000]))[0]
    expected = -WINDOW.mean() + WINDOW.std(ddof=1) * np.sqrt((nu - 2) / nu) * stats.t.isf(0.01, nu)
    assert fit_once(WINDOW, "var-x")[1]["var"][0] == pytest.approx(expected)


def test_filtered_historical_simulation_rescales_the_residuals():
    found, rows = fit_once(WINDOW, "garch-empirical")
    del found["loglik"]
    e, h = twin.residuals_and_variances(WINDOW, **found)
    quantile = np.sort(e / np.sqrt(h[:-1]))[10]
    assert rows["var"][0] == pytest.approx(-found["mu"] - np.sqrt(h[-1]) * quantile, rel=1e-10)


@pytest.mark.parametrize("model", ["evt-hill", "gpd-pot"])
def test_es_is_infinite_for_a_tail_with_no_mean(model):
    found, rows = fit_once(stats.t.rvs(0.5, size=1000, random_state=0), model, levels=[0.2, 0.01])
    assert found["xi"] > 1
    assert list(rows["es"]) == [np.inf, np.inf]
    assert (rows["status"] == "ok").all()


def test_var_x_fails_for_a_tail_with_no_variance():
    heavy = stats.t.rvs(1.2, size=1000, random_state=1)
    assert "too heavy" in fit_once(heavy, "var-x")[1]["status"][0]


def test_gpd_stops_at_the_uniform_law_where_the_likelihood_is_unbounded():
    found, rows = fit_once(-np.random.default_rng(0).beta(1, 0.4, 1000), "gpd-pot")
    assert (found["xi"], found["at_bound"]) == (-1, 1)
    assert rows["var"][0] <= rows["es"][0] <= 1


def test_a_threshold_that_few_losses_pass_is_a_failed_row():
    _, rows = fit_once(WINDOW, {"model": "gpd-pot", "threshold": 50})
    assert rows["status"][0] == "failed: fewer than 10 losses pass the threshold"


@pytest.mark.parametrize("levels", [[1e-9, 1e-4, 0.01, 0.05, 0.4999], [1e-12, 0.01], [0.5]])
def test_the_interpolated_t_is_scipys(levels):
    nu, levels = np.geomspace(2.05, 500, 200), np.array(levels)
    found = _Student(nu, status=None).risk(levels)
    # An older SciPy's quantile is itself off by 4e-11, and interpolation magnifies that.
    quantile = stats.t.isf(0.05, nu)
    own_error = np.abs(stats.t.sf(quantile, nu) / 0.05 - 1).max()
    assert_allclose(found, student_risk(nu[:, None], levels), rtol=max(1e-11, 10 * own_error))
