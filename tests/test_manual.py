"""The examples in the README and the manual run as they are written."""

import re
import shlex
import shutil
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import backtest
from backtest.cli import app
from tests.synthetic import garch_returns

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
GUIDES = ("researcher", "risk-manager", "validator", "plugin-author")
# These work on a fresh clone. The others may speak of a user's own files.
AS_TYPED = [page for page in PAGES if page.stem in ("README", "first-backtest", *GUIDES)]
# Examples that need a cluster, or real data that the project may not ship.
OUT_OF_REACH = ("--cluster", "--data-dir")


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.fixture
def fresh_clone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in ("configs", "models"):
        shutil.copytree(ROOT / folder, folder)


@pytest.fixture(scope="module")
def users_files(tmp_path_factory):
    with chdir(folder := tmp_path_factory.mktemp("files")):
        write_users_files()
    return folder


@pytest.fixture
def users_folder(fresh_clone, users_files):
    shutil.copytree(users_files, ".", dirs_exist_ok=True)


def write_users_files():
    """The files that the reference pages speak of."""
    shutil.copy(ROOT / "configs" / "regulatory-synthetic-desks.csv", "desks.csv")
    returns = garch_returns(3000).set_axis(pd.bdate_range("1990", periods=3000, name="date"))
    prices = (100 * np.exp(returns.cumsum())).rename("close")
    Path("stocks").mkdir()
    prices.to_csv("index.csv")
    for name in ("prices.csv", "stocks/a.csv", "sp500.csv"):
        prices.iloc[:1200].to_csv(name)
    pd.DataFrame({"USD": prices, "JPY": 1 / prices}).iloc[:1200].to_csv("rates.csv")
    prices.to_frame().assign(rv=returns**2).iloc[:1200].to_csv("index_rv.csv")
    returns.abs().rename("close").to_csv("vix.csv")
    shutil.copy("rates.csv", "closes.csv")
    returns.iloc[:1200].rename("actual").to_excel("desk.xlsx")
    risk = {"hs": 0.02, "hs_es": 0.03, "ewma": 0.021, "ewma_es": 0.028}
    returns.iloc[:300].to_frame("pnl").assign(**risk).to_csv("desk.csv")
    amounts = 2000 * returns.abs()
    for name in ("claims.csv", "rain.csv"):
        amounts.to_csv(name, index=False)
    amounts.groupby(np.arange(3000) // 100).max().to_csv("yearly_maxima.csv", index=False)


def lines(text):
    return text.replace("\\\n", " ").splitlines()


def run_command(line):
    """Run a line that starts with `backtest`, in this process, and return what it prints."""
    words = shlex.split(line, comments=True)[1:]
    redirected = words[-2:-1] == [">"]
    done = CliRunner().invoke(app, words[:-2] if redirected else words)
    assert done.exit_code == 0, f"{line}\n{done.output}"
    assert done.stdout
    if redirected:
        Path(words[-1]).write_text(done.stdout, encoding="utf-8")
    return done.stdout


def run_config(text, page):
    whole = text if "data:" in text else f"data: prices.csv\n{text}"
    Path("example.yaml").write_text(whole, "utf-8")
    if page.stem == "tails":
        assert len(backtest.analyse_tails("example.yaml", resamples=100).estimates)
    else:
        run_command("backtest run example.yaml --refit 250 --jobs 1 --levels 0.01 --tails lower")


@pytest.mark.usefixtures("fresh_clone")
@pytest.mark.parametrize("page", AS_TYPED, ids=lambda page: page.name)
def test_works_as_typed(page):
    printed, session = "", {"__name__": "example"}
    for language, text in blocks(page):
        if language == "python":
            exec(text, session)
        elif named := re.match(r"# (\S+\.yaml)\n", text):
            Path(named[1]).write_text(text, "utf-8")
        elif language == "sh":
            for line in lines(text):
                if "--figure" in line:  # it needs a browser, as in test_comparisons.py
                    continue
                if line.startswith("backtest "):
                    printed += run_command(line)
                elif line.startswith("cp "):
                    shutil.copy(*shlex.split(line)[1:])
                else:
                    assert line in ("pip install .", "")
        elif page.stem == "README":  # its output, with its own line breaks and cuts
            for line in text.splitlines():
                assert " ".join(line.removesuffix("...").split()) in " ".join(printed.split())
    assert printed


@pytest.mark.usefixtures("users_folder")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page) and page not in AS_TYPED], ids=lambda p: p.name
)
def test_examples(page):
    if page.stem == "regulatory":  # it builds on the README's run
        run_command("backtest run builtin:sp500 --models garch-t --start 2013")
    for language, text in blocks(page):
        if language == "python":
            Path("my_models.py").write_text(text, "utf-8")
            exec(text, {"__name__": "example"})
        elif language == "yaml":
            run_config(text, page)
        elif language == "sh":
            for line in lines(text):
                if line.startswith("backtest ") and not any(flag in line for flag in OUT_OF_REACH):
                    run_command(line)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@pytest.mark.parametrize("contents", ["docs/index.md", "mkdocs.yml"])
def test_the_contents_list_every_page(contents):
    listed = re.findall(r"[\w-]+\.md", (ROOT / contents).read_text(encoding="utf-8"))
    assert {page.name for page in PAGES[1:]} - {"index.md", *listed} == set()
