import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import backtest
from backtest.models.registry import resolve_models
from backtest.models.volatility.densities import DENSITIES
from backtest.models.windows import Schedule
from tests.forecasting import fit_once, forecast
from tests.reference import filters as twin
from tests.synthetic import garch_returns

WINDOW = 100 * garch_returns(1000, seed=1).to_numpy()


def filter_once(window, model):
    volatility = resolve_models([model], [len(window)])[0].forecaster.filter
    return volatility.run({"returns": window}, Schedule.once(len(window)))


def test_the_fiorentini_calzolari_panattoni_benchmark(data_dir):
    fit = backtest.fit(pd.read_csv(data_dir / "benchmarks" / "dem2gbp.csv")["rate"], "garch-normal")
    published = {"mu": -0.00619041, "omega": 0.0107613, "alpha": 0.153134, "beta": 0.805974}
    assert fit.params.to_dict() == pytest.approx(published, rel=1e-5)
    assert fit.loglik == pytest.approx(-1106.607881, abs=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("name", ["garch-normal", "garch-t", "gjr-normal", "gjr-t"])
@pytest.mark.parametrize("mean", ["zero", "constant", "ar1"])
def test_the_forecast_follows_from_the_reported_parameters(name, mean, sign):
    window = sign * WINDOW
    found, rows = fit_once(window, {"model": name, "mean": mean}, realised=-2.0)
    assert found.pop("loglik") == pytest.approx(twin.log_likelihood(window, **found), abs=1e-7)
    nu = found.pop("nu", None)
    sd = np.sqrt(twin.residuals_and_variances(window, **found)[1][-1])
    mu = found.get("mu", 0) + found.get("phi", 0) * window[-1]
    law = stats.t(nu, mu, sd * np.sqrt((nu - 2) / nu)) if nu else stats.norm(mu, sd)
    expected = [-law.ppf(0.01), -law.expect(ub=law.ppf(0.01), conditional=True), law.cdf(-2.0)]
    assert_allclose(rows[["var", "es", "pit"]].iloc[0], expected, rtol=1e-7)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "model",
    [
        {"model": "garch-skewt", "p": 2, "q": 2},
        {"model": "gjr-ged", "p": 2, "mean": "ar1"},
        {"model": "tgarch-skewt"},
        {"model": "egarch-t", "q": 2},
        {"model": "aparch-normal", "mean": "zero"},
        {"model": "figarch-skewt"},
        {"model": "betat-t"},
        {"model": "betat-t", "components": 2},
    ],
    ids=str,
)
def test_every_recursion_follows_from_its_reported_parameters(model, sign):
    window, (name, law) = sign * 3 * WINDOW, model["model"].split("-")
    filtered = filter_once(window, model)
    found = {key: values[0] for key, values in filtered.parameters.items()}
    assert found["loglik"] == pytest.approx(
        twin.log_likelihood(window, name, law, **found), abs=1e-5
    )
    e, h = twin.residuals_and_variances(window, name, **found)
    assert filtered.scale[0] == pytest.approx(np.sqrt(h[-1]), rel=1e-7)
    assert_allclose(filtered.residuals()[0], e / np.sqrt(h[:-1]), rtol=1e-6, atol=1e-8)
    # A path of two days is the recursion, a day further on.
    quiet, moved = filtered.simulate(0, np.array([[-2.0, -2.0], [0.0, 1.0]])).sum(axis=0)
    longer = twin.residuals_and_variances(window, name, then=[-2 * filtered.scale[0]], **found)[1]
    assert moved - quiet == pytest.approx(np.sqrt(longer[-1]), rel=1e-6)


