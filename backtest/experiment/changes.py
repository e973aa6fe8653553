"""What a daily update found that the results which it replaces had not."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from backtest.errors import ResultsError
from backtest.evaluation.backtests.e_values import ALERTS
from backtest.evaluation.monitoring import E_TESTS
from backtest.evaluation.summary import WHOLE_TEST
from backtest.forecasts.frame import KEY, Forecasts, plain_dates
from backtest.store.io import read_record
from backtest.store.record import Record
from backtest.units import stored_unit
from backtest.words import moment

Change = tuple[Any, ...]

_COLUMNS = [*KEY, "date", "code", "change"]


class Update:
    """Compares new results with those in `folder`. It is shown each series as that is finished."""

    def __init__(self, folder: Path) -> None:
        self._earlier: Record | None = None
        self._violations: dict[str, pd.DataFrame] = {}
        with suppress(ResultsError):  # no earlier results, or damaged ones, are no reason to stop
            self._earlier = read_record(folder)

    def see(self, forecasts: Forecasts) -> None:
        if self._earlier is not None:
            rows = forecasts.rows
            hits = rows.loc[rows["loss"] > rows["var"], [*KEY, "date", "loss", "var"]]
            self._violations[forecasts.series] = hits.assign(date=plain_dates(hits["date"]))

    def added_to(self, now: Record) -> Record:
        """With the table `changes`, if `now` adds days to the earlier results."""
        with suppress(ResultsError):
            if self._earlier and (changes := self._changes(self._earlier, now)) is not None:
                return replace(now, tables={**now.tables, "changes": changes})
        return now

    def _changes(self, earlier: Record, now: Record) -> pd.DataFrame | None:
        """Gravest first. A rerun that gives the same results keeps the table of the last update."""
        if _horizon(earlier) != _horizon(now):
            return None
        if ends := _extended(earlier, now):
            found = [
                *_verdicts(earlier, now, ends),
                *_alerts_and_zones(earlier, now, ends),
                *_violations(self._violations, now, ends),
            ]
            return pd.DataFrame(found, columns=_COLUMNS)
        return earlier.tables.get("changes") if _repeats(earlier, now) else None


def _horizon(record: Record) -> tuple[int, int]:
    return record.manifest["config"].get("horizon", 1), record.tables["summary"]["overlap"].max()


def _extended(earlier: Record, now: Record) -> dict[tuple[Any, ...], tuple[Any, Any]]:
    """The earlier and the present last day of each case that has new days."""
    ends = {}
    for was, row in _paired(earlier, now, "stability", [*KEY, "period"], ["end"]):
        # An index given in Python may be neither dates nor day numbers, or change between them.
        with suppress(ValueError, TypeError):
            if row.period == WHOLE_TEST and (before := _day(was.end)) < (after := _day(row.end)):
                ends[_case(row)] = before, after
    return ends


def _repeats(earlier: Record, now: Record) -> bool:
    """Whether the same cases have the same days, violations and tests."""
    for table, key, numbers in (
        ("summary", KEY, ["days", "violations", "var_mean"]),
        ("tests", [*KEY, "test"], ["statistic"]),
    ):
        pairs = _paired(earlier, now, table, key, numbers)
        if not len(pairs) == len(earlier.tables[table]) == len(now.tables[table]):
            return False
        before, after = ([pair[side][len(key) :] for pair in pairs] for side in (0, 1))
        if not np.allclose(after, before, 1e-9, 0, equal_nan=True):
            return False
    return True


def _day(end: Any) -> Any:
    """A date or a day number. A table that holds both kinds is stored as text."""
    if isinstance(end, pd.Timestamp):
        return end
    return int(end) if str(end).lstrip("-").isdigit() else pd.Timestamp(str(end))


def _paired(
    earlier: Record, now: Record, table: str, key: list[str], values: list[str]
) -> list[tuple[Any, Any]]:
    """The earlier and the present row for each key that both have."""
    before, after = (
        {row[: len(key)]: row for row in record.tables[table][key + values].itertuples(index=False)}
        for record in (earlier, now)
    )
    return [(before[each], row) for each, row in after.items() if each in before]


def _case(row: Any) -> tuple[Any, ...]:
    return tuple(getattr(row, name) for name in KEY)


def _verdicts(earlier: Record, now: Record, ends: dict[Any, Any]) -> Iterator[Change]:
    last = {case[:2]: after for case, (_, after) in ends.items()}
    for was, row in _paired(earlier, now, "verdict", ["series", "model"], ["verdict"]):
        if row.verdict != was.verdict and (pair := (row.series, row.model)) in last:
            text = f"The verdict is now {row.verdict}, and was {was.verdict}."
            yield *pair, None, float("nan"), last[pair], "new-verdict", text


def _alerts_and_zones(earlier: Record, now: Record, ends: dict[Any, Any]) -> Iterator[Change]:
    pairs = _paired(earlier, now, "tests", [*KEY, "test"], ["statistic", "p_value", "code"])
    tests = [(was, row) for was, row in pairs if not math.isnan(row.p_value)]
    for was, row in tests:
        new = [k for k in ALERTS if row.statistic >= k and not was.statistic >= k]
        if row.test in E_TESTS and new and (case := _case(row)) in ends:
            text = (
                f"The evidence against its {E_TESTS[row.test]} has reached the alert at {new[-1]}."
            )
            yield *case, ends[case][1], "new-alert", text
    for was, row in tests:
        zoned = row.test == "traffic-light" and not math.isnan(was.p_value)
        if zoned and row.code != was.code and (case := _case(row)) in ends:
            after, before = (code.removesuffix("-zone") for code in (row.code, was.code))
            yield *case, ends[case][1], "new-zone", f"The zone is now {after}, and was {before}."


def _violations(
    every: dict[str, pd.DataFrame], now: Record, ends: dict[Any, Any]
) -> Iterator[Change]:
    for series in dict.fromkeys(case[0] for case in ends):
        rows, unit = every[series], stored_unit(now.manifest, series)
        earliest = min(before for case, (before, _) in ends.items() if case[0] == series)
        added = [date for date in rows["date"].unique() if _day(date) > earliest]
        for row in rows[rows["date"].isin(added)].itertuples():
            if (case := _case(row)) in ends and (day := _day(row.date)) > ends[case][0]:
                when = f"day {day}" if isinstance(day, int) else moment(day)
                loss, var = (unit.brief(amount, 4) for amount in (row.loss, row.var))
                amounts = f"a loss of {loss} against a VaR of {var}"
                yield *case, day, "new-violation", f"A violation on {when}: {amounts}."
