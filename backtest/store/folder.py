"""Replacing a results folder whole or not at all.

Everything unfinished lives beside the target, in `.NAME.unfinished`:

    lock     held by the one process that may write
    new/     the results being written, which take the target's place by a rename
    work/    finished blocks of forecasts, which outlive a crash and move into `new` at the end
    old/     the earlier results, for the moment between that rename and their removal

Only files that a manifest lists are ever deleted. Any other file is the user's and is carried over,
as is a table that the user has edited.
"""

import errno
import logging
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from backtest.errors import ReportError, ResultsError
from backtest.store import disk
from backtest.store.disk import patiently
from backtest.store.manifest import MANIFEST, is_intact, read_manifest, write_manifest
from backtest.store.record import Kind
from backtest.words import joined

_KEPT_WORK = ".work"
_DESKTOP_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini", ".gitkeep"}
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class Draft:
    """Results on their way to `target`. Write them into `new`, then publish."""

    def __init__(self, target: Path) -> None:
        self.target = target
        self.beside = target.parent / f".{target.name}.unfinished"
        self.new = self.beside / "new"
        self.work = self.beside / "work"
        self.earlier_work = target / _KEPT_WORK
        self.old = self.beside / "old"

    def publish(self) -> None:
        """Put `new` in the target's place."""
        manifest = read_manifest(self.new)
        self._seal(manifest, disk.files_in(self.new))
        try:
            check_target(self.target, manifest["kind"])  # it may have changed during a long run
            if self.work.exists():
                patiently(self.work.rename, self.new / _KEPT_WORK)
            if self.target.exists():
                disk.share_like(self.target, self.new)
                patiently(self.target.rename, self.old)
            patiently(self.new.rename, self.target)
        except ResultsError as error:
            raise ResultsError(f"{error} The new results are in {self._keep_beside()}.") from None
        except PermissionError as error:
            kept, held = self._keep_beside(), disk.open_elsewhere(self.target)
            raise ResultsError(
                f"cannot replace {self.target}: {error.strerror}. The new results are in {kept}. "
                f"Close {joined(held) if held else 'any program that has a file open in it'}, "
                "and run the same command again."
            ) from None

    def _keep_beside(self) -> Path:
        """Give results that cannot take the target's place a folder of their own."""
        if self.old.exists():
            self._restore_old()
        kept = disk.free_name(self.target, "new")
        # A copy, since the file that is held open may be one of these.
        shutil.copytree(self.new, kept, ignore=shutil.ignore_patterns(_KEPT_WORK))
        return kept

    def publish_report(self) -> None:
        """Move the files in `new` into the target, and leave its other files as they are."""
        manifest, drawn = read_manifest(self.target), disk.files_in(self.new)
        self._seal(manifest, [*manifest["files"], *drawn])
        disk.share_like(self.target, self.new)
        for name in [MANIFEST, *drawn]:
            place = self.target / name
            place.parent.mkdir(parents=True, exist_ok=True)
            if name != MANIFEST and name not in manifest["files"] and os.path.lexists(place):
                patiently(place.rename, disk.free_name(place))
            patiently((self.new / name).replace, place)

    def _seal(self, manifest: dict[str, object], files: list[str]) -> None:
        write_manifest({**manifest, "files": sorted({*files, MANIFEST})}, self.new)
        for name in disk.files_in(self.new):
            patiently(disk.flush, self.new / name)

    def settle(self) -> None:
        """Finish or undo whatever was under way. It is safe to be killed here, too."""
        if self.old.exists():
            if self.target.exists() and not self.new.exists():
                self._retire_old()
            else:
                self._restore_old()
        with suppress(OSError):  # saved work costs only time, and `new` is cleared before its use
            disk.make_writable(self.new)
            if not self.work.is_dir():
                disk.delete(self.work)
            if (self.new / _KEPT_WORK).exists():
                patiently(disk.move, self.new / _KEPT_WORK, self.work)
        with suppress(OSError):
            disk.delete(self.new)

    def _restore_old(self) -> None:
        """A folder may since have been made in its place, and Windows renames over none."""
        if self.target.is_dir() and _is_empty(self.target):
            patiently(disk.delete, self.target)
        patiently(self.old.rename, self.target)

    def _retire_old(self) -> None:
        """The new results are in place, so what cannot be cleared away must not block them."""
        try:
            patiently(self._empty_old)
        except (OSError, ResultsError) as error:
            place = disk.free_name(self.target, "earlier")
            self.old.rename(place)
            logging.getLogger("backtest").warning(
                "Some files could not be moved or removed (%s). They are in %s.", error, place
            )

    def _empty_old(self) -> None:
        ours = _our_files(self.old)
        for path in _users_paths(self.old, ours):
            place = self.target / path.relative_to(self.old)
            place.parent.mkdir(parents=True, exist_ok=True)
            disk.make_writable(path.parent)
            disk.move(path, disk.free_name(place))
        # Delete the manifest last: after a crash, it tells our files from the user's.
        for path in sorted(self.old.iterdir(), key=lambda path: path.name == MANIFEST):
            disk.delete(path)
        self.old.rmdir()


