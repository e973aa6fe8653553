"""Headless Chromium for the report tests: `from tests.browser import browser, visit`."""

import shutil
import subprocess
from contextlib import contextmanager

import pytest

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]


@contextmanager
def chromium():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("no browser found: install Chromium to test the report pages")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=path, args=QUIET)
        yield launched
        launched.close()


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@contextmanager
def visit(browser, path, width=1280, height=800, **settings):
    """Open a local file offline. On leaving, fail if it logged an error or asked for anything."""
    address = path.resolve().as_uri()
    faults = []

    def on_console(message):
        if message.type in ("error", "warning"):
            faults.append(f"console: {message.text}")

    def on_request(request):
        if request.url != address and not request.url.startswith(("data:", "blob:")):
            faults.append(f"request: {request.url}")

    size = {"width": width, "height": height}
    with browser.new_context(viewport=size, offline=True, **settings) as context:
        context.set_default_timeout(120_000)  # for a busy machine
        page = context.new_page()
        page.on("console", on_console)
        page.on("request", on_request)
        page.on("pageerror", lambda error: faults.append(f"script: {error}"))
        page.goto(address)
        yield page
    assert not faults, faults


def draw_charts(page):
    """Scroll to each chart in sight, as a reader would, and return their plots once drawn."""
    plots = page.locator("figure.chart .plot:visible").all()
    for plot in plots:
        plot.evaluate("plot => plot.scrollIntoView()")
        plot.locator(".main-svg").first.wait_for()
    return plots


def printed_text(page, path):
    """Print the page to the PDF at `path`, and return the text of each sheet."""
    if shutil.which("pdftotext") is None:
        pytest.skip("no pdftotext found: install poppler-utils to test the printed pages")
    page.pdf(path=path, prefer_css_page_size=True)
    text = subprocess.check_output(["pdftotext", "-layout", path, "-"], encoding="utf-8")
    return text.split("\f")[:-1]
