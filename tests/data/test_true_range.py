"""The range from a file's own high and low."""

import math
import pickle
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import backtest
from backtest.data.inputs import Wanted
from backtest.data.options import ReadOptions
from backtest.data.series import load_every, load_series
from backtest.errors import DataError
from tests.bars import bars

BARS = bars(80)
NEEDED, WELCOME = Wanted(frozenset(["range"])), Wanted(welcome=frozenset(["range"]))


def twin(frame):
    return [
        math.log(max(day.High, last.Close) / min(day.Low, last.Close)) ** 2
        for last, day in pairwise(frame.itertuples())
    ]


def read(source, wanted=NEEDED, **options):
    extras = load_series(source, ReadOptions(**options), wanted=wanted).extras
    return extras.values.get("range"), [note.code for note in extras.notes]


def changed(row, **cells):
    frame = BARS.astype(object)
    frame.loc[frame.index[row], list(cells)] = list(cells.values())
    return frame


def test_it_is_the_twins_on_the_days_of_the_returns(write):
    path = write(pd.concat([BARS, BARS.iloc[[30]]])[::-1].to_csv())
    ranges = backtest.read_range(path, start=BARS.index[9])
    assert ranges.index.equals(backtest.read_series(path, start=BARS.index[9]).index)
    assert_allclose(ranges, twin(BARS)[8:])
    assert (BARS["Low"] > BARS["Close"].shift()).any()  # so the last close matters


def test_it_can_be_pickled_joined_and_stored(tmp_path):
    ranges = backtest.read_range(BARS)
    assert b"backtest" not in pickle.dumps(ranges)
    pd.concat([ranges, ranges]).to_frame().to_parquet(tmp_path / "a.parquet")
    assert pd.read_parquet(tmp_path / "a.parquet").attrs == ranges.attrs


@pytest.mark.parametrize(
    "names",
    [
        "Open,High,Low,Price",
        "Apertura,Máximo,Mínimo,Último",
        "Eröffn.,Hoch,Tief,Zuletzt",
        "Ouv.,Plus Haut,Plus Bas,Dernier",
        "Otwarcie,Najwyzszy,Najnizszy,Zamkniecie",
        "Откр.,Макс.,Мин.,Цена",
        "始値,高値,安値,終値",
        "시가,고가,저가,종가",
        "ราคาเปิด,สูงสุด,ต่ำสุด,ล่าสุด",
        "PX_OPEN,PX_HIGH,PX_LOW,PX_LAST",
        "<OPEN>,<HIGH>,<LOW>,<CLOSE>",
        "Open,High,Low,Close/Last",
        "Open,High,Low,Close (EUR)",
        "Open Price,High Price,Low Price,Close Price",
        "1. open,2. high,3. low,4. close",
        "LOW.Open,LOW.High,LOW.Low,LOW.Close",
        "adjOpen,adjHigh,adjLow,adjClose",
    ],
)
def test_the_usual_names(names, write):
    values, codes = read(write(BARS.to_csv(header=names.split(","))))
    assert_allclose(values, twin(BARS))
    assert codes == ["range-taken"]


@pytest.mark.parametrize("layout", ["tickers over fields", "fields over tickers", "long"])
def test_each_ticker_gets_its_own_bars(layout, write):
    frames = {"KO": BARS, "LOW": bars(80, seed=1)}
    table = pd.concat(frames, axis=int(layout != "long"), names=["Ticker"])
    table = table.swaplevel(axis=1) if layout.startswith("fields") else table
    readings = load_every(write(table.to_csv()), ReadOptions(), wanted=NEEDED)
    assert len(readings) == 2
    for reading, frame in zip(readings.values(), frames.values(), strict=True):
        assert_allclose(reading.extras.values["range"], twin(frame))


@pytest.mark.parametrize(
    ("cells", "code"),
    [
        ({"High": None}, "missing-ranges"),
        ({"Low": "oops"}, "missing-ranges"),
        ({"Low": 0}, "missing-ranges"),
        (dict.fromkeys(["High", "Low"], BARS["Close"].iloc[40]), "missing-ranges"),
        ({"High": BARS["Low"].iloc[40], "Low": BARS["High"].iloc[40]}, "impossible-bars"),
        ({"High": 10 * BARS["High"].iloc[40]}, "impossible-bars"),
        ({"Low": BARS["Low"].iloc[40] / 10}, "impossible-bars"),
    ],
)
def test_a_day_without_a_sound_bar_goes_by_its_return(cells, code):
    values, codes = read(changed(40, **cells))
    expected = twin(BARS)
    expected[39] = math.log(16) * math.log(BARS["Close"].iloc[40] / BARS["Close"].iloc[39]) ** 2
    assert_allclose(values, expected)
    assert codes == ["range-taken", code]


