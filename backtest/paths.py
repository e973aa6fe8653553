"""Paths as users type them."""

import os
from pathlib import Path

Location = str | os.PathLike[str]

_CONFIG_SUFFIXES = (".yaml", ".yml", ".json", ".yaml.txt", ".yml.txt")


def expanded(location: Location) -> Path:
    """With ~ as the home folder. `Path.expanduser` would raise on a file named ~$book.xlsx."""
    return Path(os.path.expanduser(location))  # noqa: PTH111


def is_config(location: Location) -> bool:
    return os.fspath(location).lower().endswith(_CONFIG_SUFFIXES)