@pytest.mark.parametrize("days", [300, 1001, 2500])
def test_figarch_remembers_a_thousand_days_in_a_window_of_any_length(days):
    from arch.univariate import FIGARCH

    window = 100 * backtest.read_series("builtin:sp500").to_numpy()[2000 : 2000 + days]
    filtered = filter_once(window, {"model": "figarch-t", "mean": "ar1"})
    found = {key: values[0] for key, values in filtered.parameters.items()}
    assert 0.1 < found["d"] < 0.9
    e, _ = twin.residuals_and_variances(window, "figarch", **found)
    # On each day of a path, an old square is forgotten.
    quiet, moved = filtered.simulate(0, np.array([[0.0, 0.0], [0.0, 0.0], [0.0, 1.0]]))[-1]
    data, h = np.r_[e, 0.0, 0.0, 0.0], np.empty(days + 3)
    theta = np.array([found[name] for name in ("omega", "phi1", "d", "beta")])
    FIGARCH().compute_variance(theta, data, h, np.mean(e**2), np.tile([0.0, 1e300], (len(h), 1)))
    assert_allclose(filtered.volatility()[0] ** 2, h[:days], rtol=2e-7)
    assert (moved - quiet) ** 2 == pytest.approx(h[-1], rel=2e-7)


def test_figarch_with_fixed_parameters_keeps_its_variance_positive():
    window = backtest.read_series("builtin:sp500").to_numpy()[-1100:]
    found = backtest.fit(window, {"model": "figarch-t", "fixed": {"d": 0.4}})
    assert found.loglik == pytest.approx(twin.log_likelihood(window, "figarch", **found.params))
    assert 0 < backtest.fit(window, "figarch-t").loglik - found.loglik < 5


