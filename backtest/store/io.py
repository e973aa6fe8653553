"""A `Record` to and from the files of a folder."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from backtest.store.manifest import (
    FORMAT_VERSION,
    MANIFEST,
    changed_error,
    file_digest,
    is_intact,
    read_manifest,
    write_manifest,
)
from backtest.store.record import Record
from backtest.store.tables import StoredTables, TablesInMemory, write_csv


class RecordWriter:
    """Takes a large study's daily rows series by series, so that they are never whole in memory."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._streams: dict[str, Any] = {}
        self._open_files = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._open_files.close()

    def append(self, name: str, rows: pd.DataFrame) -> None:
        """Add rows to a Parquet table."""
        table = _as_arrow(rows)
        if name not in self._streams:
            labels = [field.name for field in table.schema if pa.types.is_dictionary(field.type)]
            stream = pq.ParquetWriter(
                self._open_files.enter_context((self._folder / f"{name}.parquet").open("wb")),
                table.schema,
                use_dictionary=[*labels, "date", "end", "level", "horizon"],
                write_statistics=["series"],
            )
            self._streams[name] = self._open_files.enter_context(stream)
        self._streams[name].write_table(table.cast(self._streams[name].schema))

    def finish(self, record: Record) -> None:
        """Write the record's own tables, and last the manifest."""
        small = {}
        for name, table in record.tables.items():
            if name in record.bulky:
                self.append(name, table)
            else:
                columns = write_csv(table, self._folder / f"{name}.csv")
                small[name] = {"file": f"{name}.csv", "columns": columns}
        self._open_files.close()
        tables = {name: {"file": f"{name}.parquet"} for name in self._streams} | small
        digests = {
            one["file"]: file_digest(self._folder / str(one["file"])) for one in tables.values()
        }
        # A record that was read from an older folder has been migrated, so its version changes.
        stored = {"format_version": FORMAT_VERSION, "kind": record.kind, "tables": tables}
        listed = {"files": list(digests), "digests": digests}
        write_manifest({**record.manifest, **stored, **listed}, self._folder)


class RowsInMemory:
    """Stands in for a `RecordWriter` where nothing is to be stored."""

    def __init__(self) -> None:
        self._parts: dict[str, list[Any]] = {}

    def append(self, name: str, rows: pd.DataFrame) -> None:
        table, parts = _as_arrow(rows), self._parts.setdefault(name, [])
        parts.append(table.cast(parts[0].schema) if parts else table)

    def added_to(self, record: Record) -> Record:
        whole = {name: pa.concat_tables(parts).to_pandas() for name, parts in self._parts.items()}
        return replace(record, tables=TablesInMemory(whole, record.tables))


def _as_arrow(rows: pd.DataFrame) -> Any:
    """With 32-bit category codes: later rows may have more categories than the first ones."""
    table = pa.Table.from_pandas(rows, preserve_index=False)
    wide = pa.dictionary(pa.int32(), pa.string())
    fields = [
        one.with_type(wide) if pa.types.is_dictionary(one.type) else one for one in table.schema
    ]
    return table.cast(pa.schema(fields, table.schema.metadata))


def write_record(record: Record, folder: Path) -> None:
    with RecordWriter(folder) as writer:
        writer.finish(record)


def read_record(folder: Path) -> Record:
    manifest = read_manifest(folder)
    if not is_intact(manifest, folder / MANIFEST):
        raise changed_error(folder / MANIFEST)
    bulky = tuple(name for name, entry in manifest["tables"].items() if "columns" not in entry)
    return Record(manifest["kind"], manifest, StoredTables(folder.resolve(), manifest), bulky)
