"""The page as a reader meets it. `visit` fails on any console error or network request."""

import re

import numpy as np
import pandas as pd
import pytest

import backtest
from tests.browser import browser, draw_charts, printed_text, visit  # noqa: F401
from tests.experiment.run.page.books import SOUND, book, judged
from tests.synthetic import garch_returns

# ruff: noqa: F811

DESK = '<img src=x onerror="alert(1)"> & %{x}'
LABEL = "</script><b>$x$</b>"
LOSSES = "#losses .plot"


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    prices = 100 * np.exp(garch_returns(900).cumsum())
    stale = garch_returns(900, seed=1)
    stale.iloc[300:560] = 0
    config = {
        "data": [
            {"name": "index", "path": prices},
            {"name": DESK, "path": stale, "kind": "returns"},
            {"name": "short", "path": prices[:50]},
        ],
        "models": ["normal", {"model": "empirical", "label": LABEL}, "gpd-pot"],
        "window": 250,
        "levels": [0.05, 0.01],
        "tests": ["binomial", "geometric"],
    }
    return backtest.run(config, out=tmp_path_factory.mktemp("page") / "out", jobs=1)


@pytest.fixture(scope="module")
def page(browser, result):
    # West of Greenwich, where a date handled as a moment in time would slip back a day.
    with visit(browser, result.folder / "report.html", timezone_id="America/Lima") as page:
        draw_charts(page)
        yield page


def choose(page, series="index", tail="Lower", level="1%"):
    page.locator(LOSSES).scroll_into_view_if_needed()
    for name, label in {"series": series, "tail": tail, "level": level}.items():
        page.select_option(f"[data-choice={name}]", label=label)


def rows_of(table, series, tail, level):
    return table[(table["series"] == series) & (table["tail"] == tail) & (table["level"] == level)]


def axis_range(page, axis):
    return page.eval_on_selector(LOSSES, f"plot => plot.layout.{axis}.range")


def test_the_first_screen_has_the_verdict_and_the_next_forecast(page, result):
    choose(page)
    page.evaluate("scrollTo(0, 0)")
    findings = page.locator(".findings:visible")
    box = findings.bounding_box()
    assert box["y"] + box["height"] < page.viewport_size["height"]
    assert page.inner_text(".headline") == result.findings["text"][0]
    assert "held" in page.inner_text(".lead")
    assert "1 series could not be run" in page.inner_text("#verdict")
    for row in rows_of(result.tomorrow, "index", "lower", 0.01).itertuples():
        shown = findings.locator("tbody tr", has_text=row.model).locator(".amount")
        assert shown.all_inner_texts() == [f"{row.var:.2%}", f"{row.es:.2%}"]


@pytest.mark.parametrize("case", [("index", "upper", 0.05), (DESK, "lower", 0.01)])
def test_the_menus_change_the_chart_and_the_tables(page, result, case):
    series, tail, level = case
    choose(page, series, tail.capitalize(), f"{level:.0%}")
    title = f"{series}, {tail} tail, {level:.0%} level"
    for section in ("losses", "tests"):
        assert page.locator(f"#{section} figcaption:visible").inner_text().endswith(title)

    rows = rows_of(result.forecasts, *case)
    violated = rows[rows["violation"].fillna(False)]
    dates, losses = page.eval_on_selector(
        LOSSES,
        """plot => {
            const marks = plot.data.find(trace => trace.name === "normal violations");
            return [marks.x.map(day => day.slice(0, 10)), Array.from(marks.y)];
        }""",
    )
    own = violated[violated["model"] == "normal"]
    assert list(pd.to_datetime(dates)) == list(own["date"])
    np.testing.assert_allclose(losses, own["loss"] * (100 if series == "index" else 1), rtol=1e-6)
    assert page.locator("#losses .subplot.xy .point").count() == len(violated)


def test_zooming_refits_the_axis_and_outlasts_a_change_of_level(page):
    choose(page)
    whole, (_, top) = axis_range(page, "xaxis"), axis_range(page, "yaxis")
    box = page.locator("#losses .nsewdrag").first.bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 40, y, steps=2)
    page.mouse.up()
    zoomed = axis_range(page, "xaxis")
    assert whole[0] < zoomed[0] < zoomed[1] < whole[1]
    assert axis_range(page, "yaxis")[1] < top

    choose(page, level="5%")
    assert axis_range(page, "xaxis") == zoomed
    page.locator("#losses .modebar-btn[data-title='Reset axes']").click()
    assert [day[:10] for day in axis_range(page, "xaxis")] == [day[:10] for day in whole]


def test_the_other_controls_work(page, result):
    choose(page)
    page.get_by_role("link", name="Parameters").click()
    for model, parameter in {"gpd-pot": "xi", "normal": "mu"}.items():
        page.select_option("[data-choice=model]", label=model)
        assert page.inner_text("#parameters figcaption") == f"Parameters of {model}: index"
        page.locator("#parameters .infolayer").get_by_text(parameter, exact=True).wait_for()
    page.locator("#accuracy summary:visible", has_text="LaTeX").click()
    source = page.locator("#accuracy pre:visible").text_content()
    assert source == result.latex("violation-rates", series="index")


def test_names_stay_text_and_failures_are_told(page, result):
    choose(page, DESK)
    assert LABEL in page.locator("#losses .legendtext").all_text_contents()
    assert page.locator("main img, main script").count() == 0
    failed = rows_of(result.summary, DESK, "lower", 0.01).set_index("model")["failed"]["normal"]
    assert failed > 0
    row = page.locator("#data tbody tr", has_text="normal").locator("th, td").all_inner_texts()
    assert row[:3] == [DESK, "normal", str(failed)]
    assert "needs at least 251" in page.inner_text("#data")
    assert result.manifest["inputs"][0]["sha256"] in page.inner_text("#reproduce")
    assert not re.search(r"\b(nan|NaN|NaT|undefined)\b", page.inner_text("main"))


def test_a_narrow_page_fits_and_prints_charts_that_were_never_scrolled_to(browser, tmp_path):
    quiet = book(300).assign(**{SOUND: 30.0}).reset_index(drop=True)
    folder = judged(quiet, [SOUND], out=tmp_path / "out").folder
    with visit(browser, folder / "report.html", width=360, height=640) as page:
        text = "".join(printed_text(page, tmp_path / "report.pdf"))
        assert "95% band" in text
        assert "Too few violations to draw: sound" in text
        assert "LaTeX" not in text
        assert len(draw_charts(page)) == 3
        assert page.evaluate("document.documentElement.scrollWidth") == 360