@pytest.mark.parametrize("likelihood", DENSITIES)
def test_the_score_is_the_slope_of_the_log_density(likelihood):
    density, e, step = DENSITIES[likelihood], np.linspace(-6, 6, 24), 1e-6
    shape = [1.5 if likelihood == "ged" else 5.0, -0.3][: len(density.names)]
    up, down = (density.log(e, 1.7 * np.exp(2 * s), *shape) for s in (step, -step))
    assert_allclose(density.score(e, 1.7, *shape), (up - down) / (2 * step), atol=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("estimator", ["auto", "arch"])
class TestTheDailyLikelihood:
    def test_it_is_in_the_reported_parameters(self, estimator, sign):
        window, model = sign * WINDOW / 100, {"model": "gjr-skewt", "mean": "ar1"}
        filtered = filter_once(window, model | {"estimator": estimator})
        estimates, daily, at_bound, *_ = filtered.likelihood(0)
        assert estimates == pytest.approx({key: filtered.parameters[key][0] for key in estimates})
        values = np.array(list(estimates.values()))
        assert daily(values).sum() == pytest.approx(filtered.parameters["loglik"][0], abs=1e-6)
        assert at_bound == ()
        moved = dict(zip(estimates, 0.97 * values, strict=True))
        # arch's own start tells on the first days.
        expected = twin.log_likelihood(window, **moved)
        assert daily(0.97 * values).sum() == pytest.approx(
            expected, abs=1e-7 if estimator == "auto" else 3
        )

    def test_it_names_the_parameters_at_a_bound(self, estimator, sign):
        def held(window, name):
            found = backtest.fit(sign * window, {"model": name, "estimator": estimator})
            return [*found.remarks.index, *found.joint_bounds]

        assert held(WINDOW * np.exp(np.linspace(0, 3, 1000)), "garch-normal") == [
            "alpha + beta = 1"
        ]
        # From 2007 to 2010, a rise in the S&P 500 added nothing to its variance.
        crisis = backtest.read_series("builtin:sp500").to_numpy()[2100:2850]
        assert held(crisis, "gjr-normal") == ["alpha" if sign > 0 else "alpha + gamma = 0"]


@pytest.mark.parametrize(("name", "o"), [("garch", 0), ("gjr", 1)])
@pytest.mark.parametrize("law", ["normal", "t"])
@pytest.mark.parametrize("mean", ["constant", "ar1"])
def test_estimates_agree_with_arch_under_the_same_start(name, o, law, mean):
    from arch import arch_model

    found, _ = fit_once(WINDOW, {"model": f"{name}-{law}", "mean": mean})
    loglik = found.pop("loglik")
    e, _ = twin.residuals_and_variances(WINDOW, **found)
    lags = int(mean == "ar1")
    data = np.r_[[WINDOW.mean()] * lags, WINDOW]
    peer = arch_model(data, mean="AR", lags=lags, o=o, dist=law, rescale=False)
    result = peer.fit(disp="off", backcast=np.mean(e**2), tol=1e-10)
    assert loglik == pytest.approx(result.loglikelihood, abs=1e-3)
    # arch holds the start fixed while ours moves with the mean: worth 0.01 standard errors.
    assert_allclose(list(found.values()), result.params, rtol=1e-3, atol=5e-4)


@pytest.mark.parametrize("name", ["ewma", "rm2006"])
def test_fixed_filters_agree_with_arch(name):
    from arch.univariate import EWMAVariance, RiskMetrics2006

    process = EWMAVariance(0.94) if name == "ewma" else RiskMetrics2006()
    data, variance = np.r_[WINDOW, 0.0], np.empty(len(WINDOW) + 1)
    start = process.backcast_transform(np.mean(WINDOW**2))
    unbounded = np.tile([0.0, 1e300], (len(data), 1))
    process.compute_variance(np.empty(0), data, variance, start, unbounded)
    found, rows = fit_once(WINDOW, f"{name}-normal")
    assert rows["var"][0] == pytest.approx(stats.norm.isf(0.01) * np.sqrt(variance[-1]), rel=1e-10)
    assert found["loglik"] == pytest.approx(
        stats.norm.logpdf(WINDOW, 0, variance[:-1] ** 0.5).sum()
    )


def test_student_t_is_scipys_fit():
    nu, location, scale = stats.t.fit(WINDOW)
    found, rows = fit_once(WINDOW, "student-t")
    assert found["loglik"] >= stats.t.logpdf(WINDOW, nu, location, scale).sum() - 1e-9
    assert rows["var"][0] == pytest.approx(-stats.t.ppf(0.01, nu, location, scale), rel=1e-3)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("model", "peer"),
    [
        ({"model": "egarch-skewt"}, {"vol": "EGARCH", "o": 1, "dist": "skewt"}),
        ({"model": "gjr-ged", "mean": "ar1"}, {"o": 1, "dist": "ged", "mean": "AR", "lags": 1}),
        ({"model": "garch-t", "p": 2}, {"p": 2, "dist": "t"}),
    ],
)
def test_models_through_arch_give_what_arch_gives(model, peer, sign):
    from arch import arch_model

    window = sign * WINDOW
    data = np.r_[window.mean(), window] if "lags" in peer else window
    result = arch_model(data, **peer).fit(disp="off")
    ahead, law = result.forecast(), result.model.distribution
    shape = result.params.to_numpy()[-law.num_params :]
    sd = np.sqrt(ahead.variance.iloc[-1, 0])
    found, rows = fit_once(window / 100, model | {"estimator": "arch"})
    expected = -(ahead.mean.iloc[-1, 0] + sd * law.ppf(0.01, shape)) / 100
    assert rows["var"][0] == pytest.approx(expected, rel=2e-3)
    for name in {"alpha[1]", "gamma[1]", "beta[1]", "lambda"} & set(result.params.index):
        assert found[name.removesuffix("[1]")] == pytest.approx(result.params[name], abs=2e-3)


@pytest.mark.parametrize("student", [False, True])
def test_the_optimum_on_rough_real_windows(market, student):
    """benchmarks/optimum.py does this on many more."""
    returns = market("wti_futures", end="2019").to_numpy()
    for first in range(0, len(returns) - 1000, 1400):
        window = returns[first : first + 1000]
        best = twin.best_loglik(window, "garch", "t" if student else "normal")
        assert backtest.fit(window, "garch-t" if student else "garch-normal").loglik > best - 0.01


def test_aparch_stays_near_tgarch_where_a_lower_power_would_find_spikes(market):
    """With delta down to 0.05, its VaR here is as little as a third of TGARCH's."""
    returns = market("sp500", start="1947", end="1953")
    rows = forecast(returns, ["aparch-t", "tgarch-t"], 1000, levels=[0.01]).forecasts
    own, other = (each["var"].to_numpy() for _, each in rows.groupby("model", observed=True))
    assert_allclose(own, other, rtol=0.25)


