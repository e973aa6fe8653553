import io
import logging
import sys
from types import SimpleNamespace

import numba
import pytest

import backtest
from backtest.engine import walk_forward
from backtest.engine.block import Block
from backtest.engine.plan import Plan
from backtest.engine.walk import Walk
from backtest.engine.workers import Workers
from backtest.experiment import progress as progress_module
from backtest.experiment.progress import progress
from backtest.experiment.run import work
from backtest.models.registry import resolve_models
from tests.synthetic import garch_returns


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(("level", "drawn"), [(logging.INFO, True), (logging.WARNING, False)])
def test_a_terminal_gets_a_bar_only_when_notes_are_shown(monkeypatch, caplog, level, drawn):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    caplog.set_level(level, "backtest")
    with progress(4) as advance:
        advance(3)
    assert ("75%" in screen.getvalue()) == drawn


def test_the_bar_counts_kernels_while_they_are_compiled(monkeypatch, caplog):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    caplog.set_level(logging.INFO, "backtest")
    inner = numba.njit(lambda: 1)
    with progress(4):
        numba.njit(lambda: inner() + 1)()
        numba.njit(lambda: 3)()
    assert [f"kernel {n} " in screen.getvalue() for n in (1, 2, 3)] == [True, True, False]


@pytest.mark.parametrize("per_day", [0.0002, 0.5])
def test_the_estimate_counts_a_blocks_own_cost_once_a_block(monkeypatch, per_day):
    now = [0.0]

    def run(block):
        now[0] += 0.005 + per_day * len(block.request.schedule.origins)

    monkeypatch.setattr(Block, "run", run)
    monkeypatch.setattr(walk_forward, "time", SimpleNamespace(perf_counter=lambda: now[0]))
    plan = Plan(resolve_models([{"model": "garch-normal", "estimator": "arch"}], [100]))
    estimate = walk_forward.estimate_seconds(Walk(garch_returns(1099), plan), Workers(1))
    assert estimate == pytest.approx(1000 / 25 * 0.005 + 1000 * per_day, rel=0.02)


def test_a_slow_study_gives_its_whole_time_before_its_progress(monkeypatch, caplog):
    monkeypatch.setattr(work, "estimate_seconds", lambda *_: 600.0)  # of the first series
    monkeypatch.setattr(progress_module, "_SECONDS_BETWEEN_LINES", 0)
    caplog.set_level(logging.INFO, "backtest")
    data = [{"name": days, "path": garch_returns(days), "kind": "returns"} for days in (149, 199)]
    backtest.run({"data": data, "models": "normal", "window": 100, "tests": "kupiec"})
    told = [message for message in caplog.messages if "Compiling" not in message]
    assert "about 30 minutes" in told[0]
    assert told[-1].startswith("100% ")


def test_the_analysis_of_tails_counts_up_to_the_whole(monkeypatch, caplog):
    monkeypatch.setattr(progress_module, "_SECONDS_BETWEEN_LINES", 0)
    monkeypatch.setattr("backtest.experiment.tails.work._VALUES_WORTH_A_WARNING", 200)
    caplog.set_level(logging.INFO, "backtest")
    backtest.analyse_tails(garch_returns(200), kind="returns", resamples=100)
    first, *steps = [message for message in caplog.messages if "Compiling" not in message]
    assert "200 values" in first
    assert [int(step.partition("%")[0]) for step in steps] == [14, 28, 42, 57, 71, 85, 100]
