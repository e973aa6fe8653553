"""Why a model's forecasts missed, where the evidence says.

Over all of a model's tails and levels, the tests for episodes, bad timing, a wrong size and a thin
tail share a significance of 5%. So a correct model is given an episode or a cause at most that
often. scripts/diagnosis_rates.py measures it, and how often a planted fault is named.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincc, ndtr

from backtest.arrays import Bools, Floats
from backtest.conventions import LOSS_SIGN
from backtest.evaluation.episodes import Episode, episodes
from backtest.evaluation.overlap import count_law
from backtest.evaluation.persistence import centred_ranks, correlation, recent
from backtest.forecasts.frame import Case

# The faults that are hardest to see, since they show on few days, have the largest shares.
_EPISODES, _THIN_TAIL, _TIMING, _SIZE = 0.02, 0.015, 0.01, 0.005

_FEWEST_DAYS, _FEWEST_IN_TAIL = 100, 5
_MARGINS = np.array([-20, 20])  # an episode may begin before its first violation, or end later
# In a long sample even a good model has significant flaws. These are the least worth naming.
_LEAST_CORRELATION, _LEAST_EXCESS, _LEAST_SCALE = 0.05, 1.3, 1.03
_THIN_TAILS_SCALE = 1.25  # about the most that a thin tail puts on the factor at usual levels
# Excesses are weighed as in a heavy tail of this shape, so that one huge loss cannot decide.
# Those of a light tail then have a mean weight a little above 1.
_SHAPE, _LIGHT_WEIGHT = 0.25, 1.05


class Scale(NamedTuple):
    """The factor by which VaR would have had the promised count, and its 95% interval."""

    scale_needed: float
    scale_low: float
    scale_high: float


class Cause(NamedTuple):
    case: Case  # in which it is clearest
    cause: str
    size: float  # a ratio, which is 1 for a correct model
    p_value: float


class Diagnosis(NamedTuple):
    scales: list[Scale]  # one for each case
    episodes: list[Episode]  # worst first
    causes: list[Cause]


def loss_over_var(case: Case) -> Floats:
    """On each day. Where VaR is not positive, no factor is taken to change the outcome."""
    fixed = np.where(case.loss > case.var, np.inf, -np.inf)
    return np.divide(case.loss, case.var, out=fixed, where=case.var > 0)


def scale(case: Case) -> Scale:
    """A quantile of loss over VaR, between the order statistics that the count's law allows."""
    ratios = loss_over_var(case)[case.forecast]
    if ratios.size * case.level < 1:
        return Scale(np.nan, np.nan, np.nan)
    law = count_law(ratios.size, case.level, case.overlap)
    fewest, most = law.cumsum().searchsorted([0.025, 0.975])
    largest = np.concatenate([[np.inf], np.sort(ratios)[::-1], [0]])  # the k-th is at k
    part, whole = math.modf((ratios.size - 1) * case.level)
    above, below = largest[int(whole) + 1 : int(whole) + 3]
    if not 0 < below <= above < np.inf:
        return Scale(np.nan, np.nan, np.nan)
    return Scale(above + part * (below - above), max(0, largest[most + 1]), largest[fewest])


def examine(cases: Sequence[Case], seed: int) -> Diagnosis:
    """The cases are those of one model on one series."""
    scales = [scale(case) for case in cases]
    found = [each for case in cases for each in episodes(case, _EPISODES / len(cases), seed)]
    found.sort(key=lambda each: -each.score)
    if not (worst := next((each for each in found if each.stands_out), None)):
        return Diagnosis(scales, found, _causes(cases, scales, [case.forecast for case in cases]))
    # A fault that goes with the worst episode is that episode's, so the rest is judged without it.
    dates = worst.case.dates
    first, last = dates.take(dates.searchsorted([worst.start, worst.end]) + _MARGINS, mode="clip")
    outside = [case.forecast & ((case.dates < first) | (case.dates > last)) for case in cases]
    named = _causes(cases, scales, outside)
    if not named and all(each.start <= last and each.end >= first for each in found):
        named = [Cause(worst.case, "one-episode", worst.violations / worst.expected, worst.p_value)]
    return Diagnosis(scales, found, named)


