"""Synthetic look-alikes of real files that are easy to misread, and their sibling forms."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from backtest.data.column_names import names_losses
from backtest.data.formats import grid
from backtest.data.options import ReadOptions
from backtest.data.series import load_every, load_series
from backtest.errors import DataError
from tests.synthetic import garch_returns

FAULTS = Path(__file__).parent / "faults"
RETURNS = garch_returns(60, seed=1).set_axis(pd.bdate_range("2022-03-01", periods=60, name="date"))
PRICES = (100 * np.exp(RETURNS.cumsum())).rename("close")
DAYS = (PRICES.index - pd.Timestamp(0)).days

SPRING = "40: 2022-03-01 100.61 to 2022-04-25 89.1"
KLINES = "40: 2024-12-12 100.61 to 2025-01-20 89.1"
BLOOMBERG = "29: 2022-03-02 4035.81 to 2022-04-11 3891.88"
CLOSES = "30: 2022-03-01 18.5 to 2022-04-11 13.96"
SIDE = "30: 2022-03-01 589.09 to 2022-04-11 622.06"


def read(source, **options):
    return load_series(source, ReadOptions(**options))


def codes(reading):
    return {note.code for note in reading.notes}


def span(values):
    ends = (f"{str(at).removesuffix(' 00:00:00')} {x}" for at, x in values.iloc[[0, -1]].items())
    return f"{len(values)}: {' to '.join(ends)}"


@pytest.mark.parametrize(
    ("name", "options", "expected", "note"),
    [
        ("summary_rows_undated.csv", {"column": "Jan"}, "22: 0 5163.48 to 21 5226.68", "2 rows"),
        (
            "crsp_codes.csv",
            {"kind": "returns"},
            "38: 2022-03-02 -0.014047 to 2022-04-25 0.001005",
            "Skipped 2 values like -66 and -99",
        ),
        (
            "crsp_codes.csv",
            {"kind": "returns", "missing": [-66, -99]},
            "38: 2022-03-02 -0.014047 to 2022-04-25 0.001005",
            "2 missing values",
        ),
        (
            "crsp_long.csv",
            {"series": "55501", "column": "RET", "kind": "returns"},
            "40: 2022-03-01 0.002935 to 2022-04-25 0.001005",
            "",
        ),
        (
            "crsp_long.csv",
            {"series": "BBBX", "column": "RET", "kind": "returns"},
            "40: 2022-03-01 0.00767 to 2022-04-25 -0.002906",
            "",
        ),
        ("r_daycount_dates.csv", {}, SPRING, "R's day counts, where"),
        ("matlab_datenum.csv", {}, SPRING, "MATLAB"),
        ("klines_no_header_newest_first.csv", {"column": "column 5"}, KLINES, "Unix"),
        ("klines_ms_then_us.csv", {"column": "column 5"}, KLINES, "unit changes"),
        ("klines_ms_then_us.csv", {"column": "column 5", "date_column": "column 1"}, KLINES, ""),
        (
            "date_and_time_columns.csv",
            {},
            "72: 2022-03-01 1.19965 to 2022-03-03 23:00:00 1.20952",
            "Times are from 'Time'",
        ),
        (
            "numeric_stock_code.csv",
            {"column": "Clsprc", "series": "700102"},
            "20: 2022-03-01 85.51 to 2022-03-28 84.57",
            "",
        ),
        ("bdh_first_date_error.xlsx", {}, BLOOMBERG, "#NAME?, from row 7"),
        ("bdh_first_date_error.xlsx", {"start": "2022-03-02"}, BLOOMBERG, "row 7"),
        ("bdh_first_date_error.xlsx", {"missing": "#NAME?"}, BLOOMBERG, "row 7"),
        ("side_table_longer.csv", {"column": "close"}, SIDE, "15 rows"),
        ("side_table_longer.csv", {}, SIDE, "15 rows"),
        ("year_dot_month.xlsx", {}, "36: 1990-01-01 307.52 to 1992-12-01 243.75", "October"),
        ("prefixed_close.csv", {}, CLOSES, "'XYZ Close', not"),
        ("close_name_indonesian.csv", {}, CLOSES, "'Terakhir', not"),
    ],
)
def test_a_file_gives_its_true_values(name, options, expected, note):
    reading = read(FAULTS / name, **options)
    assert span(reading.values) == expected
    assert note in " ".join(reading.notes)
    assert "rows-sorted" not in codes(reading)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("crsp_long.csv", {"series": "55501"}, "2022-03-29.*split.*--column 'RET' --kind returns"),
        ("crsp_codes.csv", {"kind": "pnl"}, "row 2: .*--missing=-66 --missing=-99"),
        ("numeric_stock_code.csv", {"column": "Clsprc"}, "'Stkcd' names 3 series"),
        ("side_table_longer.csv", {"column": "Simulated", "kind": "returns"}, "row 32: .*no date"),
    ],
)
def test_a_file_stops_for_its_true_cause(name, options, message):
    with pytest.raises(DataError, match=message):
        read(FAULTS / name, **options)


@pytest.mark.parametrize(
    "name",
    [
        *["Daily Portfolio Loss", "loss_usd", "dailyLoss", "LOSSAMT"],
        *["Net losses (EUR)", "Loss (-P&L)", "Amount (loss)", "Loss against VaR"],
        *["Tagesverlust", "Perte journalière", "Pérdidas", "Perdita"],
        *["Prejuízo", "dagverlies", "Förlust", "Strata"],
        *["Убыток", "Kerugian", "日次損失", "亏损"],
        *["일일손실"],
    ],
)
def test_names_of_losses(name):
    assert names_losses(name)


@pytest.mark.parametrize(
    "name",
    [
        *["Profit and Loss", "Gain/Loss", "P/L", "ProfitLoss"],
        *["profit_loss", "Income (loss)", "(Loss)/Profit", "P&L (loss < 0)"],
        *["Return (loss negative)", "with stop-loss", "Gewinn/Verlust", "Pertes et profits"],
        *["Pérdidas y ganancias", "Utile/Perdita", "Winst en verlies", "Kâr/Zarar"],
        *["Прибыль/убыток", "Laba Rugi", "損益", "利益・損失"],
        *["Schloss", "Colossus", "Experte"],
    ],
)
def test_names_that_are_not_of_losses(name):
    assert not names_losses(name)


@pytest.mark.parametrize(
    ("label", "foot"),
    [
        ("{}", ["count", "mean", "std", "min", "25%", "50%", "75%", "max"]),
        ("{}", ["Keskiarvo", "最大"]),
        ("{}", ["Mean", "P95", "P99"]),
        ("case {}", ["Mean", "Std. Dev.", "Minimum", "Maximum"]),
        ("", ["Moyenne", "Max"]),
    ],
)
def test_summaries_below_undated_rows_are_skipped(write, label, foot):
    rows = [f"{label.format(n)},{n}.5" for n in range(1, 31)] + [f"{word},7" for word in foot]
    reading = read(write("\n".join(["row,claim", *rows])), kind="values")
    assert reading.values.tolist() == [n + 0.5 for n in range(1, 31)]


def test_row_numbers_that_turn_into_codes_are_still_data(write):
    rows = [f"{n if n < 9 else f'CLM-{n}'},{n}.5" for n in range(1, 31)]
    assert len(read(write("\n".join(["id,claim", *rows, "Mean,7"])), kind="values").values) == 30


def test_a_category_is_not_a_summary(write):
    text = "type,claim\n" + "Partial loss,2\nTotal loss,9\n" * 5
    assert len(read(write(text), kind="values").values) == 10


@pytest.mark.parametrize("code", [-99, -88, -55, -99.9, -9999, 999, 9999.99, 9999999])
def test_a_code_is_noted_only_far_from_the_other_values(code):
    near = (RETURNS / RETURNS.std() * abs(code)).clip(-1.5 * abs(code), 1.5 * abs(code))
    for series, noted in [(near / 4, True), (near, False), (near / 2.5, False)]:
        reading = read(series.mask(DAYS[5] == DAYS, code), kind="pnl")
        assert (f"--missing={code} " in " ".join(reading.notes)) == noted


@pytest.mark.parametrize(("kind", "values"), [("returns", 100 * RETURNS), ("prices", PRICES)])
def test_a_code_that_dwarfs_the_other_values_is_skipped(kind, values):
    coded = values.mask(DAYS[5] == DAYS, 9999)
    assert read(coded, kind=kind).returns.equals(read(coded, kind=kind, missing=[9999]).returns)
    assert "codes-skipped" in codes(read(coded, kind=kind))
    assert len(read(coded.replace(9999, 9999.001), kind=kind).values) == 60
    assert "missing-code" in codes(read(coded, kind="values"))


def test_rows_that_look_copied_are_noted_and_kept():
    path = FAULTS / "values_exact_duplicates.csv"
    reading = read(path, kind="values")
    assert len(reading.values) == 550
    assert "150 rows with exactly the date and value" in " ".join(reading.notes)
    distinct = read(pd.read_csv(path).drop_duplicates(), kind="values")
    assert span(distinct.values) == "400: 2001-01-01 16.13 to 2002-02-04 10.08"
    assert "repeated-events" not in codes(distinct)


SPLIT = np.where(DAYS[30] > DAYS, 1.5, 1)


@pytest.mark.parametrize(
    "witness",
    [
        {"ret": np.expm1(RETURNS)},
        {"Return (%)": 100 * RETURNS},
        {"ajexdi": SPLIT},
        {"adj_factor": 1 / SPLIT},
    ],
)
def test_a_split_that_another_column_shows(witness):
    unadjusted = pd.DataFrame({"close": PRICES * SPLIT, **witness})
    with pytest.raises(DataError, match=r"row 31: .*split"):
        read(unadjusted)
    for options in ({"column": "close"}, {"splits": "adjust"}):  # 3 for 2 is no whole ratio
        with pytest.raises(DataError, match="--splits keep"):
            read(unadjusted, **options)
    assert "unadjusted-prices" in codes(read(unadjusted, splits="keep"))
    assert "unadjusted-prices" not in codes(read(unadjusted.assign(close=PRICES)))


@pytest.mark.parametrize("ticker", ["ALDR", "BRCH"])
def test_a_field_that_is_merged_over_its_tickers(ticker):
    workbook, text = FAULTS / "two-row-header.xlsx", FAULTS / "two-row-header-reference.csv"
    with pytest.raises(DataError, match="'Close ALDR', 'Close BRCH'"):
        read(workbook)
    assert read(workbook, series=ticker).values.equals(read(text, series=ticker).values)


@pytest.mark.parametrize("word", ["All", "ALL"])
def test_all_series_in_any_case_unless_one_has_that_name(word):
    for other, expected in {"GE": ["KO", "GE"], "ALL": ["ALL"]}.items():
        wide = pd.DataFrame({"KO": PRICES, other: 2 * PRICES})
        long = wide.rename_axis(columns="ticker").stack().rename("close").reset_index()
        for frame in (wide, long):
            assert list(load_every(frame, ReadOptions(), [word])) == expected


def test_a_crash_is_no_split():
    crashed = PRICES * SPLIT
    for ret in (crashed.pct_change(), np.log(crashed).diff(), crashed.pct_change().shift(-1)):
        assert len(read(pd.DataFrame({"close": crashed, "ret": ret})).returns) == 59


@pytest.mark.parametrize("zero", [0, 3653, 25_569, 719_529, 719_163])
def test_weekdays_tell_what_days_are_counted_from(zero):
    reading = read(pd.DataFrame({"date": DAYS + zero, "close": PRICES.to_numpy()}))
    assert reading.values.index.tolist() == PRICES.index.tolist()


def test_old_serials_stay_serials_and_a_guess_is_called_one():
    old = pd.bdate_range("1952-03-03", periods=60)
    frame = pd.DataFrame({"date": (old - pd.Timestamp("1899-12-30")).days, "close": PRICES.values})
    assert read(frame).values.index.tolist() == old.tolist()
    every_day = " ".join(read(frame.assign(date=range(19_052, 19_112))).notes)
    assert "This is a guess: 19081 is 1952-03-28, but 2022-03-30 in R's" in every_day


def test_packed_dates_of_the_1970s_are_not_day_counts():
    days = pd.bdate_range("1973-01-02", periods=60)
    frame = pd.DataFrame({"date": days.strftime("%y%m%d"), "close": PRICES.to_numpy()})
    assert read(frame).values.index.tolist() == days.tolist()


@pytest.mark.parametrize("unit", [1, 10**3, 10**9])
def test_unix_times_are_known_by_their_steps(unit):
    frame = pd.DataFrame({"t": DAYS * 86_400 * unit, "close": PRICES.to_numpy()})
    assert read(frame[::-1]).values.index.tolist() == PRICES.index.tolist()
    assert "no-dates" in codes(read(frame.assign(t=10**9 + 1000 * np.arange(60) ** 2)))


def test_milliseconds_near_1970_keep_their_unit():
    frame = pd.DataFrame({"date": np.arange(12, 12_000, 200) * 86_400_000, "close": PRICES.values})
    assert str(read(frame).values.index[0].date()) == "1970-01-13"


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("Datum,Uhrzeit,Kurs\n", "%d.%m.%Y,%H:%M:%S"),
        ("<DATE>,<TIME>,<CLOSE>\n", "%Y%m%d,%H%M%S"),
        ("Time,Date,Close\n", "%I:%M %p,%Y-%m-%d"),
        ("", "%Y.%m.%d,%H:%M"),
    ],
)
def test_times_in_a_column_of_their_own(write, header, form):
    times = pd.date_range("2022-03-01", periods=60, freq="90min")
    rows = [f"{time:{form}},{price}\n" for time, price in zip(times, PRICES, strict=True)]
    assert read(write(header + "".join(rows[::-1]))).values.index.tolist() == times.tolist()


def test_times_of_last_trades_do_not_merge_stacked_series():
    parts = [PRICES.reset_index().assign(time=f"16:0{n}", firm=name) for n, name in enumerate("AB")]
    stacked = pd.concat(parts)[["date", "firm", "time", "close"]]
    assert list(load_every(stacked, ReadOptions())) == ["A", "B"]


def test_a_ticker_that_two_codes_share_needs_a_choice():
    frame = pd.read_csv(FAULTS / "crsp_long.csv").assign(TICKER="X")
    with pytest.raises(DataError, match="'X' could be '55501', '55502'"):
        read(frame, series="X")


@pytest.mark.parametrize("form", ["{}_XYZ", "BRK B: {} (USD)"])
def test_the_close_is_found_among_names_that_share_a_ticker(form):
    frame = pd.DataFrame({form.format(name): PRICES for name in ("Open", "Close", "Adj Close")})
    assert read(frame).column == form.format("Adj Close")
    with pytest.raises(DataError, match="several columns"):
        read(pd.DataFrame({"Gold Close": PRICES, "Oil": PRICES}))


@pytest.mark.parametrize(
    ("cells", "options"),
    [
        (["x" * 2000] * 1000, {}),
        (
            ["x" * 2000] * 1000,
            {"use_dictionary": False, "column_encoding": {"x": "DELTA_BYTE_ARRAY"}},
        ),
        ([[{"a": "x" * 2000}]] * 1000, {}),
        (pa.array([b"x" * 2000] * 1000, pa.binary(2000)), {}),
        ([1.5] * 100_000, {}),
        ([[1.5] * 1000] * 100, {}),
    ],
    ids=["text", "prefixes", "nested text", "fixed width", "numbers", "lists"],
)
def test_parquet_is_measured_before_it_is_unpacked(tmp_path, monkeypatch, cells, options):
    path = tmp_path / "small.parquet"
    pq.write_table(pa.table({"close": np.ones(len(cells)), "x": cells}), path, **options)
    assert len(read(path, column="close").values) == len(cells)
    monkeypatch.setattr(grid, "_MOST_BYTES", 1_000_000)
    monkeypatch.delattr(pq.ParquetFile, "read")
    with pytest.raises(DataError, match="limit of 1,000,000 bytes, once unpacked"):
        read(path)
