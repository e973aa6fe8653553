"""The verdict in words, the same in the terminal as on the page."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from backtest.regulatory.base import WINDOW
from backtest.regulatory.rules import NOT_ASSESSABLE, Rules
from backtest.words import counted, joined

ZONES = ("red", "amber", "green")
WHOLE_FILE = ""  # the `series` of a note that is about no one desk


def main_book(verdict: pd.DataFrame, rules: Rules) -> Any:
    """The verdict's row for the bank-wide book or the only book, or None if there is neither."""
    first = next(verdict.itertuples())
    return first if len(verdict) == 1 or first.desk == rules.bank else None


def quarter_before(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Each desk's latest quarter end before the day of its verdict, indexed by desk."""
    history, today = tables["history"], tables["verdict"].set_index("desk")["date"]
    earlier = history[history["date"].to_numpy() < today[history["desk"]].to_numpy()]
    return earlier.drop_duplicates("desk", keep="last").set_index("desk")


def findings(tables: Mapping[str, pd.DataFrame], rules: Rules) -> list[str]:
    """The headline, and then the other findings."""
    verdict = tables["verdict"]
    book = main_book(verdict, rules)
    found = list(_zones(verdict) if book is None else _main(book, quarter_before(tables)))
    found += _desks(verdict)
    if outstanding := int(verdict["outstanding"].sum()):
        found.append(
            f"A cause is outstanding for {outstanding:,} of the register's "
            f"{counted(len(tables['register']), 'entry', 'entries')}."
        )
    return found


def grouped_notes(tables: Mapping[str, pd.DataFrame]) -> tuple[list[str], list[str]]:
    """The cautions about desks, and the notes on how the file was read.

    Each caution is given once. It starts with the desks' names, unless it concerns every desk.
    """
    notes, every_desk = tables["notes"], set(tables["verdict"]["desk"])
    on_file = notes["series"] == WHOLE_FILE
    cautions = [
        str(note) if set(desks) == every_desk else f"{joined(list(desks))}: {note}"
        for note, desks in notes[~on_file].groupby("note", sort=False)["series"]
    ]
    return cautions, list(notes.loc[on_file, "note"])


def _main(book: Any, before: pd.DataFrame) -> Iterator[str]:
    multiplier = (
        f"With fewer than {WINDOW} days there is no multiplier."
        if pd.isna(book.multiplier)
        else f"The multiplier is {book.multiplier:.2f}."
    )
    yield (
        f"{book.desk} is in the {book.zone} zone, with "
        f"{counted(book.exceptions, 'exception')} in the "
        f"{counted(book.days, 'day')} to {book.date:%Y-%m-%d}. {multiplier}"
    )
    if book.desk in before.index:
        then = before.loc[book.desk]
        short = f" in {then['days']} days" if then["days"] < WINDOW else ""
        yield (
            f"At the end of {then['quarter']} it was {then['zone']}, with "
            f"{counted(then['exceptions'], 'exception')}{short}."
        )


def _zones(verdict: pd.DataFrame) -> Iterator[str]:
    desks = {zone: list(verdict.loc[verdict["zone"] == zone, "desk"]) for zone in ZONES}
    counts = ", ".join(f"{len(desks[zone])} {zone}" for zone in ZONES if desks[zone])
    yield f"The traffic light for {len(verdict):,} books: {counts}."
    for zone in ZONES[:2]:
        if desks[zone]:
            yield f"In the {zone} zone: {joined(desks[zone])}."
    yield (
        "No book is named as bank-wide (--bank), so each has its own zone and multiplier. The "
        "rules set these for the bank as a whole, whose VaR is not the sum of its desks'."
    )


def _desks(verdict: pd.DataFrame) -> Iterator[str]:
    failed, approach = ~verdict["eligible"].fillna(True), verdict["approach"]
    passed = verdict["eligible"].fillna(False)
    groups = {
        "Desk backtesting failed, which means the standardised approach": failed,
        "P&L attribution stands at red, which means the standardised approach": (
            verdict["pla_standing"] == "red"
        ),
        "P&L attribution stands at amber, which means a capital surcharge": (
            approach == "model with surcharge"
        ),
        "Desk backtesting and P&L attribution passed": approach == "model",
        "Desk backtesting passed, but P&L attribution could not be assessed": (
            passed & (approach == NOT_ASSESSABLE)
        ),
        f"Desk backtesting could not be assessed, as it takes {WINDOW} days and a 97.5% VaR": (
            verdict["eligible"].isna() & approach.notna()
        ),
    }
    for words, among in groups.items():
        if among.any():
            yield f"{words}: {joined(list(verdict.loc[among, 'desk']))}."
