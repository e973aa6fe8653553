import gc
import os
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest


def pytest_collection_finish():
    """The modules and tests live to the end, so the garbage collector need not visit them."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def without_curves():
    """Within it, a tail analysis leaves out the points of its figures, which are half its work."""
    return mock.patch("backtest.experiment.tails.work.curves", lambda _: pd.DataFrame({"x": [0]}))


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real data, which may not be redistributed with the project."""
    folder = os.environ.get("BACKTEST_DATA")
    if not folder:
        pytest.skip("set BACKTEST_DATA to the folder of real market data")
    return Path(folder)


@pytest.fixture(scope="session")
def market(data_dir):
    """Log returns of a real series, read without the product's reader."""

    def returns(name, start=None, end=None):
        path = data_dir / "markets" / f"{name}.csv"
        close = pd.read_csv(path, index_col="date", parse_dates=True)["close"].loc[:end]
        return np.log(close).diff().dropna().loc[start:].rename(name)

    return returns
