import numpy as np
import pytest

from backtest.evaluation.backtests import christoffersen, durations, monte_carlo


def test_draws_that_are_too_many_to_hold_are_the_same_on_every_pass(monkeypatch):
    held = monte_carlo.independent(250, 0.05, 0)
    monkeypatch.setattr(monte_carlo, "_MOST_VIOLATIONS_HELD", 0)
    redrawn = monte_carlo.independent.__wrapped__(250, 0.05, 0)
    shuffled = monte_carlo.shuffled.__wrapped__(250, 12, 0)
    assert next(iter(redrawn)) is not next(iter(redrawn))
    assert next(iter(shuffled)) is not next(iter(shuffled))
    np.testing.assert_equal([list(redrawn), list(redrawn)], [held, held])
    np.testing.assert_equal(list(shuffled), list(shuffled))


def test_calendars_hold_the_same_violations_in_any_number_of_parts(monkeypatch):
    def violations(calendars):
        found, first = [], 0
        for starts, entries, counts in calendars:
            days = np.repeat(np.arange(250), np.diff(starts))
            histories, cells = entries.astype(int).T
            found += zip(first + histories, days, cells, strict=True)
            first += counts.size
        return sorted(found)

    whole = monte_carlo.calendars(250, 0.025, 0)
    monkeypatch.setattr(monte_carlo, "_VIOLATIONS_PER_CALENDAR", 0)
    parts = list(monte_carlo.calendars.__wrapped__(250, 0.025, 0))
    assert len(parts) > len(whole) == 1
    assert violations(parts) == violations(whole)


def test_the_weibull_fit_has_an_accurate_exponential():
    for x in np.linspace(0, 200, 101):
        assert durations._exp(x) == pytest.approx(np.exp(x), rel=1e-13)


def test_the_exact_law_of_conditional_coverage_is_the_same_in_batches(monkeypatch):
    whole = christoffersen._joint_null(500, 0.05)
    monkeypatch.setattr(christoffersen, "_KINDS_PER_BATCH", 500)
    batched = christoffersen._joint_null.__wrapped__(500, 0.05)
    assert sorted(zip(*batched, strict=True)) == sorted(zip(*whole, strict=True))
