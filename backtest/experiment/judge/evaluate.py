"""Read forecasts that were made elsewhere, given as columns of a user's file."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from backtest.arrays import Floats
from backtest.conventions import LOSS_SIGN, TAILS, from_percent, tail_probability
from backtest.data.checks import check_codes, missing_codes
from backtest.data.column_names import names_losses
from backtest.data.options import ReadOptions
from backtest.data.table import Source, Table, read_table
from backtest.errors import ConfigError, unknown_name
from backtest.experiment.judge.frames import joined_forecasts
from backtest.experiment.judge.supplied import ROW, Supplied, check_named_level
from backtest.notes import Note

_Columns = str | Sequence[str | None] | None
_Levels = float | Sequence[float | str]

_NO_COLUMN = (None, "-")


class _Model(NamedTuple):
    """One model's columns. It goes by the name of its VaR column."""

    var: str
    es: str | None
    pit: str | None
    level: float

    def forecasts(self, table: Table) -> dict[str, Floats | float]:
        return {
            "var": table.numbers(self.var),
            "es": _shortfall(table, self.es) if self.es else np.nan,
            "pit": table.numbers(self.pit) if self.pit else np.nan,
        }


class Layout(NamedTuple):
    """Where a file holds its P&L and its forecasts, and how to read them."""

    pnl: str  # empty where a run has it
    models: Sequence[_Model]
    tail: str
    dated_when_made: bool  # a row's VaR and ES are for the next row's P&L

    def supplied(
        self,
        rows: pd.DataFrame,
        notes: dict[str, list[Note]],
        table: Table,
        title: str,
        by: str | None,
    ) -> Supplied:
        about = {
            "title": title,
            "inputs": [{"name": title, "path": table.label, "sha256": table.sha256}],
            "config": {
                "pnl": self.pnl or None,
                "by": by,
                "columns": [model._asdict() for model in self.models],
                "reading": table.origin.options.model_dump(exclude_defaults=True),
            },
        }
        columns = {
            (model.var, measure): column
            for model in self.models
            for measure, column in {"VaR": model.var, "ES": model.es, "PIT": model.pit}.items()
            if column
        }
        return Supplied(rows, notes, about=about, columns=columns, error=table.error)


def find_layout(
    source: Source,
    options: ReadOptions,
    *,
    pnl: str | None,
    var: str | Sequence[str],
    level: _Levels,
    es: _Columns,
    pit: _Columns,
    tail: str,
    by: str | None,
    var_dated: str | None,
) -> tuple[Table, Layout]:
    """`backtest.evaluate` explains the arguments."""
    if tail not in TAILS:
        raise ConfigError(unknown_name("tail", tail, TAILS), ("tail",))
    for key, given in {"pnl": pnl, "var": var, "es": es, "pit": pit, "by": by}.items():
        if isinstance(given, pd.Series | pd.DataFrame):
            raise ConfigError(f"{key} takes a column's name, not its values.", (key,))
    table = read_table(source, options)
    pnl = table.resolve(pnl) if pnl else ""
    if tail == "lower" and names_losses(pnl):
        raise ConfigError(
            f"the column {pnl!r} is named as losses, and a positive P&L is taken as a gain. Give "
            "--tail upper if a positive value is a loss, or else call the column pnl.",
            ("pnl",),
        )
    models = _pair_columns(table, var, es, pit, level)
    if any(model.var == pnl for model in models):
        raise ConfigError(f"the column {pnl!r} cannot be both the P&L and a VaR.", ("var",))

    amounts = [name for model in models for name in (model.var, model.es) if name]
    table = table.in_one_unit(filter(None, [pnl, *amounts]))
    return table, Layout(pnl, models, tail, var_dated == "computed")


def read_columns(table: Table, layout: Layout, by: str | None, name: str | None) -> Supplied:
    title = name or table.name
    parts = by_column(table, by) if by else {title: table}
    notes: dict[str, list[Note]] = {series: [] for series in parts}
    frames = [
        frame for each, part in parts.items() for frame in _frames(part, each, layout, notes[each])
    ]
    rows = joined_forecasts(frames).assign(**{ROW: np.concatenate([one[ROW] for one in frames])})
    notes[title] = [*table.notes, *notes.get(title, ())]
    return layout.supplied(rows, notes, table, title, by)


