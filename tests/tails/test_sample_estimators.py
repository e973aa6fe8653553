import numpy as np
import pandas as pd
import pytest
from scipy import stats

from backtest.errors import DataError
from backtest.experiment.tails.estimates import Empirical, Normal, StudentT
from backtest.tails import block_maxima, choose_threshold, describe, estimate_shape, modified_hill
from backtest.tails.gev import values_per_year
from backtest.tails.tail_index import hill_quantile, symmetry_test
from tests.synthetic import garch_returns


def pareto(rows, n=2000):
    return np.random.default_rng(0).random((rows, n)) ** -0.3


@pytest.mark.parametrize("method", ["hill", "moment", "pickands"])
def test_standard_errors_are_the_spread_of_the_estimates(method):
    found = [estimate_shape(row, 399, method) for row in pareto(400)]
    estimates = np.array([one.estimate for one in found])
    assert estimates.mean() == pytest.approx(0.3, abs=0.02)
    assert np.mean([one.se for one in found]) == pytest.approx(estimates.std(), rel=0.1)


def test_moment_estimator_handles_a_bounded_tail():
    rows = 10 + stats.genpareto.rvs(-0.4, size=(400, 2000), random_state=0)
    found = [estimate_shape(row, 400, "moment") for row in rows]
    estimates = np.array([one.estimate for one in found])
    assert estimates.mean() == pytest.approx(-0.4, abs=0.04)
    assert np.mean([one.se for one in found]) == pytest.approx(estimates.std(), rel=0.12)


def test_modified_hill_standard_error_is_the_spread_of_the_estimates():
    found = [modified_hill(row) for row in pareto(150, n=1000)]
    spread = np.std([one.estimate for one in found])
    assert np.mean([one.se for one in found]) == pytest.approx(spread, rel=0.15)


def test_hill_quantile_covers_the_truth():
    found = [hill_quantile(-np.sort(-row), 200, 1e-4, 0.95) for row in pareto(400)]
    assert 0.92 < np.mean([one.lower < 1e-4**-0.3 < one.upper for one in found]) < 0.98


def test_symmetry_test_finds_a_heavier_lower_tail():
    returns = np.random.default_rng(0).standard_t(4, 5000)
    assert symmetry_test(returns, 200)[1] > 0.05
    statistic, p_value = symmetry_test(np.where(returns < 0, -(returns**2), returns), 200)
    assert statistic > 3 and p_value < 0.01


@pytest.mark.parametrize("rule", ["double-bootstrap", "hall", "ks"])
def test_threshold_rules_stay_in_a_pareto_tail_above_a_light_body(rule):
    generator = np.random.default_rng(0)
    losses = np.r_[generator.random(3800), generator.random(200) ** -0.3]
    found = choose_threshold(losses, rule)
    assert found.exceedances == np.sum(losses > found.value) >= 10
    assert estimate_shape(losses, found.exceedances).estimate == pytest.approx(0.3, abs=0.1)
    assert choose_threshold(100 * losses, rule).exceedances == found.exceedances
    with pytest.raises(DataError, match="needs 50 positive losses, and there are 0"):
        choose_threshold(-losses, rule)


def test_calendar_blocks_report_what_is_incomplete_or_missing():
    losses = garch_returns(1500)["2000-09-01":"2005-08-31"]
    blocks = block_maxima(losses[losses.index.year != 2002]).set_index("block")
    assert blocks["used"].tolist() == [False, True, False, True, True, True]
    assert blocks["coverage"].tolist() == pytest.approx([1 / 3, 1, 0, 1, 1, 2 / 3], abs=0.01)
    assert blocks.loc["2003", "maximum"] == losses["2003"].max()
    assert blocks.loc["2003", "date"] == losses["2003"].idxmax()


@pytest.mark.parametrize(
    ("block", "rule", "first"),
    [("half-year", "6MS", "1965-H1"), ("quarter", "QS", "1965-Q1"), ("month", "MS", "1965-01")],
)
def test_calendar_blocks_match_pandas(block, rule, first):
    losses = garch_returns(700).set_axis(pd.bdate_range("1965-01-01", periods=700))
    blocks = block_maxima(losses[::-1], block)
    assert blocks["maximum"].tolist() == losses.resample(rule).max().tolist()
    assert blocks["block"][0] == first


def test_one_dated_value_a_year_makes_complete_years():
    maxima = pd.Series(np.arange(12.0), pd.date_range("2000", periods=12, freq="YS"))
    assert (block_maxima(maxima)["coverage"] > 0.99).all()


def test_missing_years_do_not_change_the_values_in_a_year():
    yearly, daily = pd.date_range("2000", periods=12, freq="YS"), pd.bdate_range("2000", "2010")
    assert values_per_year(yearly.delete([3, 7])) == 1
    assert values_per_year(daily[daily.year != 2004]) == pytest.approx(365.25 * 5 / 7, abs=0.2)


def test_description_matches_scipy_and_a_plain_count():
    returns = garch_returns(500)
    first = returns.to_numpy()[:100]
    expected = first.mean(), first.std(ddof=1), stats.skew(first), stats.kurtosis(first) + 3
    np.testing.assert_allclose(describe.cumulative_moments(returns.to_numpy()).iloc[99], expected)
    records = describe.records(pd.Series([1.0, 3, 3, 2, 4]))
    assert records["trial"].tolist() == [1, 2, 5]
    assert records["expected"].tolist() == pytest.approx([1, 3 / 2, 137 / 60])


def test_whole_sample_laws_match_scipy():
    laws = {Normal(1, 2): stats.norm(1, 2), StudentT(1, 2, 4): stats.t(4, 1, np.sqrt(2))}
    for ours, theirs in laws.items():
        var = theirs.isf(0.01)
        expected = var, theirs.expect(lb=var, conditional=True), 0.01
        assert (ours.var(0.01), ours.es(0.01), ours.probability(var)) == pytest.approx(expected)
    empirical = Empirical(np.arange(100.0, 0, -1))
    assert (empirical.var(0.03), empirical.es(0.03)) == pytest.approx((97, 99))
    assert np.isnan(empirical.es(0.005))


def test_a_block_that_is_exactly_half_covered_is_used():
    assert block_maxima(np.arange(15), 10)["used"].tolist() == [True, True]
    assert block_maxima(np.arange(14), 10)["used"].tolist() == [True, False]


def test_the_symmetry_test_is_two_sided():
    returns = np.random.default_rng(0).standard_t(4, 2000)
    tops = (np.sort(losses)[::-1] for losses in (-returns, returns))
    lower, upper = (np.log(top[:100] / top[100]).mean() for top in tops)
    z = (lower - upper) / np.sqrt((lower**2 + upper**2) / 100)
    assert symmetry_test(returns, 100) == pytest.approx((z, stats.chi2.sf(z**2, 1)))


def test_ljung_box_matches_statsmodels():
    from statsmodels.stats.diagnostic import acorr_ljungbox

    values = garch_returns(80).to_numpy()
    found = describe.autocorrelations(values)
    for name, series in {"values": values, "squares": values**2}.items():
        np.testing.assert_allclose(found[f"{name}_p"], acorr_ljungbox(series, 20)["lb_pvalue"])
