"""Whether a day has a forecast, and if not, why."""

import numpy as np
from numpy.typing import NDArray

from backtest.arrays import Bools

Statuses = NDArray[np.object_]  # each is `ok`, or `failed: ` and the reason

OK = "ok"
NO_VARIATION = "the returns in the window do not vary"
NOT_CONVERGED = "the optimiser did not converge"


def failed(reason: str) -> str:
    return f"failed: {reason}"


# Statuses of a book's days, though no fit has failed.
FLAT = failed("the book holds nothing")
UNPRICED = failed("the latest prices are missing")


def all_ok(count: int) -> Statuses:
    return np.array([OK], dtype=object).repeat(count)  # np.full would make a string for each


def fail(statuses: Statuses, where: Bools, reason: str) -> Statuses:
    """Mark failures. A fit that has already failed keeps its first reason."""
    marked = statuses.copy()
    if np.any(where):  # comparing texts is slow, and failures are rare
        marked[where & (statuses == OK)] = failed(reason)
    return marked


def first_failure(first: Statuses, second: Statuses | None) -> Statuses:
    return first if second is None else np.where(first == OK, second, first)
