"""Patton, Ziegel and Chen's (2019) regression test of ES, from loss L, VaR v and ES e."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from backtest.arrays import Floats, Ints
from backtest.evaluation.backtests.expected_shortfall import Shortfall, checked
from backtest.evaluation.backtests.monte_carlo import CELLS, Days, independent
from backtest.evaluation.outcome import Outcome, chi_square, not_run, simulated_p, too_few
from backtest.evaluation.scores import bartlett_sums, fewest_days
from backtest.jit import kernel

_LAGS = 20  # the paper's
_SMALLEST_PIVOT = 1e-9


def es_regression(
    loss: ArrayLike, var: ArrayLike, es: ArrayLike, level: float, *, seed: int = 0
) -> Outcome:
    """Patton, Ziegel and Chen (2019): can errors in ES be predicted?

    The error, violation * L / (p e) - 1, is regressed on a constant, its last value and e. The
    statistic and the asymptotic p-value are the paper's: Wald's test that all three are 0, with 20
    Newey-West lags. That variance is far too small when violations are few. So `p_value` does
    without it, and ranks the explained sum of squares among those of simulated histories.

    Parameters
    ----------
    loss
        Each day's loss, which is positive for a loss.
    var
        Each day's VaR, or one number for all.
    es
        Each day's ES, at the same level.
    level
        The tail probability p, such as 0.01.
    seed
        The seed of the simulated p-value.

    Returns
    -------
    Outcome
        The statistic and its p-values.

    Examples
    --------
    >>> loss = [0.0] * 100 + [2.2, 2.5, 2.9, 3.4, 4.5] + [0.0] * 145
    >>> es_regression(loss, 2.0, 2.5, 0.01).p_value < 0.01
    True
    """
    return regress(checked(loss, var, es, level, seed))


def regress(given: Shortfall) -> Outcome:
    days, es, level = given.es.size, given.es, given.level
    if days < (fewest := fewest_days(_LAGS + 1)):
        return not_run(f"it needs {fewest} days")
    errors = (given.loss > given.var) * given.loss / (level * es) - 1
    if (errors[1:] == -1).all():
        return too_few(0, 1)
    # ES is centred and of length 1 over the regression's rows, or 0 if only rounding moves it.
    centred = np.append(0, es[1:] - es[1:].mean())
    length = np.linalg.norm(centred)
    regressor = centred / length if length > 1e-10 * np.linalg.norm(es) else np.zeros(days)
    columns = [column for column in (errors[:-1], regressor[1:]) if np.ptp(column)]
    design = np.column_stack([np.ones(days - 1), *columns])
    fitted = design @ np.linalg.lstsq(design, errors[1:])[0]
    sums = bartlett_sums(design.T * (errors[1:] - fitted), _LAGS + 1)
    moments = design.T @ errors[1:]
    wald = moments @ np.linalg.pinv(sums @ sums.T, hermitian=True) @ moments

    # A violation's error is 1 less than base + slope * its excess.
    base, slope, null = given.var / (level * es), (es - given.var) / (level * es), []
    tails = base, slope, given.excesses, given.table_of_day
    for hits, shares in independent(days, level, given.seed):
        null.append(np.empty(hits.counts.size))
        _explained(hits.days, hits.counts, shares, *tails, regressor, null[-1])
    p_value = simulated_p(np.concatenate(null), float(fitted @ fitted))
    return chi_square(float(wald), p_value, design.shape[1], given.note)


@kernel("i4[:, ::1], i8[::1], f8[:, ::1], f8[::1], f8[::1], f4[:, ::1], i8[::1], f8[::1], f8[::1]")
def _explained(
    days: Days,
    counts: Ints,
    shares: Floats,
    base: Floats,
    slope: Floats,
    excesses: NDArray[np.float32],
    table_of_day: Ints,
    regressor: Floats,
    out: Floats,
) -> None:
    """Each history's explained sum of squares. With y = error + 1, only violations add to sums."""
    rows = base.size - 1
    for row in range(counts.size):
        total = by_es = by_lag = lag_total = lag_by_es = lag_square = last = 0.0
        for hit in range(counts[row]):
            day, cell = days[row, hit], min(int(shares[row, hit] * CELLS), CELLS - 1)
            y = base[day] + slope[day] * excesses[table_of_day[day], cell]
            if day > 0:
                total, by_es = total + y, by_es + y * regressor[day]
            if hit > 0 and days[row, hit - 1] == day - 1:
                by_lag += y * last
            if day < rows:
                lag_total, lag_square = lag_total + y, lag_square + y * y
                lag_by_es += y * regressor[day + 1]
            last = y
        # The lag adds what it explains beyond the constant and ES, which are orthogonal.
        spread = lag_square - lag_total**2 / rows - lag_by_es**2
        product = by_lag - total * lag_total / rows - by_es * lag_by_es
        gain = product**2 / spread if spread > _SMALLEST_PIVOT else 0.0
        out[row] = (total - rows) ** 2 / rows + by_es**2 + gain if total else np.nan
