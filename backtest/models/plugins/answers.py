"""What a plug-in answers, checked. Whatever it does wrong becomes a failed row that names it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from backtest.arrays import Floats
from backtest.forecasts.status import failed

Exceedance = Callable[[float], Any]

# A plug-in that calls sys.exit fails its day, and Ctrl-C still stops the run.
FAULTS = (Exception, SystemExit)

_LONGEST_REASON = 160
_ROUNDING = 1e-9


class Answer(NamedTuple):
    var: Floats
    es: Floats  # NaN where it gives VaR alone
    exceedance: Exceedance | None


class _NonsenseError(Exception):
    pass


def checked(answer: Any, levels: Floats) -> Answer:
    """From `var`, `(var, es)` or `(var, es, exceedance)`."""
    given_var, given_es, exceedance = _parts(answer, len(levels))
    var = np.atleast_1d(np.array(given_var, dtype=np.float64))
    es = var if given_es is None else np.atleast_1d(np.array(given_es, dtype=np.float64))
    if var.shape != levels.shape or es.shape != levels.shape:
        shapes = f"shape {var.shape}" if given_es is None else f"shapes {var.shape} and {es.shape}"
        raise _NonsenseError(f"{shapes} for {len(levels)} levels")
    if not np.isfinite(var).all() or np.isnan(es).any():
        raise _NonsenseError("a VaR or ES that is not a number")
    slack, deeper = _ROUNDING * np.abs(var).max(), np.argsort(-levels)
    if (es < var - slack).any():
        raise _NonsenseError("an ES below its VaR (both are positive for losses)")
    if any((part[deeper][1:] < part[deeper][:-1] - slack).any() for part in (var, es)):
        raise _NonsenseError("a VaR or ES that shrinks further out in the tail")
    if exceedance is not None and not callable(exceedance):
        raise _NonsenseError("a third item that is not a function")
    return Answer(var, var * np.nan if given_es is None else np.maximum(es, var), exceedance)


def _parts(answer: Any, levels: int) -> tuple[Any, Any, Any]:
    if isinstance(answer, list) and len(answer) == levels and np.ndim(answer[0]) == 0:
        return answer, None, None
    if isinstance(answer, tuple | list) and len(answer) in (2, 3):
        return answer[0], answer[1], answer[2] if len(answer) == 3 else None
    if np.asarray(answer).dtype.kind not in "fiu":
        raise _NonsenseError(f"{type(answer).__name__}, not var or (var, es)")
    return answer, None, None


def blame(name: str, error: BaseException) -> str:
    """The status of a day on which the plug-in went wrong."""
    if isinstance(error, MemoryError):  # the machine's fault, which must not be saved as the day's
        raise error
    nonsense = isinstance(error, _NonsenseError)
    what = f"returned {error}" if nonsense else f"raised {type(error).__name__}: {error}"
    return failed(f"plug-in {name} {' '.join(what.split())[:_LONGEST_REASON]}")


def probability(exceedance: Exceedance | None, loss: float) -> float:
    """A fault here costs the PIT alone: the VaR must not depend on the loss that came."""
    if exceedance is None or np.isnan(loss):
        return np.nan
    try:
        found = float(exceedance(loss))
    except FAULTS:
        return np.nan
    return min(max(found, 0.0), 1.0) if abs(found - 0.5) <= 0.5 + _ROUNDING else np.nan
