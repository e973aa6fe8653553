import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from typer.testing import CliRunner

import backtest
from backtest.cli import app
from tests.synthetic import garch_returns

RETURNS = garch_returns(601, seed=2)
SHIPPED = Path(__file__).parents[1] / "models"


def errors(fitted, kind):
    return np.sqrt(np.diag(fitted.covariance(kind)))


def test_the_benchmark_of_fiorentini_calzolari_and_panattoni(data_dir):
    returns = pd.read_csv(data_dir / "benchmarks" / "dem2gbp.csv")["rate"]
    fitted = backtest.fit(returns, "garch-normal")
    assert_allclose(fitted.params, [-0.00619041, 0.0107613, 0.153134, 0.805974], rtol=1e-4)
    published = {
        "hessian": [0.00846212, 0.00285271, 0.0265228, 0.0335527],
        "opg": [0.00843359, 0.00132298, 0.0139737, 0.0165604],
        "robust": [0.00918935, 0.00649319, 0.0535317, 0.0724614],
    }
    for kind, column in published.items():
        assert_allclose(errors(fitted, kind), column, rtol=2e-4)
    assert_allclose(fitted.std_err, published["robust"], rtol=2e-4)
    assert_allclose([fitted.loglik, fitted.aic], [-1106.607881, 2221.215762])
    assert fitted.bic == pytest.approx(2213.215762 + 4 * np.log(1974))


def test_standard_errors_through_arch_are_archs_own():
    from arch import arch_model

    returns = 100 * backtest.read_series("builtin:sp500")[-1500:]
    ours = backtest.fit(returns, {"model": "garch-t", "estimator": "arch"})
    theirs = arch_model(returns, dist="t").fit(disp="off")
    assert_allclose(ours.std_err, theirs.std_err, rtol=3e-3)
    assert_allclose(ours.volatility, theirs.conditional_volatility, rtol=5e-3)


@pytest.mark.parametrize("estimator", ["auto", "arch"])
@pytest.mark.parametrize(
    ("model", "peer", "names"),
    [
        ({"model": "garch-skewt"}, {"dist": "skewt"}, "alpha beta eta lambda"),
        ({"model": "garch-normal", "p": 2}, {"p": 2}, "alpha alpha[2] beta"),
        ({"model": "egarch-normal"}, {"vol": "EGARCH", "o": 1}, "alpha gamma beta"),
        ({"model": "aparch-normal"}, {"vol": "APARCH", "o": 1}, "alpha gamma beta delta"),
        ({"model": "figarch-normal"}, {"vol": "FIGARCH"}, "phi1 d beta"),
        ({"model": "ged"}, {"vol": "Constant", "dist": "ged"}, "nu"),
    ],
    ids=str,
)
def test_parameters_have_one_name_and_are_in_the_returns_own_units(model, peer, names, estimator):
    from arch import arch_model

    returns = backtest.read_series("builtin:sp500")[-1000:]
    fitted = backtest.fit(returns, model | {"estimator": estimator})
    assert list(fitted.params.index) == ["mu", "omega", *names.split()]
    # Once its start is forgotten, arch's recursion on the raw returns gives the same volatility.
    theirs = arch_model(returns, rescale=False, **peer).fix(fitted.params.to_numpy())
    assert_allclose(fitted.volatility[-100:], theirs.conditional_volatility[-100:], rtol=1e-3)


def test_a_joint_bound_is_named_and_does_not_shrink_the_errors():
    from arch import arch_model

    returns = 100 * RETURNS * np.exp(np.linspace(0, 2.5, len(RETURNS)))
    fitted = backtest.fit(returns, {"model": "garch-normal", "estimator": "arch"})
    assert_allclose(fitted.std_err, arch_model(returns).fit(disp="off").std_err, rtol=0.02)
    tuned = backtest.fit(returns, "garch-normal")
    assert tuned.remarks.empty
    assert tuned.std_err.notna().all()
    assert "The bound alpha + beta = 1 binds" in " ".join(tuned.summary().split())
    assert backtest.fit(returns, "gjr-normal").joint_bounds == ("alpha + 0.5 gamma + beta = 1",)


def test_a_model_fitted_in_two_steps_does_not_show_its_filters_aic():
    fitted, plain = (backtest.fit(RETURNS, model) for model in ("garch-gpd", "garch-normal"))
    assert np.isnan([fitted.aic, fitted.bic]).all()
    assert fitted.loglik == plain.loglik
    assert "has no AIC or BIC" in " ".join(fitted.summary().split())


def test_figarchs_phi_is_not_taken_for_that_of_the_mean():
    fitted = backtest.fit(RETURNS, {"model": "figarch-normal", "mean": "ar1"})
    assert list(fitted.params.index) == ["mu", "phi", "omega", "phi1", "d", "beta"]
    mean = fitted.params["mu"] + fitted.params["phi"] * RETURNS.shift()
    assert_allclose((mean + fitted.volatility * fitted.residuals)[1:], RETURNS[1:], atol=1e-7)


