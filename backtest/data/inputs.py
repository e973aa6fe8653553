"""A series' extra inputs: its true range, other columns of its file, and other files."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from backtest.arrays import Floats
from backtest.data.checks import missing_codes
from backtest.data.column_names import beside, fold, matching
from backtest.data.joining import CARRY, join_input, timed
from backtest.data.options import Kind, ReadOptions, ReturnRule
from backtest.data.select import Choice, one_series
from backtest.data.table import Table, rows_asked_for, whole_table
from backtest.data.true_range import RANGE, find_bars, squared_range
from backtest.errors import ConfigError, DataError
from backtest.notes import Note
from backtest.words import counted, joined, quoted

_Days = Annotated[int, Field(ge=0, le=100_000)]
_OF_ANY_INPUT = {"path", "column", "kind", "lag", "carry"}


class InputEntry(ReadOptions):
    """A column of the series' own file, or of another, which is read with the usual options."""

    path: Any = None
    kind: Literal["variance", "volatility"] = "variance"  # type: ignore[assignment]
    lag: _Days | None = None
    carry: _Days = CARRY

    @model_validator(mode="before")
    @classmethod
    def _shorthand(cls, entry: object) -> object:
        if hasattr(entry, "shape"):
            return {"path": entry}
        if isinstance(entry, Mapping) and isinstance(entry.get("path"), os.PathLike):
            return {**entry, "path": os.fspath(entry["path"])}
        return {"column": entry} if isinstance(entry, str | int) else entry

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not (self.path is None or isinstance(self.path, str) or hasattr(self.path, "shape")):
            raise ConfigError(f"expected the path of a file, got {self.path!r}.", ("path",))
        for key in sorted(self.model_fields_set & {"returns", "splits"}):
            raise ConfigError(f"an input is taken as it is. Remove `{key}`.", (key,))
        if self.path is None and (others := sorted(self.model_fields_set - _OF_ANY_INPUT)):
            text = "this is for an input with a `path`. Give it to the data entry itself."
            raise ConfigError(text, (others[0],))
        return self


@dataclass(frozen=True)
class Wanted:
    """The inputs to read beside a series. The range needs no entry."""

    needed: frozenset[str] = frozenset()  # a series that lacks one of these is an error
    welcome: frozenset[str] = frozenset()
    entries: Mapping[str, InputEntry] = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)  # one file may serve many series

    def __contains__(self, name: str) -> bool:
        return name in self.needed or name in self.welcome


class Extras(NamedTuple):
    values: dict[str, Floats]  # a row for each return
    notes: list[Note]
    sha256: dict[str, str]  # of the inputs that have files of their own


class Host(NamedTuple):
    """The series that inputs are read for. `rows` has a row for each of its `values`."""

    choice: Choice
    rows: Table
    values: pd.Series
    kind: Kind
    rule: ReturnRule


def read_extras(wanted: Wanted, host: Host) -> Extras:
    extras = Extras({}, [], {})
    for name, entry in wanted.entries.items():
        if name in wanted:
            _add_entry(name, entry, wanted, host, extras)
        else:
            text = f"No model reads the input {quoted(name)}. One would with "
            extras.notes.append(Note("input-unused", f"{text}{{model: gjrx-gpd, input: {name}}}."))
    if RANGE in wanted and RANGE not in wanted.entries:
        _add_range(RANGE in wanted.needed, list(wanted.entries), host, extras)
    return extras


def _add_range(needed: bool, others: list[str], host: Host, extras: Extras) -> None:
    rows, column = host.rows, host.choice.column
    bars = find_bars(rows, column) if host.kind == "prices" else None
    if bars is None and not needed:
        return
    try:
        if bars is None:
            lacks = "has no high and low beside it" if host.kind == "prices" else "is not of prices"
            raise rows.error(f"column {quoted(column)} {lacks}, so there is no range.")
        extras.values[RANGE], notes = squared_range(rows, column, bars, host.values, host.rule)
    except DataError as error:
        if needed:
            other = "name another input (`--input` on the command line, `inputs` elsewhere)"
            if others:
                other = f"give the model `input: {joined(others, 'or')}`"
            raise DataError(
                f"{error} Use a file with a high, a low and a close, or a model that reads no "
                f"input, or {other}."
            ) from None
        notes = [Note("no-range", f"The range is not used. {error}")]
    extras.notes.extend(notes)


