"""The page's controls under a mouse, a keyboard and a finger, and the page on paper."""

import re
import struct

import numpy as np
import pandas as pd
import pytest

import backtest
from tests.browser import browser, draw_charts, printed_text, visit  # noqa: F401
from tests.experiment.run.page.books import FLAT, LOW, SOUND, book, judged

# ruff: noqa: F811

LOSSES = "#losses .plot"


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """Lines are drawn calmest last, and here that order differs between the levels."""
    table = book(3000)
    scales = {0.05: (table[SOUND], table[FLAT]), 0.01: (2 * table[FLAT], 1.4 * table[SOUND])}
    rows = [
        pd.DataFrame({"model": model, "level": level, "loss": -table["pnl"], "var": var})
        for level, each in scales.items()
        for model, var in zip(("normal", "other"), each, strict=True)
    ]
    rows = pd.concat(rows).reset_index().assign(series="Desk", tail="lower")
    out = tmp_path_factory.mktemp("controls") / "out"
    return backtest.judge(rows, tests=["binomial", "geometric"], jobs=1, out=out)


@pytest.fixture(scope="module")
def opened(browser, result):
    with visit(browser, result.folder / "report.html") as page:
        yield page


@pytest.fixture
def page(opened):
    set_level(opened, "1%")
    return opened


@pytest.fixture(scope="module")
def phone(browser, result):
    touch = {"has_touch": True, "is_mobile": True}
    with visit(browser, result.folder / "report.html", 360, 640, **touch) as page:
        yield page


def show_losses(page):
    page.locator(LOSSES).evaluate("plot => plot.scrollIntoView({block: 'center'})")
    page.locator("#losses .legendtext").first.wait_for()


def set_level(page, level):
    show_losses(page)
    page.select_option("[data-choice=level]", label=level)


def wait_until_hidden(page, *models):
    page.wait_for_function(
        """([selector, models]) => document.querySelector(selector).data.every(trace =>
            (trace.visible === "legendonly") === models.includes(trace.name.split(" ")[0]))""",
        arg=[LOSSES, list(models)],
        timeout=20_000,
    )


def test_a_hidden_model_stays_hidden_at_another_level(page):
    item = page.locator("#losses .traces", has_text="normal").locator(".legendtoggle")
    item.click()
    wait_until_hidden(page, "normal")
    set_level(page, "5%")
    wait_until_hidden(page, "normal")
    item.click()
    wait_until_hidden(page)


def test_a_model_is_hidden_and_shown_by_keyboard(page):
    item = page.get_by_role("checkbox", name="other").first
    page.get_by_role("checkbox", name="normal").first.focus()
    page.keyboard.press("Tab")
    page.keyboard.press("Space")
    wait_until_hidden(page, "other")
    assert not item.is_checked()
    page.keyboard.press("Enter")
    wait_until_hidden(page)


def test_hovering_on_a_violation_shows_its_own_day(page, result):
    rows = result.forecasts.query("model == 'normal' and level == 0.01 and violation")
    marks = page.locator("#losses .subplot.xy .trace", has=page.locator(".point"))
    own = next(each for each in marks.all() if each.locator(".point").count() == len(rows))
    for place in np.argsort(-rows["loss"].to_numpy())[:4].tolist():
        box = own.locator(".point").nth(place).bounding_box()
        page.mouse.move(0, 0)
        # A pixel holds three days, and no hand is that steady.
        page.mouse.move(box["x"] + box["width"] / 2 + 1.5, box["y"] + box["height"] / 2)
        day = page.locator("#losses .hoverlayer .legendtitletext").text_content()
        assert day == f"{rows['date'].iloc[place]:%Y-%m-%d}"


def test_a_saved_chart_has_its_title_and_is_named_for_it(page):
    page.evaluate("""() => {
        const save = Plotly.downloadImage;
        Plotly.downloadImage = (figure, options) => {
            Plotly.toImage(figure, {...options, format: "svg"}).then(svg => window.saved = svg);
            return save(figure, options);
        };
    }""")
    page.locator(LOSSES).hover()
    with page.expect_download() as saving:
        page.locator("#losses .modebar-btn[data-title='Save as a picture']").click()
    assert saving.value.suggested_filename == "losses-and-var-desk-lower-tail-1-level.png"
    assert struct.unpack(">I", saving.value.path().read_bytes()[16:20]) == (2200,)
    drawn = page.wait_for_function("() => window.saved && decodeURIComponent(saved)").json_value()
    assert f">{page.inner_text('#losses figcaption')}<" in drawn


def test_an_export_is_copied_by_its_button_and_latex_names_its_package(page, result):
    page.locator("#ranking summary", has_text="LaTeX").first.click()
    button = page.locator("#ranking button:visible")
    button.click()
    assert button.inner_text() == "Copied"
    page.evaluate("document.body.appendChild(document.createElement('textarea')).focus()")
    page.keyboard.press("ControlOrMeta+V")
    pasted = page.input_value("textarea")
    assert pasted.strip() == result.latex("report-leaderboard").strip()
    assert r"\usepackage{booktabs}" in pasted


