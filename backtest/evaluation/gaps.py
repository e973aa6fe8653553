"""The geometric test of violation clustering (Daníelsson and Morimoto 2000)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from backtest.arrays import Bools, Floats, Ints
from backtest.evaluation.draws import Hits, shared, shuffled
from backtest.evaluation.inputs import as_violations
from backtest.evaluation.outcome import Outcome, chi_square, not_run, simulated_p, spacing_note

_FEWEST_BINS, _MOST_BINS = 3, 10
_FEWEST_EXPECTED = 5
_STARS = ((0.01, "***"), (0.025, "**"), (0.05, "*"))


class GapBins(NamedTuple):
    """Gaps between violations, in quiet days. A bin runs from its `first` gap to the next bin's."""

    first: Ints
    observed: Ints
    expected: Floats


def geometric(violations: ArrayLike, *, seed: int = 0) -> Outcome:
    """Pearson's test that the quiet days between violations follow a geometric law.

    The law takes the sample's own violation rate, so this tests clustering and not coverage. It is
    cut into at most 10 bins of near-equal probability, each expecting 5 gaps or more. The statistic
    is asymptotically chi-square(bins - 2); the p-value comes from shuffling the days.
    """
    flags = as_violations(violations)
    count, bins = int(flags.sum()), gap_bins(flags)
    if bins is None:
        amount = "many" if 2 * count > flags.size else "few"
        return not_run(f"too {amount} violations ({count}) for {_FEWEST_BINS} bins of gaps")
    statistic = float(_pearson(bins.observed, bins.expected))
    p_value = simulated_p(_null(flags.size, count, seed), statistic)
    ends_are_thin = (bins.observed < bins.expected)[[0, -1]].all()
    rate = count / flags.size
    narrow = np.diff(np.flatnonzero(flags)).var() < (1 - rate) / rate**2
    note = spacing_note(p_value, bool(ends_are_thin and narrow))
    return chi_square(statistic, p_value, bins.first.size - 2, note)


def gap_bins(violations: Bools) -> GapBins | None:
    """The test's bins, or None where fewer than three can be made."""
    bins = _cut(violations.size, int(violations.sum()))
    if bins is None:
        return None
    first, expected = bins
    return GapBins(first, _tally(Hits.observed(violations), first)[0], expected)


def stars(p_value: float) -> str:
    """The paper's marks: *** at 1%, ** at 2.5% and * at 5%."""
    return next((mark for limit, mark in _STARS if p_value <= limit), "")


def _cut(days: int, count: int) -> tuple[Ints, Floats] | None:
    if count == days:
        return None
    gaps, log_quiet = count - 1, np.log1p(-count / days)
    for bins in range(min(_MOST_BINS, gaps // _FEWEST_EXPECTED), _FEWEST_BINS - 1, -1):
        quantiles = np.log1p(-np.arange(bins) / bins) / log_quiet
        first = np.unique(np.rint(quantiles).astype(np.int64))
        expected = -gaps * np.diff(np.exp(first * log_quiet), append=0)
        if first.size >= _FEWEST_BINS and expected.min() >= _FEWEST_EXPECTED:
            return first, expected
    return None


def _tally(hits: Hits, first: Ints) -> Ints:
    steps = np.diff(hits.days, axis=1)
    reaching = [(steps > gap).sum(axis=1, dtype=np.int32) for gap in first.tolist()]
    return np.asarray(-np.diff(np.stack(reaching, axis=1), axis=1, append=0), dtype=np.int64)


def _pearson(observed: Ints, expected: Floats) -> Floats:
    return np.asarray(((observed - expected) ** 2 / expected).sum(axis=-1))


@shared(kept=512)
def _null(days: int, count: int, seed: int) -> Floats:
    bins = _cut(days, count)
    assert bins is not None
    first, expected = bins
    tallies = [_tally(hits, first) for hits in shuffled(days, count, seed)]
    return _pearson(np.concatenate(tallies), expected)
