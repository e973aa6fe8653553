"""Estimators of the shape xi from the largest losses X_1 >= X_2 >= ...

Each takes rows of losses sorted descending, so that a block of windows or of resamples is one
call. An estimate is NaN where a logarithm would meet a loss that is not positive.
"""

import numpy as np

from backtest.arrays import Floats, Ints
from backtest.jit import kernel

FEWEST_TO_REGRESS = 10


def hill_curves(losses: Floats, most: int) -> Floats:
    """Hill's (1975) g(k) = mean of ln(X_i / X_{k+1}) over i <= k, for k = 1..most, by row."""
    top = losses[:, : most + 1]
    logs = np.log(np.where(top > 0, top, np.nan) / top[:, :1])
    return np.asarray(np.cumsum(logs[:, :-1], axis=1) / np.arange(1, most + 1) - logs[:, 1:])


def hill_rows(losses: Floats, m: Ints) -> Floats:
    """Hill's estimate from each row's `m[row]` largest losses. NaN where m is 0."""
    curves = hill_curves(losses, int(m.max(initial=1)))
    return np.where(m > 0, curves[np.arange(len(m)), m - 1], np.nan)


def hill_intercepts(curves: Floats, first: int, last: Ints, *, weighted: bool) -> Floats:
    """The intercept of g(k) = b0 + b1 k over k = first..last[row] (Huisman et al. 2001).

    Hill's bias grows about linearly in k, so the intercept is free of it. Its variance falls
    as 1 / k, so `weighted` gives the squared residuals the weight k.
    """
    k = np.arange(first, curves.shape[1] + 1, dtype=np.float64)
    weight = k if weighted else np.ones_like(k)
    end = np.maximum(last - first, 0)
    # Running sums, so that a row's rounding does not depend on the other rows' lengths.
    s0, s1, s2 = (np.cumsum(weight * k**power)[end] for power in range(3))
    g0, g1 = (
        np.cumsum(curves[:, first - 1 :] * (weight * k**power), axis=1)[np.arange(len(end)), end]
        for power in range(2)
    )
    enough = last - first + 1 >= FEWEST_TO_REGRESS
    return np.asarray((s2 * g0 - s1 * g1) / np.where(enough, s0 * s2 - s1**2, np.nan))


def modified_hill_rows(losses: Floats, sizes: Ints) -> Floats:
    """Huisman's weighted estimate, over the larger half of each row's positive losses.

    Row i holds `sizes[i]` losses. Nearer to zero the logarithms diverge, and the bias is no
    longer linear in k.
    """
    last = count_positive(losses, sizes) // 2
    curves = hill_curves(losses, int(last.max(initial=1)))
    return hill_intercepts(curves, 1, last, weighted=True)


def count_positive(losses: Floats, sizes: Ints) -> Ints:
    """How many of each row's first `sizes[row]` descending losses are above zero.

    A loss within rounding error of zero, such as a demeaned zero return, does not count.
    """
    least = 1e-12 * np.abs(losses[:, 0])
    return count_at_least(losses, np.arange(len(sizes)), sizes, np.nextafter(least, np.inf))


def count_at_least(descending: Floats, rows: Ints, sizes: Ints, losses: Floats) -> Ints:
    """How many of the first `sizes[i]` in the row `rows[i]` reach `losses[i]`."""
    counts = np.empty(len(rows), dtype=np.int64)
    _search_rows(descending, rows, sizes, losses, counts)
    return counts


@kernel("f8[:, :], i8[:], i8[:], f8[:], i8[::1]")
def _search_rows(descending: Floats, rows: Ints, sizes: Ints, losses: Floats, counts: Ints) -> None:
    for i in range(len(rows)):
        low, high = 0, sizes[i]
        while low < high:
            middle = (low + high) // 2
            if descending[rows[i], middle] >= losses[i]:
                low = middle + 1
            else:
                high = middle
        counts[i] = low
