"""Where a book stood at each quarter's end, and where it stands on its last day."""

from typing import Any

import numpy as np
import pandas as pd

from backtest.arrays import Ints
from backtest.evaluation.backtests.coverage import cumulative_probability, zone
from backtest.regulatory.base import WINDOW, DeskTests
from backtest.regulatory.books import Book
from backtest.regulatory.exceptions import exception_days, governing, running_counts
from backtest.regulatory.frtb_desk import approach, attribute, standing_zone, within_limits
from backtest.regulatory.regimes import LEVEL, Rules

Row = dict[str, Any]


def standings(book: Book, rules: Rules) -> list[Row]:
    """A row for the last day of each calendar quarter that the book has, oldest first.

    The last row is for the book's last day, which need not end its quarter.
    """
    dates = book.days.index
    quarters = np.asarray(dates.year * 4 + dates.quarter)
    ends = np.flatnonzero(np.append(np.diff(quarters), 1))
    counts = _counts(book.days, "var_99", "exceptions", rules)
    desk_tests = rules.regime.desk_tests
    if desk_tests and "var_975" in book.days:
        counts |= _counts(book.days, "var_975", "exceptions_975", rules)

    rows = []
    for end, date in zip(ends.tolist(), dates[ends], strict=True):
        row: Row = {"desk": book.desk, "quarter": f"{date.year} Q{date.quarter}", "date": date}
        row |= {name: int(count[end]) for name, count in counts.items()}
        rows.append(row | zone_and_multiplier(row["exceptions"], min(end + 1, WINDOW), rules))
    if desk_tests and book.desk != rules.bank:
        _add_desk_tests(rows, book.days, ends, desk_tests)
    return rows


def zone_and_multiplier(exceptions: int, days: int, rules: Rules) -> Row:
    """The zone for any number of days, and for 250 the plus factor and the multiplier too."""
    light = {
        "days": days,
        "zone": zone(exceptions, days, LEVEL),
        "cumulative_probability": cumulative_probability(exceptions, days, LEVEL),
    }
    if days < WINDOW:
        return light
    plus = rules.regime.multiplier.plus_factor(exceptions)
    multiplier = round(rules.regime.multiplier.least + plus + rules.add_on, 10)
    return light | {"plus_factor": plus, "multiplier": multiplier}


def _counts(days: pd.DataFrame, var: str, name: str, rules: Rules) -> dict[str, Ints]:
    counts = running_counts(exception_days(days, var, rules.missing_counts))
    return {f"{name}_{pnl}": count for pnl, count in counts.items()} | {name: governing(counts)}


def _add_desk_tests(rows: list[Row], days: pd.DataFrame, ends: Ints, tests: DeskTests) -> None:
    pnls = [days[name].to_numpy() for name in ("hypothetical", "theoretical") if name in days]
    standing = None
    for row, end in zip(rows, ends, strict=True):
        eligible = within_limits(row["days"], row["exceptions"], row.get("exceptions_975"), tests)
        if len(pnls) == 2:
            hypothetical, theoretical = (pnl[end + 1 - row["days"] : end + 1] for pnl in pnls)
            test = attribute(hypothetical, theoretical, tests)
            row |= {f"pla_{name}": value for name, value in test._asdict().items()}
        standing = standing_zone(standing, row.get("pla_zone"), eligible)
        row |= {
            "eligible": eligible,
            "pla_standing": standing,
            "approach": approach(eligible, row.get("pla_zone"), standing),
        }
