"""Catch a fit that converged, but to something that no one should forecast with."""

import numpy as np

from backtest.arrays import Bools, Floats, Ints
from backtest.forecasts.status import Statuses, fail
from backtest.jit import kernel
from backtest.models.filters import Filtered
from backtest.models.windows import Schedule, Windows

# Tomorrow's scale, over that of the window.
_SMALLEST_SCALE, _LARGEST_SCALE = 1e-2, 1e2

_RUN = 8  # equal returns, which whole ticks seldom give by chance
_ROUNDING = 1e-9

_COLLAPSED = "the variance collapsed, as it does when many returns are equal"


def fail_implausible(
    status: Statuses, schedule: Schedule, relative_scale: Floats, residuals: Floats
) -> Statuses:
    far = np.empty(len(residuals), dtype=np.bool_)
    _too_spread(residuals, schedule.fits.sizes, far)
    status = fail(status, far[schedule.fit_of_day] | (relative_scale < _SMALLEST_SCALE), _COLLAPSED)
    return fail(status, relative_scale > _LARGEST_SCALE, "the variance forecast exploded")


def fail_on_equal_runs(filtered: Filtered, returns: Floats, schedule: Schedule) -> Statuses:
    """A filter takes a run of equal returns for calm, as when a stale price accrues interest.

    Estimates then describe the run instead of the risk. A moving average has no omega to drive to
    zero, so it fails only while the run lasts. Runs of zeros never reach a filter.
    """
    if filtered.volatility is None:
        return filtered.status
    ends = _run_ends(returns)
    spoilt = np.isin(schedule.origins, ends)
    if "omega" in filtered.parameters:
        firsts, sizes = schedule.fits.firsts, schedule.fits.sizes
        held = ends.searchsorted(firsts + sizes, "right") > ends.searchsorted(firsts + _RUN)
        spoilt |= held[schedule.fit_of_day]
    return fail(filtered.status, spoilt, f"{_RUN} returns in a row are equal, and not 0")


def without_equal_runs(returns: Floats, windows: Windows) -> Floats:
    """A row for each window, with 0 in place of each run of equal returns within it."""
    rows = windows.matrix(returns)
    for end in _run_ends(returns):
        places = end - windows.firsts
        held = np.flatnonzero((places >= _RUN) & (places <= windows.sizes))[:, None]
        rows[held, places[held] - np.arange(1, _RUN + 1)] = 0
    return rows


def _run_ends(returns: Floats) -> Ints:
    """The row after each run. A longer run has several."""
    repeats = np.flatnonzero(np.abs(np.diff(returns)) < _ROUNDING * np.abs(returns[1:]))
    later = repeats[_RUN - 2 :]
    return np.asarray(later[later - repeats[: len(later)] == _RUN - 2] + 2)


@kernel("f8[:, ::1], i8[::1], b1[::1]")
def _too_spread(residuals: Floats, sizes: Ints, far: Bools) -> None:
    """No law of unit variance has over 1 / k^2 of its mass beyond k (Chebyshev).

    One residual more is allowed, for a single crash in a short window.
    """
    for fit in range(len(sizes)):
        beyond_3 = beyond_10 = 0
        for day in range(sizes[fit]):
            beyond_3 += abs(residuals[fit, day]) > 3
            beyond_10 += abs(residuals[fit, day]) > 10
        far[fit] = beyond_3 > 1 + sizes[fit] / 9 or beyond_10 > 1 + sizes[fit] / 100
