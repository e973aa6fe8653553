"""Files of positions, as people write them."""

import datetime as dt

import pandas as pd
import pytest

from backtest import DataError
from backtest.data.options import ReadOptions
from backtest.data.positions import Told, load_positions

KNOWN = ["AAA", "Bé", "10107"]
USUAL = {"AAA": [100.0, 50.0], "Bé": [-20.0, -20.0]}
ROWS = ["2024-01-02,AAA,100", "2024-01-02,Bé,-20", "2024-01-15,AAA,50"]


@pytest.fixture
def read(tmp_path):
    def read(*lines, **told):
        (tmp_path / "book.csv").write_text("\n".join(lines), encoding="utf-8")
        return load_positions(tmp_path / "book.csv", ReadOptions(), KNOWN, Told(**told))

    return read


@pytest.mark.parametrize(
    "lines",
    [
        ["date,asset,position", *ROWS],
        ["Date,Ticker,Market Value (USD)", *ROWS[::-1]],
        ["date,asset,position", *(row.lower() for row in ROWS)],
        ["date,asset,position", *ROWS[:2], "2024-01-15,AAA,20", "2024-01-15,AAA,30"],
        [
            "date,asset,side,position",
            "2024-01-02,AAA,Long,100",
            "2024-01-02,Bé,Short,20",
            "2024-01-15,AAA,L,50",
        ],
        ["Ex-Date,Report Date,asset,position", *(f"2023-05-05,{row}" for row in ROWS)],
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
    found = read(*lines, rows="changes")
    dates = pd.to_datetime(["2024-01-02", "2024-01-15"])
    assert (list(found.books), found.unit or "money") == ([""], "money")
    assert list(found.books[""].index) == list(dates)
    assert found.books[""].to_dict("list") == USUAL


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
    books = read(*lines).books
    assert {name: book.iloc[0, 0] for name, book in books.items()} == {"x": 1, "y": 2, "Total": 3}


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
        (["date,asset,position", *ROWS, ROWS[2]], "row 5: this row of 'AAA' repeats another"),
        (["date,asset,position", *ROWS, "2024-01-16,AAA,"], "row 5: .* gives no position"),
        (["date,asset,position", *ROWS, "2024-01-16,,3"], "row 5: .* gives no name"),
        (["date,asset,position", *ROWS, "2024-01-16,AAA,lots"], "'lots' .* is not a number"),
        (["date,AAA,Bé", "2024-01-02,1,2", "2024-01-15,#N/A,3"], "row 3: '#N/A' in column 'AAA'"),
        (["date,asset,x,y", "2024-01-02,AAA,1,2"], "not clear which column"),
        (
            ["date,asset,side,position", "2024-01-02,AAA,Long,1", "2024-01-02,Bé,Hedge,2"],
            "row 3: 'Hedge' in column 'side' leaves the position's sign in doubt",
        ),
        (["date,asset,term,position", "2024-01-02,AAA,Short,1"], "sign in doubt"),
        (["date,asset,side,qty", "2024-01-02,AAA,Long,-1"], "sign in doubt"),
        (["date,asset,side,qty", "2024-01-02,AAA,Sell Short,1"], "`rows: trades`"),
        (["date,asset,qty,commission", "2024-01-02,AAA,1,2"], "'commission' suggests"),
        (["date,what,how much", *ROWS], "may hold money or numbers of shares"),
        (["date,asset,position,price", "2024-01-02,AAA,1,2"], "may hold money or numbers"),
        (["date,asset,Value (000s)", ROWS[0]], "not in whole units"),
        (["date,asset,Weight (%)", "2024-01-02,AAA,0.6", "2024-01-02,Bé,0.4"], "adds up to 1"),
        (["date,asset,qty,delta", "2024-01-02,AAA,1,0.4"], r"`ignore: \[delta\]`"),
        (["date,asset,qty,FX rate", "2024-01-02,AAA,1,0.4"], "'FX rate' seems to bear"),
        (["date,asset,qty,strike", "2024-01-02,AAA,1,90"], "a position's kind"),
        (["date,asset,qty,asset class", "2024-01-02,AAA,1,FUT"], "a position's kind"),
        (
            ["date,asset,qty,ccy", "2024-01-02,AAA,1,GBP", "2024-01-03,AAA,1,GBp"],
            "more than one currency",
        ),
        (["date,asset,qty,is_short", "2024-01-02,AAA,1,N", "2024-01-02,Bé,1,Y"], "row 3: .* seems"),
        (["date,asset,qty,End Date", "2024-01-02,AAA,1,2024-03-05"], "'End Date' seems to bear"),
        (["asset,qty,Date Acquired", "AAA,1,2020-05-05"], "Give the portfolio a `date`"),
        (["As of 08/01/2024", "asset,qty", "AAA,1", "Bé,2"], "Give the portfolio a `date`"),
        (["Launched 2001-05-05", "asset,qty", "AAA,1", "Bé,2"], "Give the portfolio a `date`"),
        (["date,asset,qty", *ROWS[:2], "2024-01-15,AAA,100"], "`rows: snapshots` if each date"),
        (["date,asset,value", *ROWS], "does not list 'Bé' on 2024-01-15"),
        (["date,asset,qty", ROWS[0], "2024-01-15,Bé,7"], "does not list 'AAA'"),
    ],
)
def test_a_file_that_could_be_misread_is_refused(read, lines, message):
    with pytest.raises(DataError, match=message):
        read(*lines)


