"""The tests of gaps and waits, against their slow twins and against shuffles made here."""

import numpy as np
import pytest
from scipy import stats

from backtest import evaluation as ev
from backtest.errors import ConfigError
from backtest.evaluation.backtests.durations import gap_bins, stars
from backtest.evaluation.backtests.monte_carlo import independent, shuffled
from backtest.evaluation.outcome import TOO_REGULAR
from tests.judged import violations_on
from tests.reference import backtests as slow


def histories():
    """Sparse, dense, bunched and regular, with and without violations on the first and last day."""
    random = np.random.default_rng(1)
    for days, rate in [(60, 0.1), (250, 0.02), (400, 0.4), (1500, 0.05)]:
        for ends in (False, True):
            violations = random.random(days) < 2 * rate * np.sin(np.arange(days) / 15) ** 2
            violations[[0, 1, -1]], violations[[20, 22]] = ends, True
            yield violations
    yield np.arange(300) % 10 == 3


def test_duration_known_value():
    outcome = ev.duration(violations_on([20, 21, 25, 140, 141, 300, 310, 480], 500))
    assert (outcome.statistic, outcome.p_asymptotic) == pytest.approx((3.540415, 0.05989), abs=1e-6)
    assert outcome.note == "Weibull shape 0.5982"


@pytest.mark.parametrize("violations", list(histories()))
def test_statistics_equal_their_twins(violations):
    assert ev.duration(violations).statistic == pytest.approx(slow.duration(violations)[0], 1e-6)

    ratios, count = slow.wait_ratios(violations, 0.05), violations.sum()
    mixed = sum(ratios) + ev.kupiec(violations, 0.05).statistic
    assert ev.first_failure(violations, 0.05).statistic == pytest.approx(ratios[0])
    for outcome, statistic, freedom in [
        (ev.haas_independence(violations, 0.05), sum(ratios), count),
        (ev.haas(violations, 0.05), mixed, count + 1),
    ]:
        assert outcome.statistic == pytest.approx(statistic)
        assert outcome.p_asymptotic == pytest.approx(stats.chi2.sf(statistic, freedom))

    if bins := gap_bins(violations):
        outcome, statistic = ev.geometric(violations), slow.geometric(violations, bins.first)
        assert outcome.statistic == pytest.approx(statistic)
        assert outcome.p_asymptotic == pytest.approx(stats.chi2.sf(statistic, bins.first.size - 2))


@pytest.mark.parametrize("violations", [*histories(), np.zeros(50, bool), np.ones(50, bool)])
def test_dq_equals_least_squares_and_counts_rank(violations):
    moving = np.random.default_rng(2).lognormal(size=violations.size)
    for var in (moving, np.full(violations.size, 0.1), 1.0 + np.roll(violations, 1)):
        outcome, (statistic, rank) = ev.dq(violations, var, 0.05), slow.dq(violations, var, 0.05)
        assert outcome.statistic == pytest.approx(statistic)
        assert outcome.p_asymptotic == pytest.approx(stats.chi2.sf(statistic, rank), 1e-6, 0)


def test_geometric_bins_follow_the_rule():
    random = np.random.default_rng(3)
    for count in (17, 30, 52, 200, 1000):
        bins = gap_bins(random.permutation(5000) < count)
        assert 3 <= bins.first.size <= 10
        assert bins.expected.min() >= 5
        assert bins.observed.sum() == count - 1 == pytest.approx(bins.expected.sum())
    assert bins.first.size > 5
    assert "too few violations" in ev.geometric(random.permutation(5000) < 15).note
    assert [stars(p) for p in (0.01, 0.02, 0.05, 0.06, np.nan)] == ["***", "**", "*", "", ""]


@pytest.mark.parametrize(("days", "rate"), [(1000, 0.05), (5000, 0.01), (11000, 0.005)])
def test_geometric_size(days, rate):
    random = np.random.default_rng(4)
    p_values = np.array([ev.geometric(random.random(days) < rate)[1:3] for _ in range(2000)])
    for rejected in np.mean(p_values <= 0.05, axis=0):
        assert 0.035 <= rejected <= 0.065


def test_geometric_tells_clustering_from_regularity_and_from_a_wrong_rate():
    random, days = np.random.default_rng(5), np.arange(3000)
    bunched = ev.geometric(random.random(3000) < np.where(days % 500 < 100, 0.2, 0.01))
    regular = ev.geometric(days % 20 == 0)
    assert (bunched.p_value < 0.001, bunched.note) == (True, "")
    assert (regular.p_value < 0.001, regular.note) == (True, TOO_REGULAR)
    assert ev.geometric(random.random(3000) < 0.15).p_value > 0.05


def test_simulated_p_values_match_a_plain_simulation():
    random = np.random.default_rng(6)
    violations, var = violations_on([5, 7, 30, 33, 34, 90], 120), random.lognormal(size=120)
    draws = random.random((1500, 120)) < 0.05
    outcome = ev.dq(violations, var, 0.05)
    plain = np.mean([slow.dq(draw, var, 0.05)[0] >= outcome.statistic for draw in draws])
    assert outcome.p_value == pytest.approx(plain, abs=0.03)

    outcome = ev.duration(violations)
    ratios = np.array([ev.duration(random.permutation(violations)).statistic for _ in range(1000)])
    assert outcome.p_value == pytest.approx(np.mean(ratios >= outcome.statistic), abs=0.04)


@pytest.mark.parametrize(("length", "count", "sets"), [(6, 3, 20), (6, 5, 6), (9, 4, 126)])
def test_shuffles_give_every_set_of_days_the_same_chance(length, count, sets):
    days = np.concatenate([hits.days for hits in shuffled(length, count, 0)])
    assert (np.diff(days) > 0).all()
    _, counts = np.unique(days, axis=0, return_counts=True)
    assert counts.size == sets
    assert stats.chisquare(counts).pvalue > 0.01


@pytest.mark.parametrize(("count", "draws"), [(17, 9999), (65, 3846), (128, 1999), (2100, 1999)])
def test_counts_that_share_their_shuffles_each_have_all_their_draws(count, draws):
    days = np.concatenate([hits.days for hits in shuffled(5000, count, 0)])
    assert len(np.unique(days, axis=0)) == len(days) == draws
    assert (np.diff(days) > 0).all()
    assert stats.chisquare(np.bincount(days.ravel() // 100)).pvalue > 0.01


def test_independent_draws_are_binomial():
    counts = np.concatenate([hits.filled.sum(axis=1) for hits, _ in independent(250, 0.05, 0)])
    assert (counts.mean(), counts.var()) == pytest.approx((12.5, 11.875), rel=0.04)


def test_the_seed_decides_the_draws():
    violations = np.random.default_rng(7).random(1000) < 0.05
    first, other = ev.geometric(violations, seed=1), ev.geometric(violations, seed=2)
    assert first.p_value != other.p_value
    assert first.p_value == pytest.approx(other.p_value, abs=0.03)
    with pytest.raises(ConfigError, match="seed must be a whole number"):
        ev.geometric(violations, seed=-1)


def test_independence_tells_runs_of_violations_from_too_few_repeats():
    # By chance, 33 of these 100 violations would follow another. Here 90 do, or none.
    days = np.arange(300)
    runs, spaced = ev.independence(days % 30 < 10), ev.independence(days % 3 == 0)
    assert (runs.p_value < 0.001, runs.note) == (True, "")
    assert (spaced.p_value < 0.001, spaced.note) == (True, TOO_REGULAR)
