import hashlib

import numpy as np
import pandas as pd
import pytest

from backtest.data.options import ReadOptions
from backtest.data.panel import aligned_returns
from backtest.data.series import load_every, load_series, read_series
from backtest.errors import DataError
from tests.synthetic import garch_returns

RETURNS = garch_returns(300, seed=1)
PRICES = (100 * np.exp(RETURNS.cumsum())).rename("close")


def prices(*cells):
    rows = (f"2020-04-{day},{cell}\n" for day, cell in enumerate(cells, start=15))
    return "date,close\n" + "".join(rows)


def notes(source, **options):
    return " ".join(load_series(source, ReadOptions(**options)).notes)


@pytest.mark.parametrize(
    ("rule", "expected"),
    [("log", np.log([1.25, 0.8])), ("simple", [0.25, -0.2]), ("difference", [25, -25])],
)
def test_returns_span_a_missing_price(write, rule, expected):
    returns = read_series(write(prices(100, "null", 125, 100)), returns=rule)
    assert returns.tolist() == pytest.approx(expected, rel=1e-14)
    assert returns.index.day.tolist() == [17, 18]
    assert "1 missing value ('null'), first in row 3" in " ".join(returns.attrs["notes"])


def test_start_and_end_cut_the_returns_not_the_prices():
    returns = read_series(PRICES, start="2000-03-01", end="2000-06-30")
    assert returns.to_numpy() == pytest.approx(RETURNS["2000-03-01":"2000-06-30"].to_numpy())


def test_the_adjusted_close_is_preferred_and_named(write):
    path = write("Date,Close,Adj Close\n2020-01-02,10,5\n2020-01-03,5,5\n", "XYZ.csv")
    reading = load_series(path, ReadOptions())
    assert (reading.name, reading.returns.tolist()) == ("XYZ", [0])
    assert "Read column 'Adj Close', not 'Close'" in " ".join(reading.notes)
    assert reading.sha256 == hashlib.sha256(path.read_bytes()).hexdigest()
    with pytest.raises(DataError, match="Did you mean 'Close'"):
        read_series(path, column="clse")


def test_a_negative_price_stops_with_its_row_and_the_ways_out(write):
    path = write(prices(20, 19, 18, 17, 18.27, -37.63, 10.01, 13.78))
    with pytest.raises(DataError, match=r"row 7: .*-37.63 on 2020-04-20.*--returns difference"):
        read_series(path)
    assert read_series(path, returns="difference")["2020-04-20"] == pytest.approx(-55.9)
    assert len(read_series(path, end="2020-04-19")) == 4
    assert read_series(path, start="2020-04-21").tolist() == pytest.approx([np.log(13.78 / 10.01)])
    assert "first day has no return" in notes(path, start="2020-04-21")


def test_faults_outside_the_dates_do_not_stop(write):
    path = write(
        "date,close\n2019-01-02,oops\n2019-01-32,1\n2019-02-01,1\n2019-02-01,2\n2019-02-04,1,001\n"
        "2019-12-31,100\n2020-01-02,110\n2020-01-03,121\n2021-01-04,0\n2021-01-0x,5\n"
    )
    assert read_series(path, start=2020, end=2020, returns="simple").tolist() == [0.1, 0.1]


def test_a_cut_that_leaves_nothing_gives_the_span():
    with pytest.raises(DataError, match="runs from 2000-01-03 to 2001-02-23"):
        read_series(PRICES, start="2010")
    with pytest.raises(DataError, match="no dates to cut by"):
        read_series(PRICES.to_numpy(), start="2000")


@pytest.mark.parametrize(
    "series",
    [RETURNS, 1e6 * RETURNS, 1 + RETURNS, RETURNS.abs(), RETURNS.abs()[:10].rename("loss")],
)
def test_what_is_not_prices_is_not_read_as_prices(series):
    with pytest.raises(DataError, match="--kind returns"):
        read_series(series)
    assert read_series(series, kind="returns").tolist() == series.tolist()


def test_a_stated_kind_overrules_a_doubt_but_notes_it():
    assert "although" in notes(1 + RETURNS, kind="prices")


def test_prices_are_not_read_as_returns():
    with pytest.raises(DataError, match="--kind prices"):
        read_series(PRICES, kind="returns")
    assert "running total" in notes(PRICES - PRICES.mean(), kind="pnl")


def test_a_spread_may_cross_zero():
    spread = PRICES - PRICES.mean()
    assert read_series(spread, returns="difference").tolist() == spread.diff()[1:].tolist()


def test_duplicate_dates_that_disagree_stop_unless_they_are_events(write):
    path = write("date,x\n2020-01-02,1.5\n2020-01-03,2\n2020-01-03,2\n2020-01-03,7\n")
    with pytest.raises(DataError, match=r"row 5: .*2020-01-03 has 7 here but 2 in row 4"):
        read_series(path, kind="pnl")
    assert read_series(path, kind="values").tolist() == [1.5, 2, 2, 7]
    assert len(load_series(path, ReadOptions(kind="pnl"), repeats=True).returns) == 4
    with pytest.raises(DataError, match="duplicate"):
        load_series(path, ReadOptions(), repeats=True)


def test_several_times_a_day_are_kept(write):
    hourly = PRICES.set_axis(pd.date_range("2020-01-01", periods=len(PRICES), freq="h"))
    returns = read_series(write(hourly[::-1].to_csv()), end="2020-01-02")
    assert returns.index.tolist() == hourly.index[1:48].tolist()


def test_a_clean_series_gets_no_warning():
    assert load_series(PRICES, ReadOptions()).notes == [
        "Took log returns of the prices in 'close'."
    ]