def test_the_normal_model_has_the_textbook_errors():
    fitted, n, sd = backtest.fit(RETURNS, "normal"), len(RETURNS), RETURNS.std()
    assert_allclose(errors(fitted, "hessian"), [sd / np.sqrt(n), sd / np.sqrt(2 * n)], rtol=2e-3)
    assert fitted.loglik == pytest.approx(stats.norm.logpdf(RETURNS, RETURNS.mean(), sd).sum())


@pytest.mark.parametrize(
    "model",
    [
        "garch-t",
        "gjr-gpd",
        "ewma-normal",
        "figarch-t",
        "empirical",
        "gpd-pot",
        "caviar",
        "age-weighted",
    ],
)
def test_the_next_forecast_is_walk_forwards_and_every_kind_of_model_shows_itself(model):
    assert model in set(backtest.list_models(SHIPPED)["model"])
    fitted = backtest.fit(RETURNS[:-1], model, levels=[0.05, 0.01])
    for levels in ([0.05, 0.01], [0.025]):
        walked = backtest.walk_forward(RETURNS, model, 600, levels, jobs=1)
        assert_allclose(fitted.forecast(levels)[["var", "es"]], walked[["var", "es"]], rtol=1e-12)
    assert list(fitted.std_err.index[fitted.std_err.isna()]) == list(fitted.remarks.index)
    summary = pickle.loads(pickle.dumps(fitted.summary()))
    names = fitted.params.index.astype(str).str.replace(r"^(lower|upper)\.", "", regex=True)
    assert all(name in summary and name in fitted._repr_html_() for name in names)
    assert "nan" not in summary
    assert_allclose(fitted.plot().data[0].y, RETURNS[:-1])


def test_volatility_and_residuals_follow_the_recursion_even_on_days_without_a_move():
    returns = RETURNS.mask(RETURNS.abs() < 1e-3, 0)
    fitted = backtest.fit(returns, "ewma-normal")
    variance = [np.mean(returns**2)]
    for move in returns[:-1]:
        variance.append(0.94 * variance[-1] + 0.06 * move**2)
    assert_allclose(fitted.volatility, np.sqrt(variance))
    assert_allclose(fitted.residuals, returns / np.sqrt(variance))
    assert fitted.remarks.to_dict() == {"decay": "given"}
    assert fitted.aic == -2 * fitted.loglik
    assert backtest.fit(returns, "rm2006-normal").params.empty


def test_units_and_signs_do_not_change_the_errors():
    plain, other = (backtest.fit(factor * RETURNS, "garch-t") for factor in (1, -1e6))
    assert_allclose(other.std_err / plain.std_err, [1e6, 1e12, 1, 1, 1], rtol=1e-3)


def test_the_checks_agree_with_statsmodels():
    import statsmodels.api as sm

    fitted = backtest.fit(RETURNS, "garch-normal")
    z = fitted.residuals.to_numpy()
    expected = [sm.stats.acorr_ljungbox(values, [10]).iloc[0] for values in (z, z**2)]
    fall = (z[:-1] < 0) * 1.0
    x = sm.add_constant(np.column_stack([fall, fall * z[:-1], (1 - fall) * z[:-1]]))
    bias = 600 * sm.OLS(z[1:] ** 2, x).fit().rsquared
    expected += [(bias, stats.chi2.sf(bias, 3)), stats.jarque_bera(z)]
    assert_allclose(fitted.checks[["statistic", "p_value"]], [list(row) for row in expected])


def test_what_a_model_lacks_is_said():
    fitted = backtest.fit(RETURNS, "gpd-pot")
    assert fitted.params["lower.xi"] == fitted.tail_law.at["lower", "xi"]
    assert fitted.volatility is fitted.residuals is None
    assert np.isnan(fitted.aic)
    assert "no standard errors" in " ".join(fitted.summary().split())
    with pytest.raises(backtest.ConfigError, match="gpd-pot has no likelihood"):
        fitted.covariance()
    with pytest.raises(backtest.DataError, match="failed: the returns in the window do not vary"):
        backtest.fit(0 * RETURNS, "garch-t")
    with pytest.raises(backtest.DataError, match="has 5 returns"):
        backtest.fit(RETURNS[:5], "garch-t")
    with pytest.raises(backtest.ConfigError, match="one model, got 2"):
        backtest.fit(RETURNS, ["normal", "garch-t"])


def test_the_command_prints_each_summary():
    line = "fit builtin:sp500 --models gjr-normal,normal --levels 99% --window 2000"
    done = CliRunner().invoke(app, line.split())
    assert done.exit_code == 0, done.output
    for model in ("gjr-normal", "normal"):
        fitted = backtest.fit("builtin:sp500", {"model": model, "window": 2000}, levels=[0.01])
        assert fitted.summary() in done.stdout
        assert f" {fitted.forecast()['var'][0]:.2%} " in done.stdout
    assert "at its bound" in done.stdout
