"""Fixed parameters, a zero mean, and a law fitted in a second step."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import backtest
from tests.reference import filters as twin
from tests.synthetic import garch_returns

RETURNS = garch_returns(801, seed=3)
HOW = {"levels": [0.05], "tails": ["lower"], "jobs": 1}


@pytest.mark.parametrize(
    ("model", "fixed"),
    [
        ("garch-t", {"nu": 5}),
        ("garch-t", {"beta": 0.8}),
        ("garch-t", {"mu": -0.05, "omega": 0.04}),
        ("gjr-normal", {"gamma": 0.05}),
    ],
    ids=str,
)
@pytest.mark.parametrize("sign", [1, -1])
def test_the_free_parameters_maximise_the_likelihood_given_the_fixed(model, fixed, sign):
    returns = sign * 100 * RETURNS
    fitted = backtest.fit(returns, {"model": model, "fixed": fixed})
    assert fitted.params[list(fixed)].to_dict() == fixed
    assert fitted.remarks.to_dict() == dict.fromkeys(fixed, "given")
    free = fitted.params.drop(list(fixed))

    def loglik(values):
        named = dict(zip(free.index, values, strict=True)) | fixed
        return twin.log_likelihood(returns.to_numpy(), *model.split("-"), **named)

    assert fitted.loglik == pytest.approx(loglik(free), abs=1e-6)
    assert fitted.aic == pytest.approx(2 * len(free) - 2 * fitted.loglik)
    slopes = optimize.approx_fprime(free.to_numpy(), loglik, 1e-8)
    assert_allclose(slopes * fitted.std_err[free.index], 0, atol=1e-2)


def test_a_walk_with_every_parameter_fixed_is_the_recursion():
    fixed = {"mu": 1e-3, "omega": 2e-6, "alpha": 0.1, "beta": 0.85}
    rows = backtest.walk_forward(RETURNS, {"model": "garch-normal", "fixed": fixed}, 700, **HOW)
    _, h = twin.residuals_and_variances(RETURNS.to_numpy(), "garch", **fixed)
    assert_allclose(rows["var"], stats.norm.isf(0.05) * np.sqrt(h[700:-1]) - 1e-3)


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"model": "garch-t", "fixed": {"df": 5}}, "unknown parameter 'df'"),
        ({"model": "garch-t", "fixed": {"nu": 2}}, "nu must be from 2.05 to 500, got 2"),
        ({"model": "garch-t", "fixed": {"beta": 1.2}}, "beta must be from 0 to 1"),
        ({"model": "egarch-t", "fixed": {"omega": 0.1}}, "only together with beta"),
        ({"model": "garch-t", "fixed": {"nu": 5}, "estimator": "arch"}, "cannot be fixed"),
        ({"model": "garch-t", "fixed": {"nu": 5}, "dependence": "dcc"}, "cannot share"),
        ({"model": "blend", "fixed": {"nu": 5}}, "no filter"),
        ({"model": "normal", "fixed": {"sigma": 0}}, "above 0"),
    ],
    ids=str,
)
def test_what_cannot_be_fixed_is_refused(entry, words):
    with pytest.raises(backtest.ConfigError, match=words):
        backtest.fit(RETURNS, entry)


def test_a_value_in_other_units_fails_and_is_not_moved_to_its_bound():
    with pytest.raises(backtest.DataError, match="the fixed mu is out of range"):
        backtest.fit(RETURNS, {"model": "garch-t", "fixed": {"mu": 0.5}})


def test_the_normal_law_with_a_zero_mean_or_given_moments():
    zero = backtest.fit(RETURNS, {"model": "normal", "mean": "zero"})
    assert_allclose(zero.forecast(0.01)["var"], stats.norm.isf(0.01) * np.sqrt(np.mean(RETURNS**2)))
    assert zero.remarks.to_dict() == {"mu": "given"}
    given = backtest.fit(RETURNS, {"model": "normal", "fixed": {"mu": 1, "sigma": 2}})
    assert_allclose(given.forecast(0.01, "upper")["var"], stats.norm.isf(0.01, 1, 2))


def test_a_law_in_a_second_step_is_fitted_to_the_residuals():
    from arch.univariate import SkewStudent

    plain = backtest.fit(RETURNS, "garch-normal")
    fitted = backtest.fit(RETURNS, {"model": "garch-skewt", "likelihood": "normal"})
    law, z = SkewStudent(), plain.residuals.to_numpy()
    shape = optimize.fmin(
        lambda at: -law.loglikelihood(at, z, np.ones(len(z))), [7, 0], xtol=1e-6, disp=False
    )
    assert_allclose(fitted.params, [*plain.params, *shape], rtol=1e-4)
    assert np.isnan(fitted.aic)
    ahead = fitted.forecast(0.01)
    quantiles = ahead["mean"] + ahead["volatility"] * law.ppf(np.array([0.01, 0.99]), shape)
    assert_allclose(ahead["var"], quantiles * [-1, 1], rtol=1e-5)