@pytest.mark.parametrize("estimator", ["auto", "arch"])
def test_aparchs_power_is_at_least_a_half(market, estimator):
    window = market("jpyusd", end="2013-06-03").to_numpy()[-1000:]
    found = backtest.fit(window, {"model": "aparch-t", "estimator": estimator})
    assert found.params["delta"] == pytest.approx(0.5, abs=1e-3)
    assert found.remarks["delta"] == "at its bound"


@pytest.mark.parametrize(
    ("model", "name", "end", "peak"),
    [
        ("tgarch-normal", "jpyusd", "1975-08-06", 3342.6),
        ("betat-normal", "hangseng", "1978-02-02", 2586.0),
        ("betat-normal", "sp500", "1959-07-30", 3522.5),
        ("betat-t", "eurostoxx50", "2007-01-31", 3307.7),
        ("aparch-normal", "wti_futures", "1988-01-15", 2781.9),
    ],
)
def test_a_peak_far_from_the_usual_starts_is_found(market, model, name, end, peak):
    """Each is reached from a neighbouring window's estimates. Another peak is 4 to 53 lower."""
    fitted = backtest.fit(market(name, end=end)[-1000:], model)
    moves = fitted.returns[fitted.residuals != 0].to_numpy()
    normal = {"nu": 1e8} if model == "betat-normal" else {}
    assert twin.log_likelihood(moves, model.partition("-")[0], **fitted.params, **normal) > peak


@pytest.mark.parametrize(
    ("end", "days", "best"),
    [("1976-12-31", 2500, 8776.3752), ("2010-08-19", 1000, 2995.5684)],
)
def test_two_components_find_the_higher_of_their_peaks(market, end, days, best):
    """The values are those of `twin.best_loglik`. In 1976 the other peak is 28 lower."""
    window = market("sp500", end=end).to_numpy()[-days:]
    found = backtest.fit(window, {"model": "betat-t", "components": 2})
    assert found.loglik == pytest.approx(best, abs=1e-3)


@pytest.mark.parametrize("model", ["garch-normal", "garch-t", "gjr-gpd"])
class TestFaultsReportedInOtherTools:
    def test_decimal_returns_leave_the_starting_values(self, model):
        decimal, percent = fit_once(WINDOW / 100, model)[0], fit_once(WINDOW, model)[0]
        assert decimal["beta"] == pytest.approx(percent["beta"], rel=1e-7)
        assert decimal["beta"] == pytest.approx(0.9, abs=0.05)

    @pytest.mark.parametrize("value", [0.0, 0.1, 1e300])
    def test_a_constant_window(self, model, value):
        _, rows = fit_once(np.full(500, value), model)
        assert rows["status"][0] == "failed: the returns in the window do not vary"

    def test_mostly_zeros(self, model):
        returns = np.where(np.random.default_rng(0).random(1000) < 0.9, 0.0, WINDOW)
        rows = forecast(returns, [model], 900, levels=[0.01]).forecasts
        good = rows["status"] == "ok"
        assert rows.loc[~good, "var"].isna().all()
        assert rows.loc[good, "var"].between(0.1, 100).all()  # neither collapsed nor exploded

    def test_one_huge_outlier(self, model):
        returns = WINDOW.copy()
        returns[400] = -300
        rows = forecast(returns, [model], 900).forecasts
        assert (rows["status"] == "ok").all()
        assert np.isfinite(rows["var"]).all()

    def test_rising_variance(self, model):
        found, rows = fit_once(WINDOW * np.exp(np.linspace(0, 6, 1000)), model)
        assert found["alpha"] + found.get("gamma", 0) / 2 + found["beta"] == pytest.approx(1)
        assert 0 < rows["var"][0] < np.inf


def test_a_long_window_does_not_underflow():
    returns = garch_returns(25_000).to_numpy()
    fit = backtest.fit(returns, "garch-t")
    assert fit.loglik == pytest.approx(twin.log_likelihood(returns, **fit.params), abs=1e-6)
    assert [fit.params[k] for k in ("alpha", "beta", "nu")] == pytest.approx(
        [0.08, 0.9, 6], rel=0.1
    )
