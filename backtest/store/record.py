"""What a command found: named tables and a manifest. A results folder is a stored `Record`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from backtest.forecasts.frame import Forecasts
from backtest.notes import Note
from backtest.store.tables import StoredTables, rows_of

Kind = Literal["run", "evaluate", "risk", "tails", "regulatory"]


@dataclass(frozen=True, eq=False)
class Record:
    """`bulky` names the tables that are stored as Parquet; the others are stored as CSV."""

    kind: Kind
    manifest: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame]
    bulky: tuple[str, ...] = ("forecasts", "fits")

    def rows(self, table: str, series: str, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """One series' rows of a table. From Parquet, no other series is read."""
        stored = self.tables
        rows = (
            stored.rows(table, series)
            if isinstance(stored, StoredTables)
            else rows_of(stored[table], series)
        )
        return rows if columns is None else rows[list(columns)]

    def forecasts(self, series: str) -> Forecasts:
        own = (
            self.rows(name, series)
            for name in ("forecasts", "fits", "tomorrow")
            if name in self.tables
        )
        return Forecasts(*own)

    def moved_to(self, folder: Path) -> None:
        """Tell a stored record that its folder was renamed."""
        if isinstance(self.tables, StoredTables):
            self.tables.folder = folder


def notes_table(notes: Mapping[str, Iterable[Note]]) -> pd.DataFrame:
    """The table `notes`, from each series' notes."""
    rows = [(series, str(note), note.code) for series, listed in notes.items() for note in listed]
    return pd.DataFrame(rows, columns=["series", "note", "code"])
