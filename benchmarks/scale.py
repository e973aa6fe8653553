"""A million rows: the memory that judging them takes, and the time to find their saved work."""

import resource
import sys
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.stats import norm

import backtest
from backtest.engine.checkpoint import day_fingerprints
from backtest.models.columns import RETURNS
from backtest.models.registry import resolve_models
from backtest.models.windows import Schedule
from benchmarks.measure import report, seconds

_ROWS, _WINDOW, _LEVEL = 1_000_000, 1000, 0.05
_RETURNS = np.random.default_rng(0).standard_normal(_ROWS)


def _judging_is_modest() -> bool:
    var = norm.isf(_LEVEL)
    book = pd.DataFrame(
        {"pnl": _RETURNS, "var": var, "es": norm.pdf(var) / _LEVEL, "pit": norm.cdf(_RETURNS)}
    )
    took = seconds(
        lambda: backtest.evaluate(book, pnl="pnl", var="var", es="es", pit="pit", level=_LEVEL), 1
    )
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    return report(
        "peak GB in judging a million days at 5%", peak / 1e9, f"{took:.0f} s", at_most=1.5
    )


def _fingerprinting(rows: int) -> Callable[[], object]:
    days = Schedule(np.arange(_WINDOW, rows + 1), _WINDOW, _WINDOW, expanding=True)
    (model,) = resolve_models(["normal"], [_WINDOW])
    return lambda: day_fingerprints({RETURNS: _RETURNS[:rows]}, model.forecaster, days, 1)


def _fingerprints_keep_pace() -> bool:
    quarter, whole = (seconds(_fingerprinting(rows)) for rows in (_ROWS // 4, _ROWS))
    return report(
        "time to fingerprint four times the days, in an expanding window",
        whole / quarter,
        f"{whole:.2f} s for a million; a quadratic cost would give 16",
        at_most=8,
    )


def main() -> bool:
    return all([_judging_is_modest(), _fingerprints_keep_pace()])


if __name__ == "__main__":
    raise SystemExit(not main())