def _pair_columns(
    table: Table, var: _Columns, es: _Columns, pit: _Columns, level: _Levels
) -> list[_Model]:
    """Match ES columns, PIT columns and levels to the VaR columns, in the order given."""
    names = [name for name in _resolve(table, var) if name]
    if not names:
        raise ConfigError("name at least one VaR column.", ("var",))
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ConfigError(f"the VaR column {repeated[0]!r} is named twice.", ("var",))
    levels = [_level(each) for each in np.atleast_1d(level).tolist()]
    if len(levels) not in (1, len(names)):
        raise ConfigError(
            f"give one level, or one for each VaR column: got {len(levels)} for {len(names)}.",
            ("level",),
        )
    extras = []
    for key, columns in {"es": es, "pit": pit}.items():
        extras.append(_resolve(table, columns) or [None] * len(names))
        if len(extras[-1]) != len(names):
            raise ConfigError(
                f"give one {key.upper()} column for each VaR column, in the same order: got "
                f"{len(extras[-1])} for {len(names)}. Write - for a model that has none.",
                (key,),
            )
    levels *= len(names) // len(levels)
    models = [_Model(*model) for model in zip(names, *extras, levels, strict=True)]
    for model in models:
        # A 99% VaR often comes beside a 97.5% ES, and judged as a pair they would fail.
        for column in filter(None, (model.var, model.es)):
            check_named_level("column", column, model.level)
    return models


def _resolve(table: Table, columns: _Columns) -> list[str | None]:
    """Column names as the table spells them. "a,b" is two names, unless it is a column's."""
    names: list[str | None] = []
    for given in [columns] if isinstance(columns, str) else columns or ():
        if given is None or given in table.columns:
            names.append(given)
        else:
            parts = (part.strip() for part in str(given).split(","))
            names += [None if part in _NO_COLUMN else table.resolve(part) for part in parts]
    return names


def _level(given: object) -> float:
    try:
        level = float(from_percent(str(given).strip()))
    except ValueError:
        message = f"a level must be a number such as 0.01 or 99%, got {given!r}."
        raise ConfigError(message, ("level",)) from None
    return tail_probability(level)


def by_column(table: Table, by: str) -> dict[str, Table]:
    names = table.labels(by, f"the column {by!r} is empty. Fill it in.")
    parts = {name: table.take(names == name) for name in dict.fromkeys(names)}
    # A file that takes its desks one by one is not out of order.
    if all((np.diff(part.rows) > 0).all() for part in parts.values()):
        table.notes[:] = [note for note in table.notes if note.code != "rows-sorted"]
    return parts


def _frames(table: Table, series: str, layout: Layout, notes: list[Note]) -> list[pd.DataFrame]:
    """One series' forecasts, a frame for each model."""
    table = _rows_under_test(table, layout, notes)
    pnl = pnl_of(table, layout.pnl, notes)
    shared = {
        "series": series,
        "date": table.rows[0] + np.arange(len(table)) if table.dates is None else table.dates,
        "tail": layout.tail,
        "loss": LOSS_SIGN[layout.tail] * pnl + 0.0,  # + 0.0 turns -0 into 0
        ROW: table.rows,
    }
    return [
        pd.DataFrame(shared).assign(model=model.var, level=model.level, **model.forecasts(table))
        for model in layout.models
    ]


def pnl_of(table: Table, column: str, notes: list[Note]) -> Floats:
    pnl = table.numbers(column)
    check_codes(table, column, pnl)
    notes += missing_codes(pd.Series(pnl, table.dates).dropna())
    return pnl


def _rows_under_test(table: Table, layout: Layout, notes: list[Note]) -> Table:
    """From the row of the first forecast that can be judged to the row of the last one's P&L."""
    has_pnl = ~np.isnan(table.numbers(layout.pnl))
    has_var = np.any([~np.isnan(table.numbers(model.var)) for model in layout.models], axis=0)
    filled = np.flatnonzero(has_pnl | has_var)
    refuse_repeated_dates(table.take(filled))
    outcomes, made = (filled[1:], filled[:-1]) if layout.dated_when_made else (filled, filled)
    judged = np.flatnonzero(has_pnl[outcomes] & has_var[made])
    if judged.size == 0:
        raise table.error("no day has both a P&L and a VaR. Check the columns and the dates.")
    span = slice(judged[0], judged[-1] + 1)
    if unused := len(table) - outcomes[span].size:
        text = (
            f"The test leaves out {unused} of {len(table)} rows: blank ones, and those before the "
            "first or after the last day with both a P&L and a VaR."
        )
        notes.append(Note("rows-left-out", text))
    return table.take(np.union1d(made[span], outcomes[span]))


def refuse_repeated_dates(table: Table) -> None:
    if table.dates is not None and table.dates.has_duplicates:
        position = int(table.dates.duplicated().argmax())
        raise table.error(
            f"{table.dates[position]:%Y-%m-%d} comes more than once. If the file holds several "
            "desks, name their column with --by. Otherwise keep one row a day.",
            position,
        )


def _shortfall(table: Table, column: str) -> Floats:
    """A heavy enough tail has an infinite ES, which the reader would refuse as no number."""
    cells = table.text(column).astype(str)
    infinite = np.isin(np.char.lstrip(np.char.lower(cells), "+-"), ["inf", "infinity"])
    es = np.where(np.char.startswith(cells, "-"), -np.inf, np.inf)
    es[~infinite] = table.take(~infinite).numbers(column)
    return es
