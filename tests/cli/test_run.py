"""The commands as a user types them."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import backtest
from backtest.cli import app
from backtest.conventions import DEFAULT_MODELS
from backtest.experiment.run.config import prepare_study
from tests.synthetic import garch_returns

QUICK = ["--window", "100", "--models", "normal,empirical", "--levels", "0.05"]
PRICES = (100 * np.exp(garch_returns(301).cumsum())).rename("close")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PRICES.to_csv("px.csv")


def command(*arguments, **more):
    return CliRunner().invoke(app, arguments, catch_exceptions=False, **more)


def test_a_file_is_run_into_the_contracts_folder_and_the_terminal_agrees():
    done = command("run", "px.csv", *QUICK)
    assert done.exit_code == 0
    out = Path("results/px")
    forecasts = pd.read_parquet(out / "forecasts.parquet")
    assert " ".join(forecasts) == (
        "series model date tail level loss var es pit violation status horizon end tail_shape"
        " mean volatility"
    )
    assert len(forecasts) == 2 * 2 * 200
    names = ("fits.parquet", "summary.csv", "tests.csv", "comparison.csv", "report.html")
    assert all((out / name).stat().st_size for name in names)
    manifest = json.loads((out / "manifest.json").read_text("utf-8"))
    assert (manifest["format_version"], manifest["seed"]) == (3, 0)
    assert manifest["config"]["burn_in"] == 100

    returns = np.log(PRICES).diff().dropna()
    var = (1.6448536269514722 * returns.rolling(100).std() - returns.rolling(100).mean()).dropna()
    rate = (-returns[100:] > var.shift(1)[1:]).mean()
    shown = re.search(r"^normal +([\d.]+)", done.stdout, re.MULTILINE)
    assert float(shown[1]) == pytest.approx(100 * rate, abs=0.005)
    shown = re.search(r"Lower +normal +([\d.]+)%", done.stdout)
    assert float(shown[1]) == pytest.approx(100 * var.iloc[-1], abs=0.005)
    assert f"after {returns.index[-1]:%Y-%m-%d}" in done.stdout
    assert "Took log returns" in done.stderr and "Took" not in done.stdout
    assert "log returns" in (out / "notes.csv").read_text("utf-8")


def test_standard_input_takes_the_reading_options():
    text = garch_returns(150).to_csv(sep=";", decimal=",", date_format="%d.%m.%Y")
    done = command("run", "-", "--kind", "returns", "--end", "2000-06-30", *QUICK, input=text)
    assert done.exit_code == 0
    assert backtest.load("results/stdin").forecasts["date"].max() == pd.Timestamp("2000-06-30")


def test_one_bad_series_is_reported_while_the_others_finish():
    PRICES[:40].to_csv("short.csv")
    done = command("run", "short.csv", "px.csv", "--out", "out", *QUICK)
    assert done.exit_code == 1
    assert "short has 39 returns and needs at least 101" in done.stderr
    for shown in (done.stdout, Path("out/report.html").read_text(encoding="utf-8")):
        assert "Nothing was tested on short, which could not be used." in shown
    result = backtest.load("out")
    assert list(result.failures["series"]) == ["short"]
    assert set(result.summary["series"]) == {"px"}


def test_the_terminal_says_why_a_model_failed():
    Path("broken.py").write_text("import backtest\nbacktest.register('broken')(lambda a, b: 1 / 0)")
    Path("c.yaml").write_text("{data: px.csv, plugins: broken.py, models: broken, window: 100}")
    done = command("run", "c.yaml", "--jobs", "1")
    assert re.search("broken has no forecast on 200 days.*ZeroDivisionError", done.stderr)


def test_many_series_show_the_best_models_forecasts():
    pd.DataFrame({f"s{n}": garch_returns(130, n) for n in range(4)}).to_csv("wide.csv")
    done = command("run", "wide.csv", "--columns", "all", "--kind", "returns", *QUICK)
    best = backtest.load("results/wide").leaderboard["model"][0]
    assert re.findall(r"s\d +(?:Lower|Upper) +(\w+) +0\.\d+", done.stdout) == [best] * 4 * 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["px.csv"], "has 300 returns and needs at least 1,001"),
        (["pxx.csv"], "Did you mean 'px.csv'"),
        (["absent.yaml"], "cannot be opened"),
        (["px.csv", "--models", "garch-tt"], "--models: unknown model"),
        (["px.csv", "--window", "x"], "--window: expected a whole number"),
        (["px.csv", "--start", "1/2/2000"], "--start: "),
        (["px.csv", "--data-dir", "absent"], "does not exist"),
        (["px.csv", "a.yaml"], "not both"),
        (["px.csv", *QUICK, "--out", "."], "will not be overwritten"),
        (["px.csv", *QUICK, "--jobs", "0"], "jobs must be at least 1"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_nothing_behind(arguments, cause):
    done = command("run", *arguments)
    assert (done.exit_code, done.stdout) == (2, "")
    assert cause in done.stderr
    assert [path.name for path in Path().iterdir()] == ["px.csv"]


@pytest.mark.parametrize(
    ("days", "options", "added"),
    [
        (260, ["--refit", "50", "--no-overlap"], "--window 125 --refit 50 --no-overlap"),
        (
            70,
            ["--burn-in", "1500", "--test-from", "1990"],
            "--models blend --window 60 --burn-in 60",
        ),
        (59, [], None),
    ],
)
def test_a_short_series_is_given_the_commands_that_work(days, options, added):
    garch_returns(days).to_csv("my file.csv")
    done = command("run", "my file.csv", "--kind", "returns", *options)
    offered = re.findall(r": backtest (.*)", done.stderr)
    run = [f"run 'my file.csv' {added} --kind returns"] if added else []
    expected = [*run, "fit 'my file.csv' --kind returns"]
    assert [sorted(shlex.split(each)) for each in offered] == [
        sorted(shlex.split(each)) for each in expected
    ]
    answers = [command(*shlex.split(each)) for each in offered]
    assert (done.exit_code, {each.exit_code for each in answers}) == (2, {0})
    assert ("pooled" if days < 250 else "gjr-gpd") in answers[-1].stdout


def test_a_users_text_stays_text_in_the_terminal_and_in_paths():
    name = "[bold]../\x1b[2J=x"
    config = {
        "data": {"path": "px.csv", "name": name},
        "models": [{"model": "normal", "label": "[/red]"}, "empirical"],
        "window": 100,
        "tests": ["kupiec"],
    }
    Path("c.yaml").write_text(json.dumps(config))
    done = command("run", "c.yaml", color=True)
    assert r"[bold]../\x1b[2J=x" in done.stdout and "[/red]" in done.stdout
    assert "\x1b[2J" not in done.stdout + done.stderr
    assert set(backtest.load("results/c").summary["series"]) == {name}
    assert {path.name for path in Path().iterdir()} == {"c.yaml", "px.csv", "results"}


def test_init_writes_a_valid_config_and_never_overwrites():
    assert command("init").exit_code == 0
    names = [model.name for model in prepare_study("backtest.yaml").plan.models]
    assert names == list(DEFAULT_MODELS)
    Path("backtest.yaml").write_text("mine")
    assert command("init").exit_code == 2
    assert Path("backtest.yaml").read_text("utf-8") == "mine"


def test_models_lists_names_and_options():
    words = set(re.split(r"[\s,{}:]+", command("models").stdout))
    assert {*DEFAULT_MODELS, "garch-gpd", "gjr-gpd", "fraction", "decay"} <= words
    assert "share of the window" in command("models", "garch-gpd").stdout
    assert "Did you mean 'garch-gpd'" in command("models", "garch-gdp").stderr


def test_the_quickstart_config_is_valid():
    study = prepare_study(str(Path(__file__).parents[2] / "configs" / "quickstart.yaml"))
    assert [entry.name for entry in study.config.data] == ["SP500", "NASDAQ"]


@pytest.mark.parametrize(("models", "hinted"), [("normal", True), ("normal,gjr-gpd", False)])
def test_a_run_in_which_nothing_held_recommends_the_blend(models, hinted):
    done = command("run", "builtin:sp500", "--models", models, "--refit", "5", "--out", "out")
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert [("blend often holds" in text) for text in (done.stdout, page)] == [hinted, hinted]
