"""The one object that every whole job returns."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from backtest.errors import ConfigError
from backtest.experiment import draw, named
from backtest.keywords import in_python
from backtest.paths import Location, expanded
from backtest.store.folder import replacing
from backtest.store.io import read_record, write_record
from backtest.store.record import Record

if TYPE_CHECKING:
    from plotly.graph_objects import Figure
else:
    Figure = Any  # plotly is slow to import


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """The tables, figures and report of a job.

    Each table is an attribute, such as `result.summary`, and is the caller's own copy. In a
    notebook, a result shows its findings.

    Attributes
    ----------
    folder
        Where the results are stored, or None where they are only in memory.

    Examples
    --------
    >>> import backtest
    >>> result = backtest.run("builtin:sp500", models="normal", levels=0.01, tests="kupiec")
    >>> result.summary["violations"].tolist()
    [94, 60]
    """

    _record: Record
    folder: Path | None = None

    @property
    def tables(self) -> tuple[str, ...]:
        """The names of the stored tables."""
        return tuple(self._record.tables)

    @property
    def manifest(self) -> Mapping[str, Any]:
        """The resolved config, the inputs' hashes, the package versions and the seed."""
        return deepcopy(self._record.manifest)

    def table(self, name: str, series: str | None = None, **choices: Any) -> pd.DataFrame:
        """Read a table. A hyphen in its name is the same as an underscore.

        Parameters
        ----------
        name
            One of `tables`, or one of the report's, which comes as printed text. Where both have a
            name, the report's is `report-NAME`, as in `report-leaderboard`.
        series
            Gives that series' rows alone, without loading a large study whole.
        **choices
            Those of `figures`, such as `tail` and `level`.

        Returns
        -------
        pandas.DataFrame
            The caller's own copy.
        """
        return named.to_read(self._record, name, {"series": series, **choices})

    def daily_scores(
        self,
        score: str,
        *,
        series: str | None = None,
        tail: str | None = None,
        level: float | None = None,
    ) -> pd.DataFrame:
        """Each day's score of each ranked model, on the days that they share.

        Parameters
        ----------
        score
            `quantile` or `fz0`.
        series
            By default the first.
        tail
            By default the lower.
        level
            By default the one nearest 1%.

        Returns
        -------
        pandas.DataFrame
            Days by models. Its means are those of the table `comparison`.
        """
        from backtest.experiment.run.page.comparisons import Contest
        from backtest.experiment.run.page.view import View

        if "comparison" not in self.tables:
            raise ConfigError(f"the results of `backtest {self._record.kind}` have no scores.")
        view = View(self._record)
        return Contest(view, view.choose(series, tail, level), score).scores

    def figures(self, **choices: Any) -> dict[str, Figure]:
        """Plotly figures by name.

        A backtest offers a `series`, `tail` and `level`, and to compare by, a `score` and a
        `benchmark`.
        """
        return draw.figures(self._record, **choices)

    def save_figure(self, name: str, file: Location, **choices: Any) -> None:
        """Write one of the `figures` as PDF, SVG or PNG. It needs the extra `figures`."""
        draw.write_figure(self._record, name, expanded(file), **choices)

    def latex(self, name: str, **choices: Any) -> str:
        """The same `table`, as LaTeX."""
        return named.to_print(self._record, name, choices).latex()

    def markdown(self, name: str, **choices: Any) -> str:
        """The same `table`, as Markdown."""
        return named.to_print(self._record, name, choices).markdown()

    @in_python
    def save(self, folder: Location) -> "Result":
        """Write a results folder with its report, and return the result as stored there."""
        with replacing(expanded(folder), self._record.kind) as draft:
            write_record(self._record, draft.new)
            stored = read_record(draft.new)
            draw.write_report(stored, draft.new)
        stored.moved_to(draft.target)
        return Result(stored, draft.target)

    def _repr_html_(self) -> str:
        return draw.notebook_html(self._record)

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name.startswith("_"):
            raise AttributeError(name)
        try:
            return self.table(name)
        except ConfigError as error:
            raise AttributeError(str(error)) from None

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    def __repr__(self) -> str:
        place = self.folder or "memory"
        return f"<Result of {self._record.kind} in {place}: {', '.join(self.tables)}>"
