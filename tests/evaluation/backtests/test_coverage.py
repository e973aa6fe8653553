"""Tests of the count and of next-day dependence: published values, arch, and full enumeration."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

from backtest import evaluation as ev
from backtest.errors import BacktestError
from backtest.evaluation.backtests.christoffersen import _joint_null
from tests.judged import violations_on


def first(count, days):
    return np.arange(days) < count


@pytest.mark.parametrize(
    ("days", "count", "level", "statistic", "p_value"),
    [
        # From the examples in MATLAB's Risk Management Toolbox.
        (1043, 57, 0.05, 0.46147, 0.49694),
        (1043, 17, 0.01, 3.5118, 0.060933),
        (250, 3, 0.05, 10.812, 0.0010083),
        (250, 3, 0.99, 0.09494, 0.75799),
        # No violation, and a length at which a product of likelihoods underflows.
        (250, 0, 0.01, 5.025168, 0.024982),
        (4016, 216, 0.05, 1.183255, 0.276694),
    ],
)
def test_kupiec_known_values(days, count, level, statistic, p_value):
    outcome = ev.kupiec(first(count, days), level)
    assert (outcome.statistic, outcome.p_asymptotic) == pytest.approx((statistic, p_value), 5e-5)


def test_christoffersen_known_values():
    # 53 runs, of which 4 last two days: n00 = 932, n01 = n10 = 53, n11 = 4.
    violations = violations_on([*range(10, 540, 10), 11, 21, 31, 41], 1043)
    alone, joint = ev.independence(violations), ev.conditional_coverage(violations, 0.05)
    assert (alone.statistic, alone.p_asymptotic) == pytest.approx((0.25866, 0.61104), abs=5e-6)
    assert (joint.statistic, joint.p_asymptotic) == pytest.approx((0.72013, 0.69763), abs=5e-6)


def test_traffic_light_known_values():
    outcome = ev.traffic_light(first(57, 1043), 0.05)
    assert outcome[:2] == pytest.approx((0.77913, 0.26396), abs=5e-6)
    lights = [ev.traffic_light(first(count, 250), 0.01) for count in range(12)]
    assert [light.note for light in lights] == ["green"] * 5 + ["amber"] * 5 + ["red"] * 2
    cumulative = [lights[count].statistic for count in (4, 5, 9, 10)]
    assert cumulative == pytest.approx([0.8922, 0.9588, 0.9997, 0.9999], abs=5e-5)
    assert ev.traffic_light([False] * 3, 0.01).note == "green"


def test_exact_kupiec_keeps_the_size_that_the_textbook_one_loses():
    outcomes = [ev.kupiec(first(count, 250), 0.01) for count in range(251)]
    chances = stats.binom.pmf(range(251), 250, 0.01)
    assert chances @ [o.p_asymptotic <= 0.05 for o in outcomes] == pytest.approx(0.09476, abs=1e-5)
    assert chances @ [o.p_value <= 0.05 for o in outcomes] <= 0.05


@pytest.mark.parametrize(("days", "level"), [(250, 0.01), (19, 0.05), (40, 0.5), (25000, 0.005)])
def test_binomial_agrees_with_scipy(days, level):
    for count in {0, 1, 2, int(days * level), int(1.3 * days * level) + 3, days}:
        expected = stats.binomtest(count, days, level).pvalue
        assert ev.binomial(first(count, days), level).p_value == pytest.approx(expected, 1e-8)


def test_kupiec_and_christoffersen_agree_with_arch():
    peer = pytest.importorskip("arch.univariate.backtest")
    random = np.random.default_rng(0)
    for days, rate in [(250, 0.0), (250, 0.01), (1000, 0.08), (25000, 0.05), (50, 0.9)]:
        violations = random.random(days) < rate
        data = np.where(violations, -2.0, 0.0), np.ones(days)
        for ours, theirs in [
            (ev.kupiec(violations, 0.05), peer.kupiec_pof(*data, 0.05)),
            (ev.independence(violations), peer.christoffersen_independence(*data)),
            (
                ev.conditional_coverage(violations, 0.05),
                peer.christoffersen_conditional_coverage(*data, 0.05),
            ),
        ]:
            assert ours.statistic == pytest.approx(theirs.stat, abs=1e-8)
            assert ours.p_asymptotic == pytest.approx(theirs.pval, abs=1e-6)


def test_exact_p_values_equal_a_sum_over_every_history():
    days, level = 9, 0.2
    histories = np.array(list(product([False, True], repeat=days)))
    counts = histories.sum(axis=1)
    chances = level**counts * (1 - level) ** (days - counts)

    statistic, p_value = np.array([ev.conditional_coverage(h, level)[:2] for h in histories]).T
    assert p_value == pytest.approx((statistic >= statistic[:, None] - 1e-9) @ chances)

    statistic, p_value = np.array([ev.independence(history)[:2] for history in histories]).T
    same_count = counts == counts[:, None]
    reached = (statistic >= statistic[:, None] - 1e-9) & same_count
    assert p_value == pytest.approx(reached.sum(axis=1) / same_count.sum(axis=1))

    statistic, p_value = np.array([ev.first_failure(h, level)[:2] for h in histories[1:]]).T
    given_one = chances[1:] / chances[1:].sum()
    assert p_value == pytest.approx((statistic >= statistic[:, None] - 1e-9) @ given_one)


@pytest.mark.parametrize(("days", "level"), [(25000, 0.05), (2000, 0.5), (250, 0.001)])
def test_conditional_coverage_leaves_out_no_likely_history(days, level):
    assert _joint_null(days, level)[1].sum() == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize(
    ("violations", "level", "message"),
    [
        ([0, 1, np.nan], 0.01, "not a quiet day"),
        ([0, 1, None], 0.01, "not a quiet day"),
        ([0.2, -1.3], 0.01, "Pass loss > var"),
        (["yes"], 0.01, "must be numbers"),
        ([], 0.01, "one value a day"),
        ([[0, 1]], 0.01, "one value a day"),
        ([0, 1], 99, "Write 0.01 or 0.99"),
    ],
)
def test_bad_input_is_refused(violations, level, message):
    with pytest.raises(BacktestError, match=message):
        ev.kupiec(violations, level)
