"""Many series, each forecast and judged whole in a worker process."""

import time
import weakref
from types import SimpleNamespace

import pandas as pd
import pytest

import backtest
from backtest.engine.workers import Workers, _processes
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
    backtest.run(FRAME[:-1], **STUDY, jobs=2, out=tmp_path / "out")
    updated = backtest.run(FRAME, **STUDY, jobs=2, out=tmp_path / "out")
    assert judged_here == ["series 0"] * 2
    assert updated.manifest["model_days"]["computed"] == 4 * 2 * 2  # the new day, and tomorrow
    plain = backtest.run(FRAME, **STUDY, jobs=1)
    assert set(updated.tables) == {*plain.tables, "changes"}
    for name in plain.tables:
        pd.testing.assert_frame_equal(updated.table(name), plain.table(name), check_exact=True)


def test_the_workers_end_once_the_series_are_back(judged_here):
    workers = weakref.ref(_processes(2))
    backtest.run(FRAME, **STUDY, tests="kupiec", jobs=2)
    assert judged_here == ["series 0"] and workers() is None


def test_ctrl_c_keeps_the_series_that_have_come_back(judged_here, tmp_path, monkeypatch):
    def append(_, name, rows):
        if "series 2" in rows["series"].cat.categories:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(RecordWriter, "append", append)
        backtest.run(FRAME, **STUDY, jobs=2, out=tmp_path / "out")
    resumed = backtest.run(FRAME, **STUDY, jobs=1, out=tmp_path / "out")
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
        ([24_000] * 50, 0, Workers(2), 1),
        ([24_000] * 50, 0, Workers(1), 50),
        ([24_000] * 3, 0, Workers(2), 3),
        ([24_000] * 3, 0, Workers(cluster="unused"), 0),
        ([24_000] * 50, 0.01, Workers(cluster="unused"), 50),
        ([6_000_000] * 50, 0, Workers(2), 50),
    ],
)
def test_slow_long_or_few_series_are_not_sent_whole(steps, pace, workers, kept):
    assert work._kept_here(steps, pace, workers) == kept


def test_results_come_in_order_and_only_a_few_jobs_are_made_ahead():
    made = []

    def jobs():
        for number in range(20):
            made.append(number)
            yield SimpleNamespace(run=lambda number=number: -number)

    seen = [
        (result, len(made) - number)
        for number, result in Workers(2).run(jobs(), holds_gil=False, ahead=4)
    ]
    assert [result for result, _ in seen] == list(range(0, -20, -1))
    assert max(ahead for _, ahead in seen) == 4


@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
def test_ctrl_c_just_after_a_job_is_sent_prints_no_traceback():
    job = SimpleNamespace(run=int)

    def jobs():
        yield from [job] * 3
        raise KeyboardInterrupt

    list(Workers(2).run([job], holds_gil=True))
    time.sleep(0.1)  # for loky's thread to fall idle
    with pytest.raises(KeyboardInterrupt):
        list(Workers(2).run(jobs(), holds_gil=True))
