"""The returns of fixed weights, restored every day, and the money that returns stand for."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from backtest.data.panel import aligned_returns
from backtest.data.returns import RULE_WORDS
from backtest.data.series import Reading
from backtest.errors import DataError
from backtest.experiment.run.config import Portfolio
from backtest.notes import Note

# No market's decimal returns vary this much in a day, and few markets' percent returns less.
_SD_OF_PERCENT_RETURNS = 0.25


def portfolio_returns(
    portfolio: Portfolio, members: Sequence[Reading]
) -> tuple[pd.Series, list[Note]]:
    """R = sum_i w_i R_i over simple returns R_i, which unlike log returns add up across assets.

    `log` gives ln(1 + R). With `difference` the weights are quantities, and the result is P&L.
    """
    in_money = portfolio.returns == "difference"
    _check_units(members, portfolio.returns)
    returns, notes = aligned_returns(members, "difference" if in_money else "simple")
    weights = np.array(list(portfolio.weights.values()))
    total = pd.Series(returns.to_numpy() @ weights, returns.index)
    held = ", ".join(f"{weight:g} {name}" for name, weight in portfolio.weights.items())
    taken = RULE_WORDS[portfolio.returns]
    text = f"Holds {held}. Took its {taken} on the {len(total):,} dates that all share."
    notes.insert(0, Note("portfolio", text))
    if not in_money and not np.isclose(weights.sum(), 1):
        text = f"The weights add up to {weights.sum():g}, and are used as given."
        notes.append(Note("weights-sum", text))
    if portfolio.returns == "log":
        if total.min() <= -1:
            raise DataError(
                f"the portfolio loses everything on {total.idxmin():%Y-%m-%d}, which has no log "
                "return. Use `returns: simple`."
            )
        total = np.log1p(total)
    return total, notes


def in_money(returns: pd.Series, value: float, *, given: bool) -> pd.Series:
    """`given` returns, unlike those taken from prices, may turn out to be in percent."""
    if given and returns.std() > _SD_OF_PERCENT_RETURNS:
        raise DataError(
            f"`value` needs decimal returns, and these look like percent (their SD is "
            f"{returns.std():.3g}). Divide them by 100, or give them as `kind: pnl` in money."
        )
    return returns * value


def _check_units(members: Sequence[Reading], rule: str) -> None:
    in_money = rule == "difference"
    for member in members:
        if member.kind == ("returns" if in_money else "pnl"):
            way_out = "simple" if in_money else "difference"
            raise DataError(
                f"{member.name!r} holds {member.kind}, and returns cannot be added to money. "
                f"Give the portfolio `returns: {way_out}`, and members that suit it."
            )
    percent = [
        member.name
        for member in members
        if member.kind == "returns" and member.returns.std() > _SD_OF_PERCENT_RETURNS
    ]
    if percent and (len(percent) < len(members) or rule == "log"):
        why = "log returns need decimals" if rule == "log" else "other members' are decimal"
        raise DataError(
            f"the returns of {percent[0]!r} look like percent, and {why}. Divide them by 100."
        )
