"""The tests that a comparison study adds, against statsmodels, arch and published values."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from arch import arch_model
from arch.bootstrap import SPA
from scipy import stats

from backtest import ConfigError, DataError
from backtest import evaluation as ev
from tests.judged import normal_market

DAYS = pd.bdate_range("2020-01-01", periods=600)
SCORES = pd.DataFrame(np.random.default_rng(1).gamma(2, size=(600, 3)), DAYS, list("abc"))
A, B = SCORES["a"], SCORES["b"] + 0.1


def newey_west(target, design, lags):
    return sm.OLS(target, design).fit(cov_type="HAC", cov_kwds={"maxlags": lags})


@pytest.mark.parametrize("lags", [0, 1, 20])
def test_diebold_mariano_with_lags_is_a_regression_on_a_constant(lags):
    fit = newey_west((A - B).to_numpy(), np.ones(600), lags)
    outcome = ev.diebold_mariano(A, B, lags=lags)
    assert (outcome.statistic, outcome.p_asymptotic) == pytest.approx((*fit.tvalues, *fit.pvalues))


@pytest.mark.parametrize("unit", [1, 1e-9, 1e9])
def test_giacomini_white_follows_its_formula_in_any_unit(unit):
    d = (A - B).to_numpy()
    z = np.c_[d[1:], d[1:] * d[:-1]]
    statistic = len(z) * z.mean(axis=0) @ np.linalg.inv(z.T @ z / len(z)) @ z.mean(axis=0)
    expected = statistic, stats.chi2(2).sf(statistic)
    assert ev.giacomini_white(unit * A, unit * B)[:2] == pytest.approx(expected)


def test_models_that_take_turns_are_equal_only_on_average():
    first = A + np.repeat([1, -1], 300) - (A - B).mean()
    assert ev.diebold_mariano(first, B).p_value > 0.99
    assert ev.giacomini_white(first, B).p_value < 0.01
    assert ev.fluctuation(first, B, lags=5).p_value < 0.01


def test_fluctuation_matches_rolling_means_and_a_plain_shuffle_of_signs():
    found, d = ev.fluctuation(A, B, 0.2, lags=6), A - B
    error = newey_west(d.to_numpy(), np.ones(600), 6).bse[0] * np.sqrt(600 / 120)
    pd.testing.assert_series_equal(found.path, d.rolling(120).mean().dropna() / error)
    assert found.statistic == found.path.abs().max()
    signs = np.random.default_rng(0).choice([-1, 1], (86, 4000)).repeat(7, axis=0)[:600]
    null = pd.DataFrame(signs * d.to_numpy()[:, None]).rolling(120).mean().abs().max() / error
    assert found.p_value == pytest.approx((null >= found.statistic).mean(), abs=0.04)
    assert found.bound == pytest.approx(null.quantile(0.95), rel=0.03)


@pytest.mark.parametrize(
    ("share", "bound"), [(0.1, 3.393), (0.2, 3.179), (0.3, 3.012), (0.4, 2.89)]
)
def test_giacomini_and_rossis_bounds_have_a_p_value_of_five_percent(share, bound):
    # One spike, on a level that lifts the statistic to the bound.
    days, difference = 1000, np.append(1.0, np.zeros(999))
    shift = (bound * difference.std() * np.sqrt(share * days) - 1) / (share * days)
    found = ev.fluctuation(difference + shift, np.zeros(days), share, lags=0)
    assert found.statistic == pytest.approx(bound)
    assert found.p_asymptotic == pytest.approx(0.05, abs=0.012)


def test_the_area_under_a_murphy_diagram_is_the_quantile_score():
    loss, volatility = normal_market(600)
    var = pd.DataFrame({"true": 1.645 * volatility, "flat": 0.02}, DAYS)
    curves = ev.murphy(pd.Series(loss, DAYS), var, 0.05)
    for model, own in var.items():
        area = np.trapezoid(curves[model], curves.index)
        assert area == pytest.approx(ev.quantile_score(loss, own, 0.05).mean(), rel=0.005)
    v, grid = var["true"].to_numpy(), np.array([0.0, loss[3], var["true"].iloc[5]])
    plain = [np.mean(0.95 * ((v <= t) & (t < loss)) + 0.05 * ((loss <= t) & (t < v))) for t in grid]
    assert ev.murphy(loss, v, 0.05, grid).tolist() == pytest.approx(plain)


def test_spa_is_archs_and_passes_over_a_twin_of_the_benchmark():
    rivals = SCORES[["b", "c"]] - 0.1
    theirs = SPA(A, rivals, block_size=5, reps=2000, seed=0)
    theirs.compute()
    ours = ev.spa(A, rivals.assign(twin=A), block=5)
    assert ours.p_value == pytest.approx(theirs.pvalues["consistent"], abs=0.04)
    each = [ev.diebold_mariano(A, rival, lags=4).statistic for _, rival in rivals.items()]
    assert ours.statistic == pytest.approx(max(each))
    assert 0.01 < ev.spa(A + 0.5, rivals, resamples=99).p_value < 0.02
    assert ev.spa(A - 0.5, rivals["b"], resamples=99).p_value > 0.3


def test_an_erratic_rival_does_not_hide_a_better_one_from_spa():
    erratic = A + 100 * (SCORES["c"] - SCORES["c"].mean())
    assert ev.spa(A + 0.5, np.c_[SCORES["b"], erratic], resamples=199).p_value < 0.02


def test_the_es_regressions_statistic_is_that_of_statsmodels():
    loss, volatility = normal_market(600)
    var, es = 1.5 * volatility, 2 * volatility
    errors = (loss > var) * loss / (0.05 * es) - 1
    fit = newey_west(errors[1:], np.c_[np.ones(599), errors[:-1], es[1:]], 20)
    wald, outcome = fit.wald_test(np.eye(3), scalar=True), ev.es_regression(loss, var, es, 0.05)
    assert (outcome.statistic, outcome.p_asymptotic) == pytest.approx((wald.statistic, wald.pvalue))


def test_patton_ziegel_and_chens_statistics(market):
    returns = 100 * market("sp500", "1990-01-01", "2016-12-31")
    returns = returns[returns != 0]
    fit = arch_model(returns).fit(last_obs="2000-01-01", disp="off")
    volatility = arch_model(returns).fix(fit.params).conditional_volatility["2000":]
    loss, z = -returns["2000":], -fit.std_resid.dropna()
    edge, normal = z.quantile(0.95), stats.norm.isf(0.05)
    laws = {"normal": (normal, stats.norm.pdf(normal) / 0.05), "edf": (edge, z[z > edge].mean())}
    made = {name: [x * volatility - fit.params["mu"] for x in law] for name, law in laws.items()}
    scores = [ev.fz0_score(loss, *own, 0.05) for own in made.values()]
    assert ev.diebold_mariano(*scores, lags=20).statistic == pytest.approx(2.965, abs=0.15)
    found = [ev.es_regression(loss, *own, 0.05).p_asymptotic for own in made.values()]
    assert found == pytest.approx([0.001, 0.019], rel=0.5)


@pytest.mark.parametrize("test", [ev.giacomini_white, ev.fluctuation, ev.spa])
def test_scores_that_cannot_be_tested_give_a_reason(test):
    assert test(A, A).p_value == 1
    assert "same amount" in test(A, A + 1).note
    assert "needs 10 days" in test(A[:5], B[:5]).note
    with pytest.raises(DataError, match="not for the same days"):
        test(A[1:], B[:-1])


def test_settings_are_checked():
    assert "needs 603 days" in ev.diebold_mariano(A, B, lags=200).note
    with pytest.raises(ConfigError, match="lags must be a whole number"):
        ev.diebold_mariano(A, B, lags=-1)
    with pytest.raises(ConfigError, match="share must be"):
        ev.fluctuation(A, B, 30)
    with pytest.raises(DataError, match="900 days"):
        ev.model_confidence_set(SCORES, block=300)


def test_labels_that_go_in_come_out():
    for scores in ev.quantile_score(A, 3.0, 0.05), ev.fz0_score(A.to_numpy(), B, B + 1, 0.05):
        assert scores.index.equals(DAYS)
    plain = ev.model_confidence_set(SCORES.to_numpy())
    assert isinstance(plain, np.ndarray)
    assert ev.model_confidence_set(SCORES).to_dict() == dict(zip("abc", plain, strict=True))
