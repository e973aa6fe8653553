"""Catch a VaR that does not belong to its P&L: one in another unit, or for another day."""

from collections.abc import Sequence

import numpy as np

from backtest.errors import DataError
from backtest.evaluation.supplied import check_units, note_oddities
from backtest.regulatory.books import Book
from backtest.regulatory.regimes import LEVEL, PNLS, WORDS

# If the largest move lies between these multiples of VaR, the two can well share a unit.
_SAME_UNIT = (0.2, 20)


def doubts(books: Sequence[Book]) -> dict[str, list[str]]:
    """Each desk's doubts. One dormant desk must not stop a report, but a file's wrong unit does."""
    units = {book.desk: _unit_doubts(book) for book in books}
    if all(units.values()) and not any(map(_moves_reach_var, books)):
        raise DataError(f"{books[0].desk}: {units[books[0].desk][0]}")
    return {book.desk: [*units[book.desk], *_dating_doubts(book)] for book in books}


def _unit_doubts(book: Book) -> list[str]:
    window = book.window
    for pnl in (pnl for pnl in PNLS if pnl in window):
        try:
            check_units(-window[pnl].to_numpy(), window["var_99"].to_numpy(), LEVEL, "VaR")
        except DataError as error:
            return [str(error).replace("the P&L", f"the {WORDS[pnl]}", 1)]
    return []


def _moves_reach_var(book: Book) -> bool:
    window = book.window
    largest, var = window.filter(PNLS).abs().max().max(), window["var_99"].median()
    return bool(_SAME_UNIT[0] * var < largest < _SAME_UNIT[1] * var)


def _dating_doubts(book: Book) -> list[str]:
    days, notes = book.days, list[str]()
    loss = -np.asarray(days["hypothetical" if "hypothetical" in days else "actual"])
    var = days["var_99"].to_numpy()
    note_oddities(loss, var, "VaR", lambda day: f"on {days.index[day]:%Y-%m-%d}", notes)
    return notes