@contextmanager
def drafting(target: Path) -> Iterator[Draft]:
    """Hold the lock on `target`, with an empty `new` folder to write into."""
    draft = Draft(target.resolve())
    try:
        _check_writable(target)
        with _locked(draft):
            draft.settle()
            patiently(disk.delete, draft.new)
            draft.new.mkdir()
            try:
                yield draft
            finally:
                draft.settle()
    except OSError as error:
        held = disk.open_elsewhere(target) if isinstance(error, PermissionError) else []
        state = "Earlier results are unharmed."
        if draft.old.exists():
            state = f"Some of its files wait in {draft.old}."
        raise ResultsError(
            f"cannot write {target}: {error.strerror or error}. {state} "
            f"{f'Close {joined(held)}' if held else 'Put that right'} and run the same command "
            "again, or choose another folder with --out."
        ) from error


@contextmanager
def replacing(target: Path, kind: Kind) -> Iterator[Draft]:
    """A draft that takes the place of `target`.

    Its tables are whole once their manifest is written. An error after that costs only the report.
    """
    check_target(target, kind)
    with drafting(target) as draft:
        try:
            yield draft
        except Exception as error:
            if not (draft.new / MANIFEST).exists() or getattr(error, "errno", 0) in _DISK_FULL:
                raise
            for name in set(disk.files_in(draft.new)) - _our_files(draft.new):
                disk.delete(draft.new / name)
            draft.publish()
            raise ReportError(
                f"the tables are stored in {target}, but their report could not be drawn: "
                f"{error!r}. `backtest report` tries again, and `backtest.load` opens the tables."
            ) from error
        draft.publish()


def recover(target: Path) -> None:
    """Put back results that a crash caught between two renames."""
    if Draft(target.resolve()).old.exists():
        with suppress(ResultsError), drafting(target):
            pass


def check_target(target: Path, kind: Kind) -> None:
    """Refuse a place that results of this kind must not, or cannot, take."""
    elsewhere = "Choose another folder with --out."
    try:
        if not target.exists():
            return
        in_use = Path.cwd().is_relative_to(target.resolve()) or os.path.ismount(target)
        empty = target.is_dir() and _is_empty(target)
        found = kind if empty else read_manifest(target)["kind"]
        fixed = [
            path for path in _users_paths(target, _our_files(target)) if not disk.can_move(path)
        ]
    except OSError as error:
        raise ResultsError(f"cannot use {target}: {error.strerror}. {elsewhere}") from None
    except ResultsError as error:
        raise ResultsError(f"{error} It will not be overwritten. {elsewhere}") from None
    if found != kind:
        raise ResultsError(f"{target} holds the results of `backtest {found}`. {elsewhere}")
    if in_use:
        raise ResultsError(
            f"{target} holds the working folder or is a mount point, so it cannot be replaced "
            f"in one step. Choose a folder inside it, such as --out {target / 'results'}."
        )
    _check_writable(target)
    if fixed:
        raise ResultsError(
            f"{fixed[0]} is another user's and is read-only, so it cannot be carried over to new "
            "results. Have it made writable, or choose another folder with --out."
        )


def _is_empty(folder: Path) -> bool:
    return all(path.name in _DESKTOP_LITTER for path in folder.iterdir())


def _check_writable(target: Path) -> None:
    if target.is_dir() and not os.access(target, os.W_OK):
        raise ResultsError(
            f"{target} is read-only. Make it writable, or choose another folder with --out."
        )


@contextmanager
def _locked(draft: Draft) -> Iterator[None]:
    draft.beside.mkdir(parents=True, exist_ok=True)
    path = draft.beside / "lock"
    lock = FileLock(path, blocking=False)
    try:
        lock.acquire()
    except Timeout:
        raise ResultsError(
            f"another run is writing {draft.target}. Wait for it, or choose another folder "
            "with --out."
        ) from None
    try:
        yield
    finally:
        with suppress(OSError):
            draft.work.rmdir()
        with suppress(OSError):  # Windows deletes the file on release instead
            path.unlink()
        lock.release()
        with suppress(OSError):  # it is not empty if there is work to resume
            draft.beside.rmdir()


def _our_files(folder: Path) -> set[str]:
    """What the product wrote, less any CSV that the user may have edited since."""
    if not (folder / MANIFEST).exists():
        return set()
    manifest = read_manifest(folder)
    listed = set(map(str, manifest["files"]))
    edited = {
        name
        for name in listed
        if name.endswith(".csv") and (folder / name).is_file()
        if not is_intact(manifest, folder / name)
    }
    return listed - edited | {MANIFEST, _KEPT_WORK}


def _users_paths(folder: Path, ours: set[str], within: str = "") -> Iterator[Path]:
    """The user's files and whole subfolders. `ours` lists the others."""
    for path in sorted((folder / within).iterdir()):
        name = path.relative_to(folder).as_posix()
        if disk.is_folder(path) and any(own.startswith(f"{name}/") for own in ours):
            yield from _users_paths(folder, ours, name)
        elif name not in ours:
            yield path
