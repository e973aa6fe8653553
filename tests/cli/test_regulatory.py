from pathlib import Path

import pandas as pd
from typer.testing import CliRunner

from backtest.cli import app
from tests.desks import desk

EXAMPLE = Path(__file__).parents[2] / "configs" / "regulatory.yaml"
CONTRACT = (
    "desk,days,exceptions_actual,exceptions_hypothetical,exceptions,zone,multiplier,eligible,"
    "pla_spearman,pla_ks,pla_zone"
)


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def test_the_example_runs_as_it_is_and_can_be_drawn_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = invoke("regulatory", EXAMPLE)
    assert done.exit_code == 0, done.output
    assert "Bank is in the amber zone" in done.stdout
    assert "No actual P&L on 1 day" in done.stderr
    folder = tmp_path / "results" / "regulatory"
    assert (folder / "verdict.csv").read_text("utf-8").startswith(CONTRACT)
    approaches = pd.read_csv(folder / "verdict.csv")["approach"]
    assert list(approaches[1:]) == ["model", "model with surcharge", "standardised"]

    page = (folder / "report.html").read_bytes()
    (folder / "report.html").unlink()
    (folder / "regulatory.xlsx").unlink()
    assert invoke("report", folder).exit_code == 0
    assert (folder / "report.html").read_bytes() == page
    assert (folder / "regulatory.xlsx").exists()


def test_options_name_the_columns_and_a_desks_name_stays_text(tmp_path):
    frame = desk(300, actual=range(290, 300), name="[red]x\x1b[2J")
    frame.columns = ["date", "Who", "A", "B", "C", "D", "E"]
    frame.to_csv(tmp_path / "in.csv", index=False)
    names = [
        "--desk",
        "Who",
        "--var",
        "A",
        "--var-975",
        "B",
        "--actual",
        "C",
        "--hypothetical",
        "D",
    ]
    rules = ["--regime", "frtb", "--as-of", "2024-12-30", "--var-dated", "computed"]
    done = invoke("regulatory", tmp_path / "in.csv", *names, *rules, "--out", tmp_path / "out")
    assert done.exit_code == 0, done.output
    assert "[red]x" in done.stdout
    assert "\x1b" not in done.output
    verdict = pd.read_csv(tmp_path / "out" / "verdict.csv").iloc[0]
    assert (verdict.exceptions, verdict.multiplier, verdict.eligible) == (9, 1.92, True)


def test_bad_input_exits_with_2_and_writes_nothing(tmp_path):
    done = invoke("regulatory", EXAMPLE, "--bank", "Bnak", "--out", tmp_path / "out")
    assert done.exit_code == 2
    assert "Did you mean 'Bank'?" in done.stderr
    assert not list(tmp_path.iterdir())
