import pandas as pd
import pytest

from backtest.data.options import ReadOptions
from backtest.data.series import load_series, read_series
from backtest.errors import DataError

NEEDED = {
    "ecb_eurofxref_hist.csv": {"column": "USD"},
    "french_factors_daily.csv": {"column": "Mkt-RF", "kind": "returns"},
}


def test_downloads_read_as_expected(data_dir):
    folder = data_dir / "downloads"
    expected = pd.read_csv(folder / "expected.csv", dtype={"first_value": str, "last_value": str})
    assert len(expected) == 10
    for row in expected.itertuples():
        values = load_series(folder / row.file, ReadOptions(**NEEDED.get(row.file, {}))).values
        ends = [(f"{day:%Y-%m-%d}", repr(value)) for day, value in values.iloc[[0, -1]].items()]
        assert len(values) == row.valid, row.file
        assert ends == [(row.first_date, row.first_value), (row.last_date, row.last_value)]


def test_the_papers_samples(data_dir, market):
    returns = read_series(data_dir / "markets/sp500.csv", start="1949-08-01", end="1999-07-30")
    assert len(returns) == 12_579
    expected = market("sp500", "1949-08-01", "1999-07-30")
    assert returns.to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-14)
    oil = data_dir / "markets/wti_futures.csv"
    assert len(read_series(oil, start="1983-06-01", end="1999-07-30")) == 4_060
    with pytest.raises(DataError, match="2020-04-20"):
        read_series(oil)


@pytest.mark.parametrize(
    ("name", "count"),
    [("danish_fire", 2167), ("rain", 17_531), ("portpirie", 65), ("dem2gbp", 1974)],
)
def test_data_that_are_not_prices(data_dir, name, count):
    path = data_dir / "benchmarks" / f"{name}.csv"
    assert len(read_series(path, kind="values")) == count
    with pytest.raises(DataError, match="--kind values"):
        read_series(path)
