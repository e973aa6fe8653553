"""One series, saved in every form that should read like a clean file."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest
from babel.dates import format_date
from babel.numbers import format_decimal

from backtest.data.options import ReadOptions
from backtest.data.series import load_series
from backtest.errors import DataError
from tests.synthetic import garch_returns

PRICES = (990 * np.exp(garch_returns(70, seed=3).cumsum())).round(2)
PNL = (2e5 * garch_returns(70, seed=4)).round(2)


def table(series=PRICES, header="date,close", date="%Y-%m-%d", number="{:.2f}", line="{},{}"):
    date = date if callable(date) else date.join(["{:", "}"]).format
    number = number if callable(number) else number.format
    rows = [line.format(date(day), number(value)) for day, value in series.items()]
    return "\n".join([header, *rows] if header else rows) + "\n"


def with_row(text, row, at):
    lines = text.splitlines()
    return "\n".join([*lines[:at], row, *lines[at:]])


def check(path, expected=PRICES, **options):
    values = load_series(path, ReadOptions(**options)).values
    assert values.tolist() == expected.tolist()
    assert values.index.tolist() == expected.index.tolist()


CLEAN = table()
LAYOUTS = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned with spaces": table(header="date        close", line="{}  {:>10}"),
    "comma and tab": CLEAN.replace(",", ",\t"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "separator hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "all quoted": table(header='"date","close"', line='"{}", "{}"'),
    "whole lines quoted": table(header='"date,close"', line='"{},""{}"""'),
    "cells as formulas": table(line='="{}",="{}"'),
    "a remark beyond the header": CLEAN.replace("\n2000-01-10", ",checked\n2000-01-10"),
    "pages": "Prices, page 1\n" + with_row(CLEAN, "Prices, page 2\nDATE,close", 30),
    "no header": table(header=None),
    "no header, packed dates": table(header=None, date="%Y%m%d"),
    "title, no header": "Gold\n\n" + table(header=None),
    "case and spaces": table(header=" DATE ,  cLoSe "),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators below the header": table(line="{},{},"),
    "dates last": table(header="close,date", line="{1},{0}"),
    "newest first": table(PRICES[::-1]),
    "shuffled": table(PRICES.sample(frac=1, random_state=0)),
    "titles": "Prices, daily, 2000\nSource: a vendor\n\n" + CLEAN,
    "title with a quote": 'The 5" report\n' + CLEAN,
    "comments": "# exported 2024-01-05\n# by a script, daily\n" + CLEAN,
    "export details": "Security,XYZ\nStart Date,1/3/00 0:00\nRows,70\n,\n" + CLEAN,
    "details over packed dates": "Name,XYZ\nRows,70\n" + table(date="%Y%m%d"),
    "a date as title": "2024-01-05,Exported\n" + CLEAN,
    "many titles": "a line of licence\n" * 120 + CLEAN,
    "units row": with_row(CLEAN, ",USD", 1),
    "group row": "Details,Values\n" + CLEAN,
    "ticker rows": table(header="Price,Close,Open\nTicker,XYZ,XYZ\nDate,,", line="{0},{1},1{1}"),
    "details below the header": with_row(CLEAN, "Unit,EUR\nDecimals,2\nLast update,never", 1),
    "unnamed dates": table(header=",close", date="%Y%m%d"),
    "packed dates under any name": table(header="Wann,close", date="%Y%m%d"),
    "serials under any name": table(
        PRICES[::-1], "Wann,close", lambda day: (day - pd.Timestamp("1899-12-30")).days
    ),
    "numeric name": table(header="date,7203"),
    "pandas series": table(header=",0"),
    "row numbers": ",date,XYZ\n"
    + "".join(f"{n},{row}\n" for n, row in enumerate(CLEAN.splitlines()[1:])),
    "r row names": '"date" "XYZ"\n'
    + "".join(f'"{n}" {r.replace(",", " ")}\n' for n, r in enumerate(CLEAN.split()[1:], 1)),
    "r dates as row names": table(header="XYZ"),
    "empty rows": with_row(with_row(CLEAN, ",", 9), "  ", 20) + "\n,\n,\n",
    "notes below": CLEAN + "\nSource: a vendor, 2024\nCopyright 2024\n1) revised 2 times\n",
    "totals below": CLEAN + "Total,12345.6\nHighest:,1200\n",
    "repeated header": with_row(CLEAN, "date,close", 30),
    "second table": table(header=",XYZ", date="%Y%m%d") + "\n Annual\n,XYZ\n2000,1.5\n2001,2.5\n",
    "code fence": f"```csv\n{CLEAN}```\n",
    "duplicate row": with_row(CLEAN, CLEAN.splitlines()[5], 5),
    "comment over two lines": table(header="date,close,remark", line='{},{},"one,\ntwo"'),
    "year, month and day": table(header="Year,Month,Day,XYZ", date="%Y,%m,%d"),
    "stooq": table(header="<TICKER>,<DATE>,<TIME>,<CLOSE>", date="%Y%m%d", line="X,{},000000,{}"),
    "quantmod": table(header="Index,X.Close,X.Adjusted", line="{0},1{1},{1}"),
    "volume beside": table(header="date,XYZ,Volume", line="{},{},1200"),
}


