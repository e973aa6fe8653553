"""Paths as users type them."""

import os
import unicodedata
from pathlib import Path
from typing import TypeGuard

Location = str | os.PathLike[str]

_CONFIG_SUFFIXES = (".yaml", ".yml", ".json", ".yaml.txt", ".yml.txt")


def expanded(location: Location) -> Path:
    """With ~ as the home folder. `Path.expanduser` would raise on a file named ~$book.xlsx."""
    return Path(os.path.expanduser(location))  # noqa: PTH111


def composed(name: str) -> str:
    """With é as one character. macOS writes it in a file's name as an e and an accent."""
    return unicodedata.normalize("NFC", name)


def on_disk(path: Path) -> Path:
    """The path with its accents written as on disk. One that is not found stays as it is."""
    if str(path).isascii() or path.parent == path or os.path.lexists(path):
        return path
    folder = on_disk(path.parent)
    try:
        alike = [file for file in folder.iterdir() if composed(file.name) == composed(path.name)]
    except OSError:
        alike = []
    return min(alike, default=folder / path.name)


def path_of(source: object) -> str | None:
    """None for a source that is not a path, such as a frame."""
    return os.fspath(source) if isinstance(source, str | os.PathLike) else None


def is_config(source: object) -> TypeGuard[Location]:
    return (path_of(source) or "").lower().endswith(_CONFIG_SUFFIXES)