def test_after_going_back_the_menus_and_the_page_agree(page):
    set_level(page, "5%")
    page.goto("about:blank")
    page.go_back()
    show_losses(page)
    assert page.locator("[data-choice=level] :checked").inner_text() == "5%"
    for section in ("losses", "tests"):
        assert page.locator(f"#{section} figcaption:visible").inner_text().endswith(" 5% level")


def swipe(page, x, y, across, down):
    touch = page.context.new_cdp_session(page)
    for step, kind in enumerate(["touchStart", *["touchMove"] * 5]):
        point = {"x": x + across * step / 5, "y": y + down * step / 5}
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [point]})
    touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


def test_a_finger_on_the_chart_scrolls_the_page_until_zoom_is_asked_for(phone):
    def middle():
        show_losses(phone)
        box = phone.locator("#losses .nsewdrag").first.bounding_box()
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    show_losses(phone)
    phone.get_by_role("button", name="Drag to zoom").tap()
    first = phone.eval_on_selector(LOSSES, "plot => plot.layout.xaxis.range[0]")
    swipe(phone, *middle(), 80, 0)
    assert phone.eval_on_selector(LOSSES, "plot => plot.layout.xaxis.range[0]") > first

    phone.reload()
    start, top = middle(), phone.evaluate("scrollY")
    swipe(phone, *start, 0, -120)
    phone.wait_for_function("top => scrollY > top + 60", arg=top, timeout=20_000)


def test_a_wide_table_keeps_the_models_name_in_sight(phone):
    table = phone.locator("#ranking .scroll").first
    assert table.evaluate("table => (table.scrollLeft = 2000, table.scrollLeft)") > 100
    name = table.locator("tbody th").first
    name.evaluate("name => scrollBy(0, name.getBoundingClientRect().top - 300)")
    assert name.evaluate("""name => {
        const {x, y, width, height} = name.getBoundingClientRect();
        return name.contains(document.elementFromPoint(x + width / 2, y + height / 2));
    }""")
    assert phone.evaluate("document.documentElement.scrollWidth") == 360


def test_the_gravest_desk_comes_first_and_the_print_is_a_validation_report(browser, tmp_path):
    table = book(1500)
    # The slight desk's count is the less likely, but it is that desk's only fault.
    desks = {"slight": 1.7 * table[LOW] * 1.6, "grave": 0.8 * table[FLAT], "fine": table[SOUND]}
    frames = {name: table[["pnl"]].assign(var=var, es=1.254 * var) for name, var in desks.items()}
    tests = ["binomial", "geometric", "acerbi-szekely-mb"]
    frame = pd.concat(frames, names=["desk"]).reset_index()
    result = judged(frame, ["var"], es="es", by="desk", tests=tests, out=tmp_path / "out")
    counts = result.tests.query("test == 'binomial'").set_index("series")["p_value"]
    assert counts["slight"] < counts["grave"]
    with visit(browser, result.folder / "report.html") as page:
        assert page.locator(".evidence tbody th:first-child").all_inner_texts() == [
            *("grave", "slight", "fine")
        ]
        advice = "Do not rely on var for grave or slight, where it failed."
        assert page.inner_text(".headline") == advice
        assert "It is slow to react" in page.inner_text("#verdict")
        assert "--challenge" in page.inner_text("#verdict")
        *sheets, last = printed_text(page, tmp_path / "report.pdf")
    for heading in ("Scope", "When and why", "Benchmarks", "Missing forecasts", "Limits of"):
        assert re.search(f"^ *{heading}", "\n".join(sheets), re.MULTILINE), heading
    assert last.split()[0] == "Sign-off"
    assert advice in last
    assert "Approved by" in last
    assert "--" not in "".join([*sheets, last])


def test_a_portfolios_page_has_the_day_of_its_largest_loss(browser, tmp_path):
    """It comes in a storm, and is no violation."""
    returns = 0.01 * np.random.default_rng(0).standard_normal((400, 2))
    returns[300:340] *= 4
    returns[300:320:2], returns[301:320:2], returns[322] = -0.14, 0.14, -0.15
    prices = pd.DataFrame(np.exp(returns.cumsum(axis=0)), book(400).index, ["A", "B"])
    portfolio = {"name": "Book", "positions": 0 * prices[:1] + [1000, 500]}
    config = {"data": {"path": prices, "columns": "all", "alone": False}, "portfolios": [portfolio]}
    options = {"window": 100, "levels": 0.01, "tails": "lower", "tests": "binomial", "jobs": 1}
    result = backtest.run(config, models="ewma-normal", out=tmp_path / "out", **options)
    worst = result.table("forecasts", "Book").nlargest(1, "loss").iloc[0]
    assert not worst["violation"]
    with visit(browser, result.folder / "report.html") as page:
        assert f"{worst['date']:%Y-%m-%d}" in page.inner_text("#assets")
