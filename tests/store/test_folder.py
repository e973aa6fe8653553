import errno
import os
import signal
import subprocess
import sys
import traceback
import warnings
from functools import partialmethod
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import pytest

from backtest import api
from backtest.errors import ReportError, ResultsError
from backtest.store.folder import drafting, replacing
from backtest.store.io import write_record
from backtest.store.manifest import new_manifest
from backtest.store.record import Record

IS_ROOT = hasattr(os, "geteuid") and os.geteuid() == 0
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
    assert (target / ".work" / "block").read_text("utf-8") == str(edition)
    assert {name: (target / name).read_text("utf-8") for name in USERS_FILES} == USERS_FILES
    return edition


def fail_at(step, fault, patch):
    """Call `fault` in place of every change to the disk from the step-th on."""
    steps = count()

    def guarded(original):
        return lambda *args, **kw: fault() if next(steps) >= step else original(*args, **kw)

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
    assert (tmp_path / "out" / "c-kept-1.csv").read_text("utf-8") == "mine"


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


@pytest.mark.parametrize("litter", [[], ["desktop.ini"]])
def test_results_caught_between_renames_survive_a_scripts_mkdir(tmp_path, monkeypatch, litter):
    def rename_as_windows_does(path, place, rename=os.rename):
        if os.path.lexists(place):
            raise FileExistsError(errno.EEXIST, "Cannot create a file that already exists")
        rename(path, place)

    monkeypatch.setattr(os, "rename", rename_as_windows_does)
    write(tmp_path / "out", 1)
    add_users_files(tmp_path / "out")
    (tmp_path / ".out.unfinished" / "new").mkdir(parents=True)
    (tmp_path / "out").rename(tmp_path / ".out.unfinished" / "old")
    (tmp_path / "out").mkdir()
    for name in litter:
        (tmp_path / "out" / name).touch()
    assert whole_edition(tmp_path / "out") == 1


def test_a_disk_that_fails_at_any_step_leaves_one_whole_edition(tmp_path, monkeypatch):
    def full():
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("backtest.store.disk._PAUSES_IN_SECONDS", [0])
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
    assert {path.name: path.read_text("utf-8") for path in tmp_path.iterdir()} == files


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


@pytest.mark.skipif(sys.platform == "win32", reason="making a link needs a privilege there")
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
    reports = {path.name: path.read_text("utf-8") for path in (tmp_path / "out").glob("report*")}
    assert reports == {"report.html": "second", "report-kept-1.html": "mine"}


def test_a_csv_that_the_user_edited_is_kept_by_the_next_run(tmp_path):
    write(tmp_path, 1)
    (tmp_path / "a.csv").write_text("edition,my comment\n1,good\n")
    write(tmp_path, 2)
    assert api.load(tmp_path).a["edition"][0] == 2
    assert [file.name for file in tmp_path.glob("*-kept-*")] == ["a-kept-1.csv"]
    assert "my comment" in (tmp_path / "a-kept-1.csv").read_text("utf-8")


@pytest.mark.parametrize("fault", [OverflowError(), MemoryError(), FileNotFoundError(2, "gone")])
def test_the_tables_are_kept_when_drawing_fails(tmp_path, fault):
    write(tmp_path, 1)
    with pytest.raises(ReportError, match="tables are stored"), replacing(tmp_path, "run") as draft:
        write_record(Record("run", MANIFEST, {"a": pd.DataFrame({"edition": [2]})}), draft.new)
        (draft.new / "report.html").write_text("<half a pa")
        raise fault
    assert api.load(tmp_path).a["edition"][0] == 2
    assert sorted(file.name for file in tmp_path.iterdir()) == ["a.csv", "manifest.json"]


def test_a_file_in_place_of_the_saved_work_is_cleared(tmp_path):
    (tmp_path / ".out.unfinished").mkdir()
    (tmp_path / ".out.unfinished" / "work").write_text("")
    write(tmp_path / "out", 1)
    assert (tmp_path / "out" / ".work" / "block").exists()


@pytest.fixture
def hold_open(monkeypatch):
    """Windows' rules: an open file cannot be written, moved or deleted, nor its folders moved."""
    monkeypatch.setattr("backtest.store.disk._PAUSES_IN_SECONDS", [0] * 4)
    held = {}

    def refuse(*paths):
        for file, times in held.items():
            if times and file.exists() and any(map(file.is_relative_to, paths)):
                held[file] -= 1
                raise PermissionError(errno.EACCES, "Access is denied")

    def opening(path, mode="r", *args, original=Path.open, **kw):
        if "+" in mode and held.get(path, 0) < 0:
            refuse(path)
        return original(path, mode, *args, **kw)

    for name in ("rename", "replace", "unlink"):
        monkeypatch.setattr(Path, name, partialmethod(_unless, refuse, getattr(Path, name)))
    monkeypatch.setattr(Path, "open", opening)
    return held  # each file, and how many more times it refuses: -1 for ever


def _unless(path, refuse, original, *others, **kw):
    refuse(path, *others)
    return original(path, *others, **kw)


