"""The stretches of days in which a model had far more violations than it promised.

Every stretch that starts and ends on a violation is scored by its likelihood ratio (Kulldorff
1997). Its p-value is the chance that a correct model has as high a score anywhere in its history.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import bdtrc, rel_entr

from backtest.arrays import Floats, Ints
from backtest.evaluation.backtests.monte_carlo import Hits, independent, shared
from backtest.evaluation.outcome import simulated_p
from backtest.forecasts.frame import Case

LONGEST = 250  # days with a forecast
_MOST_EPISODES = 5


class Episode(NamedTuple):
    case: Case
    start: Any
    end: Any
    days: int
    violations: int
    expected: float
    p_value: float
    score: float
    stands_out: bool  # also against the model's own rate on its other days


def episodes(case: Case, limit: float, seed: int) -> list[Episode]:
    """Those whose p-value is at most `limit`, worst first. No two share a day.

    Where periods overlap, each interleaved series is searched, and p-values are times their number.
    """
    found = [
        episode
        for first in range(case.overlap)
        for episode in _search(case, first, limit / case.overlap, seed)
    ]
    kept: list[Episode] = []
    for episode in sorted(found, key=lambda each: -each.score):
        if all(episode.end < each.start or each.end < episode.start for each in kept):
            kept.append(episode)
    return kept[:_MOST_EPISODES]


def _search(case: Case, first: int, limit: float, seed: int) -> Iterator[Episode]:
    """The episodes of the interleaved series that starts at the row `first`."""
    rows = first + case.overlap * np.flatnonzero(case.forecast[first :: case.overlap])
    days = np.flatnonzero(case.loss[rows] > case.var[rows])
    level, longest = case.level, max(2, LONGEST // case.overlap)
    if days.size < 2:
        return
    starts, ends = _stretches(days, longest)
    counts, lengths = ends - starts + 1, days[ends] - days[starts] + 1
    scores = _scores(level, longest)[counts, lengths]
    for _ in range(_MOST_EPISODES):
        if not scores.any():
            return
        worst = scores.argmax()
        count, length, score = counts[worst], lengths[worst], scores[worst]
        # If separate stretches of this length would often have as many, no simulation is needed.
        if 1 - (1 - bdtrc(count - 1, length, level)) ** (rows.size // length) > limit:
            return
        null = _highest_scores(rows.size, level, longest, seed)
        least = max(limit, 1 / (null.size + 1))  # a simulated p-value can go no lower
        if (p_value := simulated_p(null, score)) > least:
            return
        span = slice(rows[days[starts[worst]]], rows[days[ends[worst]]] + 1)
        judged = int(case.forecast[span].sum())
        elsewhere = (days.size - count) / max(1, rows.size - length)
        yield Episode(
            case,
            start=case.dates[span][0],
            end=case.dates[span][-1],
            days=judged,
            violations=int((case.loss[span] > case.var[span]).sum()),
            expected=round(judged * level, 10),
            p_value=min(1, p_value * case.overlap),
            score=float(score),
            stands_out=simulated_p(null, float(_score(count, length, max(level, elsewhere))))
            <= least,
        )
        scores[(starts <= ends[worst]) & (ends >= starts[worst])] = 0


def _stretches(days: Ints, longest: int) -> tuple[Ints, Ints]:
    """The first and last violation, by number, of each stretch that has two or more."""
    first = np.arange(days.size)
    later = np.searchsorted(days, days + longest) - first - 1
    starts = np.repeat(first, later)
    return starts, np.arange(starts.size) + np.repeat(first + 1 + later - later.cumsum(), later)


def _score(count: Ints, length: Ints, rate: float) -> Floats:
    """The log-likelihood ratio of a stretch's own rate against a lower one, or else 0."""
    ratio = rel_entr(count, length * rate) + rel_entr(length - count, length * (1 - rate))
    return np.where((count > length * rate) & (count <= length), ratio, 0)


@lru_cache(maxsize=16)
def _scores(level: float, longest: int) -> Floats:
    """By count and length. The last column, of zeros, stands for any stretch that is too long."""
    counts, lengths = np.ogrid[: longest + 1, : longest + 2]
    return np.where(lengths <= longest, _score(counts, lengths, level), 0)


@shared(kept=32)
def _highest_scores(length: int, level: float, longest: int, seed: int) -> Floats:
    """The highest score in each history of a correct model. The tests draw the same histories."""
    scores = _scores(level, longest)
    return np.concatenate([_highest(hits, scores) for hits, _ in independent(length, level, seed)])


def _highest(hits: Hits, scores: Floats) -> Floats:
    """For each count, only a history's shortest stretch can have its highest score."""
    too_long = len(scores)
    # The padding is spread out, so that it is in no stretch.
    apart = too_long * np.arange(1, hits.days.shape[1] + 1, dtype=np.int32)
    days = np.ascontiguousarray((hits.days + apart * ~hits.filled).T)
    highest = np.zeros(hits.counts.size)
    for count in range(2, min(len(days) + 1, too_long)):
        shortest = (days[count - 1 :] - days[: 1 - count]).min(axis=0) + 1
        if shortest.min() >= too_long:
            break
        highest = np.maximum(highest, scores[count, shortest.clip(max=too_long)])
    return highest
