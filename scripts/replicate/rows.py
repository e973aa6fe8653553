"""One row of a replication table. A reason is given only where a recomputation bears it out."""

import math
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import pandas as pd

from scripts.replicate.papers import Cell

STATUSES = ("same", "explained", "partly explained", "other data", "not explained", "not computed")


class Redone(NamedTuple):
    """A figure computed again the paper's way, and what that way is."""

    figure: float
    reason: str


@dataclass(frozen=True, kw_only=True)
class Row(Cell):
    ours: str = ""
    difference: str = ""
    redone: str = ""
    status: str
    reason: str = ""


def compare(cell: Cell, ours: float, redone: Redone | None = None, other_data: str = "") -> Row:
    """`other_data` says how our sample is known to differ from the paper's."""
    published, digits = float(cell.published), len(cell.published.partition(".")[2])
    rounding = 0.5 * 10**-digits * (1 + 1e-9)
    gap = abs(ours - published)
    left = abs(redone.figure - published) if redone else math.inf
    if gap <= rounding:
        status, reason, redone = "same", "", None
    elif redone and left <= rounding:
        status, reason = "explained", redone.reason
    elif redone and left < gap / 2:
        status, reason = "partly explained", f"{redone.reason} {other_data}".strip()
    elif other_data:
        status, reason = "other data", other_data
    else:
        status, reason = "not explained", "Not explained."
    return Row(
        **asdict(cell),
        ours=f"{ours:z.{digits}f}",
        difference=f"{round(ours, digits) - published:z.{digits}f}",
        redone=f"{redone.figure:z.{digits}f}" if redone else "",
        status=status,
        reason=reason,
    )


def other_sample(ours: int, theirs: int) -> str:
    return f"Our sample has {ours:,} returns and the paper's {theirs:,}."


def pick(table: pd.DataFrame, **keys: Any) -> pd.Series:
    """The first row with these values. An estimate is repeated for each kind of interval."""
    return table[table[list(keys)].eq(pd.Series(keys, dtype=object)).all(axis=1)].iloc[0]
