import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from ruamel.yaml import YAML

import backtest
from tests.browser import browser, printed_text, visit  # noqa: F401
from tests.desks import desk, random_desks

NAMES = ["=1+1", "<b>x</b>", "<r>x</r>", "http://a.invalid", "007", "NA"]
COMMENT = "=2*3 </script><i>and</i> " + "a long explanation " * 8 + "ends here."


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    books = [desk(330, actual=[100 + n], hypothetical=[300], name=x) for n, x in enumerate(NAMES)]
    frame = pd.concat([*books, desk(100, name="A_LONG_NAME_" * 5)])
    frame[frame.columns[2:]] *= 1e7
    frame["comment"] = np.where(frame.index == 300, COMMENT, "")
    folder = tmp_path_factory.mktemp("regulatory") / "out"
    return backtest.regulatory_backtest(
        frame, regime="frtb", bank="<b>x</b>", entity="<i>Bank</i>", unit="<u>EUR</u>", out=folder
    )


def test_names_stay_text_in_the_csv_files_and_read_back(result):
    assert "\n'=1+1," in (result.folder / "verdict.csv").read_text("utf-8")
    assert set(NAMES) < set(backtest.load(result.folder).verdict["desk"])
    for path in result.folder.glob("*.csv"):
        assert not re.search(r'(^|,)"?=', path.read_text("utf-8"), re.MULTILINE), path.name


def test_the_workbook_has_the_figures_as_numbers_and_names_as_text(result):
    book = openpyxl.load_workbook(result.folder / "regulatory.xlsx")
    assert book.sheetnames[0] == "Summary"
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert not any(cell.hyperlink for cell in cells)
    formulas = [cell for cell in cells if cell.data_type == "f"]
    assert {cell.parent.title for cell in formulas} == {"Summary"}
    assert not any(name in cell.value for name in NAMES for cell in formulas)
    assert set(NAMES) < {cell.value for cell in book["Summary"]["A"] if cell.data_type == "s"}
    headings = {"desk": "Book", "date": "Date", "exceptions": "Exceptions", "var_99": "99% VaR"}
    for name in ("verdict", "register", "history", "daily"):
        header, *rows = book[name.capitalize()].values
        stored = result.table(name)
        for column, heading in headings.items():
            if column in stored:
                assert [row[header.index(heading)] for row in rows] == list(stored[column])
    assert COMMENT in [cell.value for cell in cells]


def worked_out(formula, book):
    """The value of one of the summary's formulas, by numpy."""

    def cells(sheet, first, last):
        values = [row[0].value for row in book[sheet][first:last]]
        text = any(isinstance(value, str) for value in values)
        return np.array(values, object if text else float)

    code = formula[1:].replace("$", "")
    code = re.sub(r"(\w+)!(\w+):(\w+)", r"cells('\1', '\2', '\3')", code)
    code = re.sub(r",(A\d+)\)", r", summary['\1'].value)", code)
    known = {"SUMPRODUCT": np.sum, "EXACT": np.equal, "ISNUMBER": np.isfinite}
    return eval(
        code, known | {"MAX": lambda *each: max(each), "cells": cells, "summary": book["Summary"]}
    )


@pytest.mark.parametrize("regime", ["eu-crr", "eu-frtb", "sec-18f4", "margin"])
def test_the_summarys_formulas_give_the_reported_counts(regime, tmp_path):
    config = Path(__file__).parents[3] / "configs" / f"regulatory-{regime}.yaml"
    settings = YAML(typ="safe").load(config)
    frame = pd.read_csv(config.parent / settings.pop("data"))
    frame.iloc[200, 2] = frame.iloc[210, 3 if regime == "margin" else 4] = np.nan
    verdict = backtest.regulatory_backtest(frame, **settings, out=tmp_path / "out").verdict
    book, cached = (
        openpyxl.load_workbook(tmp_path / "out" / "regulatory.xlsx", data_only=only)
        for only in (False, True)
    )
    formulas = [cell for row in book["Summary"].rows for cell in row if cell.data_type == "f"]
    values = [worked_out(cell.value, book) for cell in formulas]
    assert values == [cached["Summary"][cell.coordinate].value for cell in formulas]
    assert set(verdict["exceptions"]) < set(values)
    assert not any("_" in cell.value for sheet in book.worksheets[1:] for cell in sheet[1])


