import errno
import os
import signal
import subprocess
import sys
from itertools import count
from pathlib import Path

import pandas as pd
import pytest

from backtest import api
from backtest.errors import ResultsError
from backtest.store.folder import drafting, replacing
from backtest.store.io import write_record
from backtest.store.manifest import new_manifest
from backtest.store.record import Record

MANIFEST = new_manifest({}, [])
USERS_FILES = {"memo.txt": "mine", "pages/mine.txt": "mine too", "drafts/a/b.txt": "deep"}


def write(target, edition, *, extra=(), kind="run"):
    table = pd.DataFrame({"edition": [edition]})
    with replacing(target, kind) as draft:
        write_record(Record(kind, MANIFEST, dict.fromkeys(["a", "b", *extra], table)), draft.new)
        for name in (draft.new / "pages" / f"{edition}.html", draft.work / "block"):
            name.parent.mkdir(exist_ok=True)
            name.write_text(str(edition))


def add_users_files(target):
    for name, text in USERS_FILES.items():
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        (target / name).write_text(text)


def whole_edition(target):
    """The edition in `target`, every part of which must be of that edition."""
    result = api.load(target)
    edition = result.a["edition"][0]
    assert result.b["edition"][0] == edition
    assert [page.name for page in target.glob("pages/*.html")] == [f"{edition}.html"]
    assert (target / ".work" / "block").read_text() == str(edition)
    assert {name: (target / name).read_text() for name in USERS_FILES} == USERS_FILES
    return edition


def fail_at(step, fault, patch):
    """Call `fault` in place of the step-th change to the disk."""
    steps = count()

    def guarded(original):
        return lambda *args, **kw: fault() if next(steps) == step else original(*args, **kw)

    for name in ("rename", "replace", "unlink", "rmdir", "mkdir", "fsync"):
        patch(os, name, guarded(getattr(os, name)))
    return steps


def test_a_second_run_replaces_the_first_and_keeps_the_users_files(tmp_path):
    write(tmp_path / "out", 1, extra=["dropped"])
    add_users_files(tmp_path / "out")
    write(tmp_path / "out", 2)
    assert whole_edition(tmp_path / "out") == 2
    assert not (tmp_path / "out" / "dropped.csv").exists()
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_a_users_file_with_the_name_of_a_new_table_is_renamed(tmp_path):
    write(tmp_path / "out", 1)
    (tmp_path / "out" / "c.csv").write_text("mine")
    write(tmp_path / "out", 2, extra=["c"])
    assert (tmp_path / "out" / "c-kept-1.csv").read_text() == "mine"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_kill_at_any_step_leaves_one_whole_edition(tmp_path):
    seen = set()
    for step in count():
        target = tmp_path / str(step)
        write(target, 1)
        add_users_files(target)
        if (child := os.fork()) == 0:
            try:
                fail_at(step, lambda: os.kill(os.getpid(), signal.SIGKILL), setattr)
                write(target, 2)
            finally:
                os._exit(0)
        killed = os.WIFSIGNALED(os.waitpid(child, 0)[1])
        seen.add((killed, whole_edition(target)))
        assert not (tmp_path / f".{step}.unfinished" / "old").exists()
        if not killed:
            break
    assert seen == {(True, 1), (True, 2), (False, 2)}


def test_results_caught_between_renames_survive_a_scripts_mkdir(tmp_path):
    write(tmp_path / "out", 1)
    add_users_files(tmp_path / "out")
    (tmp_path / ".out.unfinished" / "new").mkdir(parents=True)
    (tmp_path / "out").rename(tmp_path / ".out.unfinished" / "old")
    (tmp_path / "out").mkdir()
    assert whole_edition(tmp_path / "out") == 1


def test_a_disk_that_fails_at_any_step_leaves_one_whole_edition(tmp_path, monkeypatch):
    def full():
        raise OSError(errno.ENOSPC, "No space left on device")

    refusals = 0
    for step in count():
        target = tmp_path / str(step)
        write(target, 1)
        add_users_files(target)
        with monkeypatch.context() as patch:
            steps = fail_at(step, full, patch.setattr)
            try:
                write(target, 2)
                possible = {2}
            except ResultsError as error:
                assert "No space left" in str(error)
                refusals, possible = refusals + 1, {1, 2}
        assert whole_edition(target) in possible
        if next(steps) <= step:
            break
    assert refusals > 5


@pytest.mark.parametrize("files", [{"a.txt": ""}, {"manifest.json": "{}"}, {"manifest.json": "["}])
def test_a_foreign_folder_is_never_overwritten(tmp_path, files):
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    with pytest.raises(ResultsError, match=r"not a results folder.*will not be overwritten"):
        write(tmp_path, 1)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == files


def test_other_places_that_are_refused(tmp_path, monkeypatch):
    write(tmp_path / "out", 1)
    with pytest.raises(ResultsError, match="results of `backtest run`"):
        write(tmp_path / "out", 2, kind="tails")
    with pytest.raises(ResultsError, match="is a file"):
        write(tmp_path / "out" / "a.csv", 2)
    with pytest.raises(ResultsError, match="cannot write"):
        write(tmp_path / "out" / "a.csv" / "below", 2)
    monkeypatch.chdir(tmp_path / "out")
    with pytest.raises(ResultsError, match="working folder"):
        write(Path(), 2)


def test_an_empty_folder_and_a_link_to_one_are_used(tmp_path):
    (tmp_path / "real").mkdir()
    (tmp_path / "link").symlink_to(tmp_path / "real")
    write(tmp_path / "link", 1)
    assert (tmp_path / "link").is_symlink() and (tmp_path / "real" / "a.csv").exists()


def test_a_second_writer_is_refused_until_the_first_dies(tmp_path):
    holder = (
        "import sys, filelock; lock = filelock.FileLock(sys.argv[1]); lock.acquire();"
        "print(flush=True); input()"
    )
    with drafting(tmp_path / "out") as draft:
        with pytest.raises(ResultsError, match="another run is writing"):
            write(tmp_path / "out", 1)
        assert draft.new.exists()
    draft.beside.mkdir()
    command = [sys.executable, "-c", holder, draft.beside / "lock"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        with pytest.raises(ResultsError, match="another run is writing"):
            write(tmp_path / "out", 1)
        other.kill()
    write(tmp_path / "out", 1)


def test_a_redrawn_report_changes_nothing_else(tmp_path):
    write(tmp_path / "out", 1)
    add_users_files(tmp_path / "out")
    (tmp_path / "out" / "report.html").write_text("mine")
    for text in ("first", "second"):
        with drafting(tmp_path / "out") as draft:
            (draft.new / "report.html").write_text(text)
            draft.publish_report()
    assert whole_edition(tmp_path / "out") == 1
    reports = {path.name: path.read_text() for path in (tmp_path / "out").glob("report*")}
    assert reports == {"report.html": "second", "report-kept-1.html": "mine"}
