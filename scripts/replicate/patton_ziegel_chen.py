"""The out-of-sample comparison of Patton, Ziegel and Chen (2019), on the S&P 500."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import backtest
from backtest import Result, evaluation
from scripts.replicate.papers import Cell, config_path, read_cells, read_config
from scripts.replicate.rows import Row, compare, pick

PAPER = "patton-ziegel-chen-2019"
_OTHER_COPY = "Our copy of the index differs a little from theirs, and keeps its zero returns."


def replicate(data_dir: Path) -> Iterator[Row]:
    result = backtest.run(config_path(PAPER), data_dir=data_dir, tests="kupiec", jobs=1)
    for cell in read_cells(PAPER):
        named = replace(cell, series="SP500")
        yield compare(named, _figure(cell, result), other_data=_OTHER_COPY)


def _figure(cell: Cell, result: Result) -> float:
    if cell.table == "gas":
        parameter = f"{cell.quantity}@{cell.setting}"
        return float(pick(result.fits, model="FZ-1F", parameter=parameter)["value"])
    scores = result.daily_scores("fz0", level=float(cell.setting))
    if cell.table == "scores":
        return float(scores[cell.quantity].mean())
    first, second = cell.quantity.split("/")
    lags = read_config(PAPER)["comparison"]["lags"]
    return evaluation.diebold_mariano(scores[first], scores[second], lags=lags).statistic
