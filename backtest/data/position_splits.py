"""Numbers of shares, restated to match prices that were adjusted for splits."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from backtest.data.table import Table
from backtest.notes import Note
from backtest.words import listed, moment, quoted

_DAYS_TO_BOOK = pd.Timedelta(days=7)  # a broker may deliver the new shares so long before or after


def restated(
    table: Table, rows: pd.DataFrame, splits: Mapping[str, pd.Series], *, trades: bool, sure: bool
) -> pd.DataFrame:
    """Take each row to count the shares of its date. Unless that is `sure`, a doubt is an error.

    `rows` have a book, date, asset and amount. `splits` are new shares for an old one, by date.
    """
    factors = pd.Series(1.0, rows.index)
    split = rows[rows["asset"].isin(list(splits))].sort_values("date", kind="stable")
    for (_, asset), own in split.groupby(["book", "asset"]):
        for date, ratio in splits[str(asset)].items():
            before = own["date"] < date
            if not sure and (doubt := _doubt(own, factors[own.index], date, ratio, trades)):
                raise table.error(
                    f"{quoted(str(asset))} splits on {moment(date)}, and {doubt}. Give the "
                    "portfolio `splits: adjust` if each row counts the shares of its own date, or "
                    "`splits: keep` if all count today's."
                    + " Delete a trade that only delivers a split's new shares."
                    * trades
                )
            factors[own.index[before]] *= ratio
    if changed := rows.loc[factors != 1, "asset"].unique().tolist():
        text = (
            f"Restated the quantities of {listed(changed, 5)} from before a split, as the prices."
        )
        table.notes.append(Note("quantities-restated", text))
    return rows.assign(amount=rows["amount"] * factors)


def _doubt(rows: pd.DataFrame, factors: pd.Series, date: object, ratio: float, trades: bool) -> str:
    amounts, before = rows["amount"] * factors, rows["date"] < date
    if trades:
        held = amounts.cumsum() - amounts
        near = (rows["date"] - pd.Timestamp(str(date))).abs() <= _DAYS_TO_BOOK
        delivers = near & (held != 0) & np.isclose(amounts, held * (ratio - 1), 0.01)
        return "a trade then is as large as its new shares" * bool(delivers.any())
    if before.all() or not before.any() or not (old := amounts[before].iloc[-1]):
        return ""
    growth = amounts[~before].iloc[0] / old
    is_level = growth > 0 and abs(np.log(growth)) < abs(np.log(ratio)) / 2
    return "its quantity does not follow" * bool(is_level)
