"""Which series a table holds, and which of them is meant."""

from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple

import numpy as np
import pandas as pd

from backtest.data import column_names as usual
from backtest.data.column_names import is_among, matching, without_number, words
from backtest.data.formats.detect import UNNAMED
from backtest.data.formats.source import BUILTIN
from backtest.data.options import Kind, ReadOptions
from backtest.data.table import Table
from backtest.errors import AmbiguousSourceError, unknown_name
from backtest.notes import Note
from backtest.words import listed, quoted

_PRICE_NAMES = (usual.ADJUSTED_CLOSE, usual.CLOSE, usual.PRICE)
_PREFERRED: dict[Kind, tuple[frozenset[str], ...]] = {
    "prices": (*_PRICE_NAMES, usual.VALUE),
    "returns": (usual.RETURN, usual.VALUE),
    "pnl": (usual.PNL, usual.VALUE),
    "values": (usual.LOSS, usual.VALUE),
}
# Names such as "close", which say what a column holds but not for which asset.
_GENERIC = frozenset().union(*_PRICE_NAMES, usual.RETURN, usual.PNL, usual.LOSS, usual.VALUE)


class Choice(NamedTuple):
    name: str
    table: Table  # the series' own rows
    column: str
    notes: tuple[Note, ...] = ()


def one_series(table: Table, options: ReadOptions, repeats: bool) -> Choice:
    column, series = options.column, options.series
    if series is not None and column is None and _labelled(table, series):
        column, series = series, None
    names = _name_column(table, pooled=repeats and series is None and _has(table, column))
    if names is None:
        if series is not None and not _is_sole_name(table, series):
            raise table.error(
                f"no column of names holds {quoted(series)}. Choose a column with --column."
            )
        return _choice(table, _candidates(table, column), options)
    groups = _groups(table, names)
    if series is None and not _has(table, column):
        column, series = None, column
    if series is None:
        raise table.error(
            f"column {quoted(names)} names {len(groups):,} series: "
            f"{listed(list(groups))}. Choose one with --series.",
            kind=AmbiguousSourceError,
        )
    name, rows = _pick(table, series, names, groups)
    return _choice(rows, _candidates(table, column, names), options, name)


def every_series(table: Table, options: ReadOptions, wanted: list[str] | None) -> Iterator[Choice]:
    names = _name_column(table, pooled=False)
    # `All` is read as `all`, unless it is the name of a series, as ALL is a ticker.
    if [name.casefold() for name in wanted or ()] == ["all"] and not _holds(table, "all"):
        wanted = None
    if names is not None:
        groups = _groups(table, names)
        chosen = _choice(table, _candidates(table, options.column, names), options)
        picked = (_pick(table, name, names, groups) for name in wanted or ())
        for name, rows in groups.items() if wanted is None else picked:
            yield chosen._replace(name=name, table=rows)
    elif wanted is not None:
        for name in wanted:
            yield _choice(table, _candidates(table, name), options)
    else:
        candidates = _candidates(table, options.column)
        # Open, high, low and close are one series; a close for each of several tickers is many.
        are_bars = _best(table, candidates, (usual.SURELY_HIGH,)) or any(
            len(table.origin.headings[name].labels) > 1 for name in candidates
        )
        closes = _best(table, candidates, _PRICE_NAMES) if are_bars else []
        chosen_columns = closes or candidates
        left_out = sorted({*table.columns} - {*chosen_columns}, key=table.origin.places.__getitem__)
        text = f"Left out {listed(left_out, 6)}: not read as series."
        notes = (Note("columns-left-out", text),) if left_out else ()
        for column in chosen_columns:
            yield Choice(_series_name(table, column), table, column, notes)


def _choice(
    table: Table, candidates: list[str], options: ReadOptions, name: str | None = None
) -> Choice:
    best = candidates
    if len(candidates) > 1:
        tiers = _PREFERRED[options.kind or "prices"]
        best = _best(table, candidates, tiers) or _best_of_one_asset(candidates, tiers) or best
    if len(best) > 1:
        raise table.error(
            f"it has several columns of numbers: {listed(best)}. Choose one with --column.",
            kind=AmbiguousSourceError,
        )
    others = [column for column in candidates if column != best[0]]
    text = f"Read column {quoted(best[0])}, not {listed(others, 6)}; --column chooses."
    notes = (Note("column-chosen", text),) if others else ()
    return Choice(name or _series_name(table, best[0]), table, best[0], notes)


def _candidates(table: Table, column: str | None, names: str | None = None) -> list[str]:
    if column is not None:
        return _labelled(table, column) or [table.resolve(column)]
    # Keep an unreadable "close" as a candidate, so that it is an error and "open" is not read.
    headings, readable = table.origin.headings, set(table.numeric_columns())
    numeric = [
        name
        for name, heading in headings.items()
        if name != names
        and (name in readable or (heading.kind == "text" and is_among(name, _GENERIC)))
    ]
    series = [name for name in numeric if not is_among(name, usual.NOT_A_SERIES)]
    if len(series) > 1 and _counts_rows(table, series[0]):
        del series[0]
    if series or numeric:
        return series or numeric
    if len(table.columns) == 1:
        return table.columns
    raise table.error(
        f"it has no column of numbers. Its columns are: {listed(table.columns) or 'dates alone'}."
    )


def _best(table: Table, columns: list[str], tiers: tuple[frozenset[str], ...]) -> list[str]:
    for tier in tiers:
        found = [c for c in columns if any(is_among(f, tier) for f in _fields(table, c))]
        if found:
            return found
    return []