@pytest.mark.parametrize("form", LAYOUTS)
def test_layouts(write, form):
    check(write(LAYOUTS[form]))


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("Date;Open;Close", "utf-8-sig"),
        ("Datum;Eröffnung;Schlusskurs", "utf-16"),
        ("Datum;Eröffnung;Zuletzt", "utf-16-le"),
        ("Datum;Opening;Slotkoers", "utf-16-be"),
        ("Data;Apertura;Chiusura", "utf-32"),
        ("Date;Ouverture;Clôture", "cp1252"),
        ("Fecha;Máximo;Último", "cp1252"),
        ("Data;Abertura;Preço (€)", "cp1252"),
        ("日付;始値;終値", "cp932"),
        ("日付;終値;調整後終値", "shift_jis"),
        ("Ｄａｔｅ;Ｏｐｅｎ;Ｃｌｏｓｅ", "utf-8"),
    ],
)
def test_languages_and_encodings(write, header, encoding):
    path = write(table(header=header, line="{0};1{1};{1}"), encoding=encoding)
    check(path)
    assert load_series(path, ReadOptions()).column == header.split(";")[2]


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("Дата;Открытие;Цена", "cp1251"),
        ("日期;开盘;收盘", "gbk"),
        ("날짜;시가;종가", "cp949"),
    ],
)
def test_garbled_names_ask_for_the_encoding(write, header, encoding):
    path = write(table(header=header, line="{0};1{1};{1}"), encoding=encoding)
    for column in (None, header.split(";")[2]):
        with pytest.raises(DataError, match="--encoding"):
            check(path, column=column)
    check(path, encoding=encoding)
    with pytest.raises(DataError, match=r"not utf-8 text.*--encoding"):
        check(path, encoding="utf-8")


@pytest.mark.parametrize("days", [3, 70])
@pytest.mark.parametrize("number", ["€{:.2f}", "{:.2f} €", "£{:.2f}", "{:.2f} zł", "{:.2f}円"])
def test_utf8_is_never_taken_for_a_code_page(write, number, days):
    check(write(table(PRICES[:days], number=number)), PRICES[:days])


def test_a_cell_past_the_readers_limit_is_not_blamed_on_a_quote(write):
    with pytest.raises(DataError, match="row 4 has a cell of over 131,072 characters"):
        check(write(with_row(CLEAN, "x" * 140_000, 3)))


@pytest.mark.parametrize(
    "date",
    [
        *["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d"],
        *["%d/%m/%y", "%m/%d/%y", "%y/%m/%d", "%d.%m.%y", "%d%m%Y", "%y%m%d", "%d. %m. %Y"],
        *["%d-%b-%y", "%d%b%Y", "%b %d, %Y", "%A, %d %B %Y", "%Y-%b-%d"],
        *["%Y-%m-%d 00:00:00", "%Y-%m-%dT23:30:00-05:00", "%Y-%m-%dT00:00:00.000Z"],
        *["%m/%d/%Y 4:00:00 PM", "%d.%m.%Y, 17:30 CET", "%Y%m%d 16:00", "%Y-%m-%d 00:00+0900"],
        *["%Y%m%dT160000Z", "%b %d, %Y at 4:00 PM"],
        lambda day: f"{day.month}/{day.day}/{day.year}",
        lambda day: f"{day:%Y}年{day:%m}月{day:%d}日",  # Windows' strftime refuses such text
        lambda day: f"H{day.year - 1988}.{day.month}.{day.day}",
        lambda day: (day - pd.Timestamp("1899-12-30")).days,
        lambda day: (day - pd.Timestamp("1899-12-30")).days + 0.75,
        lambda day: int(day.timestamp()),
        lambda day: int(day.timestamp()) * 1000,
    ],
)
def test_dates(write, date):
    check(write(table(header="date;close", date=date, line="{};{}")))


