"""Every backtest's p-value, from the battery and from its function, against a plain simulation."""

import inspect

import numpy as np
import pytest
from scipy import stats

from backtest import evaluation as ev
from backtest.evaluation.catalogue import CATALOGUE
from backtest.evaluation.monitoring import E_TESTS
from tests.judged import judge, normal_forecasts, normal_market
from tests.reference.p_values import TWINS, Histories, correct_model

SEED = 3
FEWEST_VIOLATIONS = {"geometric": 17}


def samples(days, level, powers):
    """One history for each power of a uniform PIT. Above 1, the model understates risk."""
    uniform = np.random.default_rng(days).random((len(powers), days))
    volatility = normal_market(days)[1]
    return [Histories(pit[None], volatility, level) for pit in uniform ** np.c_[powers]]


# In the second group nearly half of a correct model's histories have no violation. A test that
# would not run on those must leave them out of its p-value.
GROUPS = [samples(200, 0.1, [0.85, 1, 1.1, 1.2]), samples(80, 0.01, [1.6, 1.3, 1.5])]


def from_the_battery(name, sample):
    forecasts = normal_forecasts(-sample.loss[0], {"m": sample.volatility}, [sample.level])
    return judge(forecasts, tests=[name], seed=SEED, jobs=1)["tests"]["p_value"].item()


def from_the_function(name, sample):
    known = {"violations": sample.hit[0], "loss": sample.loss[0], "pit": sample.pit[0]}
    known |= {"var": sample.var, "es": sample.es, "level": sample.level, "seed": SEED}
    function = getattr(ev, name.replace("-", "_"))
    return function(**{key: known[key] for key in inspect.signature(function).parameters})


def from_the_twin(name, group):
    """Each sample on which the test runs, with its simulated p-value and four standard errors."""
    statistic, draw = TWINS[name]
    random, null = np.random.default_rng(0), None
    for sample in group:
        if sample.violations < FEWEST_VIOLATIONS.get(name, 0):
            continue
        if null is None or draw is not correct_model:
            null = statistic(draw(sample, random))
            null = null[~np.isnan(null)]
        share = np.mean(null >= statistic(sample).item() - 1e-6)
        # Twice the variance, as the p-value under test may be simulated too.
        yield sample, share, 4 * np.sqrt(2 * share * (1 - share) / null.size) + 1e-9


# The e-backtests bound their p-value and simulate nothing. Their twin is in test_e_values.py.
@pytest.mark.parametrize("name", [name for name in CATALOGUE if name not in E_TESTS])
def test_p_value_matches_a_plain_simulation(name):
    assert name in TWINS, "a new backtest needs a twin in tests/reference/p_values.py"
    checks = [check for group in GROUPS for check in from_the_twin(name, group)]
    for sample, expected, error in checks:
        p_value = from_the_function(name, sample).p_value
        assert p_value == pytest.approx(expected, abs=error)
        assert from_the_battery(name, sample) == p_value
    # Some sample is sharp enough that neither half nor twice the p-value could pass.
    assert any(4 * error < expected < 0.8 for _, expected, error in checks)


@pytest.mark.parametrize(
    ("name", "textbook"),
    [
        ("binomial", lambda z: 2 * stats.norm.sf(abs(z))),
        ("first-failure", stats.chi2(1).sf),
        ("mcneil-frey", stats.norm.sf),
        ("nolde-ziegel", stats.chi2(2).sf),
        ("du-escanciano", lambda z: 2 * stats.norm.sf(abs(z))),
        ("du-escanciano-conditional", stats.chi2(5).sf),
        ("berkowitz", stats.chi2(2).sf),
    ],
)
def test_asymptotic_p_value_follows_the_textbook_law(name, textbook):
    for sample in GROUPS[0]:
        outcome = from_the_function(name, sample)
        assert outcome.p_asymptotic == pytest.approx(textbook(outcome.statistic))