def test_a_bar_on_another_scale_gives_its_own_range():
    day, last = BARS.iloc[40], BARS["Close"].iloc[39]
    values, codes = read(changed(40, High=2 * day.High, Low=2 * day.Low))
    own, move = math.log(day.High / day.Low), math.log(day.Close / last)
    assert values[39] == pytest.approx(max(own, abs(move)) ** 2)
    assert codes == ["range-taken", "close-outside-bar"]


def test_a_very_wide_bar_is_noted_and_kept():
    frame = changed(40, High=1.5 * BARS["High"].iloc[40])
    values, codes = read(frame)
    assert_allclose(values, twin(frame))
    assert codes == ["range-taken", "wide-ranges"]


def test_a_split_and_a_dividend_that_only_the_adjusted_close_allows_for():
    days = np.arange(len(BARS))
    raw = BARS.mul(np.where(days < 50, 4, 1) * np.where(days < 20, 1.02, 1), axis=0)
    yahoo = raw.assign(**{"Adj Close": BARS["Close"]})
    values, codes = read(yahoo)
    assert_allclose(values, twin(BARS))
    assert codes == ["range-taken"]

    own = np.log(BARS["High"] / BARS["Low"])[1:]
    values, codes = read(yahoo.drop(columns="Close"))
    assert_allclose(values, np.maximum(own, np.log(BARS["Close"]).diff().abs()[1:]) ** 2)
    assert codes == ["range-unadjusted"]


@pytest.mark.parametrize("returns", ["log", "difference"])
def test_the_range_follows_the_choice_on_splits(returns):
    raw = BARS.mul(np.where(np.arange(len(BARS)) < 50, 4, 1), axis=0)
    clean = read(BARS, returns=returns)[0]
    assert_allclose(read(raw, splits="adjust", returns=returns)[0], clean)
    assert read(raw, splits="keep", returns=returns)[0][49] > 100 * clean[49]


def test_differences_have_a_range_in_the_units_of_the_price():
    below_zero, last = BARS - 200, BARS["Close"].shift()
    values, _ = read(below_zero, returns="difference", kind="prices")
    assert_allclose(
        values, (np.maximum(BARS["High"], last) - np.minimum(BARS["Low"], last))[1:] ** 2
    )


def test_no_day_depends_on_a_later_row_or_on_the_start():
    rng = np.random.default_rng(0)
    faulty = BARS * rng.choice([1, np.nan, 0.99, 2, 10], BARS.shape, p=[0.8, *[0.05] * 4])
    faulty["Close"] = BARS["Close"]
    whole, codes = read(faulty)
    assert len(codes) > 3
    for end in range(5, 80, 9):
        assert (read(faulty[:end])[0] == whole[: end - 1]).all()
        assert (read(faulty[end - 5 :])[0] == whole[end - 5 :]).all()


@pytest.mark.parametrize(
    ("frame", "options", "cause", "codes"),
    [
        (BARS[["Close"]], {}, "no high and low", []),
        (BARS, {"column": "Open"}, "no high and low", []),
        (BARS.diff(), {"column": "Close", "kind": "pnl"}, "not of prices", []),
        (BARS.assign(High=BARS["Close"], Low=BARS["Close"]), {}, "no day a range", ["no-range"]),
    ],
)
def test_no_range_is_an_error_only_where_it_is_needed(frame, options, cause, codes):
    with pytest.raises(DataError, match=cause):
        read(frame, **options)
    assert read(frame, WELCOME, **options) == (None, codes)


def test_tickers_that_read_like_fields_are_all_series():
    wide = BARS.set_axis(["KO", "MAX", "LOW", "NAV"], axis=1)
    assert list(load_every(wide, ReadOptions())) == list(wide)


def test_real_downloads(data_dir):
    names = ["investing_sp500_en", "investing_sp500_es", "nasdaq_aapl_dollar", "yahoo_n225_null"]
    for name in [*names, "yfinance_aapl_multiheader"]:
        path = data_dir / "downloads" / f"{name}.csv"
        ranges, returns = backtest.read_range(path), backtest.read_series(path)
        assert 1.3 < ranges.mean() / (returns**2).mean() < 3, name
    spanish = backtest.read_range(data_dir / "downloads/investing_sp500_es.csv")
    assert spanish["2022-12-30"] == pytest.approx(math.log(3849.28 / 3800.34) ** 2)
