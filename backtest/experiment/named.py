"""A result's tables by name. Whichever can be read can be printed, and the other way round."""

from collections.abc import Iterable, Mapping
from itertools import takewhile
from typing import Any

import pandas as pd

from backtest.conventions import tail_probability
from backtest.errors import ConfigError, unknown_name
from backtest.experiment import draw
from backtest.report import formats
from backtest.report.formats import Format
from backtest.report.table import Table, as_cell
from backtest.store.record import Record
from backtest.words import moment

# The leading columns that name a stored row.
_LABELS = ("series", "desk", "model", "tail", "level", "period", "method", "test")


def to_read(record: Record, name: str, series: str | None = None) -> pd.DataFrame:
    """The stored table, or else the report's, with its cells as they are printed."""
    if (stored := _among(name, record.tables)) is None:
        table = to_print(record, name, {} if series is None else {"series": series})
        columns = [
            one if isinstance(one, str) else ": ".join(filter(None, one)) for one in table.columns
        ]
        rows = [[as_cell(cell).text for cell in row] for row in table.rows]
        return pd.DataFrame(rows, columns=columns)
    if series is None:
        return record.tables[stored].copy()
    rows, known = record.rows(stored, series), record.manifest.get("series", [series])
    if not len(rows) and series not in known:
        raise ConfigError(unknown_name("series", series, known))
    return rows


def to_print(record: Record, name: str, choices: Mapping[str, Any]) -> Table:
    """The report's table, or else the stored one, in the rows that have the chosen values."""
    made = draw.tables(record, **choices)
    if printed := _among(name, made):
        table = made[printed]
        return table() if callable(table) else table
    if (stored := _among(name, record.tables)) is None:
        raise ConfigError(unknown_name("table", name, dict.fromkeys([*made, *record.tables])))
    frame = record.tables[stored]
    for column, value in choices.items():
        if column in frame and value is not None:
            frame = frame[
                frame[column] == (tail_probability(value) if column == "level" else value)
            ]
    return frame_table(formats.capitalised(stored.replace("_", " ")), frame)


def frame_table(
    title: str, frame: pd.DataFrame, note: str = "", forms: Mapping[str, Format] | None = None
) -> Table:
    """A frame without its index. Numbers have four digits, unless their column is in `forms`."""
    prose = [at for at, kind in enumerate(frame.dtypes) if kind.kind not in "iuf"]
    chosen = [(forms or {}).get(name) for name in frame]
    rows = [list(map(_cell, row, chosen)) for row in frame.itertuples(index=False)]
    labels = len(list(takewhile(_LABELS.__contains__, frame.columns)))
    return Table(title, list(frame.columns), rows, note, max(labels, 1), prose)


def _cell(value: Any, form: Format | None) -> str:
    if pd.isna(value):
        return formats.MISSING
    if form is not None:
        return form(value) if callable(form) else format(value, form)
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if isinstance(value, float):
        return formats.number(value, 0) if 1e4 <= abs(value) < 1e15 else f"{value:.4g}"
    return moment(value)


def _among(name: object, names: Iterable[str]) -> str | None:
    """A hyphen and an underscore are one."""
    plain = str(name).replace("-", "_")
    return next((each for each in names if each.replace("-", "_") == plain), None)
