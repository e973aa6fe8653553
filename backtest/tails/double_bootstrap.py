"""The double bootstrap of Daníelsson, de Haan, Peng and de Vries (2001), with guards.

M_j(k) is the mean of ln(X_i / X_{k+1})^j over i <= k. On subsamples of n1 = n^0.9 and
n2 = n1^2 / n losses, k1 and k2 minimise the bootstrap mean of (M_2 - 2 M_1^2)^2, and

    m = k1^2 / k2 * (ln k1 / (2 ln n1 - ln k1))^(2 (ln n1 - ln k1) / ln n1).

Unguarded, the rule often picks one or two points, because the few largest losses happen to lie
close together. So a subsample of s is searched from sqrt(s) / 2 to s / 5, and m is kept between
sqrt(n) / 2 and n / 10. Neither goes beyond the larger half of the positive losses.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from backtest.arrays import Bools, Floats, Ints
from backtest.jit import kernel
from backtest.tails.hill import count_positive

FEWEST_POSITIVE = 20
_SMALLEST_TAIL = 5

Ranks = NDArray[np.uint32]


def choose_tail_sizes(
    losses: Floats, sizes: Ints, seed: int, resamples: int = 200
) -> tuple[Ints, Bools]:
    """Each row's number of tail points m, and whether a guard decided it.

    Row i holds `sizes[i]` losses, descending. m is 0 where fewer than 20 of them are positive.
    """
    positives = count_positive(losses, sizes)
    m, at_bound = np.zeros(len(sizes), dtype=np.int64), np.zeros(len(sizes), dtype=np.bool_)
    usable = positives >= FEWEST_POSITIVE
    for n in np.unique(sizes[usable]).tolist():
        rows = np.flatnonzero(usable & (sizes == n))
        m[rows], at_bound[rows] = _choose(losses, rows, positives[rows], n, seed, resamples)
    return m, at_bound


def _choose(
    losses: Floats, rows: Ints, positives: Ints, n: int, seed: int, resamples: int
) -> tuple[Ints, Bools]:
    n1 = int(n**0.9)
    subsamples = (n1, n1**2 // n)
    ranks = [
        top_ranks(n, size, size // 5 + 1, resamples, (seed, stage))
        for stage, size in enumerate(subsamples)
    ]
    depth = 1 + max(int(drawn[-1].max()) for drawn in ranks)
    # A resample that reaches below the last positive loss takes that loss instead.
    top = np.maximum(losses[rows, :depth], losses[rows, positives - 1][:, None])
    # As a window rolls, its largest losses are often the day before's, and need no new search.
    lasts = np.array([np.clip(positives * size // (2 * n), 2, size // 5) for size in subsamples])
    new = np.append(True, (top[1:] != top[:-1]).any(axis=1) | np.diff(lasts).any(axis=0))
    logs = np.log(top[new] / top[new, :1])

    minimisers, at_edge = [], np.zeros(len(rows), dtype=np.bool_)
    for size, drawn, last in zip(subsamples, ranks, lasts, strict=True):
        first = np.minimum(max(2, int(math.sqrt(size) / 2)), last)
        found = np.empty(len(logs), dtype=np.int64)
        _minimise(logs, drawn, first[new], last[new], found)
        k = found[np.cumsum(new) - 1]
        minimisers.append(k)
        at_edge |= (k == first) | (k == last)

    k1, k2 = minimisers
    share = np.log(k1) / math.log(n1)
    free = np.rint(k1**2 / k2 * (share / (2 - share)) ** (2 - 2 * share)).astype(np.int64)
    fewest = max(_SMALLEST_TAIL, round(math.sqrt(n) / 2))
    m = np.minimum(np.clip(free, fewest, max(fewest, n // 10)), positives // 2)
    return m, at_edge | (m != free)


@lru_cache(maxsize=4)
def top_ranks(n: int, size: int, count: int, resamples: int, seed: tuple[int, int]) -> Ranks:
    """The `count` smallest of `size` ranks drawn from range(n): sorted, a resample a column.

    Uniform order statistics are partial sums of exponentials divided by their total (Rényi). That
    avoids a sort, and one table of sums serves every n.
    """
    sums, normals = _partial_sums(1 << count.bit_length(), resamples, seed)
    # The rest of the total is a gamma variable, drawn by the Wilson-Hilferty approximation.
    shape = size + 1 - count
    rest = shape * (1 - 1 / (9 * shape) + normals / (3 * math.sqrt(shape))) ** 3
    return np.asarray(sums[:count] * (n / (sums[count - 1] + rest)), dtype=np.uint32)


@lru_cache(maxsize=4)
def _partial_sums(count: int, resamples: int, seed: tuple[int, int]) -> tuple[Floats, Floats]:
    generator = np.random.default_rng(seed)
    normals = generator.standard_normal(resamples)
    return np.cumsum(generator.standard_exponential((count, resamples)), axis=0), normals


@kernel("f8[:, ::1], u4[:, ::1], i8[::1], i8[::1], i8[::1]", fast=True)
def _minimise(logs: Floats, ranks: Ranks, first: Ints, last: Ints, best: Ints) -> None:
    # k is the outer loop and the resamples the inner one, so that they fill the SIMD lanes.
    resamples = ranks.shape[1]
    drawn, sums, squares = np.empty(resamples), np.empty(resamples), np.empty(resamples)
    for row in range(len(logs)):
        for b in range(resamples):
            sums[b], squares[b] = 0.0, 0.0
        least, best[row] = math.inf, first[row]
        for k in range(last[row] + 1):
            for b in range(resamples):
                drawn[b] = logs[row, ranks[k, b]]
            each, error = 1.0 / max(k, 1), 0.0
            for b in range(resamples):
                x, mean = drawn[b], sums[b] * each
                m1 = mean - x
                m2 = squares[b] * each - x * (mean + m1)
                error += (m2 - 2.0 * m1 * m1) ** 2
                sums[b] += x
                squares[b] += x * x
            if k >= first[row] and error < least:
                least, best[row] = error, k