@pytest.mark.parametrize("language", ["de", "fr", "es", "it", "pt", "nl", "sv", "pl", "ru", "ja"])
@pytest.mark.parametrize("style", ["medium", "full"])
def test_month_names(write, language, style):
    year = PRICES.set_axis(pd.date_range("2021-01-04", periods=len(PRICES), freq="5D"))
    text = table(year, "date;close", lambda d: format_date(d, style, language), line="{};{}")
    check(write(text), year)


def in_locale(locale):
    return lambda value: format_decimal(value, "#,##0.00", locale=locale)


@pytest.mark.parametrize("line", ['{},"{}"', "{};{}", "{}\t{}"])
@pytest.mark.parametrize(
    "number",
    [
        *map(in_locale, ["en", "de", "fr", "de_CH", "sv"]),
        *["{:.8e}", "{:+.2f}", "${:,.2f}", "{:,.2f} USD", "EUR {:.2f}", "{:,.2f}円"],
        lambda value: str(value).replace(".", ","),
        lambda value: in_locale("de")(value) + "\u00a0€",
        lambda value: f"({-value:,.2f})" if value < 0 else f"{value:,.2f} ",
        lambda value: f"($ {-value:,.2f})" if value < 0 else f"$ {value:,.2f}",
        lambda value: f"£({-value:,.2f})" if value < 0 else f"£{value:,.2f}",
        lambda value: f"-R${-value:.2f}" if value < 0 else f"R${value:.2f}",
        lambda value: f"{-value:.2f}-" if value < 0 else f"{value:.2f}",
        lambda value: f"{value:.2f}".replace("-", "▲").replace("1", "１"),
    ],
)
def test_numbers(write, number, line):
    text = table(PNL, line.format("date", "pnl"), number=number, line=line)
    check(write(text), PNL, kind="pnl")


@pytest.mark.parametrize(
    "marker",
    ["", "null", ".", "N/A", "#N/A", "NaN", "NA", "-", "ND", "#N/A N/A", "#DIV/0!", "#NV", "None"],
)
def test_a_missing_day_is_skipped(write, marker):
    text = table(number=lambda value: marker if value in PRICES.iloc[[0, 7, -1]].values else value)
    check(write(text), PRICES.drop(PRICES.index[[0, 7, -1]]))


def zipped(content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("prices.CSV", content)
    return buffer.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_archives(write, pack):
    check(write(pack(CLEAN.encode()), "misnamed.txt"))


@pytest.mark.parametrize(
    "text",
    [
        table(PNL, "pnl", line="{1}"),
        table(PNL, None, line="{1}"),
        table(PNL, "pnl", line="{1}").replace(".", ","),
        table(PNL, "pnl", number="{:,.2f}", line='"{1}"'),
        table(PNL, "pnl", number=in_locale("fr"), line="{1}"),
        table(PNL, "Daily result\n\nP and L", line="{1}") + "Source: the desk\n",
        table(PNL, "desk,pnl", line="rates,{1}") + "Total,5\n",
        "day,result\n" + "".join(f"{day},{value}\n" for day, value in enumerate(PNL, 1)),
        ",0\n" + "".join(f"{day},{value}\n" for day, value in enumerate(PNL)),
    ],
)
def test_without_dates(write, text):
    check(write(text), PNL.reset_index(drop=True), kind="pnl")


def test_random_mixtures_of_forms(write):
    random = np.random.default_rng(0)
    for _ in range(40):
        separator = random.choice([",", ";", "\t"])
        text = table(
            PRICES[:: random.choice([1, -1])],
            random.choice(["", "Report\n\n"]) + separator.join(["Datum", "Hoch", "Schluß"]),
            random.choice(["%d/%m/%y", "%m/%d/%Y", "%Y%m%d", "%d %b %Y", "%Y-%m-%d 17:00"]),
            in_locale(random.choice(["en", "de", "de_CH"])),
            separator.join(["{0}", '"{1}"', '"{1}"']),
        )
        text += random.choice(["", "\n\n", "Quelle: Börse\n"])
        text = text.replace("\n", random.choice(["\n", "\r\n"])).replace("’", "'")
        check(write(text, encoding=random.choice(["utf-8-sig", "utf-16", "cp1252"])))
