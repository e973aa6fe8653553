"""The model confidence set of Hansen, Lunde and Nason (2011)."""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from backtest.arrays import Floats, Ints
from backtest.errors import DataError
from backtest.evaluation.backtests.monte_carlo import shared, stream
from backtest.evaluation.input_checks import as_numbers
from backtest.evaluation.scores import block_length, fewest_days, rounding_error
from backtest.jit import kernel

Places = NDArray[np.uint32]

_RESAMPLES = 2000


def model_confidence_set(
    scores: ArrayLike, *, block: int | None = None, seed: int = 0
) -> Floats | pd.Series:
    """Each model's p-value for being the best, from daily scores with a column for each model.

    Models with a p-value above 0.05 make up the 95% set. It uses the range statistic, and a
    stationary bootstrap. Identical models share a p-value.

    Parameters
    ----------
    scores
        Days by models. Lower is better.
    block
        The mean length of the bootstrap's blocks, by default floor(sqrt(T)).
    seed
        The seed of the bootstrap.

    Returns
    -------
    numpy.ndarray or pandas.Series
        A p-value for each model, by name if `scores` is a DataFrame.

    Examples
    --------
    >>> scores = np.random.default_rng(0).random((250, 2)) + [0, 0.2]
    >>> (model_confidence_set(scores) > 0.05).tolist()
    [True, False]
    """
    rows = by_model("scores", scores)
    days, block = rows.shape[1], block_length(rows.shape[1], block)
    if days < fewest_days(block):
        raise DataError(
            f"scores must have a row for each of {fewest_days(block)} days or more, got {days}."
        )
    distinct, twin_of = np.unique(first_twins(rows), return_inverse=True)
    rows = rows[distinct]
    means = rows.mean(axis=1)
    p_values = eliminate(means, _resampled_means(rows - means[:, None], block, seed))[twin_of]
    return pd.Series(p_values, scores.columns) if isinstance(scores, pd.DataFrame) else p_values


def by_model(name: str, values: ArrayLike) -> Floats:
    """A table of days by models, checked, as a row for each model."""
    table = np.asarray(values)
    if table.ndim != 2 or table.size == 0:
        raise DataError(
            f"{name} must have a row for each day and a column for each model, got the shape "
            f"{table.shape}."
        )
    return np.array([as_numbers(name, column) for column in table.T])


def first_twins(scores: Floats) -> Ints:
    """For each row of daily scores, the first row that equals it but for rounding."""
    means, twins = scores.mean(axis=1), np.arange(len(scores))
    for model, row in enumerate(scores):
        rounding = rounding_error(row)
        for earlier in np.flatnonzero(np.abs(means[:model] - means[model]) <= rounding):
            if np.abs(scores[earlier] - row).max() <= rounding:
                twins[model] = twins[earlier]
                break
    return twins


def eliminate(means: Floats, errors: Floats) -> Floats:
    """P-values from mean scores and their bootstrap errors (models by resamples)."""
    spread = np.array([np.sqrt(((errors - row) ** 2).mean(axis=1)) for row in errors])
    spread = np.maximum(spread, 1e-150)
    ratios = (means[:, None] - means) / spread
    left, order = list(range(means.size)), []
    while len(left) > 1:
        worst_ratios = ratios[np.ix_(left, left)].max(axis=1)
        order.append((left.pop(int(worst_ratios.argmax())), worst_ratios.max()))

    # Add the models back in reverse order, so that each set's range extends the smaller set's.
    p_values, ranges = np.ones(means.size), np.zeros(errors.shape[1])
    for model, statistic in reversed(order):
        distances = np.abs(errors[left] - errors[model]) / spread[model, left, None]
        ranges = np.maximum(ranges, distances.max(axis=0))
        p_values[model] = np.mean(ranges > statistic)
        left.append(model)
    eliminated = [model for model, _ in order]
    p_values[eliminated] = np.maximum.accumulate(p_values[eliminated])
    return p_values


def _resampled_means(centred: Floats, block: int, seed: int) -> Floats:
    """A block's sum is a difference of running sums, so a resample costs its blocks, not days."""
    days = centred.shape[1]
    starts, ends = _blocks(days, block, seed)
    # Centred scores sum to zero, so a block that wraps round needs no correction.
    running, sums = np.cumsum(centred, axis=1), np.empty((len(centred), _RESAMPLES))
    _add_up_blocks(np.ascontiguousarray(running), starts, ends, sums)
    return np.asarray(sums / days)


@kernel("f8[:, ::1], u4[:, ::1], u4[:, ::1], f8[:, ::1]")
def _add_up_blocks(running: Floats, starts: Places, ends: Places, sums: Floats) -> None:
    for model in range(len(running)):
        for resample in range(len(starts)):
            total = 0.0
            for block in range(starts.shape[1]):
                first, end = starts[resample, block], ends[resample, block]
                total += running[model, end] - running[model, first]
            sums[model, resample] = total


@shared(kept=4)
def _blocks(days: int, mean_length: int, seed: int) -> tuple[Places, Places]:
    """Politis and Romano's (1994) blocks: a uniform start and a geometric length, on a circle."""
    random, expected = stream(seed, "blocks", days), days / mean_length
    shape = (_RESAMPLES, int(expected + 6 * math.sqrt(expected)))
    reached = np.minimum(np.cumsum(random.geometric(1 / mean_length, shape), axis=1), days)
    reached[:, -1] = days
    starts = random.integers(days, size=shape)
    ends = (starts + np.diff(reached, axis=1, prepend=0)) % days
    return starts.astype(np.uint32), ends.astype(np.uint32)
