"""Workbooks, Parquet and pandas objects."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
import xlwt

import backtest
from backtest.data.options import ReadOptions
from backtest.data.series import load_series
from backtest.errors import DataError
from tests.synthetic import garch_returns

PRICES = (100 * np.exp(garch_returns(40).cumsum())).round(3).rename("close")
ROWS = [["Date", "Close"], *([day.to_pydatetime(), value] for day, value in PRICES.items())]


def check(source, **options):
    values = load_series(source, ReadOptions(**options)).values
    assert values.tolist() == PRICES.tolist()
    assert values.index.tolist() == PRICES.index.tolist()


def workbook(folder, sheets, corner=0, **settings):
    path = folder / "book.xlsx"
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yy", **settings}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(corner + number, corner, row)
    return path


@pytest.mark.parametrize("date_1904", [False, True])
def test_xlsx_with_a_cover_sheet_titles_and_an_offset(tmp_path, date_1904):
    sheets = {
        "Cover": [["Version", 2]],
        "Empty": [],
        "Data": [["Prices"], [], *ROWS, ["Source: x"]],
    }
    check(workbook(tmp_path, sheets, corner=2, date_1904=date_1904))


def test_xls(tmp_path):
    book = xlwt.Workbook()
    sheet, dated = book.add_sheet("Data"), xlwt.easyxf(num_format_str="D-MMM-YY")
    for number, (day, value) in enumerate(ROWS):
        sheet.write(number, 0, day, dated)
        sheet.write(number, 1, value)
    book.save(tmp_path / "book.xls")
    check(tmp_path / "book.xls")


def test_several_sheets_of_data_need_a_choice(tmp_path):
    path = workbook(tmp_path, {"Gold": ROWS[:20], "Oil": ROWS})
    with pytest.raises(DataError, match=r"'Gold', 'Oil'.*--sheet"):
        check(path)
    check(path, sheet="oil")
    check(path, sheet=2)
    with pytest.raises(DataError, match="Did you mean 'Gold'"):
        check(path, sheet="Gld")


def test_numbers_typed_as_text_do_not_change_stored_ones(tmp_path):
    rows = [list(row) for row in ROWS]
    rows[3][1] = f"{rows[3][1]:.4f}".replace(".", ",")
    rows[4][0] = f"{rows[4][0]:%Y-%m-%d}"
    check(workbook(tmp_path, {"Data": rows}))


def test_a_fault_in_a_sheet_has_the_row_that_excel_shows(tmp_path):
    rows = [*ROWS[:5], [dt.date(2001, 1, 1), "oops"]]
    with pytest.raises(DataError, match="row 9: 'oops'"):
        check(workbook(tmp_path, {"Data": rows}, corner=3))


def test_a_far_off_cell_is_refused_before_the_sheet_is_loaded(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "far.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", 1)
        sheet.write("XFD7000", 1)
    with pytest.raises(DataError, match=r"limit of .* cells"):
        check(tmp_path / "far.xlsx")


FRAMES = {
    "index": PRICES.to_frame(),
    "column": PRICES.reset_index(),
    "newest first": PRICES.reset_index()[::-1],
    "zone": PRICES.tz_localize("Asia/Tokyo").to_frame(),
    "periods": PRICES.to_period("D").to_frame(),
    "date objects": PRICES.set_axis(PRICES.index.date).to_frame(),
    "text": PRICES.reset_index().astype(str),
    "packed": PRICES.set_axis(PRICES.index.strftime("%Y%m%d").astype(int)).to_frame(),
    "nullable": PRICES.astype("Float64").to_frame(),
    "decimals": PRICES.map(lambda value: Decimal(str(value))).to_frame(),
    "missing": PRICES.asfreq("D").to_frame(),
    "categories": PRICES.reset_index().assign(ticker=pd.Categorical(["X"] * len(PRICES))),
}


@pytest.mark.parametrize("shape", FRAMES)
def test_frames_and_parquet(tmp_path, shape):
    frame = FRAMES[shape]
    before = frame.copy()
    check(frame)
    assert frame.equals(before)
    frame.to_parquet(tmp_path / "prices.parquet")
    check(tmp_path / "prices.parquet")


@pytest.mark.parametrize("source", [[1, -2.5, None, 3], np.array([1, -2.5, np.nan, 3])])
def test_plain_numbers_have_no_dates(source):
    returns = load_series(source, ReadOptions(kind="pnl")).returns
    assert returns.to_dict() == {0: 1, 1: -2.5, 2: 3}


def test_infinity_is_no_value():
    with pytest.raises(DataError, match="row 2: 'inf'"):
        load_series([0.1, np.inf, 0.2], ReadOptions(kind="returns"))


def test_the_hash_of_a_frame_follows_its_content():
    hashes = [load_series(s, ReadOptions()).sha256 for s in (PRICES, PRICES.copy(), PRICES + 1e-9)]
    assert hashes[0] == hashes[1] != hashes[2]


def test_pounds_from_a_british_spreadsheet_are_not_taken_for_japanese(tmp_path):
    file = tmp_path / "ftse.csv"
    file.write_bytes(
        "Date,Close\n2024-01-02,£100\n2024-01-03,£110\n2024-01-04,£99\n".encode("cp1252")
    )
    assert backtest.read_series(file, returns="simple").tolist() == pytest.approx([0.1, -0.1])
