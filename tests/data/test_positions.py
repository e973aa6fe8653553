"""Files of positions, as people write them."""

import pandas as pd
import pytest

from backtest import DataError
from backtest.data.options import ReadOptions
from backtest.data.positions import load_positions

KNOWN = ["AAA", "Bé", "10107"]
USUAL = {"AAA": [100.0, 50.0], "Bé": [-20.0, -20.0]}
ROWS = ["2024-01-02,AAA,100", "2024-01-02,Bé,-20", "2024-01-15,AAA,50"]


@pytest.fixture
def read(tmp_path):
    def read(*lines, unit=None):
        (tmp_path / "book.csv").write_text("\n".join(lines), encoding="utf-8")
        return load_positions(tmp_path / "book.csv", ReadOptions(), unit, KNOWN)

    return read


@pytest.mark.parametrize(
    "lines",
    [
        ["date,asset,position", *ROWS],
        ["Date,Ticker,Market Value (USD)", *ROWS[::-1]],
        ["date,what,how much", *ROWS],
        ["date,asset,position", *(row.lower() for row in ROWS)],
        ["date,asset,position", *ROWS, ROWS[0]],
        ["date,AAA,Bé", "2024-01-02,100,-20", "2024-01-15,50,"],
        ["Datum;AAA;Bé;Comment", "02.01.2024;100,00;-20,00;new", "15.01.2024;50,00;-20,00;cut"],
        [
            "date,name,ticker,quantity,price,value",
            "2024-01-02,Alpha,AAA,10,10,100",
            "2024-01-02,Beta,Bé,-4,5,-20",
            "2024-01-15,Alpha,AAA,5,10,50",
        ],
        [
            "time,asset,position",
            "2024-01-02 09:00,AAA,7",
            "2024-01-02 17:00,AAA,100",
            "2024-01-02 17:00,Bé,-20",
            "2024-01-15 17:00,AAA,50",
        ],
    ],
)
def test_every_layout_gives_the_same_book(read, lines):
    found = read(*lines)
    dates = pd.to_datetime(["2024-01-02", "2024-01-15"])
    assert (list(found.books), found.unit) == ([""], "money")
    assert list(found.books[""].index) == list(dates)
    assert found.books[""].ffill().to_dict("list") == USUAL


def test_one_row_will_do_and_a_code_may_name_an_asset(read):
    book = read("date,permno,position", "2024-01-02,10107,5").books[""]
    assert book.to_dict("list") == {"10107": [5]}


@pytest.mark.parametrize(
    "lines",
    [
        ["date,book,asset,position", "2024-01-02,x,AAA,1", "2024-01-02,y,AAA,2"],
        ["date,Portfolio,AAA", "2024-01-02,x,1", "2024-01-02,y,2"],
        ["date,desk,book,asset,position", "2024-01-02,d,x,AAA,1", "2024-01-02,d,y,AAA,2"],
    ],
)
def test_a_column_tells_books_apart(read, lines):
    assert {name: book.iloc[0, 0] for name, book in read(*lines).books.items()} == {"x": 1, "y": 2}


def test_a_book_is_one_however_it_is_typed(read):
    rows = [f"{row},{book}" for row, book in zip(ROWS, ["MACRO.", "Macro", "Macro"], strict=True)]
    books = read("date,asset,position,book", *rows).books
    assert {name: book.ffill().to_dict("list") for name, book in books.items()} == {"Macro": USUAL}


def test_the_unit_is_the_one_asked_for_or_else_the_columns(read):
    assert read("date,asset,shares", *ROWS).unit == "quantity"
    assert read("date,asset,position", *ROWS, unit="quantity").unit == "quantity"
    both = read("date,asset,qty,value", "2024-01-02,AAA,3,30", unit="quantity")
    assert both.books[""].iloc[0, 0] == 3
    with pytest.raises(DataError, match="'weight' does not suit `unit: money`"):
        read("date,asset,weight", *ROWS, unit="money")


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["asset,position", "AAA,1", "Bé,2"], "no column of dates"),
        (["date,asset,position", *ROWS, "2024-01-15,AAA,51"], "row 5: 'AAA' has two positions"),
        (["date,asset,position", *ROWS, "2024-01-16,AAA,"], "row 5: .* gives no position"),
        (["date,asset,position", *ROWS, "2024-01-16,,3"], "row 5: .* gives no name"),
        (["date,asset,position", *ROWS, "2024-01-16,AAA,lots"], "'lots' .* is not a number"),
        (["date,AAA,Bé", "2024-01-02,1,2", "2024-01-15,#N/A,3"], "row 3: '#N/A' in column 'AAA'"),
        (["date,asset,x,y", "2024-01-02,AAA,1,2"], "not clear which column"),
        (
            ["date,asset,side,position", "2024-01-02,AAA,Long,1", "2024-01-02,Bé,Short,2"],
            "row 3: column 'side' marks a positive position as short",
        ),
    ],
)
def test_a_file_that_could_be_misread_is_refused(read, lines, message):
    with pytest.raises(DataError, match=message):
        read(*lines)
