"""Apply a regime to a frame of books, and return the tables of its report.

Every regime has a register, the data's quality and the days as tested. Its kind's module adds the
verdict and whatever else it has, through `tables` and `cautions`.
"""

import pandas as pd

from backtest.notes import Note
from backtest.regulatory import accounts, banks, funds
from backtest.regulatory.books import Tables, split_books, stacked
from backtest.regulatory.data_checks import cautions, data_quality, doubts
from backtest.regulatory.exceptions import daily_table, exception_register
from backtest.regulatory.rules import Scope

_KINDS = {"bank": banks, "fund": funds, "margin": accounts}


def assess(frame: pd.DataFrame, rules: Scope) -> tuple[Tables, dict[str, list[Note]]]:
    """The tables, and what to bear in mind about each desk's data."""
    kind = _KINDS[rules.regime.kind]
    books, untested = split_books(frame, rules)
    doubted = doubts(books)
    register = stacked([exception_register(book) for book in books])
    outstanding = register.loc[register["status"] == "outstanding", "desk"].value_counts()
    found = [data_quality(book) for book in books]
    quality = pd.DataFrame(found)
    own = kind.tables(books, rules)
    own["verdict"]["outstanding"] = own["verdict"]["desk"].map(outstanding).fillna(0).astype(int)
    tables = own | {
        "register": register,
        "quality": quality.astype(dict.fromkeys(quality.filter(like="missing_"), "Int64")),
        "daily": stacked([daily_table(book) for book in books]),
    }
    no_day = Note(
        "not-tested", f"Not tested: no day with {rules.MEASURE} and P&L by the as-of date."
    )
    notes = {desk: [no_day] for desk in untested}
    for book, row in zip(books, found, strict=True):
        notes[book.desk] = [*doubted[book.desk], *kind.cautions(book, rules), *cautions(book, row)]
    return tables, notes
