"""Grouping and reading the rows of long tables."""

from collections import namedtuple
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from backtest.arrays import Ints


def row_groups(frame: pd.DataFrame, keys: Sequence[str]) -> dict[Any, Ints | slice]:
    """The positions of each group's rows, in the order in which the groups first appear.

    Forecasts come in long runs of equal keys, and grouping the runs is far quicker than the rows.
    A group of one run is a slice. A row with a missing key is in no group.

    >>> list(row_groups(pd.DataFrame({"tail": [*"llul"]}), ["tail"]).values())
    [array([0, 1, 3]), slice(2, 3, None)]
    """
    changes = np.zeros(len(frame), dtype=bool)
    changes[:1] = True
    columns = [frame[key] for key in keys]
    coded = [c.to_numpy() if c.dtype == float else pd.Categorical(c).codes for c in columns]
    for values in coded:
        changes[1:] |= values[1:] != values[:-1]
    starts = np.flatnonzero(changes)
    lengths = np.diff(starts, append=len(frame))
    places = np.zeros(len(starts), np.int64)  # of each run's group
    for values in coded:
        codes, distinct = pd.factorize(values[starts], use_na_sentinel=False)
        places = pd.factorize(places * len(distinct) + codes)[0]
    runs = np.split(np.argsort(places, kind="stable"), np.bincount(places).cumsum())[:-1]
    leaders = starts[[own[0] for own in runs]]
    names = zip(*(column.array[leaders].tolist() for column in columns), strict=True)
    groups: dict[Any, Ints | slice] = {}
    for group, own in zip(names, runs, strict=True):
        if any(map(pd.isna, group)):
            continue
        firsts, sizes = starts[own], lengths[own]
        if len(own) == 1:
            groups[group] = slice(int(firsts[0]), int(firsts[0] + sizes[0]))
        else:
            skipped = firsts + sizes - np.cumsum(sizes)  # other groups' rows before each run
            groups[group] = np.arange(sizes.sum()) + np.repeat(skipped, sizes)
    return groups


def named_rows(frame: pd.DataFrame, columns: Sequence[str] | None = None) -> Iterator[Any]:
    """As `itertuples(index=False)`, which is several times slower on columns of text."""
    names = frame.columns.tolist() if columns is None else columns
    values = zip(*(frame[name].tolist() for name in names), strict=True)
    return map(_row_type(*names)._make, values)


@lru_cache
def _row_type(*names: str) -> Any:
    return namedtuple("row", names, rename=True)


def as_slice(rows: Ints) -> Ints | slice:
    """The same positions, as a slice where they follow each other, so that no copy is made."""
    in_a_row = len(rows) and (np.diff(rows) == 1).all()
    return slice(rows[0], rows[-1] + 1) if in_a_row else rows
