"""The reader against `pandas.read_csv` with date parsing, on files of 1,000,000 rows."""

import csv
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from backtest.data.options import ReadOptions
from backtest.data.series import load_every, load_series
from benchmarks.measure import report, seconds

ROWS = 1_000_000
SERIES = 200
MOST_TIMES_PANDAS = 5


def _against_pandas(
    what: str, path: Path, read: Callable[[Path, ReadOptions], object], **told: Any
) -> bool:
    """pandas is told the file's form; the reader has to find it."""
    theirs = seconds(partial(pd.read_csv, path, parse_dates=["date"], **told))
    ours = seconds(partial(read, path, ReadOptions()))
    detail = f"{ours:.2f} s against {theirs:.2f} s"
    return report(f"{what}, time over pandas'", ours / theirs, detail, at_most=MOST_TIMES_PANDAS)


def main() -> bool:
    steps = np.random.default_rng(0).normal(0, 1e-3, ROWS)
    close = (1000 * np.exp(steps.cumsum())).round(2)
    minutes = pd.DataFrame(
        {"date": pd.date_range("2020-01-01", periods=ROWS, freq="min"), "close": close}
    )
    days = pd.bdate_range("2000-01-03", periods=ROWS // SERIES)
    long = pd.DataFrame(
        {
            "date": np.tile(days.strftime("%d.%m.%Y"), SERIES),
            "ticker": np.repeat([f"S{number}" for number in range(SERIES)], len(days)),
            "close": close,
        }
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "prices.csv"
        minutes.to_csv(path, index=False)
        met = [_against_pandas("one series, 1,000,000 rows", path, load_series)]
        minutes.to_csv(path, index=False, quoting=csv.QUOTE_ALL, lineterminator="\r\n")
        met += [_against_pandas("the same, quoted, with Windows line ends", path, load_series)]
        long.to_csv(path, index=False, sep=";", decimal=",")
        german = {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y"}
        met += [_against_pandas("200 stacked series, German form", path, load_every, **german)]
        long.assign(date=np.tile(days, SERIES)).to_csv(path, index=False)
        met += [_against_pandas("200 stacked series, all read", path, load_every)]
    return all(met)


if __name__ == "__main__":
    sys.exit(not main())
