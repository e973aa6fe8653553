"""Stop where a column is plainly not the kind of thing that it is being read as."""

import numpy as np

from backtest.arrays import Floats
from backtest.data import names as usual
from backtest.data.names import is_among
from backtest.data.options import ReadOptions, option
from backtest.data.quality import persistence
from backtest.data.table import Table
from backtest.words import quoted

# With fewer values, a random walk can look like noise by chance.
_FEWEST_TO_JUDGE = 50
_NOT_PRICES = usual.RETURN | usual.PNL | usual.LOSS
_OTHER_KINDS = (
    f"Give {option('kind', 'returns')}, --kind pnl for profit and loss, or --kind values for "
    "amounts such as claims."
)


def check_prices(rows: Table, column: str, values: Floats, options: ReadOptions) -> list[str]:
    """`values` are the prices in `rows`. Returns the doubts that a stated kind overrules."""
    name, at_or_below = quoted(column), values <= 0
    if at_or_below.any():
        at = int(at_or_below.argmax())
        day = "" if rows.stamps is None else f" on {rows.stamps[at].astype('M8[D]')}"
        found = f"column {name} has {values[at]:g}{day}"
        many = at_or_below.mean() > 0.2 and at_or_below.sum() > 1
        if many and (options.returns != "difference" or (_is_noise(values) and not options.kind)):
            raise rows.error(
                f"{found}, and {at_or_below.mean():.0%} of it is at or below zero, so it does not "
                f"hold prices. {_OTHER_KINDS} For a rate or spread, give --returns difference.",
                at,
            )
        if options.returns != "difference":
            zero = ", give --missing 0 if it means no price" if values[at] == 0 else ""
            raise rows.error(
                f"{found}, and a price at or below zero has no {options.returns} return. Give "
                f"{option('returns', 'difference')}{zero}, or leave the day out with --start or "
                "--end. If these are not prices, give --kind returns, pnl or values.",
                at,
            )
    doubt = _doubt(column, values)
    if doubt and options.kind is None:
        raise rows.error(f"{doubt}. {_OTHER_KINDS} If it does hold prices, give --kind prices.")
    return [f"Read as prices, as asked, although {doubt}."] if doubt else []


def _doubt(column: str, values: Floats) -> str | None:
    name = quoted(column)
    # A fund's "return" may well be an index of its total return.
    if is_among(column, _NOT_PRICES) and (
        len(values) < _FEWEST_TO_JUDGE or persistence(values) < 0.5
    ):
        return f"the name of column {name} says that it does not hold prices"
    first = values[:1000]
    level = np.abs(first).mean()
    # Gross returns lie around 1. Other noise moves further from day to day than prices do.
    jumpy = len(first) > 1 and np.abs(np.diff(first)).mean() > 0.04 * level
    if (jumpy or abs(level - 1) < 0.005) and _is_noise(values):
        return f"column {name} does not move like prices: a value says nothing about the next"
    return None


def _is_noise(values: Floats) -> bool:
    return len(values) >= _FEWEST_TO_JUDGE and persistence(values) < 0.3


def check_changes(rows: Table, column: str, values: Floats, kind: str) -> list[str]:
    """Returns and P&L change sign, and do not wander as levels do."""
    if len(values) < _FEWEST_TO_JUDGE or np.ptp(values) == 0 or persistence(values) < 0.85:
        return []
    if values.min() > 0:
        raise rows.error(
            f"column {quoted(column)} is always positive and each value is close to the last, so "
            f"it holds prices, not {kind}. Give {option('kind', 'prices')}, or --kind values to "
            "take it as it is."
        )
    return [
        "Each value is close to the last. If this is a running total, give --kind prices "
        "--returns difference."
    ]
