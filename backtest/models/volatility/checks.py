"""Catch a fit that converged, but to something that no one should forecast with."""

import numpy as np

from backtest.arrays import Bools, Floats, Ints
from backtest.forecasts.status import Statuses, fail
from backtest.jit import kernel
from backtest.models.filters import Filtered
from backtest.models.windows import Schedule

# Tomorrow's scale, over that of the window.
_SMALLEST_SCALE, _LARGEST_SCALE = 1e-2, 1e2

# A scale that falls this low over a run of equal returns may be real, as under a peg. It fails
# only if tomorrow's is as low.
_DOUBTFUL_SCALE = 0.1

_COLLAPSED = "the variance collapsed, as it does when many returns are equal"


def fail_implausible(
    status: Statuses, schedule: Schedule, relative_scale: Floats, residuals: Floats
) -> Statuses:
    far = np.empty(len(residuals), dtype=np.bool_)
    _too_spread(residuals, schedule.fits.sizes, far)
    status = fail(status, far[schedule.fit_of_day] | (relative_scale < _SMALLEST_SCALE), _COLLAPSED)
    return fail(status, relative_scale > _LARGEST_SCALE, "the variance forecast exploded")


def fail_collapsed_in_window(filtered: Filtered, returns: Floats, schedule: Schedule) -> Statuses:
    """Fail a fit that lets the variance die away over a run of equal returns in its window.

    The likelihood then grows with the square of the run's length, and the estimates describe the
    runs instead of the risk, although tomorrow's variance may look ordinary.
    """
    equal = np.diff(returns, prepend=np.nan) == 0
    equal &= returns != 0  # a run of zeros is too short to matter, or was left out
    run_ends = np.flatnonzero(equal[:-2] & equal[1:-1] & ~equal[2:]) + 2
    # A moving average has no omega to drive to zero, and recovers when trading does.
    if not run_ends.size or not any("omega" in name for name in filtered.parameters):
        return filtered.status
    fits, fit, moments = schedule.fits, schedule.fit_of_day, schedule.fits.moments(returns)
    places = run_ends - fits.firsts[:, None]
    inside = (places >= 0) & (places < fits.sizes[:, None])
    residuals = np.abs(np.take_along_axis(filtered.residuals(), places * inside, axis=1))
    # The first move after a run, over its residual, is the volatility to which the run had led.
    moves = np.abs(returns[run_ends] - moments.mean[:, None]) / moments.scale[:, None]
    fallen = np.where(inside & (residuals > 10), moves / residuals, np.inf).min(axis=1)
    lowest, tomorrow = fallen[fit], filtered.scale / moments.scale[fit]
    died = (lowest < _SMALLEST_SCALE) | (np.maximum(lowest, tomorrow) < _DOUBTFUL_SCALE)
    return fail(filtered.status, died, _COLLAPSED)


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
