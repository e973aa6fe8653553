"""Tell a source's format by its content, never by its name, and get its cells."""

import hashlib
import os
from collections.abc import Sequence
from typing import TypeAlias

import pandas as pd

from backtest.arrays import Floats
from backtest.data.formats.csv import text_grid
from backtest.data.formats.excel import workbook_grid
from backtest.data.formats.frames import as_frame, frame_grid, parquet_grid
from backtest.data.formats.grid import Grid
from backtest.data.formats.source import fetch
from backtest.data.options import ReadOptions

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series | Floats | Sequence[float]

UNNAMED = "series"

_WORKBOOK = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_PARQUET = b"PAR1\x15"


def source_label(source: Source) -> str:
    """What a message calls the source."""
    if not isinstance(source, str | os.PathLike):
        return "the data"
    return "standard input" if source == "-" else os.fspath(source)


def open_grid(source: Source, options: ReadOptions) -> tuple[str, str, Grid]:
    """The source's name, its SHA-256 and its cells."""
    if not isinstance(source, str | os.PathLike):
        grid = frame_grid(as_frame(source), "a pandas object")
        return UNNAMED, _digest(grid), grid
    name, content, sha256 = fetch(source)
    if content.startswith(_WORKBOOK):
        return name, sha256, workbook_grid(content, options.sheet)
    if content.startswith(_PARQUET):
        return name, sha256, parquet_grid(content)
    return name, sha256, text_grid(content, options)


def _digest(grid: Grid) -> str:
    digest = hashlib.sha256(repr(grid.header).encode())
    for column in grid.columns:
        digest.update("\0".join([*column.cells.to_pylist(), "\1"]).encode())
    return digest.hexdigest()
