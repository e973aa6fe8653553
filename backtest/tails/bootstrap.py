"""Resampling in batches of bounded size, and Efron's (1987) BCa interval."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr, ndtri

from backtest.arrays import Floats
from backtest.tails.double_bootstrap import top_ranks

_BATCH = 250_000  # values in a batch
_MOST_GROUPS = 500  # of the jackknife


def resamples_of(sample: Floats, resamples: int, seed: int) -> Iterator[Floats]:
    """Batches of rows drawn with replacement, each in the order of `sample`."""
    generator, size = np.random.default_rng(seed), len(sample)
    for rows in _batches(resamples, size):
        yield sample[np.sort(generator.integers(size, size=(len(rows), size)), axis=1)]


def jackknife_of(sample: Floats, seed: int) -> Iterator[Floats]:
    """Batches of rows that each leave out one value, or in a large sample one random group."""
    size = len(sample)
    group = -(-size // _MOST_GROUPS)
    member_of = np.random.default_rng(seed).permutation(size) // group
    for rows in _batches(size // group, size):
        kept = member_of != np.array(rows)[:, None]
        yield np.broadcast_to(sample, kept.shape)[kept].reshape(len(rows), -1)


def resampled_tops(
    losses: Floats, size: int, count: int, resamples: int, seed: int
) -> Iterator[Floats]:
    """Batches of the `count` largest among `size` draws from the descending `losses`."""
    for rows in _batches(resamples, count):
        yield losses[top_ranks(len(losses), size, count, len(rows), (seed, 2 + rows.start)).T]


def acceleration(jackknife: Floats) -> float:
    """a = sum d^3 / (6 (sum d^2)^1.5), with d the mean of the estimates less each one."""
    gaps = jackknife.mean() - jackknife
    largest = np.abs(gaps).max()
    if not largest:
        return 0.0
    return float(np.sum((gaps / largest) ** 3) / (6 * np.sum((gaps / largest) ** 2) ** 1.5))


def bca_bounds(estimate: float, draws: Floats, a: float, confidence: float) -> tuple[float, float]:
    """The draws' quantiles at Phi(z0 + (z0 + z) / (1 - a (z0 + z))), where z0 is their bias."""
    below = np.mean(draws < estimate) + np.mean(draws == estimate) / 2
    if not 0 < below < 1:
        return np.nan, np.nan
    bias = ndtri(below)
    z = bias + ndtri((1 + confidence) / 2) * np.array([-1, 1])
    shares = ndtr(bias + z / np.maximum(1 - a * z, 1e-12))
    # Without interpolation, because a draw may be infinite.
    lower, upper = np.quantile(draws, shares, method="inverted_cdf")
    return float(lower), float(upper)


def _batches(rows: int, width: int) -> Iterator[range]:
    step = max(1, _BATCH // width)
    return (range(first, min(first + step, rows)) for first in range(0, rows, step))
