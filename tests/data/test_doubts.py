"""Where a file could be misread, the reader stops and names the way out."""

import gzip

import pandas as pd
import pytest

from backtest.data.formats import grid
from backtest.data.options import ReadOptions
from backtest.data.series import load_series, read_series
from backtest.errors import ConfigError, DataError


def days(*cells, header="date,close", separator=","):
    rows = [f"2020-03-{day:02}{separator}{cell}" for day, cell in enumerate(cells, start=10)]
    return "\n".join([header.replace(",", separator), *rows]) + "\n"


def dated(*dates):
    return "date,close\n" + "".join(f"{date},{100 + n}\n" for n, date in enumerate(dates))


def values(path, **options):
    return load_series(path, ReadOptions(**options)).values


def first_day(path, **options):
    return str(values(path, **options).index[0].date())


def test_day_or_month_first_needs_the_option(write):
    path = write(dated("01/02/2020", "01/03/2020", "01/04/2020"))
    with pytest.raises(DataError, match=r"2020-02-01 or 2020-01-02.*--date-order dmy"):
        values(path)
    assert first_day(path, date_order="dmy") == "2020-02-01"
    assert first_day(path, date_order="mdy") == "2020-01-02"


def test_one_late_date_settles_the_order_for_all(write):
    assert first_day(write(dated("01/02/2020", "02/02/2020", "13/02/2020"))) == "2020-02-01"


def test_dotted_dates_are_day_first(write):
    assert first_day(write(dated("01.02.20", "02.02.20", "03.02.20"))) == "2020-02-01"


def test_year_first_or_last_needs_the_option(write):
    path = write(dated("20/03/16", "20/03/17", "20/03/18"))
    with pytest.raises(DataError, match="or ymd"):
        values(path)
    assert first_day(path, date_order="ymd") == "2020-03-16"


def test_two_digit_years_keep_a_long_history_whole(write):
    years = range(1925, 2021)
    path = write(dated(*(f"12/31/{year % 100:02}" for year in years)))
    assert values(path).index.year.tolist() == list(years)


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d/%m/%Y"])
def test_dates_half_swapped_by_a_spreadsheet(write, form):
    true = pd.bdate_range("2020-01-01", periods=120)
    swapped = [d.replace(month=d.day, day=d.month) if d.day <= 12 else d for d in true]
    with pytest.raises(DataError, match="swapped"):
        values(write(dated(*(f"{day:{form}}" for day in swapped))))


@pytest.mark.parametrize(
    ("dates", "first"),
    [
        (["2020-01", "2020-02"], "2020-01-01"),
        (["202001", "202002"], "2020-01-01"),
        (["Mar 2020", "Apr 2020"], "2020-03-01"),
        (["2020Q2", "2020Q3"], "2020-04-01"),
        (["1923", "1924"], "1923-01-01"),
    ],
)
def test_longer_periods_are_dated_by_their_first_day(write, dates, first):
    assert first_day(write(dated(*dates))) == first


@pytest.mark.parametrize("row", [2, 3, 5])
@pytest.mark.parametrize("slip", ["2020-02-30", "2020-13-01", "2020-03-1x", "20200-03-11"])
def test_a_slip_in_a_date_stops_wherever_it_is(write, row, slip):
    lines = days(1, 2, 3, 4).splitlines()
    lines[row - 1] = f"{slip},5"
    with pytest.raises(DataError, match=f"row {row}: '{slip}' is not a date"):
        values(write("\n".join(lines)))


@pytest.mark.parametrize("row", [2, 3, 5])
def test_values_without_a_date_stop(write, row):
    lines = days(1, 2, 3, 4).splitlines()
    lines[row - 1] = ",5"
    with pytest.raises(DataError, match=f"row {row}: there are values but no date"):
        values(write("\n".join(lines)))


def test_both_orders_in_one_column_stop(write):
    with pytest.raises(DataError, match="row 4: '01/15/2020' is not a date"):
        values(write(dated("13/01/2020", "14/01/2020", "01/15/2020")))


def test_unknown_dates_are_not_taken_for_no_dates(write):
    path = write(dated("3 Foo 2020", "2 Foo 2020", "1 Foo 2020"))
    with pytest.raises(DataError, match="is not a date"):
        values(path)
    assert values(path, date_column="none").tolist() == [100, 101, 102]


