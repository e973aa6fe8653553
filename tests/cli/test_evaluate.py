import pandas as pd
import pytest
from typer.testing import CliRunner

from backtest.cli import app
from tests.judged import desk_table


@pytest.fixture
def evaluate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = desk_table()
    table.assign(low=-table["low"]).to_csv("desk.csv", index=False)
    return lambda words: CliRunner().invoke(app, ["evaluate", "desk.csv", *words.split()])


def test_it_prints_a_verdict_and_stores_every_test(evaluate, tmp_path):
    run = evaluate(
        "--pnl pnl --var good,low --es good_es --es - --level 97.5% --period q=2020-03..2020-05"
    )
    assert run.exit_code == 0, run.output
    assert "The evidence is inconclusive for good." in run.stdout
    assert "low: Failed. Too many violations (49 against 10 expected" in run.stdout
    assert "kupiec" not in run.stdout
    assert "'low' is written as a negative number" in run.stderr
    folder = tmp_path / "results" / "desk-evaluate"
    assert len(pd.read_csv(folder / "tests.csv")) == 44
    assert list(pd.read_csv(folder / "stability.csv")["days"]) == [400, 65, 400, 65]
    assert (folder / "report.html").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--var good --level high", "level must be a number"),
        ("--var good --level 99", "Write 0.01 or 0.99"),
        ("--var good --level 0.99 --tests kupiec,dk", "unknown test 'dk'"),
        ("--var good --level 0.99 --period 2020", "--period must look like"),
        ("--var good_pit --level 0.99", "different units"),
        ("--var good --level 0.99 --seed -1", "seed must be"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(evaluate, tmp_path, words, message):
    run = evaluate(f"--pnl pnl --out out {words}")
    assert run.exit_code == 2
    assert message in run.stderr
    assert not (tmp_path / "out").exists()