def _causes(cases: Sequence[Case], scales: Sequence[Scale], judged: Sequence[Bools]) -> list[Cause]:
    """The faults that last through the days that are `judged` in each case."""
    # Moves over VaR are much the same at each level, so the most frequent one stands for all.
    lead = max(range(len(cases)), key=lambda at: judged[at].sum() * cases[at].level)
    timing, stormy = _timing(cases[lead], judged[lead])
    # Bad timing alone puts too many large losses on stormy days, and too few on calm ones.
    calm = wild = judged
    if timing:
        marks = [
            stormy.take(cases[lead].dates.searchsorted(one.dates), mode="clip") for one in cases
        ]
        calm = [days & ~marked for days, marked in zip(judged, marks, strict=True)]
        wild = [days & marked for days, marked in zip(judged, marks, strict=True)]

    limit = _THIN_TAIL / len(cases)
    thin = [each for pair in zip(cases, calm, strict=True) for each in _thin_tail(*pair, limit)]
    limit = _SIZE / len(cases)
    sized: list[Cause] = []
    for at, case in enumerate(cases):
        # A wrong size shows at every level, and by more than a thin tail would explain.
        least = _THIN_TAILS_SCALE if case.tail in {one.case.tail for one in thin} else _LEAST_SCALE
        needed = [scales[i].scale_needed for i, one in enumerate(cases) if one.tail == case.tail]
        if scales[at].scale_low > 1 and np.nanmin(needed) >= least:
            sized += _wrong_size(case, "too-low", scales[at], calm[at], limit)
        if scales[at].scale_high < 1 and np.nanmax(needed) <= 1 / least:
            sized += _wrong_size(case, "too-high", scales[at], wild[at], limit)
    clearest: dict[str, Cause] = {}
    for each in sorted([*sized, *thin], key=lambda each: each.p_value):
        clearest.setdefault(each.cause, each)
    return [*timing, *clearest.values()]


def _timing(case: Case, days: Bools) -> tuple[list[Cause], Bools]:
    """Whether the size of a move over VaR follows the size, or the direction, of recent moves.

    Also marks the half of the days on which the clearer of the two points to a large move. Where
    periods overlap, a correlation is the mean over the interleaved series.
    """
    days = days & (case.var > 0) & (case.loss != 0)
    parts = [
        first + case.overlap * np.flatnonzero(days[first :: case.overlap])
        for first in range(case.overlap)
    ]
    if (length := min(map(len, parts))) < _FEWEST_DAYS:
        return [], days
    ratios = loss_over_var(case)
    signs, correlations = np.zeros((2, days.size)), np.zeros(2)
    for rows in parts:
        sizes = centred_ranks(np.abs(ratios[rows]))
        falls = centred_ranks(-LOSS_SIGN[case.tail] * ratios[rows])
        signs[:, rows[1:]] = earlier = recent(sizes), recent(falls)
        correlations += [correlation(sizes[1:], each) / len(parts) for each in earlier]
    lag, lean = np.nan_to_num(correlations)
    slow = lag >= abs(lean)
    strength, sign = (lag, signs[0]) if slow else (abs(lean), signs[1])
    p_value = 3 * float(ndtr(-strength * math.sqrt(length)))  # a lag, or a lean either way
    if p_value > _TIMING or strength < _LEAST_CORRELATION:
        return [], days
    after = sign > np.median(sign[days])
    size = np.abs(ratios[days & after]).mean() / np.abs(ratios[days & ~after]).mean()
    cause = Cause(case, "slow" if slow else "asymmetry", size, p_value)
    return [cause], after if slow or lean > 0 else ~after


def _wrong_size(
    case: Case, cause: str, factor: Scale, days: Bools, limit: float
) -> Iterator[Cause]:
    """Whether the count on these days is too high or too low, by a two-sided test."""
    count = np.count_nonzero(days & (case.loss > case.var))
    law = count_law(int(days.sum()), case.level, case.overlap)
    if (p_value := 2 * (law[count:] if cause == "too-low" else law[: count + 1]).sum()) <= limit:
        yield Cause(case, cause, factor.scale_needed, p_value)


def _thin_tail(case: Case, days: Bools, limit: float) -> Iterator[Cause]:
    """Whether the largest losses pass VaR by more than ES allows, even with both scaled to fit."""
    days = days & case.usable["ES"] & (case.var > 0) & (case.es > case.var)
    rows = np.flatnonzero(days)
    count = round(rows.size * case.level)
    if count / case.overlap < _FEWEST_IN_TAIL or count >= rows.size:
        return
    ratios = case.loss[rows] / case.var[rows]
    order = np.argpartition(-ratios, count)
    if (factor := ratios[order[count]]) <= 0:
        return
    tail = rows[order[:count]]
    excess = (case.loss[tail] / factor - case.var[tail]) / (case.es[tail] - case.var[tail])
    if excess.mean() >= _LEAST_EXCESS:
        # Each weight is exponential, so their sum is gamma. Overlapping rows count as one.
        weights = np.log1p(excess * _SHAPE / (1 - _SHAPE)) / _SHAPE / _LIGHT_WEIGHT
        p_value = gammaincc(count / case.overlap, weights.sum() / case.overlap)
        if p_value <= limit:
            yield Cause(case, "thin-tail", excess.mean(), p_value)
