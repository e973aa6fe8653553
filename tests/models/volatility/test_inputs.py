"""The filters that read a second series."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from backtest.errors import ConfigError, DataError
from tests.forecasting import fit_once, forecast
from tests.reference import filters as twin

WINDOW, DAYS = 800, 12
_rng = np.random.default_rng(2)
_VARIANCE = np.exp(
    np.convolve(_rng.normal(0, 0.25, 1000), 0.96 ** np.arange(150))[150:][: WINDOW + DAYS]
)
RETURNS = np.sqrt(_VARIANCE) * _rng.standard_t(9, len(_VARIANCE))
# Like the range, it measures the day's variance better than the squared return does.
INPUT = 3 * _VARIANCE * _rng.gamma(6, size=len(_VARIANCE))


def rows(x, model="gjrx-t", **plan):
    plan |= {"columns": {"input/range": x}, "levels": [0.01], "tails": ["lower"]}
    return forecast(RETURNS, [model], WINDOW, **plan).forecasts


@pytest.mark.parametrize(("name", "sign"), [("garchx", 1), ("gjrx", 1), ("gjrx", -1)])
def test_forecasts_follow_from_the_reported_parameters_between_refits_too(name, sign):
    returns, model = sign * RETURNS, {"model": f"{name}-normal", "input": "vix"}
    plan = {"columns": {"input/vix": INPUT}, "levels": [0.01], "tails": ["lower"], "refit": 20}
    result = forecast(returns, [model], WINDOW, **plan)
    found = dict(zip(result.fits["parameter"], result.fits["value"], strict=True))
    loglik = twin.log_likelihood(returns[:WINDOW], x=INPUT[:WINDOW], **found)
    assert found["loglik"] == pytest.approx(loglik, abs=1e-7)
    assert found["delta"] > 0.1
    for day in (0, 7):
        window, x = returns[day : day + WINDOW], INPUT[day : day + WINDOW]
        # The input keeps the divisor that it had in the fit.
        same = found | {"delta": found["delta"] * x.mean() / INPUT[:WINDOW].mean()}
        sd = np.sqrt(twin.residuals_and_variances(window, x=x, **same)[1][-1])
        expected = -stats.norm.ppf(0.01, found["mu"], sd)
        assert result.forecasts["var"][day] == pytest.approx(expected, rel=1e-9)


def test_the_fit_is_scipys_best_and_alpha_can_reach_zero():
    window, x = RETURNS[:300], INPUT[:301]
    found, _ = fit_once(window, "gjrx-normal", columns={"input/range": x})
    best = twin.best_loglik(window, "gjrx", "normal", x[:-1])
    assert found["loglik"] == pytest.approx(best, abs=1e-3)
    assert min(found["alpha"], found["alpha"] + found["gamma"]) == 0


def test_the_inputs_units_do_not_matter():
    assert_allclose(rows(1e-7 * INPUT)["var"], rows(INPUT)["var"], rtol=1e-8)


@pytest.mark.parametrize("refit", [1, 5])
def test_a_days_input_first_moves_the_next_days_forecast(refit):
    changed = np.where(np.arange(len(INPUT)) == WINDOW + 6, 9 * INPUT, INPUT)
    before, after = rows(INPUT, refit=refit)["var"], rows(changed, refit=refit)["var"]
    assert (before[:7] == after[:7]).all()
    assert after[7] > 1.1 * before[7]


@pytest.mark.parametrize(
    ("value", "fault"), [(np.nan, "missing"), (np.inf, "missing"), (-1.0, "negative")]
)
@pytest.mark.parametrize(("refit", "good"), [(1, [3, 4, 5, 6, 7, 8]), (5, [5, 6, 7, 8])])
def test_a_bad_value_fails_the_days_that_read_it(value, fault, refit, good):
    x = INPUT.copy()
    x[[2, WINDOW + 8]] = value
    status = rows(x, refit=refit)["status"]
    assert list(np.flatnonzero(status == "ok")) == good
    assert set(status) == {"ok", f"failed: the input range is {fault} on a day of the window"}


def test_an_input_of_zeros_fails():
    assert set(rows(0 * INPUT)["status"]) == {
        "failed: the input range is zero throughout the window"
    }


def test_what_cannot_be_done_is_refused():
    with pytest.raises(ConfigError, match=r"reads an input.*scaling: sqrt"):
        rows(INPUT, horizon=3, scaling="simulate")
    with pytest.raises(DataError, match="vix"):
        rows(INPUT, {"model": "gjrx-t", "input": "vix"})
