"""Cells from pandas objects, arrays and Parquet files."""

import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from backtest.data.column_names import DATE, PERIOD, is_among
from backtest.data.formats.grid import Column, Grid, check_bytes, check_shape, texts
from backtest.errors import DataError

_CELL_BYTES = 20  # a number or a date, written in full


def as_frame(data: object) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, np.ndarray) and data.ndim == 2:
        return pd.DataFrame(data)
    if isinstance(data, list | tuple) or (isinstance(data, np.ndarray) and data.ndim == 1):
        data = pd.Series(data)
    if isinstance(data, pd.Series):
        return data.to_frame("value" if data.name is None else data.name)
    raise DataError(
        f"a {type(data).__name__} cannot be read. Give a path, a pandas Series or a DataFrame."
    )


def parquet_grid(content: bytes) -> Grid:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        about = file.metadata
        check_shape(about.num_rows, about.num_columns)
        _check_unpacked_size(content, about)
        table = file.read()
        table.validate(full=True)
        frame = table.to_pandas()
    except DataError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise DataError(f"it is a damaged Parquet file ({error}). Get it again.") from None
    return frame_grid(frame, "Parquet")


def _check_unpacked_size(content: bytes, about: Any) -> None:
    """Parquet stores a repeated value once, so its own sizes say little of the memory needed."""
    import pyarrow.parquet as pq

    groups = [about.row_group(place) for place in range(about.num_row_groups)]
    check_bytes(sum(group.total_byte_size for group in groups))
    size, worded, prefixed = 0, [], set()
    for place, column in enumerate(map(about.schema.column, range(about.num_columns))):
        chunks = [group.column(place) for group in groups]
        is_text = column.physical_type == "BYTE_ARRAY"
        width = 4 if is_text else max(_CELL_BYTES, column.length)
        size += width * sum(chunk.num_values for chunk in chunks)
        worded += [column.path] * is_text
        if any("DELTA" in encoding for chunk in chunks for encoding in chunk.encodings):
            prefixed.add(column.path)
    check_bytes(size)
    if not worded:
        return
    # Text is measured as a dictionary. Where it cannot be read as one, a few rows go at a time.
    coded = [path for path in worded if path not in prefixed]
    file = pq.ParquetFile(pa.BufferReader(content), read_dictionary=coded)
    for batch in file.iter_batches(65_536 if coded == worded else 256, columns=worded):
        size += sum(map(_text_bytes, batch.columns))
        check_bytes(size)


def _text_bytes(cells: pa.Array) -> int:
    if isinstance(cells, pa.DictionaryArray):
        return int(pc.sum(pc.binary_length(cells.dictionary).take(cells.indices)).as_py() or 0)
    if isinstance(cells, pa.StructArray):
        return sum(map(_text_bytes, cells.flatten()))
    return _text_bytes(cells.values) if hasattr(cells, "values") else int(cells.nbytes)


def frame_grid(frame: pd.DataFrame, form: str) -> Grid:
    check_shape(*frame.shape)
    depth = frame.columns.nlevels
    labels = [label if depth > 1 else (label,) for label in frame.columns]
    values = [frame.iloc[:, place] for place in range(frame.shape[1])]
    for place in reversed(range(frame.index.nlevels)):
        level = frame.index.get_level_values(place)
        if _tells_rows_apart(level):
            labels.insert(0, ("" if level.name is None else level.name,) + ("",) * (depth - 1))
            values.insert(0, pd.Series(level))
    header = [[str(label[row]).strip() for label in labels] for row in range(depth)]
    return Grid(list(map(_column, values)), np.arange(1, len(frame) + 1), form, header=header)


def _tells_rows_apart(level: pd.Index) -> bool:
    """Dates and names do; an index that only counts rows does not."""
    if not pd.api.types.is_numeric_dtype(level):
        return True
    named = is_among(str(level.name), DATE | PERIOD)
    return named or bool(len(level) and level.min() > 10_000_000)


def _column(values: pd.Series) -> Column:
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.start_time
    if isinstance(values.dtype, pd.DatetimeTZDtype):
        values = values.dt.tz_localize(None)
    if values.dtype.kind in "iuf":
        stored = values.to_numpy(dtype=float, na_value=np.nan)
        exact = values if values.dtype.kind != "f" else stored
        return Column(texts(pc.cast(pa.array(exact, from_pandas=True), pa.string())), stored)
    if values.dtype.kind == "M":
        stamps = pa.array(values, from_pandas=True)
        if (values.isna() | (values == values.dt.normalize())).all():
            stamps = pc.cast(stamps, pa.date32())
        return Column(texts(pc.cast(stamps, pa.string())))
    if isinstance(values.dtype, pd.StringDtype):
        strings = pa.chunked_array(pa.array(values, from_pandas=True)).cast(pa.string())
        return Column(texts(pa.concat_arrays([*strings.chunks, pa.array([], pa.string())])))
    return mixed_column(values.astype(object).where(values.notna(), ""))


def mixed_column(cells: Iterable[object]) -> Column:
    """A column of Python objects. Numbers keep their values, and are not parsed from text."""
    written, stored = [], []
    for cell in cells:
        if isinstance(cell, numbers.Number) and not isinstance(cell, bool | complex):
            number = float(cell)  # type: ignore[arg-type]
            written.append(repr(number).removesuffix(".0"))
            stored.append(number)
        else:
            written.append(str(cell))
            stored.append(np.nan)
    return Column(texts(written), np.array(stored, dtype=float))
