import re

import numpy as np
import openpyxl
import pandas as pd
import pytest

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
    assert "\n'=1+1," in (result.folder / "verdict.csv").read_text()
    assert set(NAMES) < set(backtest.load(result.folder).verdict["desk"])
    for path in result.folder.glob("*.csv"):
        assert not re.search(r'(^|,)"?=', path.read_text(), re.MULTILINE), path.name


def test_the_workbook_has_the_figures_as_numbers_and_no_formula_or_link(result):
    book = openpyxl.load_workbook(result.folder / "regulatory.xlsx")
    assert book.sheetnames[0] == "Verdict"
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert not any(cell.data_type == "f" or cell.hyperlink for cell in cells)
    for name in ("verdict", "register", "history", "daily"):
        header, *rows = book[name.capitalize()].values
        stored = result.table(name)
        for column in ("desk", "date", "exceptions", "var_99"):
            if column in stored:
                assert [row[header.index(column)] for row in rows] == list(stored[column])
    assert COMMENT in [cell.value for cell in cells]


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
    assert text.count("Outstanding") == text.count("here.") == len(NAMES)
    assert text.count("−VaR 99%") == len(NAMES) + 1
    assert text.count("P&L, <u>EUR</u>") == len(NAMES) + 1
    assert "<b>x</b>: P&L against VaR" in text
    assert result.manifest["inputs"][0]["sha256"] in text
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