def _best_of_one_asset(columns: list[str], tiers: tuple[frozenset[str], ...]) -> list[str]:
    """As `_best`, without the words that begin or end every name, as in XYZ Open and XYZ Close."""
    names = [words(column) for column in columns]
    start, end = _shared_start(names), _shared_start([name[::-1] for name in names])
    fields = ["".join(name[start : len(name) - end]) for name in names]
    for tier in tiers:
        if found := [c for c, field in zip(columns, fields, strict=True) if field in tier]:
            return found
    return []


def _shared_start(names: list[list[str]]) -> int:
    return len(list(takewhile(lambda each: len(set(each)) == 1, zip(*names, strict=False))))


def _fields(table: Table, column: str) -> list[str]:
    """A column's labels, and the field in a name such as SPY.Adjusted."""
    labels = list(map(without_number, table.origin.headings[column].labels))
    return [*labels, *(label.rpartition(".")[2] for label in labels[:1] if " " not in label)]


def _labelled(table: Table, label: str) -> list[str]:
    """Columns of this name, or else those that another row of the header gives it to."""
    columns = table.columns
    if named := matching(label, columns):
        return [columns[place] for place in named]
    return [name for name in columns if matching(label, table.origin.headings[name].labels)]


def _has(table: Table, column: str | None) -> bool:
    return column is None or bool(_labelled(table, column))


def _counts_rows(table: Table, column: str) -> bool:
    if is_among(column, _GENERIC):
        return False
    cells = table.take(np.argsort(table.positions)[:20]).text(column).tolist()
    return any(cells == [str(n) for n in range(first, first + len(cells))] for first in (0, 1))


def _series_name(table: Table, column: str) -> str:
    """A ticker if the header has one, else the column's name, or the file's for a mere "close"."""
    labels = table.origin.headings[column].labels
    own = [label for label in labels[:2] if not is_among(label, _GENERIC)]
    if len(own) == 1 and column == " ".join(labels[:2]):
        name = own[0]
    elif labels and (labels[0] in own or labels[0] != column or table.name == UNNAMED):
        name = column
    else:
        name = table.name
    return table.name if table.label.startswith(BUILTIN) or name == "value" else name


def _name_column(table: Table, pooled: bool) -> str | None:
    """The column that names each row's series, in a long file. `pooled` takes all rows as one."""
    if pooled:
        return None
    stamps = table.stamps
    repeats = 0 if stamps is None else int((stamps[1:] == stamps[:-1]).sum())
    worded = table.text_columns()
    # A numeric column called "market" or "id" names series only if it holds codes and dates repeat.
    named = [
        name
        for name in table.columns
        if is_among(name, usual.SERIES)
        and (name in worded or (repeats and _holds_codes(table, name)))
    ]
    # Under any other name, codes must tell all rows of a date apart, in a plainly stacked file.
    coded = [
        name
        for name in (table.columns if 3 * repeats > len(table) else ())
        if name not in named + worded and not is_among(name, _GENERIC) and _holds_codes(table, name)
    ]
    clashes: dict[str, int] = {}
    for name in dict.fromkeys(named + worded + coded if repeats else named):
        codes, distinct = table.codes(name)
        if 1 < sum(map(bool, distinct)) <= len(table) / 2:
            if name in named and len(named) == 1:
                return name
            pairs = pd.DataFrame({"stamp": stamps, "code": codes})
            clashes[name] = int(pairs.duplicated().sum()) if repeats else 0
            if name in coded and 100 * clashes[name] > repeats:
                del clashes[name]
    best = min(clashes, key=clashes.__getitem__, default=None)
    return best if best and (best in named or 2 * clashes[best] < repeats) else None


def _holds_codes(table: Table, column: str) -> bool:
    cells = table.take(np.arange(min(len(table), 100))).text(column)
    return all(cell.isalnum() for cell in cells)


def _naming(table: Table) -> list[str]:
    """Columns in which a series' name may be sought."""
    return table.text_columns() + [name for name in table.columns if is_among(name, usual.SERIES)]


def _holds(table: Table, series: str) -> bool:
    in_rows = any(matching(series, table.codes(name)[1]) for name in _naming(table))
    return in_rows or _has(table, series)


def _is_sole_name(table: Table, series: str) -> bool:
    return any(table.codes(name)[1] == [series] for name in _naming(table))


def _groups(table: Table, names: str) -> dict[str, Table]:
    codes, distinct = table.filled_codes(names)
    order = np.argsort(codes, kind="stable")
    parts = np.split(order, np.cumsum(np.bincount(codes))[:-1])
    return {name: table.part(rows) for name, rows in zip(distinct, parts, strict=True)}


def _pick(table: Table, wanted: str, names: str, groups: dict[str, Table]) -> tuple[str, Table]:
    """A series by its name, or by what another column calls it, as a ticker beside a code does."""
    known = list(groups)
    if len(places := matching(wanted, known)) == 1:
        return known[places[0]], groups[known[places[0]]]
    for column in _naming(table):
        codes, distinct = table.codes(column)
        if len(places := matching(wanted, distinct)) == 1:
            owners = list(dict.fromkeys(table.labels(names)[codes == places[0]]))
            if len(owners) > 1:
                raise table.error(f"{quoted(wanted)} could be {listed(owners)}. Name one of these.")
            return distinct[places[0]], groups[owners[0]]
    raise table.error(unknown_name("series", wanted, known))
