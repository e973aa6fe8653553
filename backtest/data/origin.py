"""The file behind a table."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from backtest.data.grid import Grid
from backtest.data.layout import Heading
from backtest.data.numbers import shown_marks
from backtest.data.options import ReadOptions

_SAMPLE_ROWS = 2000


@dataclass(frozen=True)
class Origin:
    """What all selections of rows from one table share."""

    label: str
    name: str
    sha256: str
    grid: Grid
    options: ReadOptions
    places: dict[str, int]
    headings: dict[str, Heading]

    @cached_property
    def decimal_mark(self) -> str | None:
        """The mark that the columns of numbers agree on, for one that cannot tell its own."""
        shown = set()
        for name, place in self.places.items():
            cells, stored = self.grid.columns[place]
            if self.headings[name].kind == "number":
                cells = cells[:_SAMPLE_ROWS]
                written = cells if stored is None else cells.filter(np.isnan(stored[: len(cells)]))
                shown |= {mark for mark, count in shown_marks(written).items() if count}
        return shown.pop() if len(shown) == 1 else None