def test_a_wide_file_may_give_weights_in_percent(read):
    found = read("date,AAA (%),Bé (%)", "2024-01-02,4.5,2.5", unit="weight")
    assert held(found) == {"2024-01-02": {"AAA": 0.045, "Bé": 0.025}}


def held(found):
    """Each date's positions that are not zero."""
    rows = found.books[""].iterrows()
    return {f"{date:%Y-%m-%d}": row[row != 0].to_dict() for date, row in rows}


@pytest.mark.parametrize(
    ("rows", "last"),
    [
        ("changes", {"AAA": 50, "Bé": -20}),
        ("snapshots", {"AAA": 50}),
        ("trades", {"AAA": 150, "Bé": -20}),
    ],
)
def test_rows_says_what_a_row_means(read, rows, last):
    assert held(read("date,asset,value", *ROWS, rows=rows))["2024-01-15"] == last


def test_trades_are_added_up_with_their_signs_and_can_close_a_position(read):
    found = read(
        "TradeDate,Symbol,Buy/Sell,Quantity,Amount,Commission",
        *["2024-06-03,AAA,BUY,0.1,-20,1"] * 3,
        "2024-06-04,Bé,Sell Short,400,900,1",
        "2024-06-05,AAA,SELL,-0.3,70,1",
        "2024-06-05,Bé,Buy to Cover,100,-200,1",
        "2024-06-05,Bé,Dividend,,3,",
        rows="trades",
        ignore=["Dividend"],
    )
    assert (found.unit, held(found)["2024-06-05"]) == ("quantity", {"Bé": -300})


@pytest.mark.parametrize(
    ("heading", "cells", "unit", "amounts"),
    [
        ("Shares Held", ("100", "300"), "quantity", (100, 300)),
        ("Weight (%)", ("4.5%", "2.5%"), "weight", (0.045, 0.025)),
        ("Weight (%)", ("60.00", "40.00"), "weight", (0.6, 0.4)),
        ("Weight", ("60%", "40%"), "weight", (0.6, 0.4)),
        ("% of Net Assets", ("6", "4"), "weight", (0.06, 0.04)),
        ("Current Value", ("$7", "$8"), "money", (7, 8)),
    ],
)
def test_a_columns_name_gives_its_unit(read, heading, cells, unit, amounts):
    found = read(
        f"date,Ticker,{heading}", f"2024-06-03,AAA,{cells[0]}", f"2024-06-03,Bé,{cells[1]}"
    )
    assert (found.unit, found.books[""].iloc[0].tolist()) == (unit, pytest.approx(amounts))


@pytest.mark.parametrize(
    ("period", "end"),
    [
        ("2024Q3", "2024-09-30"),
        ("2024-02", "2024-02-29"),
        ("Feb 2024", "2024-02-29"),
        ("2024-02-01", "2024-02-01"),
    ],
)
def test_a_periods_holdings_are_known_at_its_end(read, period, end):
    assert held(read("period,ticker,value", f"{period},AAA,9")) == {end: {"AAA": 9}}


BROKER = [
    "",
    "Symbol,Description,Quantity,Market Value,Ex-Dividend Date,Sector",
    'AAA,Alpha,10,"2,000.00",--,Tech',
    'AAA,Alpha,5,"1,000.00",06/13/2024,Tech',
    "Bé,Beta,-2,-400.00,07/15/2024,Oil",
    ",Pending activity,,3.00,,",
    "Cash & Cash Investments,--,--,150.00,--,",
    'Account Total,--,--,"2,753.00",--,',
    "",
    "Past performance is no guide.",
]


@pytest.mark.parametrize(
    ("title", "told"),
    [
        (['"Positions for account Demo as of 08/01/2024"'], {}),
        (["Demo Fund", 'Fund Holdings as of,"Aug 01, 2024"', 'Inception Date,"May 15, 2000"'], {}),
        ([], {"date": dt.date(2024, 8, 1)}),
    ],
)
def test_a_brokers_file_is_read_as_it_is(read, title, told):
    found = read(*title, *BROKER, **told)
    assert held(found) == {"2024-08-01": {"AAA": 3000, "Bé": -400, "cash": 150}}
    assert [found.facts[name].group for name in ("AAA", "Bé")] == ["Tech", "Oil"]
    assert {"lots-added", "rows-left-out"} <= {note.code for note in found.notes}


def test_currencies_and_multipliers_are_kept_and_quantities_preferred_among_currencies(read):
    found = read(
        "date,symbol,contracts,value,multiplier,currency",
        "2024-06-03,AAA,10,7,50,usd",
        "2024-06-03,Bé,100,8,1,JPY",
        "2024-06-03,EUR Cash,900,900,,EUR",
    )
    assert held(found) == {"2024-06-03": {"AAA": 10, "Bé": 100, "EUR": 900}}
    facts = {name: each[:2] for name, each in found.facts.items()}
    assert facts == {"AAA": ("USD", 50), "Bé": ("JPY", 1), "EUR": ("EUR", None)}