@pytest.mark.parametrize("file", ["out/a.csv", ".out.unfinished/new/a.csv"])
def test_a_virus_scanner_is_waited_for(tmp_path, hold_open, file):
    write(tmp_path / "out", 1)
    add_users_files(tmp_path / "out")
    hold_open[tmp_path / file] = 3
    write(tmp_path / "out", 2)
    assert whole_edition(tmp_path / "out") == 2
    assert hold_open[tmp_path / file] == 0


@pytest.mark.parametrize(
    ("file", "times", "what"),
    [("out/a.csv", -1, "a.csv"), (".out.unfinished/new/a.csv", 99, "any program")],
)
def test_an_open_file_costs_neither_edition(tmp_path, hold_open, file, times, what):
    write(tmp_path / "out", 1)
    add_users_files(tmp_path / "out")
    hold_open[tmp_path / file] = times
    with pytest.raises(ResultsError, match=f"new results are in .*out-new-1. Close {what}"):
        write(tmp_path / "out", 2)
    assert whole_edition(tmp_path / "out") == 1
    assert api.load(tmp_path / "out-new-1").a["edition"][0] == 2
    assert (tmp_path / ".out.unfinished" / "work" / "block").read_text("utf-8") == "2"
    hold_open.clear()
    write(tmp_path / "out", 3)
    assert whole_edition(tmp_path / "out") == 3


def test_a_redrawn_report_says_what_to_close(tmp_path, hold_open):
    write(tmp_path / "out", 1)
    hold_open[tmp_path / "out" / "pages" / "1.html"] = -1
    with pytest.raises(ResultsError, match=r"Close pages/1\.html"), drafting(tmp_path / "out") as d:
        (d.new / "pages").mkdir()
        (d.new / "pages" / "1.html").write_text("")
        d.publish_report()


def test_a_file_that_will_not_move_is_left_in_sight_and_blocks_nothing(
    tmp_path, monkeypatch, hold_open, caplog
):
    def busy(*_):
        raise OSError(errno.EBUSY, "Device or resource busy")

    write(tmp_path / "out", 1)
    (tmp_path / "out" / "memo.txt").write_text("mine")
    monkeypatch.setattr("backtest.store.disk.move", busy)
    for edition in (2, 3):
        write(tmp_path / "out", edition)
        assert api.load(tmp_path / "out").a["edition"][0] == edition
    assert (tmp_path / "out-earlier-1" / "memo.txt").read_text("utf-8") == "mine"
    assert "out-earlier-1" in caplog.text


USER, TEAM = 61001, 61002
needs_root = pytest.mark.skipif(not IS_ROOT, reason="needs a second user or group")


@pytest.fixture
def as_user():
    """Call a function with a folder of its own, as a user whom permissions bind. Root is not."""
    if not hasattr(os, "fork"):
        pytest.skip("needs POSIX permissions")

    def call(function):
        if (child := os.fork()) == 0:
            try:
                if IS_ROOT:
                    os.setgroups([TEAM])
                    os.setgid(USER)
                    os.setuid(USER)
                function(folder / "out")
                os._exit(0)
            except BaseException:
                traceback.print_exc()
            finally:
                os._exit(1)
        assert os.waitpid(child, 0)[1] == 0

    with TemporaryDirectory() as name, warnings.catch_warnings(action="ignore"):
        folder = call.folder = Path(name)
        write(folder / "imports", 0)  # the other user may be unable to read Python's own files
        api.load(folder / "imports").table("a")
        if IS_ROOT:
            os.chown(folder, USER, USER)
        yield call


def test_read_only_subfolders_are_carried_over_as_they_are(as_user):
    def rerun(target):
        write(target, 1)
        add_users_files(target)
        for name in ("drafts/a", "drafts", "pages", ".work"):
            (target / name).chmod(0o555)
        for edition in (2, 3):
            write(target, edition)
            assert whole_edition(target) == edition
        assert (target / "drafts").stat().st_mode & 0o777 == 0o555
        assert not list(target.parent.glob("*out?*"))

    as_user(rerun)


def test_a_read_only_folder_is_refused_only_while_it_is_so(as_user):
    def rerun(target):
        write(target, 1)
        add_users_files(target)
        target.chmod(0o555)
        with pytest.raises(ResultsError, match="is read-only"), replacing(target, "run"):
            pytest.fail("the work was started")
        target.chmod(0o755)
        # As the first release left it after such a run.
        stuck = target.parent / ".out.unfinished" / "new"
        (stuck / ".work").mkdir(parents=True)
        stuck.chmod(0o555)
        write(target, 2)
        assert whole_edition(target) == 2

    as_user(rerun)


@needs_root
def test_another_users_read_only_subfolder_is_named_before_the_work(as_user):
    def rerun(target):
        with pytest.raises(ResultsError, match="theirs is another user's"):
            write(target, 2)
        assert api.load(target).a["edition"][0] == 1

    as_user(lambda target: write(target, 1))
    (as_user.folder / "out" / "theirs").mkdir(0o755)
    as_user(rerun)


@needs_root
def test_a_rerun_keeps_the_folders_group_and_permissions(as_user):
    def rerun(target):
        write(target, 1)
        os.chown(target, -1, TEAM)
        target.chmod(0o2770)
        write(target, 2)
        assert {path.stat().st_gid for path in (target, *target.rglob("*"))} == {TEAM}
        assert target.stat().st_mode & 0o7777 == 0o2770

    as_user(rerun)
