import numpy as np
import pytest
from scipy import stats

from backtest.evaluation.backtests import coverage
from backtest.evaluation.overlap import count_law, cumulative_probability, zone, zone_starts


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("horizon", "starts"), [(1, (5, 10)), (2, (6, 12)), (10, (9, 25))])
def test_a_year_at_99_has_the_published_zones_at_any_seed(horizon, starts, seed):
    assert zone_starts(250, 0.01, horizon, seed) == starts


def test_four_years_lie_on_the_edge_between_the_two_published_red_zones():
    assert zone_starts(1000, 0.01, 10) in [(22, 45), (22, 46)]
    assert 1 - cumulative_probability(45, 1000, 0.01, 10) == pytest.approx(1e-4, rel=0.03)


def test_the_zones_change_at_those_counts():
    zones = [zone(count, 250, 0.01, 10) for count in (8, 9, 24, 25)]
    assert zones == ["green", "amber", "amber", "red"]


def test_basels_bounds_condemn_a_correct_ten_day_model():
    amber, red = (1 - cumulative_probability(count, 250, 0.01, 10) for count in (4, 9))
    assert (round(amber, 2), round(red, 3)) == (0.21, 0.044)


@pytest.mark.parametrize("periods", [1, 5, 100, 750])
def test_without_overlap_the_zones_are_basels(periods):
    for count in range(min(periods, 25) + 1):
        if count < periods or periods > 1:
            assert zone(count, periods, 0.01, 1) == coverage.zone(count, periods, 0.01)


@pytest.mark.parametrize(
    ("periods", "level", "horizon"), [(1, 0.05, 3), (8, 0.05, 5), (60, 0.025, 5), (40, 0.25, 3)]
)
def test_the_law_agrees_with_plain_simulation(periods, level, horizon):
    days = np.random.default_rng(1).standard_normal((100_000, periods + horizon - 1))
    sums = sum(days[:, first : first + periods] for first in range(horizon))
    counts = (sums > stats.norm.isf(level) * horizon**0.5).sum(axis=1)
    plain = np.bincount(counts, minlength=periods + 1) / len(counts)
    assert count_law(periods, level, horizon).cumsum() == pytest.approx(plain.cumsum(), abs=0.005)


def test_the_variance_is_the_one_that_pairs_of_periods_give():
    bound, lags, counts = stats.norm.ppf(0.01), np.arange(1, 10), np.arange(501)
    both = [stats.multivariate_normal.cdf([bound] * 2, cov=[[1, r], [r, 1]]) for r in 1 - lags / 10]
    variance = 500 * 0.01 * 0.99 + 2 * (500 - lags) @ (np.array(both) - 0.01**2)
    assert count_law(500, 0.01, 10) @ (counts - 5) ** 2 == pytest.approx(variance, rel=0.01)
