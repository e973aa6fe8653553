"""Apply a regime to a frame of books, and return the tables of its report."""

from typing import Any

import numpy as np
import pandas as pd

from backtest.arrays import Bools, Ints
from backtest.evaluation.backtests.coverage import cumulative_probability, zone
from backtest.notes import Note
from backtest.regulatory.base import WINDOW, Capital, DeskTests
from backtest.regulatory.books import Book, split_books
from backtest.regulatory.business_days import is_stale
from backtest.regulatory.capital import capital_terms, next_day_terms
from backtest.regulatory.data_checks import cautions, data_quality, doubts, excess_scale
from backtest.regulatory.exceptions import (
    exception_days,
    exception_register,
    expiry,
    governing,
    running_counts,
)
from backtest.regulatory.findings import without_stressed_var
from backtest.regulatory.frtb_desk import approach, attribute, standing_zone, within_limits
from backtest.regulatory.rules import AMOUNTS, LEVEL, NOT_ASSESSABLE, Rules
from backtest.regulatory.supplementary import supplementary_tests
from backtest.words import counted

Row = dict[str, Any]
Tables = dict[str, pd.DataFrame]

# The columns of the verdict and of the history. Those that do not apply are left blank.
_STANDING = {
    "desk": object,
    "days": "int64",
    "exceptions_actual": "Int64",
    "exceptions_hypothetical": "Int64",
    "exceptions": "int64",
    "zone": object,
    "multiplier": float,
    "eligible": "boolean",
    "pla_spearman": float,
    "pla_ks": float,
    "pla_zone": object,
    "date": "M8[ns]",
    "quarter": object,
    "cumulative_probability": float,
    "plus_factor": float,
    "exceptions_975_actual": "Int64",
    "exceptions_975_hypothetical": "Int64",
    "exceptions_975": "Int64",
    "pla_gap": "Int64",
    "pla_ties": "Int64",
    "pla_note": object,
    "pla_standing": object,
    "approach": object,
}
# What could change a row's result. These follow the columns of the first release.
_CAVEATS = {
    "missing_days": "Int64",
    "zone_if_missing": object,
    "eligible_if_missing": "boolean",
    "caveat": object,
}


def assess(frame: pd.DataFrame, rules: Rules) -> tuple[Tables, dict[str, list[Note]]]:
    """The tables, and what to bear in mind about each desk's data."""
    books, untested = split_books(frame, rules)
    doubted = doubts(books)
    as_of = pd.Timestamp(rules.as_of or frame["date"].max())
    quarters = [_standings(book, rules) for book in books]
    latest, history = [], []
    for book, rows in zip(books, quarters, strict=True):
        ended = _ended(rows, as_of)
        dues = [min(as_of, row["date"] + pd.offsets.QuarterEnd(0)) for row in ended]
        *earlier, today = _qualified([*ended, rows[-1]], [*dues, as_of], book, rules)
        history += earlier
        latest.append(_with_scale(today, book))
    quality = [data_quality(book) for book in books]
    tables = {
        "verdict": _standing_table(latest),
        "history": _standing_table(history),
        "register": _joined([exception_register(book, rules) for book in books]),
        "expiry": _joined([_expiry(book, rules) for book in books]),
        "quality": _quality_table(quality),
        "supplementary": _joined([supplementary_tests(book) for book in books]),
        "daily": _joined([_daily(book, rules) for book in books]),
    }
    if capital := rules.regime.capital:
        tables["capital"] = pd.DataFrame(
            {"desk": book.desk, **term}
            for book, row in zip(books, latest, strict=True)
            for term in _capital(book, row.get("multiplier"), capital)
        ).astype({"multiplier": float})
    _sum_up(tables)
    no_day = Note("not-tested", "Not tested: no day with VaR and P&L by the as-of date.")
    notes = {desk: [no_day] for desk in untested}
    for book, row in zip(books, quality, strict=True):
        notes[book.desk] = [*doubted[book.desk], *cautions(book, row, rules, as_of)]
    return tables, notes


def _standings(book: Book, rules: Rules) -> list[Row]:
    """A row for the last day of each calendar quarter that the book has, oldest first.

    The last row is for the book's last day, which need not end its quarter.
    """
    dates = book.days.index
    quarters = np.asarray(dates.year * 4 + dates.quarter)
    ends = np.flatnonzero(np.append(np.diff(quarters), 1))
    counts: dict[str, Ints] = {}
    for level, marks in _marks(book.days, rules, rules.missing_counts).items():
        each = running_counts(marks)
        counts |= {f"exceptions{level}_{pnl}": count for pnl, count in each.items()}
        counts[f"exceptions{level}"] = governing(each)

    rows = []
    for end, date in zip(ends.tolist(), dates[ends], strict=True):
        row: Row = {"desk": book.desk, "quarter": f"{date.year} Q{date.quarter}", "date": date}
        row |= {name: int(count[end]) for name, count in counts.items()}
        rows.append(row | _zone_and_multiplier(row["exceptions"], min(end + 1, WINDOW), rules))
    if rules.regime.desk_tests and book.desk != rules.bank:
        _add_desk_tests(rows, book.days, ends, rules.regime.desk_tests)
    return rows


def _marks(days: pd.DataFrame, rules: Rules, missing_counts: bool) -> dict[str, dict[str, Bools]]:
    """Each P&L's exception days at each level tested. A level's key is its suffix in a column."""
    levels = {"": "var_99"}
    if rules.regime.desk_tests and "var_975" in days:
        levels["_975"] = "var_975"
    return {at: exception_days(days, var, missing_counts) for at, var in levels.items()}


def _zone_and_multiplier(exceptions: int, days: int, rules: Rules) -> Row:
    """The zone, with the plus factor and the multiplier if the window is full."""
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


