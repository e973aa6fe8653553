"""Faults of the machine, as a user meets them: a message, an exit code, and nothing lost."""

import io
import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from unittest import mock

import pytest
from typer.testing import CliRunner

import backtest
from backtest.cli import app, main
from tests.engine.test_workers import refuse
from tests.synthetic import garch_returns

RUN = ["run", "r.csv", "--kind", "returns", "--window", "100", "--levels", "0.05", "--out", "out"]
PLUGIN = """
import os, pathlib, time
import backtest

@backtest.register("own")
def own(losses, levels):
    {}
    return levels * 0 + 0.02, levels * 0 + 0.03
"""
OWN = ["--plugins", "own.py", "--models", "normal,own"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    garch_returns(160).to_csv("r.csv")


def command(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


def test_a_crashed_worker_exits_with_3_and_finished_work_is_kept():
    # The run first times a few fits itself, so the plug-in must spare this process.
    Path("own.py").write_text(PLUGIN.format(f"os.getpid() == {os.getpid()} or os._exit(9)"))
    done = command(*RUN, *OWN, "--jobs", "2")
    assert done.exit_code == 3
    assert "a worker crashed" in done.stderr and "Finished work is kept" in done.stderr
    assert "Reused 61 saved" in command(*RUN, "--models", "normal").stderr


def test_running_out_of_memory_exits_with_3_and_finished_work_is_kept(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("backtest.experiment.run.series.judge", raising(MemoryError))
        done = command(*RUN, "--models", "normal")
    assert done.exit_code == 3 and "out of memory" in done.stderr
    assert "Reused 61 saved" in command(*RUN, "--models", "normal").stderr


def test_a_plugin_that_runs_out_of_memory_is_not_saved_as_a_failed_fit():
    Path("own.py").write_text(PLUGIN.format("raise MemoryError"))
    assert command(*RUN, *OWN, "--jobs", "1").exit_code == 3


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_workers_end_with_a_killed_run():
    def alive(worker):
        with suppress(OSError):
            return ") Z " not in Path(f"/proc/{worker}/stat").read_text()
        return False

    def wait_for(condition, seconds):
        deadline = time.monotonic() + seconds
        while not condition() and time.monotonic() < deadline:
            time.sleep(0.1)
        return condition()

    stall = "pathlib.Path(f'{os.getpid()}.pid').touch(); time.sleep(60)"
    Path("own.py").write_text(PLUGIN.format(f"if os.getppid() != {os.getpid()}: {stall}"))
    arguments = [sys.executable, "-m", "backtest", *RUN, *OWN, "--jobs", "2"]
    with subprocess.Popen(arguments, stderr=subprocess.DEVNULL) as run:
        wait_for(lambda: len(list(Path().glob("*.pid"))) == 2, 120)
        workers = [file.stem for file in Path().glob("*.pid")]
        busy = len(workers) == 2 and all(map(alive, workers))
        run.kill()
    ended = wait_for(lambda: not any(map(alive, workers)), 20)
    for worker in filter(alive, workers):
        os.kill(int(worker), 9)
    assert busy and ended


def test_a_report_that_fails_exits_with_4_and_can_be_drawn_later(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("backtest.report.page._environment", raising(OverflowError("too many")))
        done = command(*RUN, "--models", "normal")
    assert done.exit_code == 4 and "the tables are stored in out" in done.stderr
    assert len(backtest.load("out").forecasts) == 2 * 60
    assert command("report", "out").exit_code == 0 and Path("out/report.html").exists()


@pytest.fixture
def typed(monkeypatch):
    """Run the entry point itself, and give its exit code."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["backtest", *arguments])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code

    return run


def test_an_unforeseen_fault_does_not_pass_for_a_failed_series(typed, monkeypatch, capsys):
    monkeypatch.setattr("backtest.api.carry_out", raising(ZeroDivisionError))
    assert typed(*RUN) == 4
    assert "ZeroDivisionError" in capsys.readouterr().err


def test_a_quoted_glob_reaches_the_command_whole_on_windows(typed, monkeypatch):
    source = mock.Mock(side_effect=KeyboardInterrupt)
    monkeypatch.setattr("backtest.cli.run._source", source)
    windows = mock.Mock(wraps=os, environ=os.environ)
    windows.name = "nt"
    monkeypatch.setattr("typer.core.os", windows)
    typed("run", "*.csv")
    source.assert_called_once_with(["*.csv"])


def test_a_table_redirected_under_a_code_page_is_utf_8(typed, monkeypatch):
    command(*RUN, "--models", "normal")
    expected = backtest.load("out").markdown("violation-rates")
    file = io.BytesIO()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(file, "cp1252", newline=""))
    assert typed("report", "out", "--table", "violation-rates") == 0
    assert file.getvalue().decode() == expected and "▲" in expected


def test_more_models_than_a_byte_can_number_are_drawn():
    config = {"models": "normal", "window": list(range(20, 150)), "tests": "kupiec"}
    data = {"path": garch_returns(152), "kind": "returns"}
    backtest.run({"data": data, "levels": 0.05, "tails": "lower", **config}, out="out")
    assert Path("out/report.html").exists()


def test_thousands_of_levels_are_refused_at_once():
    levels = [n / 50_000 for n in range(1, 20_001)]
    done = command(*RUN, "--levels", ",".join(map(str, levels)))
    assert done.exit_code == 2 and "20,000 levels are too many" in done.stderr
    assert len(done.stderr) < 300
    with pytest.raises(ValueError, match="20,000 levels are too many"):
        backtest.analyse_tails("r.csv", levels=levels)


def test_a_folder_is_named_as_one_where_opening_it_is_denied_as_on_windows(monkeypatch):
    Path("prices").mkdir()
    monkeypatch.setattr(Path, "open", raising(PermissionError(13, "Permission denied")))
    with pytest.raises(backtest.DataError, match="it is a folder"):
        backtest.read_series("prices")


def test_an_error_in_a_kernel_is_reported_as_a_fault_of_ours(monkeypatch, capsys):
    monkeypatch.setattr("backtest.engine.block.Block.run", lambda _: refuse(1))
    monkeypatch.setattr(sys, "argv", ["backtest", *RUN, "--models", "normal"])
    with pytest.raises(SystemExit, match="4"):
        main()
    said = capsys.readouterr().err
    assert "ValueError: refused" in said and "memory" not in said.splitlines()[-1]
