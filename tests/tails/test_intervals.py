import numpy as np
import pytest
from scipy import stats

from backtest.errors import BacktestError
from backtest.tails import fit_gev, fit_gpd
from backtest.tails.bootstrap import acceleration, bca_bounds, jackknife_of, resamples_of
from tests.reference.extremes import best_of, gev_loglik, gpd_loglik

DROP = stats.chi2.ppf(0.95, 1) / 2


def peaks(xi, count=80, seed=0):
    """Excesses, and their fit as a tenth of a sample."""
    excesses = stats.genpareto.rvs(xi, size=count, random_state=seed)
    return excesses, fit_gpd(np.r_[5 + excesses, np.zeros(9 * count)], 5, per_year=250)


def maxima_of(xi, count=50, seed=0):
    return stats.genextreme.rvs(-xi, 3, 2, size=count, random_state=seed)


@pytest.mark.parametrize("xi", [-0.3, 0.3])
@pytest.mark.parametrize("quantity", ["var", "es"])
def test_gpd_profile_bounds_are_where_a_direct_search_falls_by_the_drop(xi, quantity):
    excesses, fit = peaks(xi)

    def loglik(bound, shape, rate):
        unit = stats.genpareto.isf(0.01 / rate, shape)
        unit = unit if quantity == "var" else (1 + unit) / (1 - shape)
        counted = stats.binom.logpmf(80, 800, rate) - stats.binom.logpmf(80, 800, 0.1)
        return gpd_loglik(excesses, shape, (bound - 5) / unit) + counted

    known, free = (fit.interval(quantity, 0.01, method=m) for m in ("profile", "profile-rate"))
    for bound in (known.lower, known.upper):
        best = best_of(lambda shape, b=bound: loglik(b, shape, 0.1), [[0.05]])
        assert fit.loglik - best == pytest.approx(DROP, abs=0.002)
    for bound in (free.lower, free.upper):
        best = best_of(lambda shape, rate, b=bound: loglik(b, shape, rate), [[0.05, 0.1]])
        assert fit.loglik - best == pytest.approx(DROP, abs=0.005)


@pytest.mark.parametrize("xi", [-0.3, 0.4])
def test_gev_profile_bounds_are_where_a_direct_search_falls_by_the_drop(xi):
    maxima = maxima_of(xi)
    fit = fit_gev(maxima)
    profiles = {
        "xi": lambda b, scale, location: gev_loglik(maxima, b, scale, location),
        "return_level": lambda b, scale, shape: gev_loglik(
            maxima, shape, scale, b - stats.genextreme.isf(1 / 20, -shape, 0, scale)
        ),
    }
    for (quantity, loglik), start in zip(profiles.items(), ([5, 3], [3, 0.05]), strict=True):
        found = fit.interval(quantity, 20)
        for bound in (found.lower, found.upper):
            best = best_of(lambda *rest, f=loglik, b=bound: f(b, *rest), [start])
            assert fit.loglik - best == pytest.approx(DROP, abs=0.005)


@pytest.mark.parametrize("xi", [-0.4, 0, 0.3, 0.9])
def test_gev_fit_is_at_least_as_likely_as_scipys_and_free_of_the_unit(xi):
    maxima = maxima_of(xi)
    fit, moved = fit_gev(maxima), fit_gev(1e-6 * maxima - 1e-3)
    shape, location, scale = stats.genextreme.fit(maxima)
    assert fit.loglik == pytest.approx(gev_loglik(maxima, fit.xi, fit.scale, fit.location))
    assert fit.loglik >= gev_loglik(maxima, -shape, scale, location) - 1e-8
    assert (moved.xi, 1e6 * moved.scale) == pytest.approx((fit.xi, fit.scale), abs=1e-5)


def test_return_levels_periods_and_chances_agree_for_quarterly_blocks():
    fit = fit_gev(maxima_of(0.2), per_year=4)
    level = stats.genextreme.isf(1 / 160, -fit.xi, fit.location, fit.scale)
    assert fit.estimate("return_level", 40) == pytest.approx(level)
    assert fit.estimate("return_period", level) == pytest.approx(40)
    assert fit.estimate("probability", level) == pytest.approx(1 / 160)
    assert fit.estimate("probability", -1e6) == 1


def test_joint_region_is_the_contour_of_the_likelihood():
    excesses, fit = peaks(0.3)
    shapes, *ends = fit.region("var", 0.01)
    for end in ends:
        scales = (end - 5) / stats.genpareto.isf(0.1, shapes)
        falls = [fit.loglik - gpd_loglik(excesses, *p) for p in zip(shapes, scales, strict=True)]
        np.testing.assert_allclose(falls, stats.chi2.ppf(0.95, 2) / 2, atol=0.002)


