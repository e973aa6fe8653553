"""Apply a regime to a frame of books, and return the tables of its report."""

from typing import Any

import pandas as pd

from backtest.notes import Note
from backtest.regulatory.base import WINDOW
from backtest.regulatory.books import Book, split_books
from backtest.regulatory.capital import capital_terms
from backtest.regulatory.data_checks import cautions, data_quality, doubts
from backtest.regulatory.exceptions import (
    exception_days,
    exception_register,
    expiry,
    governing,
    running_counts,
)
from backtest.regulatory.history import standings, zone_and_multiplier
from backtest.regulatory.regimes import AMOUNTS, Rules
from backtest.regulatory.supplementary import supplementary_tests

Tables = dict[str, pd.DataFrame]

# The columns of the verdict and of the history. One that does not apply is there, and blank.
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


def assess(frame: pd.DataFrame, rules: Rules) -> tuple[Tables, dict[str, list[Note]]]:
    """The tables, and what to bear in mind about each desk's data."""
    books, untested = split_books(frame, rules)
    doubted = doubts(books)
    as_of = pd.Timestamp(rules.as_of or frame["date"].max())
    quarters = [standings(book, rules) for book in books]
    latest = [rows[-1] for rows in quarters]
    quality = [data_quality(book) for book in books]
    tables = {
        "verdict": _standing_table(latest),
        "history": _standing_table([row for rows in quarters for row in _ended(rows, as_of)]),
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
            for term in capital_terms(book.days, row.get("multiplier"), capital)
        ).astype({"multiplier": float})
    _sum_up(tables)
    no_day = Note("not-tested", "Not tested: no day with VaR and P&L by the as-of date.")
    notes = {desk: [no_day] for desk in untested}
    for book, row in zip(books, quality, strict=True):
        notes[book.desk] = [*doubted[book.desk], *cautions(book, row, rules, as_of)]
    return tables, notes


def _standing_table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=list(_STANDING)).astype(_STANDING)


def _quality_table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    table = pd.DataFrame(rows)
    return table.astype({name: "Int64" for name in table if name.startswith("missing_")})


def _ended(rows: list[dict[str, Any]], as_of: pd.Timestamp) -> list[dict[str, Any]]:
    """Leave out the last quarter if it still has weekdays to run after the as-of date."""
    next_weekday = as_of + pd.offsets.BDay()
    return rows if next_weekday.to_period("Q") > rows[-1]["date"].to_period("Q") else rows[:-1]


def _expiry(book: Book, rules: Rules) -> pd.DataFrame:
    table = expiry(book, rules)
    # By the time that any day leaves it, the window is full.
    lights = [zone_and_multiplier(count, WINDOW, rules) for count in table["exceptions_after"]]
    return table.assign(
        zone_after=pd.Series([light["zone"] for light in lights], dtype=object),
        multiplier_after=pd.Series([light["multiplier"] for light in lights], dtype=float),
    )


def _daily(book: Book, rules: Rules) -> pd.DataFrame:
    """The window as it was tested, from which anyone can count again."""
    marks = exception_days(book.days, "var_99", rules.missing_counts)
    columns = {f"exception_{pnl}": marked for pnl, marked in marks.items()}
    if rules.regime.desk_tests and "var_975" in book.days:
        at_975 = exception_days(book.days, "var_975", rules.missing_counts)
        columns |= {f"exception_975_{pnl}": marked for pnl, marked in at_975.items()}
    window = book.window
    return pd.DataFrame(
        {
            "desk": book.desk,
            "date": window.index,
            **{name: window[name].to_numpy() for name in AMOUNTS if name in window},
            **{name: pd.array(marked[-WINDOW:], "Int64") for name, marked in columns.items()},
            "rolling_exceptions": governing(running_counts(marks))[-WINDOW:],
        }
    )


def _sum_up(tables: Tables) -> None:
    """Add each desk's outstanding exceptions and its capital to the verdict."""
    verdict, register = tables["verdict"], tables["register"]
    outstanding = register.loc[register["status"] == "outstanding", "desk"].value_counts()
    verdict["outstanding"] = outstanding.reindex(verdict["desk"], fill_value=0).to_numpy()
    charges: dict[str, float] = {}
    if "capital" in tables:
        for desk, charge in tables["capital"][["desk", "charge"]].to_numpy():
            charges[desk] = charges.get(desk, 0.0) + charge
    verdict["capital"] = verdict["desk"].map(charges).astype(float)


def _joined(frames: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([frame for frame in frames if len(frame)] or frames[:1], ignore_index=True)
