import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest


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