def test_gev_joint_region_is_the_contour_of_the_profile():
    maxima = maxima_of(0.2)
    fit = fit_gev(maxima)
    for shape, *ends in np.transpose(fit.region("return_level", 10))[[10, 40, 70]]:
        unit = stats.genextreme.isf(0.1, -shape)
        for end in ends:
            best = best_of(
                lambda s, x=shape, e=end, u=unit: gev_loglik(maxima, x, s, e - s * u), [[2]]
            )
            assert fit.loglik - best == pytest.approx(stats.chi2.ppf(0.95, 2) / 2, abs=0.02)


def test_profile_curve_crosses_the_drop_at_the_bounds():
    fit = peaks(0.3)[1]
    found = fit.interval("var", 0.01, method="profile")
    heights = np.interp([found.lower, found.estimate, found.upper], *fit.profile("var", 0.01))
    np.testing.assert_allclose(heights, [-DROP, 0, -DROP], atol=0.03)


def test_an_unbounded_side_is_infinite():
    shortfall = peaks(0.8, count=25)[1].interval("es", 0.01)
    assert np.isfinite([shortfall.estimate, shortfall.lower]).all() and shortfall.upper == np.inf
    bounded = peaks(-0.9, count=15)[1].interval("xi")
    assert bounded.lower == -np.inf and np.isnan(bounded.se) and bounded.upper < 0.5
    heavy = fit_gev([1, 1.1, 1.2, 1.4, 1.7, 2, 3, 4, 8, 25])
    assert heavy.interval("xi").upper == heavy.interval("return_level", 10).upper == np.inf


def test_failed_resamples_are_counted():
    fit = fit_gev([1, 1.1, 1.3, 1.5, 1.7, 2, 2.4, 3, 4, 6, 15])
    found = fit.interval("xi", method="bca", resamples=200)
    assert 0 < found.failed == np.isnan(fit.draws("xi", resamples=200)).sum()
    assert found.lower < fit.xi < found.upper


@pytest.mark.parametrize("size", [40, 1500])
def test_bca_matches_scipys(size):
    sample = np.random.default_rng(1).lognormal(size=size)
    theirs = stats.bootstrap([sample], np.var, n_resamples=3000, rng=0)
    a = acceleration(np.concatenate([rows.var(axis=1) for rows in jackknife_of(sample, 0)]))
    ours = bca_bounds(sample.var(), theirs.bootstrap_distribution, a, 0.95)
    assert ours == pytest.approx(tuple(theirs.confidence_interval), rel=0.02)
    means = np.concatenate([rows.mean(axis=1) for rows in resamples_of(sample, 2000, 0)])
    assert len(means) == 2000 and means.std() == pytest.approx(stats.sem(sample), rel=0.06)


def test_profile_intervals_cover_the_truth():
    covered = []
    for seed in range(200):
        losses = stats.genpareto.rvs(0.25, size=1000, random_state=seed)
        fit = fit_gpd(losses, stats.genpareto.isf(0.1, 0.25))
        found = fit.interval("xi"), fit.interval("var", 0.05)
        truths = 0.25, stats.genpareto.isf(0.05, 0.25)
        covered.append([f.lower < truth < f.upper for f, truth in zip(found, truths, strict=True)])
    np.testing.assert_allclose(np.mean(covered, axis=0), 0.95, atol=0.03)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit_gpd(np.arange(100), 95), "leaves 4 exceedances, and a fit needs 10.*below 90"),
        (lambda: fit_gev(np.arange(9)), "maxima of 10 blocks, and there are 9"),
        (lambda: fit_gev(np.ones(30)), "no maximum"),
        (lambda: fit_gpd(np.ones(30), 0), "all equal"),
        (lambda: fit_gpd([1, np.nan], 0), "1 of the 2 values are missing"),
        (lambda: fit_gpd(np.ones((30, 2)), 0), "one series"),
        (lambda: fit_gpd(["a"], 0), "numbers"),
        (lambda: peaks(0)[1].estimate("var", 0.2), "inside the threshold.*160 exceedances"),
        (lambda: peaks(0)[1].estimate("var"), "needs a level"),
        (lambda: peaks(0)[1].estimate("vaar", 0.01), "Did you mean 'var'"),
        (lambda: peaks(0)[1].interval("xi", method="boot"), "unknown interval method"),
        (lambda: peaks(0)[1].interval("xi", confidence=95), "0.95 for 95%"),
        (lambda: fit_gpd(np.arange(100), 50).estimate("return_level", 10), "per_year"),
        (lambda: fit_gev(maxima_of(0)).estimate("return_level", 1), "no longer than a block"),
    ],
)
def test_bad_input_is_refused_with_the_way_out(call, message):
    with pytest.raises(BacktestError, match=message):
        call()
