"""A fit's status: `ok`, or `failed: ` and the reason."""

import numpy as np
from numpy.typing import NDArray

from backtest.arrays import Bools

OK = "ok"
NO_VARIATION = "the returns in the window do not vary"
NOT_CONVERGED = "the optimiser did not converge"

Statuses = NDArray[np.object_]


def failed(reason: str) -> str:
    return f"failed: {reason}"


def all_ok(count: int) -> Statuses:
    return np.full(count, OK, dtype=object)


def fail(statuses: Statuses, where: Bools, reason: str) -> Statuses:
    """Mark failures. A fit that has already failed keeps its first reason."""
    marked = statuses.copy()
    marked[where & (statuses == OK)] = failed(reason)
    return marked
