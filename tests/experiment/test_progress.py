import io
import logging
import sys

import pytest

import backtest
from backtest.experiment import progress as progress_module
from backtest.experiment.progress import progress
from backtest.experiment.run import work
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


def test_a_slow_study_gives_its_whole_time_before_its_progress(monkeypatch, caplog):
    monkeypatch.setattr(work, "estimate_seconds", lambda *_: 600.0)  # of the first series
    monkeypatch.setattr(progress_module, "_SECONDS_BETWEEN_LINES", 0)
    caplog.set_level(logging.INFO, "backtest")
    data = [{"name": days, "path": garch_returns(days), "kind": "returns"} for days in (149, 199)]
    backtest.run({"data": data, "models": "normal", "window": 100, "tests": "kupiec"})
    told = [message for message in caplog.messages if "Compiling" not in message]
    assert "about 30 minutes" in told[0]
    assert told[-1].startswith("100% ")