def _qualified(rows: list[Row], dues: list[pd.Timestamp], book: Book, rules: Rules) -> list[Row]:
    """Each row as it stands on its due date, with what it would be if missing days counted."""
    filled = book.days.reindex(book.days.index.union(book.lacking))
    strict = _marks(filled, rules, missing_counts=True)
    counts = {at: governing(running_counts(marks)) for at, marks in strict.items()}
    uncounted = filled.index.isin(book.lacking)
    if not rules.missing_counts:
        uncounted |= filled[["var_99", *strict[""]]].isna().any(axis=1).to_numpy()
    qualified = []
    for row, due in zip(rows, dues, strict=True):
        if is_stale(row["date"], due):
            qualified.append(_stale(row))
            continue
        end = int(filled.index.searchsorted(due, "right"))
        days, missing = min(end, WINDOW), int(uncounted[max(end - WINDOW, 0) : end].sum())
        at = {level: int(count[end - 1]) for level, count in counts.items()}
        worst: Row = {"zone_if_missing": zone(at[""], days, LEVEL)}
        changes = [worst["zone_if_missing"]] * (worst["zone_if_missing"] != row["zone"])
        more: Row = {"missing_days": missing}
        if "eligible" in row and (tests := rules.regime.desk_tests):
            more["eligible_if_missing"] = within_limits(days, at[""], at.get("_975"), tests)
            if row["eligible"] and not more["eligible_if_missing"]:
                changes.append("failed")
        count = f"{counted(missing, 'missing day')} count{'s' * (missing == 1)}"
        caveat = f"{' and '.join(changes)} if the {count}" if changes else ""
        qualified.append(row | worst | more | {"caveat": caveat})
    return qualified


def _stale(row: Row) -> Row:
    """The row's counts, and no result: they are of another window than the one asked about."""
    results = ("multiplier", "plus_factor", "cumulative_probability", "eligible")
    kept = {name: value for name, value in row.items() if name not in results}
    zones = ("zone", "pla_zone", "pla_standing", "approach")
    blanked = {name: NOT_ASSESSABLE for name in zones if row.get(name)}
    return kept | blanked | {"caveat": f"its data end on {row['date']:%Y-%m-%d}"}


def _with_scale(row: Row, book: Book) -> Row:
    if not (scale := excess_scale(book)):
        return row
    doubt = f"VaR is {scale:.1f} times the P&L's own quantile, so check its horizon"
    return row | {"caveat": "; ".join(filter(None, [row["caveat"], doubt]))}


def _capital(book: Book, multiplier: float | None, rule: Capital) -> list[Row]:
    terms = capital_terms(book.days, multiplier, rule)
    if not len(book.ahead):
        return terms
    later = next_day_terms(book.days, book.ahead, multiplier, rule)
    return [term | more for term, more in zip(terms, later, strict=True)]


def _ended(rows: list[Row], as_of: pd.Timestamp) -> list[Row]:
    """Leave out the last quarter if it still has weekdays to run after the as-of date."""
    next_weekday = as_of + pd.offsets.BDay()
    return rows if next_weekday.to_period("Q") > rows[-1]["date"].to_period("Q") else rows[:-1]


def _standing_table(rows: list[Row]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=[*_STANDING, *_CAVEATS]).astype(_STANDING | _CAVEATS)


def _quality_table(rows: list[Row]) -> pd.DataFrame:
    table = pd.DataFrame(rows)
    return table.astype({name: "Int64" for name in table if name.startswith("missing_")})


def _expiry(book: Book, rules: Rules) -> pd.DataFrame:
    table = expiry(book, rules)
    # Days leave only a full window, so the zone afterwards is always for 250 days.
    lights = [_zone_and_multiplier(count, WINDOW, rules) for count in table["exceptions_after"]]
    return table.assign(
        zone_after=pd.Series([light["zone"] for light in lights], dtype=object),
        multiplier_after=pd.Series([light["multiplier"] for light in lights], dtype=float),
    )


def _daily(book: Book, rules: Rules) -> pd.DataFrame:
    """The window as it was tested, so that a reviewer can repeat the count."""
    marks, window = _marks(book.days, rules, rules.missing_counts), book.window
    columns = {f"exception{at}_{pnl}": marks[at][pnl] for at in marks for pnl in marks[at]}
    return pd.DataFrame(
        {
            "desk": book.desk,
            "date": window.index,
            **{name: window[name].to_numpy() for name in AMOUNTS if name in window},
            **{name: pd.array(marked[-WINDOW:], "Int64") for name, marked in columns.items()},
            "rolling_exceptions": governing(running_counts(marks[""]))[-WINDOW:],
        }
    )


def _sum_up(tables: Tables) -> None:
    """Add each desk's outstanding exceptions and its capital to the verdict."""
    verdict, register = tables["verdict"], tables["register"]
    outstanding = register.loc[register["status"] == "outstanding", "desk"].value_counts()
    verdict["outstanding"] = outstanding.reindex(verdict["desk"], fill_value=0).to_numpy()
    verdict["capital"] = np.nan
    for name in _CAVEATS:
        verdict[name] = verdict.pop(name)
    if "capital" in tables:
        terms = tables["capital"].groupby("desk")
        for total, term in {"capital": "charge", "next_capital": "next_charge"}.items():
            if term in tables["capital"]:
                charges = terms[term].agg(lambda each: each.sum(skipna=False))
                verdict[total] = verdict["desk"].map(charges)
        verdict["capital_is_partial"] = verdict["desk"].isin(without_stressed_var(tables))


def _joined(frames: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([frame for frame in frames if len(frame)] or frames[:1], ignore_index=True)
