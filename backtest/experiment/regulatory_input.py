"""Get a frame of books from a desk file."""

import os
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from backtest.arrays import Floats
from backtest.data.column_names import LOSS, is_among
from backtest.data.table import Source, Table, read_table
from backtest.errors import ConfigError, DataError
from backtest.evaluation.input_checks import as_positive_losses
from backtest.experiment.regulatory_columns import find_columns, flag
from backtest.experiment.regulatory_config import RegulatoryConfig
from backtest.regulatory.regimes import AMOUNTS, FORECASTS, PNLS, REMARKS


class Input(NamedTuple):
    """`columns` gives the file's name for each role, and `notes` say how it was read."""

    name: str
    frame: pd.DataFrame
    files: list[dict[str, Any]]
    columns: dict[str, str]
    notes: list[str]


def from_file(source: Source, config: RegulatoryConfig) -> Input:
    for key in ("models", "tail"):
        if getattr(config, key):
            raise ConfigError("this chooses among the results of a run, not in a file.", (key,))
    table = read_table(source, config.reading())
    if table.dates is None:
        raise table.error("found no column of dates. Name it with --date-column NAME.")
    columns, notes = find_columns(table, config.columns)
    for name in (columns[role] for role in (*PNLS, "theoretical") if role in columns):
        if is_among(name, LOSS):
            raise table.error(
                f"the column {name!r} is named as losses, and a positive P&L is taken as a gain. "
                "Reverse its sign if a positive value is a loss, and call it pnl."
            )
    frame = pd.DataFrame({"date": table.dates, "desk": _desks(table, columns.get("desk"))})
    for role, name in columns.items():
        if role in AMOUNTS:
            frame[role] = table.numbers(name)
        elif role in REMARKS:
            frame[role] = table.text(name)
    for role in [role for role in AMOUNTS if role in frame and frame[role].isna().all()]:
        if role == "var_99" or set(frame).intersection(PNLS) == {role}:
            raise table.error(f"the column {columns[role]!r} holds no numbers.")
        notes.append(f"The column {columns.pop(role)!r} is empty, so it is taken as not supplied.")
        del frame[role]
    for role in (role for role in FORECASTS if role in frame):
        frame[role] = _positive(frame[role].to_numpy(), table, columns[role], notes)
    frame = _without_repeats(frame, table, "desk" in columns, notes)
    # Desks keep the file's order. A file that takes them one by one is not "out of order".
    frame = frame.iloc[np.argsort(table.rows[frame.index])]
    several = frame["desk"].nunique() > 1
    read = [note for note in table.notes if not (several and note.startswith("Rows were sorted"))]
    path = os.fspath(source) if isinstance(source, str | os.PathLike) else None
    files = [{"name": table.name, "path": path, "sha256": table.sha256}]
    return Input(table.name, frame, files, columns, [*read, *notes])


def _desks(table: Table, column: str | None) -> Any:
    if column is None:
        return table.name
    desks = table.labels(column)
    if (blank := np.flatnonzero(desks == "")).size:
        raise table.error(f"the column {column!r} is blank. Name the desk on every row.", blank[0])
    return desks


def _positive(values: Floats, table: Table, column: str, notes: list[str]) -> Floats:
    rows = table.rows
    try:
        return as_positive_losses(
            values, f"Column {column!r}", lambda i: f"in row {rows[i]}", notes
        )
    except DataError as error:
        raise table.error(str(error)) from None


def _without_repeats(
    frame: pd.DataFrame, table: Table, has_desks: bool, notes: list[str]
) -> pd.DataFrame:
    """Drop rows that repeat another exactly. Two different rows for one day are refused."""
    if not frame.duplicated(["desk", "date"]).any():
        return frame
    distinct = frame.drop_duplicates()
    if len(clashes := distinct[distinct.duplicated(["desk", "date"])]):
        place = clashes.index[0]
        desk, date = clashes.loc[place, ["desk", "date"]]
        first = distinct.index[(distinct["desk"] == desk) & (distinct["date"] == date)][0]
        subject = f"the desk {desk!r} has" if has_desks else "there are"
        advice = "" if has_desks else f", or name the column of desks with {flag('desk')}"
        raise table.error(
            f"{subject} other figures for {date:%Y-%m-%d} in row {table.rows[first]}. "
            f"Keep one of the two{advice}.",
            place,
        )
    notes.append(
        f"Rows that repeat another exactly are counted once: {len(frame) - len(distinct)}."
    )
    return distinct
