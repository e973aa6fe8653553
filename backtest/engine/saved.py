"""Finished forecasts on disk: the one mechanism behind resuming a run and updating it.

Files are named by a recipe and their days by fingerprints, so stale work is simply never found.
"""

import uuid
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from backtest.engine.rows import Rows, join

_TEXTS = "#texts"


class SavedWork:
    """Writes to `folder`, and reads both it and `earlier`, the work of the last finished run."""

    def __init__(self, folder: Path, earlier: Path | None = None) -> None:
        self._folder = Path(folder)
        self._folder.mkdir(parents=True, exist_ok=True)
        self._files: dict[str, list[Path]] = {}
        for place in filter(None, (earlier, self._folder)):
            for file in sorted(Path(place).glob("*.npz")):
                self._files.setdefault(file.name.partition(".")[0], []).append(file)
        self._settled: set[Path] = set()

    def load(self, recipe: str) -> Rows | None:
        pieces = [rows for file in self._files.get(recipe, []) if (rows := _read(file))]
        return join(pieces) if pieces else None

    def add(self, recipe: str, rows: Rows) -> None:
        """Keep a finished block."""
        file = self._folder / f"{recipe}.{uuid.uuid4().hex}.npz"
        _write(file, rows)
        self._files.setdefault(recipe, []).append(file)

    def settle(self, recipe: str, rows: Rows) -> None:
        """Replace a recipe's blocks by one file of the days that are now in use."""
        whole = self._folder / f"{recipe}.npz"
        _write(whole, rows)
        for file in self._files.get(recipe, []):
            if file.parent == self._folder and file != whole:
                file.unlink(missing_ok=True)
        self._files[recipe] = [whole]
        self._settled.add(whole)

    def drop_unused(self) -> None:
        """At the end of a run, remove what an interrupted one left for other data or options."""
        for file in set(self._folder.iterdir()) - self._settled:
            file.unlink()


def _write(file: Path, rows: Rows) -> None:
    arrays: dict[str, Any] = dict(rows)
    for key, values in rows.items():
        if values.dtype == object:  # stored as numbers and plain strings: no pickle is ever read
            codes, texts = pd.factorize(values)
            arrays[key], arrays[key + _TEXTS] = codes.astype(np.int32), texts.astype(str)
    unfinished = file.with_suffix(".part")
    with unfinished.open("wb") as stream:
        np.savez(stream, **arrays)
    unfinished.replace(file)


def _read(file: Path) -> Rows | None:
    """None for a damaged file, whose days are then computed again."""
    try:
        with np.load(file) as archive:
            arrays = dict(archive)
        for key in [key for key in arrays if key.endswith(_TEXTS)]:
            name = key.removesuffix(_TEXTS)
            arrays[name] = arrays.pop(key).astype(object)[arrays[name]]
    except (OSError, ValueError, EOFError, KeyError, zipfile.BadZipFile, NotImplementedError):
        return None
    return arrays
