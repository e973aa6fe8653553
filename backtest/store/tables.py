"""The tables of a results folder, each parsed when it is first asked for.

A CSV is written so that a spreadsheet will not run it, and reads back with the same values and
types.
"""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from io import BytesIO
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pandas.api.types import infer_dtype

from backtest.errors import ResultsError
from backtest.store.manifest import changed_error, is_intact
from backtest.store.migrations import added_tables, migrated

# Files up to this size are copied into memory, so a result outlives the next run into its folder.
_MOST_BYTES_HELD = 64 * 2**20

# A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first.
# A leading apostrophe gets a second one, so that dropping the first always restores the text.
_NEEDS_APOSTROPHE = ("=", "+", "-", "@", "\t", "\r", "'")
_TEXT, _TEXT_WITH_GAPS, _DATE = "text", "text with gaps", "date"


class StoredTables(Mapping[str, pd.DataFrame]):
    """The manifest's `tables` give each one's file and, for a CSV, its column types.

    A table that has changed since it was written is refused, and the others still open.
    """

    def __init__(self, folder: Path, manifest: Mapping[str, Any]) -> None:
        self.folder, self._manifest = folder, manifest
        self._layout: Mapping[str, Any] = manifest["tables"]
        self._added = added_tables(manifest, self)
        self._parsed: dict[str, pd.DataFrame] = {}
        self._held: dict[str, bytes] = {}
        self._stamps: dict[str, tuple[int, int]] = {}
        self._intact: dict[str, bool] = {}
        for name in self._layout:
            path = self._path(name)
            if path.is_file():
                self._stamps[name] = _stamp(path)
                if path.stat().st_size <= _MOST_BYTES_HELD:
                    with suppress(OSError):  # `_open` says why, if the table is asked for
                        self._held[name] = path.read_bytes()
            if name in self._held and not self._is_intact(name):
                logging.getLogger("backtest").warning("%s has changed since it was written.", path)

    def __iter__(self) -> Iterator[str]:
        return iter([*self._layout, *self._added])

    def __len__(self) -> int:
        return len(self._layout) + len(self._added)

    def __contains__(self, name: object) -> bool:
        return name in self._layout or name in self._added

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._parsed:
            self._parsed[name] = (
                as_stored(self._added[name]()) if name in self._added else self._read(name)
            )
        return self._parsed[name]

    def rows(self, name: str, series: str) -> pd.DataFrame:
        if name in self._parsed or name in self._added or "columns" in self._layout[name]:
            return rows_of(self[name], series)
        return rows_of(self._read(name, series), series)

    def _read(self, name: str, series: str | None = None) -> pd.DataFrame:
        """With a `series`, a Parquet file's rows that cannot be of that series are not read."""
        with self._open(name) as file:
            if (types := self._layout[name].get("columns")) is not None:
                table = _read_csv(file, types)
            elif series is None:
                table = pq.ParquetFile(file).read().to_pandas()
            else:
                parquet = pq.ParquetFile(file)
                # Older pyarrow fails on an empty list of row groups.
                groups = _groups_that_may_hold(parquet, series) or range(parquet.num_row_groups)[:1]
                table = parquet.read_row_groups(groups).to_pandas()
        return migrated(name, table, self._manifest)

    def _path(self, name: str) -> Path:
        return self.folder / Path(self._layout[name]["file"]).name

    def _is_intact(self, name: str) -> bool:
        if name not in self._intact:
            self._intact[name] = is_intact(self._manifest, self._path(name), self._held.get(name))
        return self._intact[name]

    @contextmanager
    def _open(self, name: str) -> Iterator[BinaryIO]:
        path = self._path(name)
        try:
            if name not in self._stamps:
                raise ValueError("it is missing")
            replaced = name not in self._held and _stamp(path) != self._stamps[name]
            if not replaced and self._is_intact(name):
                with BytesIO(self._held[name]) if name in self._held else path.open("rb") as file:
                    yield file
                return
        except MemoryError:  # Arrow's is also an ArrowException, and is no fault of the file
            raise
        except (OSError, ValueError, TypeError, KeyError, pa.ArrowException) as error:
            raise ResultsError(
                f"{path} cannot be read: {error}. Run the command that made it again."
            ) from None
        if replaced:
            raise ResultsError(f"{path} was replaced after it was opened. Load the folder again.")
        raise changed_error(path)


