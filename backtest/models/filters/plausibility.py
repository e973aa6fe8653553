"""Catch a fit that converged, but to something that no one should forecast with."""

import numpy as np

from backtest.arrays import Floats
from backtest.models.filters.base import Schedule
from backtest.models.status import Statuses, fail

# Tomorrow's scale, over that of the window.
_SMALLEST_SCALE, _LARGEST_SCALE = 1e-2, 1e2

_COLLAPSED = "the variance collapsed, as it does when many returns are equal"


def fail_implausible(
    status: Statuses, schedule: Schedule, relative_scale: Floats, residuals: Floats
) -> Statuses:
    """No law of unit variance has over 1 / k^2 of its mass beyond k (Chebyshev).

    One residual more is allowed, for a single crash in a short window.
    """
    sizes, distances = schedule.fits.sizes, np.abs(residuals)
    far = np.any([(distances > k).sum(axis=1) > 1 + sizes / k**2 for k in (3, 10)], axis=0)
    status = fail(status, far[schedule.fit_of_day] | (relative_scale < _SMALLEST_SCALE), _COLLAPSED)
    return fail(status, relative_scale > _LARGEST_SCALE, "the variance forecast exploded")
