"""Violation rates and the volatility of VaR, over the whole test and over named periods."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from backtest.arrays import Floats
from backtest.errors import ConfigError
from backtest.evaluation.procyclicality import procyclicality
from backtest.forecasts.frame import Case
from backtest.words import moment

Periods = Mapping[str, Sequence[Any]]

WHOLE_TEST = "all"


def check_periods(periods: Periods | None) -> None:
    """Refuse a period that is not a start and an end: dates, months, years, day numbers or None."""
    for name, bounds in (periods or {}).items():
        key = ("periods", name)
        if name == WHOLE_TEST:
            raise ConfigError(f"{name!r} names the whole test. Give the period another name.", key)
        if isinstance(bounds, str) or not isinstance(bounds, Sequence) or len(bounds) != 2:
            raise ConfigError(
                f"period {name!r} must be a start and an end, such as [2008-01-01, 2008-12-31], "
                f"got {bounds!r}.",
                key,
            )
        given = [bound for bound in bounds if bound is not None]
        if all(isinstance(bound, int) for bound in given):
            backwards = given != sorted(given)
        else:
            spans = [_span(name, bound) for bound in given]
            backwards = spans[0].start_time > spans[-1].end_time
        if backwards:
            raise ConfigError(f"period {name!r} ends at {bounds[1]}, before its start.", key)


def stability_rows(case: Case, periods: Periods | None) -> list[dict[str, object]]:
    """A row for the whole test, then one for each period. A period with no days has NaNs."""
    spans = {WHOLE_TEST: slice(None)}
    for name, bounds in (periods or {}).items():
        spans[name] = days_within(case.dates, name, *bounds)
    rows = []
    for name, span in spans.items():
        dates = case.dates[span]
        start, end = (dates[0], dates[-1]) if dates.size else (None, None)
        rows.append(case.key | {"period": name, "start": start, "end": end} | _describe(case, span))
    return rows


def _describe(case: Case, span: slice) -> dict[str, object]:
    forecast = case.forecast[span]
    # Failed days stay in place as NaN, so that a change is always over one day.
    path = np.where(forecast, case.var[span], np.nan)
    var, days = path[forecast], int(forecast.sum())
    violations = int((case.loss[span] > path).sum())
    rate = violations / days if days else np.nan
    return {
        "days": days,
        "failed": forecast.size - days,
        "violations": violations,
        "expected": round(days * case.level, 10),
        "violation_rate": rate,
        "violation_ratio": rate / case.level,
        "var_mean": var.mean() if days else np.nan,
        "var_sd": _sd(var),
        "var_min": var.min() if days else np.nan,
        "var_max": var.max() if days else np.nan,
        "var_change_sd": _sd(np.diff(path)),
        "var_log_change_sd": _sd(np.diff(np.log(np.where(path > 0, path, np.nan)))),
        **procyclicality(path),
    }


def _sd(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(known.std(ddof=1)) if known.size > 1 else np.nan


def days_within(dates: NDArray[Any], name: str, start: Any, end: Any) -> slice:
    index = pd.Index(dates)
    if isinstance(index, pd.DatetimeIndex):
        start = None if start is None else _span(name, start).start_time
        end = None if end is None else _span(name, end).end_time
    elif not all(bound is None or isinstance(bound, int) for bound in (start, end)):
        raise ConfigError(
            f"period {name!r} is given in dates, but the series has none. Give day numbers.",
            ("periods", name),
        )
    first = 0 if start is None else int((index < start).sum())
    return slice(first, None if end is None else int((index <= end).sum()))


def _span(name: str, bound: object) -> pd.Period:
    """The stretch of time that a bound names, so that an end of 2008-12 takes in all December."""
    text = moment(bound)
    # Only year-first dates: 01/02/2008 is a different day in different countries.
    if text[:4].isdigit():
        with suppress(ValueError):
            return pd.Period(text)
    raise ConfigError(
        f"period {name!r} has {text!r} for a date. Write 2008-09-15, 2008-09, 2008Q3 or 2008.",
        ("periods", name),
    )