@pytest.mark.parametrize(
    ("text", "mark"),
    [
        (days("1,234", "1,241", separator=";"), ","),
        (days('"1,234"', '"1,241"'), ","),
        (days("1.234", "1.241", separator=";"), "."),
    ],
)
def test_three_digits_after_a_mark_need_the_option(write, text, mark):
    path = write(text)
    with pytest.raises(DataError, match="--decimal"):
        values(path)
    assert values(path, decimal=mark).tolist() == [1.234, 1.241]
    assert values(path, decimal=",."[mark == ","]).tolist() == [1234, 1241]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (days("1.234", "1.241"), [1.234, 1.241]),
        (days("1,234", "0,998", separator=";"), [1.234, 0.998]),
        (days("1.234", "1.241,5", separator=";"), [1234, 1241.5]),
        (days('"1,230"', "998"), [1230, 998]),
        (days('"1,23,456.5"', '"1,24,000"'), [123456.5, 124000]),
        (days('"27.345","0,25%"', '"27.400","0,20%"', header="date,close,change"), [27345, 27400]),
        (days('"1,234",0.25', '"1,241",0.2', header="date,close,change"), [1234, 1241]),
    ],
)
def test_the_rest_of_the_file_settles_the_mark(write, text, expected):
    assert values(write(text)).tolist() == expected


@pytest.mark.parametrize("row", [2, 3, 5])
@pytest.mark.parametrize(
    "cell",
    ["about 5", "1.2.3", "inf", "1e999", "12 5", "1.2M", "--5", "(-5)", "1,5", "1,234", "5%"],
)
def test_an_unreadable_cell_stops_with_its_row(write, cell, row):
    cells = ["1.25", "1.31", "1.28", "1.3"]
    cells[row - 2] = cell
    with pytest.raises(DataError, match=f"row {row}: .*Correct it"):
        values(write(days(*cells, separator=";")))


@pytest.mark.parametrize("row", [2, 3, 5])
def test_an_unreadable_cell_stops_without_dates_too(write, row):
    cells = ["1.25", "1.31", "1.28", "1.3"]
    cells[row - 2] = "1.2.3"
    with pytest.raises(DataError, match=f"row {row}: "):
        values(write("\n".join(["close", *cells])))


def test_further_missing_markers(write):
    path = write(days(100, "Holiday", "-999.00", 0, 101))
    with pytest.raises(DataError, match="--missing 'Holiday'"):
        values(path)
    assert values(path, missing=["holiday", -999, "0"]).tolist() == [100, 101]


def test_percent_signs_make_fractions_unless_the_name_sets_the_unit(write):
    cells = "0.28%", "(1.5%)", "0", "-1.1 %"
    plain = write(days(*cells, header="date,change"))
    assert values(plain, kind="returns").tolist() == [0.0028, -0.015, 0, -0.011]
    named = write(days(*cells, header="date,change %"))
    assert values(named, kind="returns").tolist() == [0.28, -1.5, 0, -1.1]


@pytest.mark.parametrize(
    ("text", "row"),
    [
        (days("998.5", "1,001.5", "999.5"), 3),
        (days("998,5", "999,5", "997,25"), 2),
        (days("998.5,", "1,001.5,", "999.5,", header="date,close,"), 3),
        (days("998.5,", "1,001.5,", "999.5,", header="date,close,remark"), 3),
    ],
)
def test_an_unquoted_comma_in_a_number_stops(write, text, row):
    with pytest.raises(DataError, match=f"row {row}: it has . fields"):
        values(write(text))


def test_an_unclosed_quote_stops(write):
    text = days("1,a", '2,"b', "3,c", "4,d", header="date,close,remark")
    with pytest.raises(DataError, match="row 3 opens a quote"):
        values(write(text))


def test_tables_side_by_side_keep_their_own_dates(write):
    path = write(
        "Date,Gold,,Date,Oil\n2020-03-10,1,,2020-03-11,5\n2020-03-11,2,,2020-03-12,6\n"
        "2020-03-12,3,,,\n"
    )
    with pytest.raises(DataError, match=r"side by side.*'Date \(column 4\)'"):
        values(path, column="Oil")
    oil = values(path, date_column="Date (column 4)")
    assert (oil.tolist(), oil.index.day.tolist()) == ([5, 6], [11, 12])


