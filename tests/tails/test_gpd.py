import numpy as np
import pytest
from scipy import stats

from backtest.tails.gpd import gpd_es, gpd_exceedance, gpd_var
from backtest.tails.gpd_mle import fit_gpd_rows
from tests.reference.extremes import gpd_loglik


def excesses(xi, count, rows=1, seed=0):
    return -np.sort(-stats.genpareto.rvs(xi, size=(rows, count), random_state=seed), axis=1)


def fit(rows):
    return fit_gpd_rows(rows, np.full(len(rows), rows.shape[1]))


@pytest.mark.parametrize("xi", [-0.6, 1e-14, 0, 0.4])
def test_formulas_match_scipy(xi):
    law = stats.genpareto(xi, 2, 1.5)
    var = gpd_var(0.01, xi, 1.5, 2, 0.1)
    assert var == pytest.approx(law.isf(0.1))
    assert gpd_exceedance(var, xi, 1.5, 2, 0.1) == pytest.approx(0.01)
    assert gpd_es(0.01, xi, 1.5, 2, 0.1) == pytest.approx(law.expect(lb=var, conditional=True))


def test_shortfall_is_infinite_from_a_shape_of_one_and_missing_for_a_failed_fit():
    np.testing.assert_array_equal(gpd_es(0.01, [1, 3, np.nan], 1, 0, 0.1), [np.inf, np.inf, np.nan])


@pytest.mark.parametrize("count", [5, 30, 300])
@pytest.mark.parametrize("xi", [-0.9, -0.4, 0, 0.3, 2])
def test_fit_is_at_least_as_likely_as_scipys(xi, count):
    rows = excesses(xi, count, rows=2)
    for row, shape, scale, loglik, _ in zip(rows, *fit(rows), strict=True):
        theirs = stats.genpareto.fit(row, floc=0)
        assert loglik == pytest.approx(gpd_loglik(row, shape, scale))
        assert loglik >= gpd_loglik(row, theirs[0], theirs[2]) - 1e-9


def test_an_exactly_exponential_optimum_is_found_to_many_digits():
    # The score in xi vanishes at 0 when the mean square is twice the squared mean.
    rest = stats.expon.ppf(np.arange(99, 0, -1) / 101)
    largest = np.roots([98, -4 * rest.sum(), 100 * rest @ rest - 2 * rest.sum() ** 2]).max()
    row = np.r_[largest, rest]
    xi, scale, *_ = fit(row[None])
    assert (xi[0], scale[0]) == pytest.approx((0, row.mean()), abs=1e-10)


@pytest.mark.parametrize("unit", [1e-12, 100, 1e12])
def test_fit_is_free_of_the_unit(unit):
    rows = excesses(0.2, 100, rows=50)
    np.testing.assert_allclose(fit(rows * unit)[0], fit(rows)[0], atol=1e-9)
    np.testing.assert_allclose(fit(rows * unit)[1], fit(rows)[1] * unit, rtol=1e-9)


def test_a_row_depends_on_its_own_values_alone():
    rows, counts = excesses(0.2, 50, rows=2)[[0, 0, 0, 1]], np.array([50, 50, 30, 30])
    alone = [np.ravel(fit(row[None, :count])) for row, count in zip(rows, counts, strict=True)]
    np.testing.assert_array_equal(np.transpose(fit_gpd_rows(rows, counts)), alone)


def test_the_shape_stops_at_minus_one():
    assert np.ravel(fit(np.linspace(2, 1, 20)[None])) == pytest.approx([-1, 2, -20 * np.log(2), 1])


def test_too_few_or_equal_excesses_give_nan():
    rows = np.array([[3.0, 2, 1], [3, 2, 1], [2, 2, 2]])
    assert np.isnan(fit_gpd_rows(rows, np.array([0, 2, 3]))[:3]).all()


def test_excesses_that_are_rounding_noise_do_not_capture_the_fit():
    row = np.r_[excesses(0.2, 80)[0], np.full(20, 1e-17)]
    assert 0 < fit(row[None])[0][0] < 1.5
