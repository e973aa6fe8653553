"""Tests of ES and of the tail's shape."""

import numpy as np
import pytest
from scipy import stats

from backtest import evaluation as ev
from backtest.errors import DataError
from backtest.evaluation.backtests.expected_shortfall import Shortfall
from backtest.evaluation.backtests.monte_carlo import CELLS, excess_tables, independent
from backtest.forecasts.tail_shape import tail_shape
from tests.judged import normal_market
from tests.reference import backtests as slow

LEVEL = 0.025


def student_es(freedom, level):
    quantile = stats.t.isf(level, freedom)
    return stats.t.pdf(quantile, freedom) * (freedom + quantile**2) / (freedom - 1) / level


@pytest.mark.parametrize(("days", "scale"), [(250, 1.0), (1000, 0.7), (60, 0.3)])
def test_statistics_equal_their_twins(days, scale):
    loss, volatility = normal_market(days)
    loss[[0, 2, -2, -1]] = 2.2 * volatility[[0, 2, -2, -1]]
    var, es = 1.96 * scale * volatility, 2.34 * scale * volatility + 0.001
    for test, statistic in slow.shortfall(loss, var, es, LEVEL).items():
        assert getattr(ev, test)(loss, var, es, LEVEL).statistic == pytest.approx(statistic), test
    pit = np.maximum(stats.norm.sf(loss / (scale * volatility)), 1e-10)
    for test, statistic in slow.tail_shape(pit, LEVEL).items():
        assert getattr(ev, test)(pit, LEVEL).statistic == pytest.approx(statistic), test


@pytest.mark.parametrize(("freedom", "critical"), [(1e6, -0.34639), (3, -0.42986)])
def test_z2_meets_matlabs_one_percent_critical_values(freedom, critical):
    days, var, es = 1966, stats.t.isf(LEVEL, freedom), student_es(freedom, LEVEL)
    loss = np.zeros(days)
    loss[:60] = (1 - critical) * days * LEVEL * es / 60
    outcomes = [ev.acerbi_szekely_z2(loss, var, es, LEVEL, seed=seed) for seed in range(8)]
    assert outcomes[0].statistic == pytest.approx(critical)
    assert np.mean([outcome.p_value for outcome in outcomes]) == pytest.approx(0.01, abs=0.002)
    assert ("normal tail" if freedom > 100 else "with 3.0 degrees") in outcomes[0].note


def student_shape(freedom, days):
    es, rarer_es = student_es(freedom, np.array([LEVEL, LEVEL / 10]))
    return np.full(days, tail_shape(stats.t.isf(LEVEL, freedom), es, rarer_es))


@pytest.mark.parametrize("shape", [-1, -0.3, 0, 0.25, 0.95])
def test_excesses_are_scipys_generalised_pareto_with_a_mean_of_one(shape):
    tables, (place,) = excess_tables(np.array([shape]))
    excesses = tables[place]
    shares = stats.genpareto.sf(excesses, shape, scale=1 - shape)
    assert excesses.mean(dtype=float) == pytest.approx(1, rel=1e-6)
    assert np.abs(shares - (np.arange(CELLS) + 0.5) / CELLS).max() < 1e-4


@pytest.mark.parametrize("freedom", [2.5, 5, 1e6])
def test_draws_from_a_tails_shape_follow_the_law_it_was_made_from(freedom):
    tables, (place,) = excess_tables(student_shape(freedom, 1))
    var, es = stats.t.isf(LEVEL, freedom), student_es(freedom, LEVEL)
    shares = stats.t.sf(var + (es - var) * tables[place], freedom) / LEVEL
    assert np.abs(shares - (np.arange(CELLS) + 0.5) / CELLS).max() < 0.015