def test_two_columns_of_one_name_need_a_choice(write):
    path = write(days("1,5", "2,6", header="date,close,close"))
    for options in ({}, {"column": "close"}):
        with pytest.raises(DataError, match=r"'close \(column 2\)', 'close \(column 3\)'"):
            values(path, **options)
    assert values(path, column="close (column 3)").tolist() == [5, 6]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "it is empty"),
        (b"\n\n", "no rows of data"),
        (b"date,close\n", "no rows of data"),
        (b"date,name\n2020-03-10,a\n2020-03-11,b\n", "'a' in column 'name' is not a number"),
        (b"date\n2020-03-10\n2020-03-11\n", "no column of numbers"),
        (b"date,close\n2020-03-10,5\n", "one price"),
        (b"date,close\n2020-03-10,\n2020-03-11,null\n", "has no values"),
        (b"<!DOCTYPE html><html>Too many requests 429", "a web page"),
        (b'{"error": 429}', "JSON"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not text"),
        # The bytes become the test's name, on which parallel workers must agree: so no timestamp.
        (gzip.compress(days(1, 2).encode(), mtime=0)[:-9], "cut short"),
        (b"PK\x03\x04 cut", "cut short"),
        (b"PAR1\x15 cut", "damaged Parquet"),
        (b"\xd0\xcf\x11\xe0 cut", "workbook cannot be opened"),
    ],
)
def test_what_is_no_table_is_refused(write, content, message):
    with pytest.raises(DataError, match=f"prices.csv.*{message}"):
        values(write(content))


def test_a_wrong_source_gets_the_nearest(write, tmp_path):
    write(days(1, 2))
    for source, message in [
        (tmp_path / "price.csv", "Did you mean 'prices.csv'"),
        (tmp_path, "a folder"),
        ("sp500", "Did you mean builtin:sp500"),
        ("builtin:sp50", "Did you mean 'sp500'"),
        ({"close": [1, 2]}, "a dict cannot be read"),
    ]:
        with pytest.raises(DataError, match=message):
            read_series(source)


@pytest.mark.parametrize(
    ("limit", "unit"),
    [("BYTES", "bytes"), ("ROWS", "rows"), ("COLUMNS", "columns"), ("CELLS", "cells")],
)
def test_limits_hold_for_what_an_archive_unpacks_to(write, monkeypatch, limit, unit):
    path = write(gzip.compress((("1," * 300 + "\n") * 300).encode()))
    monkeypatch.setattr(grid, f"_MOST_{limit}", 1000 if unit == "bytes" else 200)
    with pytest.raises(DataError, match=f"limit of .* {unit}"):
        values(path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"colum": "x"}, "Did you mean 'column'"),
        ({"kind": "yields"}, "kind: unknown value 'yields'. Choose from: prices"),
        ({"start": "01/02/2020"}, "year first"),
        ({"start": "2021-02-30"}, "calendar"),
        ({"start": "2021", "end": "2020"}, "before the start"),
        ({"encoding": "rot13"}, "name an encoding"),
    ],
)
def test_a_wrong_option_is_refused(options, message):
    with pytest.raises(ConfigError, match=message):
        read_series("builtin:sp500", **options)


def test_a_year_or_month_as_a_bound_is_all_of_it():
    options = ReadOptions(start=2019, end="2020-02")
    assert (str(options.start), str(options.end)) == ("2019-01-01", "2020-02-29")


@pytest.mark.parametrize("text", ["31.03.2020", "3/31/2020", "31 Mar 2020", 20200331])
def test_a_bound_in_any_form_that_leaves_no_doubt(text):
    assert str(ReadOptions(end=text).end) == "2020-03-31"


def test_a_close_that_cannot_be_read_does_not_make_way_for_the_open(write):
    with pytest.raises(DataError, match=r"'1.2M' in column 'close'"):
        values(write(days("5,1.2M", "6,1.3M", "7,1.4M", header="date,open,close")))


def test_dates_across_the_top_are_refused(write):
    with pytest.raises(DataError, match="Transpose"):
        values(write("name,2020-03-10,2020-03-11,2020-03-12\na,1,2,3\nb,4,5,6\nc,7,8,9\n"))


@pytest.mark.parametrize("join", ["date,close,open", "date,open,oil", "Oil\ndate,open,close"])
def test_a_second_table_is_not_joined_to_the_first(write, join):
    text = f"Gold\ndate,open,close\n2020-01-02,1,5\n2020-01-03,1,6\n\n{join}\n2020-01-06,7,1\n"
    with pytest.raises(DataError, match="another table starts here"):
        values(write(text))


def test_a_series_is_not_given_its_neighbours_dates(write):
    path = write("Date A,A,Date B,B\n2020-01-02,1,2020-01-06,5\n2020-01-03,2,2020-01-07,6\n")
    with pytest.raises(DataError, match="side by side"):
        values(path, column="B")
    assert first_day(path, column="B", date_column="Date B") == "2020-01-06"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("when,close\nMar-20,5\nFeb-20,6\nJan-20,7\n", "'Mar-20' is not a date"),
        (days("$5.5", "$6.5", "€6.5"), "row 4: '€6.5' is not written like"),
        (days("1.012", "985", separator="\t"), "may be 1012"),
    ],
)
def test_further_doubts(write, text, message):
    with pytest.raises(DataError, match=message):
        values(write(text))