def test_names_stay_text_on_the_page_which_fits_a_phone(result, browser):  # noqa: F811
    with visit(browser, result.folder / "report.html", width=390) as page:
        assert page.inner_text("h1") == "<i>Bank</i>"
        assert set(NAMES) < {
            text.split("\n")[0] for text in page.locator("#verdict tbody th").all_inner_texts()
        }
        assert page.locator("main i, main u, main r, main table b").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_the_report_prints_whole_on_a4_with_the_verdict_first(result, browser, tmp_path):  # noqa: F811
    with visit(browser, result.folder / "report.html", width=680) as page:
        page.emulate_media(media="print")
        # Anything wider than the sheet would have the browser shrink the whole report.
        assert page.evaluate("document.documentElement.scrollWidth") <= 680
        sheets = printed_text(page, tmp_path / "report.pdf")
        assert set(page.locator("#sign-off td").all_inner_texts()) == {""}
    assert "<b>x</b> is in the green zone" in sheets[0]
    assert "there is no multiplier" in " ".join(sheets[0].split())
    text = "\n".join(sheets)
    headings = ["Verdict", "Scope and conventions", "Data quality", "P&L against VaR"]
    headings += ["Exception register", "Desks", "Capital", "Supplementary tests", "Sign-off"]
    places = [re.search(rf"^\s*{heading}$", text, re.MULTILINE).start() for heading in headings]
    assert places == sorted(places)
    assert text.count("Outstanding") - 1 == text.count("here.") == len(NAMES)
    assert text.count("−VaR 99%") == len(NAMES) + 1
    assert text.count("P&L, <u>EUR</u>") == len(NAMES) + 1
    assert "<b>x</b>: P&L against VaR" in text
    assert result.manifest["inputs"][0]["sha256"] in sheets[-1]
    assert "<b>x</b> is in the green zone" in sheets[-1]
    assert re.search(
        r"(?s)Sign-off.*Outstanding.*Conclusion.*Owner +Due date.*Approved", sheets[-1]
    )
    assert text.count(": P&L attribution") == len(NAMES)
    assert not re.search(r"\b(nan|None|NaT)\b|<NA>", text)


def test_of_many_books_the_worst_are_charted_and_the_rest_are_in_a_menu(tmp_path):
    frame = random_desks(10, 60).drop(columns="es_975")
    verdict = backtest.regulatory_backtest(frame, out=tmp_path / "out").verdict
    ranked = list(verdict.sort_values("exceptions", ascending=False, kind="stable")["desk"])
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert re.findall(r'"title":"(Desk \d+):', page) == ranked != list(verdict["desk"])
    assert re.findall(r'<option value="\d">(Desk \d+)<', page) == ranked[8:]


def test_a_figure_marks_each_exception_and_each_day_without_data():
    frame = desk(actual=[3, 4], hypothetical=[4])
    frame.loc[9, "var_99"] = np.nan
    figure = backtest.regulatory_backtest(frame, regime="frtb").figures()["Rates"]
    marked = {trace.name: list(trace.y) for trace in figure.data if "Exception," in trace.name}
    assert marked == {
        "Exception, actual": [-150, -150],
        "Exception, hypothetical": [-130],
        "Exception, no data": [0],
    }


@pytest.mark.parametrize("regime", ["basel", "frtb"])
def test_a_single_quiet_day_still_makes_a_report(tmp_path, regime):
    frame = desk(1, end="2024-11-15")[["date", "var_99", "actual"]]
    backtest.regulatory_backtest(frame, regime=regime, out=tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "There is no exception at 99%" in page
    assert "No quarter ends within the data" in page


@pytest.mark.parametrize(
    ("config", "options", "amount"),
    [
        ("regulatory-us", {"var_dated": "computed"}, "Capital"),
        ("regulatory-margin", {}, "The largest shortfall"),
        ("regulatory-sec-18f4", {"var_dated": "computed"}, ""),
        ("", {"regime": "basel"}, ""),  # with no bank-wide book
    ],
)
def test_a_sign_off_sheet_has_units_and_no_command_line(browser, tmp_path, config, options, amount):  # noqa: F811
    source = Path(__file__).parents[3] / "configs" / f"{config}.yaml"
    done = backtest.regulatory_backtest(
        source if config else random_desks(2, 260), unit="EUR", out=tmp_path / "out", **options
    )
    with visit(browser, done.folder / "report.html") as page:
        sheet = page.inner_text("#sign-off")
        assert "remembered" not in page.inner_text("main")
        assert ("--" in page.inner_text("#verdict")) == (not amount)
    assert "--" not in sheet
    assert not amount or f"{amount}, in EUR, is " in sheet
