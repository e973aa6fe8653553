"""The one object that `run`, `evaluate` and `load` return."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from backtest.errors import ConfigError, unknown_name
from backtest.paths import Location, expanded
from backtest.report import draw
from backtest.report.table import Table
from backtest.store.folder import replacing
from backtest.store.io import read_record, write_record
from backtest.store.record import Record

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """Each table is an attribute, such as `result.summary`, and is the caller's own copy.

    `folder` is where the results are stored, or None where they are only in memory.
    """

    _record: Record
    folder: Path | None = None

    @property
    def tables(self) -> tuple[str, ...]:
        """The names of the tables."""
        return tuple(self._record.tables)

    @property
    def manifest(self) -> Mapping[str, Any]:
        """The resolved config, the inputs' hashes, the package versions and the seed."""
        return deepcopy(self._record.manifest)

    def table(self, name: str, series: str | None = None) -> pd.DataFrame:
        """A table, or one series' rows of it, which does not load a large study whole."""
        if name not in self.tables:
            raise ConfigError(unknown_name("table", name, self.tables))
        if series is None:
            return self._record.tables[name].copy()
        rows = self._record.rows(name, series)
        known = self.manifest.get("series", [series])
        if rows.empty and series not in known:
            raise ConfigError(unknown_name("series", series, known))
        return rows

    def figures(self, **choices: Any) -> dict[str, "Figure"]:
        """The report's plotly figures by name. A backtest offers a `series`, `tail` and `level`."""
        return draw.figures(self._record, **choices)

    def latex(self, name: str, **choices: Any) -> str:
        """One of the report's tables as LaTeX."""
        return self._report_table(name, choices).latex()

    def markdown(self, name: str, **choices: Any) -> str:
        """One of the report's tables as Markdown."""
        return self._report_table(name, choices).markdown()

    def save(self, folder: Location) -> "Result":
        """Write a results folder with its report, and return the result as stored there."""
        with replacing(expanded(folder), self._record.kind) as draft:
            write_record(self._record, draft.new)
            draw.write_report(read_record(draft.new), draft.new)
        return Result(read_record(draft.target), draft.target)

    def _report_table(self, name: str, choices: Mapping[str, Any]) -> Table:
        tables = draw.tables(self._record, **choices)
        if name not in tables:
            raise ConfigError(unknown_name("table", name, tables))
        return tables[name]

    def _repr_html_(self) -> str:
        return draw.notebook_html(self._record)

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in self.tables:
            raise AttributeError(unknown_name("table", name, self.tables))
        return self.table(name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    def __repr__(self) -> str:
        place = self.folder or "memory"
        return f"<Result of {self._record.kind} in {place}: {', '.join(self.tables)}>"
