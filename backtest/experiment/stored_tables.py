"""The tables of a results folder, each parsed when it is first asked for."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from backtest.errors import ResultsError
from backtest.experiment.csv_table import read_csv

# Files up to this size are copied into memory, so a result outlives the next run into its folder.
_MOST_BYTES_HELD = 64 * 2**20


class StoredTables(Mapping[str, pd.DataFrame]):
    """`layout` is the manifest's `tables`: each one's file and, for a CSV, its column types."""

    def __init__(self, folder: Path, layout: Mapping[str, Any], *, hold_all: bool = False) -> None:
        self._folder = folder
        self._layout = layout
        self._parsed: dict[str, pd.DataFrame] = {}
        self._held: dict[str, bytes] = {}
        self._stamps: dict[str, tuple[int, int]] = {}
        for name in layout:
            path = self._path(name)
            if path.is_file():
                self._stamps[name] = _stamp(path)
                if hold_all or path.stat().st_size <= _MOST_BYTES_HELD:
                    self._held[name] = path.read_bytes()

    def __iter__(self) -> Iterator[str]:
        return iter(self._layout)

    def __len__(self) -> int:
        return len(self._layout)

    def __contains__(self, name: object) -> bool:
        return name in self._layout

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._parsed:
            types = self._layout[name].get("columns")
            with self._open(name) as file:
                self._parsed[name] = (
                    pq.ParquetFile(file).read().to_pandas()
                    if types is None
                    else read_csv(file, types)
                )
        return self._parsed[name]

    def rows(self, name: str, series: str, columns: Sequence[str] | None) -> pd.DataFrame:
        if name in self._parsed or "columns" in self._layout[name]:
            return rows_of(self[name], series, columns)
        wanted = None if columns is None else list(dict.fromkeys(["series", *columns]))
        with self._open(name) as file:
            parquet = pq.ParquetFile(file)
            # Older pyarrow cannot read no group at all.
            groups = _groups_that_may_hold(parquet, series) or range(parquet.num_row_groups)[:1]
            table = parquet.read_row_groups(groups, wanted)
        return rows_of(table.to_pandas(), series, columns)

    def _path(self, name: str) -> Path:
        return self._folder / Path(self._layout[name]["file"]).name

    @contextmanager
    def _open(self, name: str) -> Iterator[BinaryIO]:
        path = self._path(name)
        try:
            if name not in self._stamps:
                raise ValueError("it is missing")
            replaced = name not in self._held and _stamp(path) != self._stamps[name]
            if not replaced:
                with BytesIO(self._held[name]) if name in self._held else path.open("rb") as file:
                    yield file
                return
        except (OSError, ValueError, TypeError, pa.ArrowException) as error:
            raise ResultsError(
                f"{path} cannot be read: {error}. Run the command that made it again."
            ) from None
        raise ResultsError(f"{path} was replaced after it was opened. Load the folder again.")


def rows_of(table: pd.DataFrame, series: str, columns: Sequence[str] | None) -> pd.DataFrame:
    rows = table.loc[table["series"] == series, list(table if columns is None else columns)]
    return rows.reset_index(drop=True)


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