def _add_entry(name: str, entry: InputEntry, wanted: Wanted, host: Host, extras: Extras) -> None:
    try:
        if entry.path is None:
            table, column = host.choice.table, _own_column(entry.column or name, host.choice)
        else:
            if name not in wanted.tables:
                wanted.tables[name] = whole_table(entry.path, entry)
            table, column = _other_column(name, entry, wanted.tables[name], host)
            extras.sha256[name] = table.sha256
        # An input that only plug-ins read need not be a variance, and so may be negative.
        signed = entry.kind == "variance" and name not in wanted.needed
        values, days, remarks = _dated_values(table, column, host, signed)
    except DataError as error:
        own = "" if entry.path is None else " An input takes options of its own, as in `column: X`."
        raise DataError(f"the input {quoted(name)} cannot be read. {error}{own}") from None
    power = 2 if entry.kind == "volatility" else 1
    lag = entry.lag
    if lag is None and not hasattr(entry.path, "shape"):
        # Another file's market may close later, and its dates alone need not show it.
        lag = int(table.sha256 != host.choice.table.sha256 and not timed(values.index, days))
    extras.values[name], notes = join_input(name, values**power, days, lag, entry.carry)
    source = "" if entry.path is None else f" of {table.label}"
    late = lag or sum(note.code == "input-lagged" for note in notes)
    when = f"{counted(late, 'day')} after its date" if late else "at its date's close"
    text = (
        f"The input {quoted(name)} is column {quoted(column)}{source}, taken as a {entry.kind} "
        f"that is known {when}."
    )
    if lag and entry.lag is None:
        text += " If it is known by the series' close, give it `lag: 0` in a config."
    remarks = [Note(note.code, f"Input {quoted(name)}: {note}") for note in remarks]
    extras.notes.extend([Note("input-taken", text), *remarks, *notes])


def _own_column(name: str, choice: Choice) -> str:
    """In a file with a header of fields and tickers, the field of this series' own ticker."""
    own = beside(choice.column, choice.table.columns, frozenset([fold(name)]))
    return own[0] if own and name not in choice.table.columns else choice.table.resolve(name)


def _other_column(name: str, entry: InputEntry, table: Table, host: Host) -> tuple[Table, str]:
    if table.stamps is None or host.rows.stamps is None:
        lacking = "it" if table.stamps is None else "the series"
        raise table.error(f"{lacking} has no dates to join by. Add them, or use one file for both.")
    column = entry.column or (name if matching(name, table.columns) else None)
    choice = one_series(table, ReadOptions(column=column, series=entry.series), repeats=False)
    return choice.table.take(rows_asked_for(choice.table, entry)), choice.column


def _dated_values(
    table: Table, column: str, host: Host, signed: bool
) -> tuple[pd.Series, pd.Index, list[Note]]:
    """The column, the days of the returns in the same terms, and notes on its numbers."""
    numbers, first = table.parse(column), int(host.kind == "prices")
    days = host.values.index[first:]
    if table.stamps is None:
        index, days = pd.Index(table.positions), pd.Index(host.rows.positions[first:])
    else:
        index = pd.DatetimeIndex(table.stamps)
    # As with prices, a fault outside the days in use stops nothing.
    dates = index if table.dates is None else table.dates
    used = np.asarray((dates >= days[0]) & (dates <= days[-1]))
    if (unreadable := numbers.unreadable & used).any():
        raise table.unreadable(column, int(unreadable.argmax()))
    negative = (numbers.values < 0) & (not signed)
    if (negative & used).any():
        at = int((negative & used).argmax())
        raise table.error(
            f"column {quoted(column)} has {numbers.values[at]:g}, and a variance or a volatility "
            "is never negative. Correct it, or list it under `missing` if it means no value.",
            at,
        )
    values = pd.Series(np.where(negative, np.nan, numbers.values), index).dropna()
    copies = pd.MultiIndex.from_arrays([values.index, values]).duplicated()
    codes = missing_codes(values) if len(values) else ()
    return values[~copies], days, [*numbers.notes, *codes]
