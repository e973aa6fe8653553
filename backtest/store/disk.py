"""Moving and deleting files where some are read-only, open in another program or a team's."""

import logging
import os
import shutil
import stat
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from pathlib import Path

# Windows refuses to move a file that is open, or its folder. A virus scanner soon lets go.
_PAUSES_IN_SECONDS = (0.05, 0.2, 0.75, 2.0)


def patiently(action: Callable[..., object], *arguments: object) -> None:
    for pause in _PAUSES_IN_SECONDS:
        with suppress(OSError):
            action(*arguments)
            return
        time.sleep(pause)
    action(*arguments)


def files_in(folder: Path) -> list[str]:
    files = (path for path in folder.rglob("*") if not path.is_dir())
    return [path.relative_to(folder).as_posix() for path in files]


def open_elsewhere(folder: Path) -> list[str]:
    """The files that another program holds, as Excel does on Windows."""
    held = []
    for name in files_in(folder):
        if (folder / name).is_file() and os.access(folder / name, os.W_OK):
            try:
                (folder / name).open("r+b").close()
            except PermissionError:
                held.append(name)
    return sorted(held)


def flush(file: Path) -> None:
    with file.open("r+b") as stream:
        os.fsync(stream.fileno())


def free_name(path: Path, label: str = "kept") -> Path:
    """`path`, or if that is taken, a numbered name beside it."""
    if not os.path.lexists(path):
        return path
    stem, suffix = (path.name, "") if path.is_dir() else (path.stem, path.suffix)
    names = (path.with_name(f"{stem}-{label}-{number}{suffix}") for number in count(1))
    return next(name for name in names if not os.path.lexists(name))


def is_folder(path: Path) -> bool:
    """A link to a folder is not one, and nor is a junction on Windows."""
    return path.is_dir() and path.resolve() == path.parent.resolve() / path.name


def can_move(path: Path) -> bool:
    """On POSIX a folder moves only if it can be written, which its owner can arrange."""
    if not hasattr(os, "geteuid") or not is_folder(path):
        return True
    return os.access(path, os.W_OK) or path.stat().st_uid == os.geteuid()


def move(path: Path, destination: Path) -> None:
    """A read-only folder arrives read-only."""
    if not is_folder(path) or os.access(path, os.W_OK):
        path.rename(destination)
        return
    mode = path.stat().st_mode
    make_writable(path)
    try:
        path = path.rename(destination)
    finally:
        path.chmod(mode)


def delete(path: Path) -> None:
    """Remove a file or a whole folder, read-only or not."""
    if is_folder(path):
        make_writable(path)
        for inner in list(path.iterdir()):
            delete(inner)
        path.rmdir()
        return
    try:
        path.unlink(missing_ok=True)
    except PermissionError:  # Windows deletes no read-only file
        make_writable(path)
        path.unlink()


def make_writable(path: Path) -> None:
    if not path.is_symlink():
        with suppress(OSError):  # if it matters, what follows will say so
            path.chmod(path.stat().st_mode | stat.S_IRWXU)


def share_like(model: Path, folder: Path) -> None:
    """Give `folder` the permissions of `model`, and give it and all in it the same group."""
    group = model.stat().st_gid
    try:
        for path in (folder, *folder.rglob("*")):
            if path.lstat().st_gid != group:  # on Windows it is always 0
                os.chown(path, -1, group, follow_symlinks=False)
    except OSError as error:
        logging.getLogger("backtest").warning(
            "The new files cannot be given the group of %s: %s.", model, error.strerror
        )
    with suppress(OSError):  # some network drives have no permissions to set
        shutil.copystat(model, folder)  # on Linux, its access control lists too
        os.utime(folder)
