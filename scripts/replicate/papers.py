"""What the repository holds of a paper: its config and its printed figures."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

ROOT = Path(__file__).parents[2]
LOSS_SIGN = {"lower": -1, "upper": 1}


@dataclass(frozen=True, kw_only=True)
class Cell:
    """One printed figure. It stays text, because its digits say how it was rounded."""

    table: str
    series: str = ""
    tail: str = ""
    setting: str = ""
    quantity: str
    published: str


def config_path(paper: str) -> Path:
    return ROOT / "configs" / f"{paper}.yaml"


def read_config(paper: str) -> dict[str, Any]:
    return dict(YAML(typ="safe").load(config_path(paper)))


def read_cells(paper: str) -> Iterator[Cell]:
    """published/PAPER.txt holds grids. A heading names the row keys, then `key:` and its values."""
    text = (Path(__file__).parent / "published" / f"{paper}.txt").read_text(encoding="utf-8")
    for grid in text.split("\n\n")[1:]:
        heading, *rows = (line.split() for line in grid.splitlines() if not line.startswith("#"))
        split = next(place for place, word in enumerate(heading) if word.endswith(":"))
        keys, across, columns = heading[:split], heading[split][:-1], heading[split + 1 :]
        for row in rows:
            labels = dict(zip(keys, row[:split], strict=True))
            for column, figure in zip(columns, row[split:], strict=True):
                yield Cell(**labels, **{across: column}, published=figure)