def test_simulated_sums_equal_those_of_each_history_in_turn():
    days = 200
    scale, shapes = normal_market(days)[1], np.linspace(-0.2, 0.4, days)
    var, es = scale * stats.t.isf(LEVEL, 4), scale * student_es(4, LEVEL)
    (tables, places), null = (
        excess_tables(shapes),
        Shortfall(scale, var, es, LEVEL, 0, shapes)._null,
    )
    by_day = var[:, None] + (es - var)[:, None] * tables[places]
    hits, shares = next(iter(independent(days, LEVEL, 0)))
    for row in range(50):
        hit = hits.days[row, : hits.counts[row]]
        loss, v, e = by_day[hit, (shares[row, : hit.size] * CELLS).astype(int)], var[hit], es[hit]
        terms = loss / e, (loss - v) / e, loss - v, (loss - v) ** 2, e - v, (loss - v) * (e - v)
        assert np.array(null)[:, row] == pytest.approx([hit.size, *map(sum, terms)])


def test_p_values_match_a_simulation_from_the_true_law():
    random, days, freedom = np.random.default_rng(0), 300, 4
    scale = normal_market(days)[1]
    var, es = scale * stats.t.isf(LEVEL, freedom), scale * student_es(freedom, LEVEL)
    loss = 1.15 * scale * random.standard_t(freedom, days)
    tests = Shortfall(loss, var, es, LEVEL, 0, student_shape(freedom, days))

    draws = scale * random.standard_t(freedom, (8000, days))
    hit = draws > var
    z2 = 1 - (hit * draws / es).mean(axis=1) / LEVEL
    minimal = ((es - var - hit * (draws - var) / LEVEL) / es).mean(axis=1)
    beyond = stats.t.isf(LEVEL * random.random((8000, (loss > var).sum())), freedom)
    residuals = beyond / student_es(freedom, LEVEL) - 1
    t_ratios = stats.ttest_1samp(residuals, 0, axis=1).statistic
    for outcome, reached in [
        (tests.z2(), z2 <= tests.z2().statistic),
        (tests.minimally_biased(), minimal <= tests.minimally_biased().statistic),
        (tests.z1(), -residuals.mean(axis=1) <= tests.z1().statistic),
        (tests.mcneil_frey(), t_ratios >= tests.mcneil_frey().statistic),
    ]:
        assert outcome.p_value == pytest.approx(reached.mean(), abs=0.02)
        assert outcome.note == ""


def test_p_values_do_not_depend_on_units():
    loss, volatility = normal_market(500)
    forecasts = np.array([loss, 1.9 * volatility, 2.3 * volatility])
    for test in (ev.mcneil_frey, ev.acerbi_szekely_mb, ev.nolde_ziegel):
        assert test(*forecasts * 1e9, LEVEL)[:3] == pytest.approx(test(*forecasts, LEVEL)[:3], 1e-3)


def test_no_violation_is_no_evidence_of_dependence():
    pit = np.full(250, 0.5)
    assert "too few violations" in ev.du_escanciano_conditional(pit, LEVEL).note
    assert ev.berkowitz(pit, LEVEL).statistic == pytest.approx(-500 * np.log(1 - LEVEL))
    assert ev.acerbi_szekely_z2(np.zeros(250), 2, 3, LEVEL)[:2] == (1, 1)


def test_nass_p_value_is_close_to_the_simulated_one():
    outcome = ev.multinomial(np.random.default_rng(1).random(2000) ** 1.05, LEVEL)
    assert outcome.p_asymptotic == pytest.approx(outcome.p_value, abs=0.03)


def test_a_loss_the_model_called_impossible_is_noted():
    outcome = ev.berkowitz([0.0, *np.linspace(0.01, 0.99, 200)], LEVEL)
    assert outcome.p_value < 0.001
    assert "on 1 of the days" in outcome.note


def test_bad_input_is_refused():
    with pytest.raises(DataError, match="positive for losses"):
        ev.acerbi_szekely_z2([1, 2], [-2, -2], [-3, -3], LEVEL)
    with pytest.raises(DataError, match="var has 3 values for 2 days"):
        ev.acerbi_szekely_z2([1, 2], [2, 2, 2], 3, LEVEL)
    with pytest.raises(DataError, match="between 0 and 1, got 45"):
        ev.berkowitz([0.2, 45], LEVEL)
