"""A result's tables by name. A name means one table, whether it is read or printed."""

from collections.abc import Iterable, Mapping
from itertools import takewhile
from typing import Any

import pandas as pd

from backtest.conventions import tail_probability
from backtest.errors import ConfigError, unknown_name
from backtest.experiment import draw
from backtest.keywords import given
from backtest.report import formats
from backtest.report.formats import Format
from backtest.report.table import Table, as_cell
from backtest.store.record import Record
from backtest.words import moment

# The leading columns that name a stored row.
_LABELS = ("series", "desk", "model", "tail", "level", "period", "method", "test")
_CHOICES = ("series", "tail", "level", "score", "benchmark")


def to_read(record: Record, name: str, choices: Mapping[str, Any]) -> pd.DataFrame:
    """A stored table, or one of the report's with its cells as they are printed."""
    if stored := _among(name, record.tables):
        return _stored(record, stored, given(choices))
    table = _of_report(record, name, given(choices))
    columns = [
        one if isinstance(one, str) else ": ".join(filter(None, one)) for one in table.columns
    ]
    rows = [[as_cell(cell).text for cell in row] for row in table.rows]
    return pd.DataFrame(rows, columns=columns)


def to_print(record: Record, name: str, choices: Mapping[str, Any]) -> Table:
    if stored := _among(name, record.tables):
        title = formats.capitalised(stored.replace("_", " "))
        return frame_table(title, _stored(record, stored, given(choices)))
    return _of_report(record, name, given(choices))


def _stored(record: Record, name: str, choices: dict[str, Any]) -> pd.DataFrame:
    """The rows that have the chosen values. A table without such a column has them all."""
    # A bulky table has a column of series, and is not read whole to find that out.
    columns = ["series"] if name in record.bulky else record.tables[name].columns
    if "desk" in columns and "series" in choices:
        choices["desk"] = choices.pop("series")
    if "series" not in columns or (series := choices.pop("series", None)) is None:
        rows = record.tables[name].copy()
    else:
        rows, known = record.rows(name, series), record.manifest.get("series", [series])
        if not len(rows) and series not in known:
            raise ConfigError(unknown_name("series", series, known))
    for column, value in choices.items():
        if column not in {*_CHOICES, *rows}:
            raise ConfigError(unknown_name("choice", column, _CHOICES))
        if column in rows and len(rows):
            chosen = rows[column] == (tail_probability(value) if column == "level" else value)
            if not chosen.any():
                raise ConfigError(unknown_name(column, value, map(str, rows[column].unique())))
            rows = rows[chosen]
    return rows


def _of_report(record: Record, name: str, choices: Mapping[str, Any]) -> Table:
    """Where a stored table has the name, the report's own layout is `report-NAME`."""
    made = {
        f"report-{own}" if _among(own, record.tables) else own: table
        for own, table in draw.tables(record, **choices).items()
    }
    if (found := _among(name, made)) is None:
        raise ConfigError(unknown_name("table", name, [*made, *record.tables]))
    table = made[found]
    return table() if callable(table) else table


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
