"""What a command found: named tables and a manifest. A results folder is a stored `Record`."""

from collections import ChainMap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import pandas as pd

from backtest.notes import Note
from backtest.store.tables import StoredTables, rows_of

Kind = Literal["run", "evaluate", "tails", "regulatory"]


@dataclass(frozen=True, eq=False)
class Record:
    """`bulky` names the tables that are stored as Parquet; the others are stored as CSV."""

    kind: Kind
    manifest: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame]
    bulky: tuple[str, ...] = ("forecasts", "fits")

    def rows(self, table: str, series: str, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """One series' rows of a table. From Parquet, no other series is read."""
        if isinstance(self.tables, StoredTables):
            return self.tables.rows(table, series, columns)
        return rows_of(self.tables[table], series, columns)

    def holding(self, tables: dict[str, Any]) -> Self:
        """With tables that are still in memory, so that they are not read back from their files."""
        return replace(self, tables=ChainMap(tables, self.tables)) if tables else self  # type: ignore[arg-type]


def notes_table(notes: Mapping[str, Iterable[Note]]) -> pd.DataFrame:
    """The table `notes`, from each series' notes."""
    rows = [(series, str(note), note.code) for series, listed in notes.items() for note in listed]
    return pd.DataFrame(rows, columns=["series", "note", "code"])
