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

from backtest import read_series
from backtest.data.options import ReadOptions
from backtest.data.series import load_every
from benchmarks.measure import report, seconds

ROWS = 1_000_000
SERIES = 200
MOST_TIMES_PANDAS = 5


def _read_csv(path: Path, **told: Any) -> pd.DataFrame:
    return pd.read_csv(path, parse_dates=["date"], **told)


def _read_csv_and_split(path: Path) -> dict[str, pd.Series]:
    """pandas doing what `load_every` does, less the checks."""
    groups = _read_csv(path).set_index("date").groupby("ticker")["close"]
    return {name: np.log(close).diff() for name, close in groups}


def _compare(what: str, ours: Callable[[], object], theirs: Callable[[], object]) -> bool:
    reader, peer = seconds(ours), seconds(theirs)
    detail = f"{reader:.2f} s against {peer:.2f} s"
    return report(f"{what}, time over pandas'", reader / peer, detail, at_most=MOST_TIMES_PANDAS)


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
        read_csv = partial(_read_csv, path)
        one, every = partial(read_series, path), partial(load_every, path, ReadOptions())

        minutes.to_csv(path, index=False)
        met = [_compare("one series", one, read_csv)]
        minutes.to_csv(path, index=False, quoting=csv.QUOTE_ALL, lineterminator="\r\n")
        met += [_compare("one series, quoted, with Windows line ends", one, read_csv)]
        long.to_csv(path, index=False, sep=";", decimal=",")
        told = partial(read_csv, sep=";", decimal=",", date_format="%d.%m.%Y")
        met += [_compare("200 stacked series in a German form that pandas is told", every, told)]
        long.assign(date=np.tile(days, SERIES)).to_csv(path, index=False)
        chosen = partial(read_series, path, series="S7")
        met += [_compare("one of 200 stacked series", chosen, read_csv)]
        split = partial(_read_csv_and_split, path)
        met += [_compare("200 stacked series, which pandas splits too", every, split)]
    return all(met)


if __name__ == "__main__":
    sys.exit(not main())
