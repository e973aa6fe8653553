"""Tests of forecasts whose periods overlap, so that violations come in runs even if VaR is right.

The count has a law of its own. Any other test is run on each of the h interleaved series of every
h-th row, whose periods do not overlap. So is Kupiec's: by the count's law it would reject a sample
with no violation, which heavy tails make too common.
"""

from collections.abc import Sequence

import numpy as np

from backtest.arrays import Bools, Floats
from backtest.evaluation.outcome import NOT_RUN, Outcome, exact_p, not_run
from backtest.evaluation.overlap import count_law, cumulative_probability, zone
from backtest.notes import Note

_SMALLEST_P = 1e-12  # the law's rarer counts are lost in rounding
_ALLOWED = Note("overlap-allowed", "by the law of an overlapping count")


def binomial(violations: Bools, level: float, overlap: int) -> Outcome:
    """The chance of a count no likelier than this one. The statistic is its z-score."""
    count, law = int(violations.sum()), count_law(violations.size, level, overlap)
    excess = np.arange(law.size) - violations.size * level
    z = float(excess[count] / np.sqrt(law @ excess**2))
    return Outcome(z, _p_value(-np.log(law + 1e-300), law, count), np.nan, _ALLOWED)


def traffic_light(violations: Bools, level: float, overlap: int) -> Outcome:
    count, law = int(violations.sum()), count_law(violations.size, level, overlap)
    colour = zone(count, violations.size, level, overlap)
    return Outcome(
        cumulative_probability(count, violations.size, level, overlap),
        _p_value(np.arange(float(law.size)), law, count),
        np.nan,
        Note(f"{colour}-zone", f"{colour}; {_ALLOWED}"),
    )


def _p_value(statistics: Floats, law: Floats, count: int) -> float:
    return max(exact_p(statistics, law, statistics[count]), _SMALLEST_P)


def bonferroni(outcomes: Sequence[Outcome]) -> Outcome:
    """The outcome of the interleaved series with the least p-value, times their number."""
    count = len(outcomes)
    ran = [outcome for outcome in outcomes if not np.isnan(outcome.p_value)]
    if not ran:
        return not_run(f"{outcomes[0].note.removeprefix(NOT_RUN)}, on one row in {count}")
    least = min(ran, key=lambda outcome: outcome.p_value)
    p_value, p_asymptotic = np.minimum(1, count * np.array([least.p_value, least.p_asymptotic]))
    text = f"the least p-value of {count} interleaved series, times {count}"
    note = Note(least.note.code or _ALLOWED.code, "; ".join(filter(None, [least.note, text])))
    return Outcome(least.statistic, float(p_value), float(p_asymptotic), note)
