"""Every filter's forecasts against arch, called directly on the same windows."""

import numpy as np
import pytest
from arch import univariate as arch
from numpy.testing import assert_allclose

import backtest
from tests.forecasting import forecast

WINDOW, DAYS = 750, 3
# 2007 to 2010: asymmetry, the power and long memory each move the forecast by whole percents.
RETURNS = backtest.read_series("builtin:sp500").iloc[2100 : 2100 + WINDOW + DAYS]

PROCESSES = {
    "garch": lambda p=1, q=1: arch.GARCH(p, 0, q),
    "gjr": lambda p=1, q=1: arch.GARCH(p, p, q),
    "ewma": lambda decay=0.94: arch.EWMAVariance(decay),
    "rm2006": arch.RiskMetrics2006,
    "egarch": lambda p=1, q=1: arch.EGARCH(p, p, q),
    "aparch": lambda p=1, q=1: arch.APARCH(p, p, q),
    "figarch": arch.FIGARCH,
}
LAWS = {"normal": arch.Normal, "ged": arch.GeneralizedError}


def peer(window, name, law, mean, options):
    process = PROCESSES[name](**{key: options[key] for key in options.keys() - {"estimator"}})
    if "estimator" not in options and options.get("p", 1) <= 2:
        # The tuned path starts from the mean squared residual. arch's start moves VaR by up to 5%.
        process.backcast = lambda e: process.backcast_transform(np.mean(e**2))
        if name == "aparch":  # whose recursion takes a variance
            process.backcast = lambda e: np.mean(e**2)
    if name == "aparch":
        bounds = process.bounds
        process.bounds = lambda e: [*bounds(e)[:-1], (0.5, 4.0)]
    parts = {"volatility": process, "distribution": LAWS[law]()}
    if mean == "ar1":
        return arch.ARX(np.r_[window.mean(), window], lags=1, rescale=False, **parts)
    kind = arch.ZeroMean if mean == "zero" else arch.ConstantMean
    return kind(window, rescale=False, **parts)


def assert_agrees_with_arch(name, law, mean, sign=1, **options):
    """One fit, and its VaR on that day and on the next ones, before a refit is due."""
    returns = sign * RETURNS
    model = {"model": f"{name}-{law}", "mean": mean, **options}
    ours = forecast(returns, [model], WINDOW, levels=[0.01], refit=10)

    unit = returns.iloc[:WINDOW].std()
    windows = [returns.to_numpy()[day : day + WINDOW] / unit for day in range(DAYS)]
    theirs = peer(windows[0], name, law, mean, options).fit(disp="off", tol=1e-9)
    quantile = LAWS[law]().ppf(0.99, theirs.params.filter(["nu"]).to_numpy())
    ahead = [peer(w, name, law, mean, options).forecast(theirs.params) for w in windows]
    mu = unit * np.array([day.mean.iloc[-1, 0] for day in ahead])
    sd = unit * np.sqrt([day.variance.iloc[-1, 0] for day in ahead])
    assert_allclose(ours.forecasts["var"], np.r_[quantile * sd - mu, quantile * sd + mu], rtol=1e-3)
    return dict(zip(ours.fits["parameter"], ours.fits["value"], strict=True)), theirs.params, unit


@pytest.mark.parametrize("mean", ["zero", "constant", "ar1"])
@pytest.mark.parametrize("name", PROCESSES)
def test_every_filter_under_every_mean(name, mean):
    assert_agrees_with_arch(name, "normal", mean)


@pytest.mark.parametrize("name", PROCESSES)
def test_both_estimators_give_the_same_names(name):
    tuned, through_arch = (
        assert_agrees_with_arch(name, "ged", "zero", sign=-1, **options)[0]
        for options in ({}, {"estimator": "arch"})
    )
    assert list(tuned) == list(through_arch)


@pytest.mark.parametrize(
    ("name", "law", "options"),
    [
        ("garch", "normal", {"p": 2}),
        ("garch", "normal", {"p": 3, "q": 0}),
        ("garch", "normal", {"p": 2, "q": 2}),
        ("gjr", "normal", {"p": 2}),
        ("egarch", "normal", {"q": 2}),
        ("aparch", "normal", {"p": 2}),
        ("aparch", "normal", {"q": 0}),
        ("ewma", "normal", {"decay": 0.97}),
        ("ewma", "ged", {"decay": 0.97}),
    ],
    ids=str,
)
def test_orders_and_decays(name, law, options):
    assert_agrees_with_arch(name, law, "zero", **options)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("options", [{}, {"estimator": "arch"}], ids=str)
def test_parameters_are_reported_in_the_series_own_sign_and_unit(sign, options):
    ours, theirs, unit = assert_agrees_with_arch("gjr", "ged", "ar1", sign, **options)
    assert ours["mu"] == pytest.approx(unit * theirs["Const"], rel=0.01)
    assert ours["phi"] == pytest.approx(theirs["y[1]"], abs=1e-3)
    assert ours["omega"] == pytest.approx(unit**2 * theirs["omega"], rel=0.02)
    for name in ("alpha[1]", "gamma[1]", "beta[1]", "nu"):
        assert ours[name.removesuffix("[1]")] == pytest.approx(theirs[name], abs=2e-3)
