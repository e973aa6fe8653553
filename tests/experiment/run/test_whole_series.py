"""Many series, each forecast and judged whole in a worker process."""

import multiprocessing

import pandas as pd
import pytest

import backtest
from backtest.engine.workers import Workers
from backtest.errors import DataError
from backtest.experiment.run import work
from backtest.store.io import RecordWriter
from tests.synthetic import several_series

FRAME = several_series(4, 300)
STUDY = {"models": ["normal", "empirical"], "window": 100, "levels": [0.05], "kind": "returns"}
STEPS = 2 * 201  # of one series


@pytest.fixture
def judged_here(monkeypatch):
    """The series that this process backtests, in a study of any size."""
    names, backtest_series = [], work.backtest_series

    def spy(subject, *rest):
        names.append(subject.returns.name)
        return backtest_series(subject, *rest)

    monkeypatch.setattr(work, "_STEPS_WORTH_PROCESSES", 0)
    monkeypatch.setattr(work, "backtest_series", spy)
    return names


def test_an_update_in_processes_equals_a_plain_run(judged_here, tmp_path):
    backtest.run(FRAME[:-1], **STUDY, jobs=1, out=tmp_path / "out")
    judged_here.clear()
    updated = backtest.run(FRAME, **STUDY, jobs=2, out=tmp_path / "out")
    assert judged_here == ["series 0"] and not multiprocessing.active_children()
    assert updated.manifest["model_days"]["computed"] == 4 * 2 * 2  # the new day, and tomorrow
    plain = backtest.run(FRAME, **STUDY, jobs=1)
    assert set(updated.tables) == {*plain.tables, "changes"}
    for name in plain.tables:
        pd.testing.assert_frame_equal(updated.table(name), plain.table(name), check_exact=True)


def test_ctrl_c_keeps_the_series_that_have_come_back(judged_here, tmp_path, monkeypatch):
    def append(_, name, rows):
        if "series 2" in rows["series"].cat.categories:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(RecordWriter, "append", append)
        backtest.run(FRAME, **STUDY, tests="kupiec", jobs=2, out=tmp_path / "out")
    resumed = backtest.run(FRAME, **STUDY, tests="kupiec", jobs=1, out=tmp_path / "out")
    assert resumed.manifest["model_days"] == {"computed": STEPS, "reused": 3 * STEPS}


def test_a_series_that_fails_in_a_worker_is_sent_back_as_its_error(monkeypatch):
    def refuse(*_):
        raise DataError("no good.")

    monkeypatch.setattr(work, "backtest_series", refuse)
    found, settled = work._Whole(None, None, None).run()
    assert (str(found), settled) == ("no good.", {})


@pytest.mark.parametrize(
    ("steps", "pace", "workers", "kept"),
    [
        ([24_000] * 20, 0, Workers(2), 1),
        ([24_000] * 50, 0, Workers(2), 0),
        ([24_000] * 50, 0, Workers(1), 50),
        ([24_000] * 3, 0, Workers(2), 3),
        ([24_000] * 3, 0, Workers(cluster="unused"), 0),
        ([24_000] * 50, 0.01, Workers(cluster="unused"), 50),
        ([6_000_000] * 50, 0, Workers(2), 50),
    ],
)
def test_slow_long_or_few_series_are_not_sent_whole(steps, pace, workers, kept):
    assert work._kept_here(steps, pace, workers) == kept
