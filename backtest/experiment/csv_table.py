"""CSV that a spreadsheet will not run, and that reads back with the same values and types."""

from collections.abc import Mapping
from pathlib import Path
from typing import BinaryIO

import pandas as pd
from pandas.api.types import infer_dtype

# A spreadsheet takes a cell that starts so for a formula, unless an apostrophe comes first.
# A leading apostrophe gets a second one, so that dropping the first always restores the text.
_NEEDS_APOSTROPHE = ("=", "+", "-", "@", "\t", "\r", "'")
_TEXT, _TEXT_WITH_GAPS, _DATE = "text", "text with gaps", "date"


def write_csv(table: pd.DataFrame, path: Path) -> dict[str, str]:
    """Write the table without its index, and return the column types that `read_csv` needs."""
    types = {str(name): _column_type(column) for name, column in table.items()}
    cells = table.set_axis(list(types), axis="columns")
    for name, column_type in types.items():
        if column_type in (_TEXT, _TEXT_WITH_GAPS):
            escaped = {value: _as_text(str(value)) for value in cells[name].dropna().unique()}
            cells[name] = cells[name].astype(object).map(escaped)
    # With both line-end characters in the terminator, a cell that holds either is quoted.
    header = [_as_text(name) for name in types]
    cells.to_csv(path, index=False, header=header, lineterminator="\r\n", errors="replace")
    return types


def read_csv(source: BinaryIO, types: Mapping[str, str]) -> pd.DataFrame:
    if not types:
        return pd.DataFrame()
    # Floats are converted afterwards: before pandas 3, its parser can miss the last digit.
    textual = (_TEXT, _TEXT_WITH_GAPS, _DATE, "float64")
    table = pd.read_csv(
        source,
        dtype={_as_text(name): str if kind in textual else kind for name, kind in types.items()},
        keep_default_na=False,
        na_values={_as_text(name): [""] for name, kind in types.items() if kind != _TEXT},
        skip_blank_lines=False,
    )
    if list(table) != [_as_text(name) for name in types]:
        raise ValueError("its columns have been changed")
    table.columns = list(types)
    for name, column_type in types.items():
        if column_type == _DATE:
            table[name] = pd.to_datetime(table[name], format="ISO8601")
        elif column_type == "float64":
            table[name] = table[name].astype(object).astype(float)
        elif column_type in textual and table[name].notna().any():
            table[name] = table[name].str.removeprefix("'")
    return table


def _as_text(cell: str) -> str:
    return f"'{cell}" if cell.startswith(_NEEDS_APOSTROPHE) else cell


def _column_type(column: pd.Series) -> str:
    gaps = column.isna().any()
    match infer_dtype(column, skipna=True):
        case "boolean":
            return "boolean" if gaps else "bool"
        case "integer":
            return "Int64" if gaps else "int64"
        case "floating" | "mixed-integer-float":
            return "float64"
        case "datetime64" | "datetime" | "date":
            return _DATE
        case _:
            return _TEXT_WITH_GAPS if gaps else _TEXT