class TablesInMemory(Mapping[str, pd.DataFrame]):
    """Each `small` table takes the types of a stored one when it is first asked for."""

    def __init__(
        self, bulky: Mapping[str, pd.DataFrame], small: Mapping[str, pd.DataFrame]
    ) -> None:
        self._given, self._ready = {**bulky, **small}, dict(bulky)

    def __iter__(self) -> Iterator[str]:
        return iter(self._given)

    def __len__(self) -> int:
        return len(self._given)

    def __contains__(self, name: object) -> bool:
        return name in self._given

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._ready:
            self._ready[name] = as_stored(self._given[name])
        return self._ready[name]


def rows_of(table: pd.DataFrame, series: str) -> pd.DataFrame:
    return table[table["series"] == series].reset_index(drop=True)


def _groups_that_may_hold(parquet: Any, series: str) -> list[int]:
    column = parquet.schema_arrow.get_field_index("series")
    groups = range(parquet.num_row_groups)
    ranges = (parquet.metadata.row_group(group).column(column).statistics for group in groups)
    return [
        group
        for group, known in zip(groups, ranges, strict=True)
        if known is None or not known.has_min_max or known.min <= series <= known.max
    ]


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def as_stored(table: pd.DataFrame) -> pd.DataFrame:
    """With the types that it would have when read from a folder."""
    file = BytesIO()
    types = write_csv(table, file)
    file.seek(0)
    return _read_csv(file, types)


def write_csv(table: pd.DataFrame, path: Path | BinaryIO) -> dict[str, str]:
    """Write the table without its index, and return the column types needed to read it."""
    types = {str(name): _column_type(column) for name, column in table.items()}
    cells = table.set_axis(list(types), axis="columns")
    for name, column_type in types.items():
        if column_type in (_TEXT, _TEXT_WITH_GAPS):
            escaped = {
                value: _as_text(str(value))
                for value in cells[name].unique().tolist()
                if not pd.isna(value)
            }
            if any(value != text for value, text in escaped.items()):
                cells[name] = cells[name].astype(object).map(escaped)
    # With both line-end characters in the terminator, a cell that holds either is quoted.
    header = [_as_text(name) for name in types]
    cells.to_csv(path, index=False, header=header, lineterminator="\r\n", errors="replace")
    return types


def _read_csv(source: BinaryIO, types: Mapping[str, str]) -> pd.DataFrame:
    if not types:
        return pd.DataFrame()
    # Floats are converted afterwards: before pandas 3, its parser can miss the last digit.
    read_as = {_TEXT: str, _TEXT_WITH_GAPS: str, _DATE: str, "float64": object}
    contents = source.read()
    table = pd.read_csv(
        BytesIO(contents),
        dtype={_as_text(name): read_as.get(kind, kind) for name, kind in types.items()},
        keep_default_na=False,
        na_values={_as_text(name): [""] for name, kind in types.items() if kind != _TEXT},
        skip_blank_lines=False,
    )
    if list(table) != [_as_text(name) for name in types]:
        raise ValueError("its columns have been changed")
    columns: dict[str, Any] = {}
    for (name, column_type), (_, column) in zip(types.items(), table.items(), strict=True):
        if column_type == _DATE:
            columns[name] = pd.to_datetime(column, format="ISO8601")
        elif column_type == "float64":
            columns[name] = column.to_numpy().astype(float)
        elif column_type in read_as and b"'" in contents and column.notna().any():
            columns[name] = column.str.removeprefix("'")
        else:
            columns[name] = column
    return pd.DataFrame(columns, copy=False)


def _as_text(cell: str) -> str:
    return f"'{cell}" if cell.startswith(_NEEDS_APOSTROPHE) else cell


def _column_type(column: pd.Series) -> str:
    if column.dtype == float:
        return "float64"
    gaps = column.hasnans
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
