"""The tables of when and why each model missed on one series."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from backtest.evaluation.causes import Scale, examine, loss_over_var
from backtest.evaluation.leaderboard import ranks_first
from backtest.forecasts.frame import KEY, Case, Forecasts

_Row = tuple[Any, ...]

_DATE = "date"  # stands for the type of the series' own dates
# Each table's columns after the KEY, with their types.
COLUMNS: dict[str, dict[str, Any]] = {
    "episodes": {"start": _DATE, "end": _DATE, "days": int, "violations": int}
    | {"expected": float, "p_value": float},
    "causes": {"cause": str, "size": float, "p_value": float},
    "years": {"year": int, "days": int, "violations": int, "expected": float},
    "largest_violations": {"date": _DATE, "loss": float, "var": float}
    | {"best": str, "best_var": float},
}
_MOST_VIOLATIONS = 5


def diagnose(
    forecasts: Forecasts, judged: Mapping[str, pd.DataFrame], seed: int
) -> dict[str, pd.DataFrame]:
    """The tables in `COLUMNS`, and the summary with its scale factors.

    `judged` has the series' summary, with a row for each case in order, and its comparison.
    """
    models = defaultdict(list)
    for case in forecasts.cases:
        models[case.model].append(case)
    first = ranks_first(judged)
    best = {(case.tail, case.level): case for case in forecasts.cases if case.model == first}
    rows: dict[str, list[_Row]] = {name: [] for name in COLUMNS}
    scales: dict[_Row, Scale] = {}
    for cases in models.values():
        found = examine(cases, seed)
        scales |= zip(map(_key, cases), found.scales, strict=True)
        listings: dict[str, Sequence[Any]] = {"episodes": found.episodes, "causes": found.causes}
        for name, listed in listings.items():
            rows[name] += [_key(one.case) + attrgetter(*COLUMNS[name])(one) for one in listed]
        for case in cases:
            rows["years"] += _years(case)
            rows["largest_violations"] += _largest(case, best.get((case.tail, case.level)))
    dates = forecasts.cases[0].dates.dtype
    tables = {name: _table(rows[name], columns, dates) for name, columns in COLUMNS.items()}
    factors = pd.DataFrame(scales[_key(case)] for case in forecasts.cases)
    return {"summary": judged["summary"].assign(**factors), **tables}


def _key(case: Case) -> _Row:
    return tuple(case.key.values())


def _table(rows: Sequence[_Row], columns: Mapping[str, Any], dates: np.dtype[Any]) -> pd.DataFrame:
    """With the same types whether or not it has rows, so that series can be joined."""
    types = dict(zip(KEY, (str, str, str, float), strict=True)) | dict(columns)
    values = zip(*rows, strict=True) if rows else [()] * len(types)
    return pd.DataFrame(
        {
            name: pd.array(column, str)
            if kind is str
            else np.array(column, dates if kind == _DATE else kind)
            for (name, kind), column in zip(types.items(), values, strict=True)
        }
    )


def _years(case: Case) -> list[_Row]:
    """Calendar years with a forecast. Undated data have none."""
    if case.dates.dtype.kind != "M":
        return []
    first, last = case.dates[[0, -1]].astype("M8[Y]")
    years = np.arange(first, last + 2)
    edges = case.dates.searchsorted(years.astype(case.dates.dtype))
    days, violations = (
        np.diff(np.flatnonzero(marked).searchsorted(edges))
        for marked in (case.forecast, case.loss > case.var)
    )
    columns = years[:-1].astype(int) + 1970, days, violations, (days * case.level).round(10)
    key = _key(case)
    return [key + row for row in zip(*(each[days > 0].tolist() for each in columns), strict=True)]


def _largest(case: Case, best: Case | None) -> Iterator[_Row]:
    """The losses that were the most times VaR. Of overlapping periods, only the worst is listed."""
    violations = np.flatnonzero(case.loss > case.var)
    chosen: list[int] = []
    for day in violations[np.argsort(-loss_over_var(case)[violations], kind="stable")].tolist():
        if all(abs(day - other) >= case.overlap for other in chosen):
            chosen.append(day)
        if len(chosen) == _MOST_VIOLATIONS:
            break
    dates, name, theirs = case.dates[chosen], "", np.full(len(chosen), np.nan)
    if best:
        at = best.dates.searchsorted(dates).clip(max=best.dates.size - 1)
        name, theirs = best.model, np.where(best.dates[at] == dates, best.var[at], np.nan)
    for date, loss, var, other in zip(
        dates, case.loss[chosen], case.var[chosen], theirs, strict=True
    ):
        yield *_key(case), date, loss, var, name, other
