"""Resumed and updated runs compute only what is new, and equal a run from nothing."""

import errno
import os
import signal
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pandas as pd
import pytest
from typer.testing import CliRunner

import backtest
from backtest.cli import app
from backtest.errors import ReportError, ResultsError
from tests.synthetic import garch_returns

RETURNS = garch_returns(260, name="x")
DAYS = 160 + 1  # tomorrow is forecast too
RUN = ["run", "c.yaml", "--out", "out", "--jobs", "1"]
CONFIG = """
data: {path: x.csv, kind: returns}
window: 100
levels: [0.05]
tests: [kupiec]
plugins: [plugin.py]
models: [%s]
"""
# A plug-in that used `os` would be computed afresh every time, so a log's filter sends the signal.
PLUGIN = """
import logging
import os
import numpy as np
import backtest

def trap(record):
    if record.msg == float(os.environ.get("FATAL_LOSS", "nan")):
        os.kill(os.getpid(), int(os.environ["FATAL_SIGNAL"]))

logging.getLogger("resumable").addFilter(trap)

@backtest.register("resumable")
def resumable(losses, levels):
    logging.getLogger("resumable").error(losses[-1])
    var = np.quantile(losses, 1 - levels)
    return var, 1.5 * var
"""

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plugin.py").write_text(PLUGIN)
    RETURNS.to_csv("x.csv")
    choose_models("normal, resumable")


def choose_models(models):
    Path("c.yaml").write_text(CONFIG % models)


def fatal_on_day_100(number):
    return {"FATAL_LOSS": str(RETURNS.iloc[199]), "FATAL_SIGNAL": str(int(number))}


def computed_by_next_run(out="out"):
    with mock.patch("backtest.api.write_report"):  # the slowest part, and not compared
        result, plain = backtest.run("c.yaml", out=out, jobs=1), backtest.run("c.yaml", jobs=1)
    for name in plain.tables:
        pd.testing.assert_frame_equal(result.table(name), plain.table(name), check_exact=True)
    return result.manifest["model_days"]["computed"]


def test_only_what_is_new_or_changed_is_computed(tmp_path):
    RETURNS[:-3].to_csv("x.csv")
    assert computed_by_next_run() == 2 * (DAYS - 3)
    RETURNS.to_csv("x.csv")
    assert computed_by_next_run() == 2 * (3 + 1)  # the old tomorrow now has an outcome

    choose_models("normal, resumable, empirical")
    (tmp_path / "out").rename("moved")
    assert computed_by_next_run("moved") == DAYS

    (tmp_path / "plugin.py").write_text(PLUGIN.replace("1.5", "1.6"))
    assert computed_by_next_run("moved") == DAYS

    RETURNS.mask(RETURNS.index == RETURNS.index[9], -0.2).to_csv("x.csv")
    assert computed_by_next_run("moved") == 3 * 10
    assert len(list((tmp_path / "moved" / ".work").iterdir())) == 3


def test_an_update_whose_page_fails_keeps_its_tables():
    RETURNS[:-1].to_csv("x.csv")
    computed_by_next_run()
    RETURNS.to_csv("x.csv")
    failing = mock.patch("backtest.api.write_report", side_effect=OverflowError)
    with failing, pytest.raises(ReportError, match="tables are stored"):
        backtest.run("c.yaml", out="out", jobs=1)
    kept = backtest.load("out")
    assert kept.forecasts["date"].max() == RETURNS.index[-1] and "changes" in kept.tables


def test_rows_that_fail_to_be_written_leave_the_earlier_results():
    RETURNS[:-1].to_csv("x.csv")
    computed_by_next_run()
    RETURNS.to_csv("x.csv")
    fault = OSError(errno.EIO, "Input/output error")
    failing = mock.patch("pyarrow.parquet.ParquetWriter.write_table", side_effect=fault)
    with failing, pytest.raises(ResultsError, match="Earlier results are unharmed"):
        backtest.run("c.yaml", out="out", jobs=1)
    assert backtest.load("out").forecasts["date"].max() == RETURNS.index[-2]


@posix
def test_a_killed_run_carries_on(tmp_path):
    command = [sys.executable, "-m", "backtest", *RUN]
    killed = subprocess.run(command, env=os.environ | fatal_on_day_100(signal.SIGKILL))
    assert killed.returncode == -signal.SIGKILL
    assert not (tmp_path / "out").exists()
    assert computed_by_next_run() <= 2 * (DAYS - 100)
    assert not (tmp_path / ".out.unfinished").exists()


@posix
def test_an_interrupted_run_says_so_and_carries_on():
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        stopped = CliRunner().invoke(app, RUN, env=fatal_on_day_100(signal.SIGINT))
    finally:
        signal.signal(signal.SIGINT, usual)
    assert stopped.exit_code == 130 and "will carry on" in stopped.stderr
    assert computed_by_next_run() <= 2 * (DAYS - 100)


@posix
def test_a_full_disk_harms_nothing_and_the_run_carries_on(tmp_path):
    import resource

    def contents():
        return {path: path.read_bytes() for path in (tmp_path / "out").rglob("*") if path.is_file()}

    backtest.run("c.yaml", out="out", jobs=1)
    (tmp_path / "out" / "memo.txt").write_text("mine")
    before, usual = contents(), resource.getrlimit(resource.RLIMIT_FSIZE)
    choose_models("normal, resumable, empirical")
    sizes = {path.name: len(content) for path, content in before.items()}
    for most_bytes in (1000, sizes["forecasts.parquet"], sizes["report.html"] // 2):
        resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, usual[1]))
        try:
            with pytest.raises(ResultsError, match="cannot write out: File too large"):
                backtest.run("c.yaml", out="out", jobs=1)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, usual)
        assert contents() == before
    assert computed_by_next_run() == 0
    assert (tmp_path / "out" / "memo.txt").read_text() == "mine"
