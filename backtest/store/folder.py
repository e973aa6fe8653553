"""Replacing a results folder whole or not at all.

Everything unfinished lives beside the target, in `.NAME.unfinished`:

    lock     held by the one process that may write
    new/     the results being written, which take the target's place by a rename
    work/    finished blocks of forecasts, which outlive a crash and move into `new` at the end
    old/     the earlier results, for the moment between that rename and their removal

Only files that a manifest lists are ever deleted. Any other file is the user's and is carried over.
"""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from backtest.errors import ResultsError
from backtest.store.manifest import MANIFEST, read_manifest, write_manifest
from backtest.store.record import Kind

_KEPT_WORK = ".work"
_DESKTOP_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini", ".gitkeep"}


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
        self._seal(manifest, _files_in(self.new))
        check_target(self.target, manifest["kind"])  # it may have changed during a long run
        if self.work.exists():
            self.work.rename(self.new / _KEPT_WORK)
        if self.target.exists():
            shutil.copymode(self.target, self.new)
            self.target.rename(self.old)
        self.new.rename(self.target)

    def publish_report(self) -> None:
        """Move the files in `new` into the target, and leave its other files as they are."""
        manifest, drawn = read_manifest(self.target), _files_in(self.new)
        self._seal(manifest, [*manifest["files"], *drawn])
        for name in [MANIFEST, *drawn]:
            (self.target / name).parent.mkdir(parents=True, exist_ok=True)
            if name != MANIFEST and name not in manifest["files"]:
                _step_aside(self.target / name)
            (self.new / name).replace(self.target / name)

    def _seal(self, manifest: dict[str, object], files: list[str]) -> None:
        write_manifest({**manifest, "files": sorted({*files, MANIFEST})}, self.new)
        for name in _files_in(self.new):
            with (self.new / name).open("r+b") as file:
                os.fsync(file.fileno())

    def settle(self) -> None:
        """Finish or undo whatever was under way. It is safe to be killed here, too."""
        if self.old.exists():
            if self.target.exists() and not self.new.exists():
                self._retire_old()
            else:
                self.old.rename(self.target)
        if (self.new / _KEPT_WORK).exists():
            (self.new / _KEPT_WORK).rename(self.work)
        shutil.rmtree(self.new, ignore_errors=True)

    def _retire_old(self) -> None:
        listed = read_manifest(self.old)["files"] if (self.old / MANIFEST).exists() else []
        ours = set(map(str, listed))
        _carry_over(self.old, self.target, ours | {_KEPT_WORK} if ours else ours, self.old)
        # Delete the manifest last: after a crash, it tells our files from the user's.
        shutil.rmtree(self.old / _KEPT_WORK, ignore_errors=True)
        for name in sorted(_files_in(self.old), key=lambda name: name == MANIFEST):
            (self.old / name).unlink()
        shutil.rmtree(self.old)


@contextmanager
def drafting(target: Path) -> Iterator[Draft]:
    """Hold the lock on `target`, with an empty `new` folder to write into."""
    draft = Draft(target.resolve())
    try:
        with _locked(draft):
            draft.settle()
            draft.new.mkdir()
            try:
                yield draft
            finally:
                draft.settle()
    except OSError as error:
        raise ResultsError(
            f"cannot write {target}: {error.strerror or error}. Earlier results are unharmed. "
            "Put that right and run the same command again, or choose another folder with --out."
        ) from error


@contextmanager
def replacing(target: Path, kind: Kind) -> Iterator[Draft]:
    """A draft that takes the place of `target` if the block ends without an error."""
    check_target(target, kind)
    with drafting(target) as draft:
        yield draft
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
        empty = target.is_dir() and all(path.name in _DESKTOP_LITTER for path in target.iterdir())
        found = kind if empty else read_manifest(target)["kind"]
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


def _files_in(folder: Path) -> list[str]:
    files = (path for path in folder.rglob("*") if not path.is_dir())
    return [path.relative_to(folder).as_posix() for path in files]


def _carry_over(source: Path, destination: Path, ours: set[str], root: Path) -> None:
    """Move the user's files into `destination`. `ours` lists the others, relative to `root`."""
    for path in sorted(source.iterdir()):
        name = path.relative_to(root).as_posix()
        if name in ours:
            continue
        if not path.is_symlink() and any(own.startswith(f"{name}/") for own in ours):
            _carry_over(path, destination / path.name, ours, root)
        else:
            destination.mkdir(parents=True, exist_ok=True)
            path.rename(_free_name(destination / path.name))


def _step_aside(path: Path) -> None:
    if os.path.lexists(path):
        path.rename(_free_name(path))


def _free_name(path: Path) -> Path:
    if not os.path.lexists(path):
        return path
    names = (path.with_stem(f"{path.stem}-kept-{number}") for number in count(1))
    return next(name for name in names if not os.path.lexists(name))