def test_faults_are_noted_and_left_as_they_are():
    faulty = PRICES.copy()
    faulty.iloc[20:27] = faulty.iloc[20]
    faulty.iloc[100] *= 10
    faulty.iloc[200:] /= 2
    faulty = faulty.drop(faulty.index[150:165])
    reading = load_series(faulty, ReadOptions(splits="keep"))
    said = " ".join(reading.notes)
    assert reading.values.tolist() == faulty.tolist()
    assert "1 stale run" in said and "has 7 at" in said
    assert "1 spike" in said and f"at {PRICES.index[100]:%Y-%m-%d}" in said
    assert "1 gap" in said and "24 days" in said
    assert "1 lasting jump" in said and f"at {PRICES.index[200]:%Y-%m-%d}" in said


def test_other_calendars_and_codes_are_noted():
    assert "about 7 days apart" in notes(PRICES[::5])
    assert "Sundays but no Fridays" in notes(PRICES.shift(-1, freq="D"))
    assert "--missing=-99.99" in notes(RETURNS.mask(RETURNS > 0.02, -99.99), kind="returns")


@pytest.mark.parametrize("name", ["sp500", "nasdaq", "wti"])
def test_builtin_series_agree_with_arch(name):
    frame = pytest.importorskip(f"arch.data.{name}").load()
    expected = np.log(frame["DCOILWTICO" if name == "wti" else "Adj Close"].dropna()).diff()[1:]
    returns = read_series(f"builtin:{name}")
    assert returns.name == name
    assert returns.index.tolist() == expected.index.tolist()
    assert returns.to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-14)


WIDE = pd.DataFrame({"AAA": PRICES, "NA": 2 * PRICES[50:], "CCC": PRICES[::-1].to_numpy()})
LONG = WIDE.melt(var_name="ticker", value_name="close", ignore_index=False).dropna()
FIELDS = pd.concat({"Open": WIDE + 1, "Close": WIDE}, axis=1, names=["Price", "Ticker"])
MANY = {
    "wide": WIDE,
    "long": LONG,
    "long by date": LONG.sort_index(kind="stable"),
    "long, unusual name": LONG.rename(columns={"ticker": "what"}).assign(exchange="X"),
    "field over ticker": FIELDS,
    "ticker over field": FIELDS.swaplevel(axis=1),
}


@pytest.mark.parametrize("as_file", [True, False])
@pytest.mark.parametrize("shape", MANY)
def test_files_of_many_series(write, shape, as_file):
    source = write(MANY[shape].to_csv()) if as_file else MANY[shape]
    readings = load_every(source, ReadOptions())
    assert sorted(readings) == sorted(WIDE)
    for name, reading in readings.items():
        assert reading.values.tolist() == WIDE[name].dropna().tolist()
    assert list(load_every(source, ReadOptions(), ["ccc"])) == ["CCC"]
    for option in ("column", "series"):
        one = load_series(source, ReadOptions(**{option: "ccc"}))
        assert (one.name, one.values.tolist()) == ("CCC", WIDE["CCC"].tolist())
    with pytest.raises(DataError, match=r"AAA.*Choose one with --(column|series)"):
        read_series(source)


def test_one_bad_series_leaves_the_others():
    readings = load_every(WIDE.assign(BAD=RETURNS, EMPTY=np.nan), ReadOptions())
    bad = [name for name, reading in readings.items() if isinstance(reading, DataError)]
    assert bad == ["BAD"]
    assert len(readings) == 4
    assert "Left out 'EMPTY'" in " ".join(readings["AAA"].notes)


def test_series_stacked_one_after_the_other_are_not_joined():
    stacked = pd.concat([LONG[LONG.ticker == "AAA"][:100], LONG[LONG.ticker == "NA"][100:]])
    with pytest.raises(DataError, match="--series"):
        read_series(stacked)


def test_prices_are_aligned_before_returns_are_taken():
    holidays = PRICES.index[[10, 11, 50]]
    series = [PRICES.rename("a"), PRICES.drop(holidays).rename("b")]
    options = ReadOptions(start="2000-01-05")
    frame, said = aligned_returns([load_series(s, options) for s in series], "log")
    assert frame["a"].tolist() == frame["b"].tolist()
    assert frame["a"].sum() == pytest.approx(RETURNS["2000-01-05":].sum())
    assert said == [
        "'a' has 3 dates that another series lacks: their moves fall into the next common day."
    ]


def test_series_that_cannot_be_aligned():
    def align(*series):
        return aligned_returns([load_series(each, ReadOptions()) for each in series], "log")

    with pytest.raises(DataError, match="0 dates in common"):
        align(PRICES[:100], PRICES[100:])
    with pytest.raises(DataError, match="has no dates"):
        align(PRICES, PRICES.to_numpy())


def test_tickers_that_are_also_usual_names_stay_series():
    names = ["NAV", "LOW", "DAY", "DATA", "Market"]
    frame = pd.DataFrame(dict.fromkeys(names, PRICES.round() + 0.5))
    assert list(load_every(frame, ReadOptions())) == names


def test_open_high_low_and_close_are_one_series():
    frame = pd.DataFrame(dict.fromkeys(["Open", "High", "Low", "Close"], PRICES))
    assert [reading.column for reading in load_every(frame, ReadOptions()).values()] == ["Close"]


def test_numeric_codes_name_series_too():
    long = LONG.assign(permno=pd.factorize(LONG.ticker)[0] + 10107).drop(columns="ticker")
    assert list(load_every(long, ReadOptions())) == ["10107", "10109", "10108"]
