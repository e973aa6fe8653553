"""How much is read. Each limit lies well above real use, and is checked before the work."""

from backtest.errors import DataError

MOST_BYTES = 1_000_000_000
MOST_ROWS = 20_000_000
MOST_COLUMNS = 20_000
MOST_CELLS = 100_000_000


def check_bytes(count: int) -> None:
    _check(count, MOST_BYTES, "bytes, once unpacked")


def check_shape(rows: int, columns: int) -> None:
    _check(rows, MOST_ROWS, "rows")
    _check(columns, MOST_COLUMNS, "columns")
    check_cells(rows * columns)


def check_cells(count: int) -> None:
    _check(count, MOST_CELLS, "cells")


def _check(count: int, limit: int, unit: str) -> None:
    if count > limit:
        raise DataError(f"it is over the limit of {limit:,} {unit}. Split it into smaller files.")
