"""A regulatory report's time grows in step with the number of desks."""

from pathlib import Path
from tempfile import TemporaryDirectory

import backtest
from benchmarks.measure import report, seconds
from tests.desks import random_desks

TEN_YEARS = 2520


def timed(desks: int, folder: Path) -> float:
    """From the CSV file to the results folder, with its workbook and its page."""
    path = folder / f"{desks}.csv"
    random_desks(desks, TEN_YEARS).to_csv(path, index=False, float_format="%.2f")
    out = folder / f"{desks}-results"
    return seconds(lambda: backtest.regulatory_backtest(path, regime="frtb", out=out), repeats=2)


def main() -> bool:
    with TemporaryDirectory() as folder:
        few, many = timed(10, Path(folder)), timed(100, Path(folder))
    detail = f"{many:.1f} s against {few:.2f} s, ten years each"
    return report("FRTB report, 100 desks against 10", many / few, detail, at_most=12)


if __name__ == "__main__":
    raise SystemExit(not main())
