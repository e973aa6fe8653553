"""A config's data entries as named readings: globs, wide files and long files opened out."""

import glob
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from backtest.data.formats.source import BUILTIN, is_file_path, stem
from backtest.data.series import Reading, load_every, load_series
from backtest.errors import DataError
from backtest.experiment.config import EVERY_SERIES, DataEntry, shown_path
from backtest.paths import expanded

_WILDCARDS = frozenset("*?[")


class Found(NamedTuple):
    """A series as read, or the reason why it could not be."""

    name: str
    path: str
    reading: Reading | DataError


def read_entry(entry: DataEntry, folder: Path) -> Iterator[Found]:
    """Each series of an entry. Where there are several, the entry's name starts each of theirs."""
    path = entry.path
    if not isinstance(path, str) or not is_file_path(path):
        yield from _read_file(entry, path, entry.name)
        return
    path = str(expanded(path))
    if not os.path.lexists(folder / path):
        path = path.replace("\\", "/")  # a config written on Windows
    if os.path.lexists(folder / path) or _WILDCARDS.isdisjoint(path):
        yield from _read_file(entry, str(folder / path), entry.name)
        return
    matches = _matches(path, folder)
    if not matches:
        problem = DataError(f"no file matches {path}. Looked in {folder.absolute()}.")
        yield Found(entry.name or path, path, problem)
    for name, file in matches:
        yield from _read_file(entry, str(file), _joined(entry.name, name))


def _matches(pattern: str, folder: Path) -> list[tuple[str, Path]]:
    """The files, each named by its path from the pattern's first wildcard on."""
    parts = Path(pattern).parts
    fixed = next(place for place, part in enumerate(parts) if not _WILDCARDS.isdisjoint(part))
    found = glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207 (may be absolute)
    return [
        ("/".join([*file.parts[fixed:-1], stem(file)]), folder / file)
        for file in sorted(map(Path, found))
        if (folder / file).is_file() and not file.name.startswith("~$")  # Excel's lock files
    ]


def _read_file(entry: DataEntry, source: Any, name: str | None) -> list[Found]:
    path = shown_path(source)
    try:
        if entry.columns is None:
            reading = load_series(source, entry)
            return [Found(name or reading.name, path, reading)]
        wanted = None if entry.columns == (EVERY_SERIES,) else entry.columns
        readings = load_every(source, entry, wanted)
    except DataError as error:
        if "Choose one with" in str(error):
            error = DataError(f"{error} To run them all: --columns all (columns: all in a config).")
        return [Found(name or stem(Path(path.removeprefix(BUILTIN))), path, error)]
    return [Found(_joined(name, own), path, reading) for own, reading in readings.items()]


def _joined(prefix: str | None, name: str) -> str:
    return f"{prefix} {name}" if prefix else name
