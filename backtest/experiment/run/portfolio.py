"""A portfolio as the engine takes it: its book, and that book's own returns."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from backtest.arrays import Bools
from backtest.books.book import Book
from backtest.data.panel import LONGEST_HOLIDAY, Panel, aligned_returns, held_panel
from backtest.data.positions import Unit
from backtest.data.returns import RULE_WORDS
from backtest.data.series import Reading
from backtest.engine.plan import Plan
from backtest.errors import DataError
from backtest.experiment.run.config import Portfolio
from backtest.notes import Note
from backtest.words import counted, joined, listed, moment, quoted

_MOST_ASSETS = 1000  # held at once. The cost of correlations grows with the square

# No market's decimal returns vary this much in a day, and few markets' percent returns less.
_SD_OF_PERCENT_RETURNS = 0.25
_GROSS_OF_PERCENT_WEIGHTS = 30
_UNIT_WORDS = {"money": "amounts of money", "quantity": "quantities", "weight": "weights"}


class Held(NamedTuple):
    returns: pd.Series
    book: Book | None  # none for weights that can only be modelled as one series
    notes: list[Note]
    lead: int = 0  # rows before the burn-in


def fixed_weights(portfolio: Portfolio, members: Sequence[Reading], plan: Plan) -> Held:
    """R = sum_i w_i R_i over simple returns R_i, which unlike log returns add up across assets.

    `log` gives ln(1 + R). With `difference` the weights are quantities, and the result is P&L.
    """
    assert portfolio.weights
    is_pnl = portfolio.returns == "difference"
    _check_units(members, portfolio.returns)
    returns, notes = aligned_returns(members, "difference" if is_pnl else "simple")
    weights = np.array(list(portfolio.weights.values()))
    names = [member.name for member in members]
    book = Book.of_assets(names, returns.to_numpy(), weights, fixed=True)
    total = pd.Series(book.on(slice(1)).revalue(book.moves)[0], returns.index)
    held = ", ".join(f"{weight:g} {name}" for name, weight in portfolio.weights.items())
    taken = RULE_WORDS[portfolio.returns]
    text = f"Holds {held}. Took its {taken} on the {len(total):,} dates that all share."
    notes.insert(0, Note("portfolio", text))
    if not is_pnl and not np.isclose(weights.sum(), 1):
        text = f"The weights add up to {weights.sum():g}, and are used as given."
        notes.append(Note("weights-sum", text))
    if portfolio.returns == "log":
        if total.min() <= -1:
            raise DataError(
                f"the portfolio loses everything on {total.idxmin():%Y-%m-%d}, which has no log "
                "return. Use `returns: simple`."
            )
        total = np.log1p(total)
    if portfolio.returns == "log" or len(members) > _MOST_ASSETS:
        _require_repriced(plan.suited_to((), book), portfolio)
        return Held(total, None, notes)
    return Held(total, book.holding(book.positions * (portfolio.value or 1)), notes)


def _require_repriced(plan: Plan, portfolio: Portfolio) -> None:
    for model in plan.models:
        if model.forecaster.reads_book:
            why = f"can join at most {_MOST_ASSETS:,}. Split the portfolio"
            if portfolio.returns == "log":
                why = "their log returns do not add up. Give the portfolio `returns: simple`"
            raise DataError(
                f"{model.label} models each asset, and {why}, or leave out `dependence`."
            )


def changing_positions(
    portfolio: Portfolio, members: Sequence[Reading], given: pd.DataFrame, unit: Unit, plan: Plan
) -> Held:
    """Each day's P&L is the sum of yesterday's closing positions times today's simple returns.

    `given` has a column for each member. The rows start a burn-in before the first forecast, or
    earlier if a blend has a longer window.
    """
    _check_positions(portfolio, members, given, unit)
    at_prices = unit == "quantity" and portfolio.returns != "difference"
    panel = held_panel(members, given, portfolio.returns, at_prices=at_prices)
    names, held = np.array([member.name for member in members]), panel.positions != 0
    if not held.any():
        raise DataError(
            f"its prices end on {moment(panel.dates[-1])}, and it holds nothing by then. Check the "
            "dates of the positions."
        )
    # Each row is about the positions at its close, and so about the next day's forecast.
    listed_then = np.vstack(
        [np.zeros((plan.first - 1, len(names)), bool), ~np.isnan(panel.returns)]
    )
    too_new, stale = held & ~listed_then[: len(held)], np.isnan(panel.positions)
    ready = held.any(axis=1) & ~(too_new | stale).any(axis=1)
    if not ready.any():
        waiting = _named(names, _latest(too_new | stale))
        raise DataError(
            f"on no day does every asset that it holds have a recent price and {plan.first:,} "
            f"returns before it: see {waiting}. Use longer histories, or a "
            "shorter window and burn-in."
        )
    first = int(ready.argmax())
    book = Book.of_assets(names.tolist(), panel.returns, panel.positions)
    total = np.r_[0.0, book.realised(np.arange(1, len(book)), 1)]
    longest = max(plan.reach(model, np.array([plan.first])).window for model in plan.models)
    lead = max(min(longest, first + 1) - plan.first, 0)
    kept, factor = slice(first + 1 - plan.first - lead, None), portfolio.value or 1
    text = (
        f"Holds {counted(len(names), 'asset')}, given as {_UNIT_WORDS[unit]} on "
        f"{counted(len(given), 'date')}. Each day's loss is that of the last close's positions."
    )
    notes = [
        Note("portfolio", text),
        *_unforecast_days(panel, names, too_new, first),
        *_doubts(panel, names, given, first),
    ]
    book = book.holding(factor * book.positions).on(kept)
    return Held(pd.Series(total, panel.dates)[kept], book, notes, lead)


def _named(names: NDArray[np.str_], where: Bools) -> str:
    return listed(names[where.any(axis=0)].tolist())


def _latest(where: Bools) -> Bools:
    """The last row that has any."""
    return where[np.nonzero(where)[0][-1:]]


def _unforecast_days(
    panel: Panel, names: NDArray[np.str_], too_new: Bools, first: int
) -> Iterator[Note]:
    def days(where: Bools) -> str:
        rows = first + np.unique(np.nonzero(where)[0])
        return f"{counted(len(rows), 'day')}, first that after {moment(panel.dates[rows[0]])}"

    held, stale = panel.positions != 0, np.isnan(panel.positions)
    if early := int(held[:first].any(axis=1).sum()):
        waiting = _named(names, _latest((too_new | stale)[:first]))
        yield Note(
            "late-start",
            f"Forecasts start after {moment(panel.dates[first])}. On {counted(early, 'day')} "
            f"before, it held an asset without a whole window of returns, last {waiting}.",
        )
    if (flat := ~held[first:].any(axis=1)).any():
        text = f"It is flat on {days(flat)}. Such a day has no forecast, and counts in no test."
        yield Note("flat-days", text)
    if (new := too_new[first:]).any():
        yield Note(
            "too-new",
            f"It holds {_named(names, new)} without a whole window of returns on "
            f"{days(new)}. A model has no forecast until its window is filled: "
            "shorten that, or extend the history with a proxy's.",
        )
    if (old := stale[first:]).any():
        yield Note(
            "no-recent-price",
            f"It holds {_named(names, old)} with no price in the last {LONGEST_HOLIDAY} days on "
            f"{days(old)}. Those days have no forecast and no loss. If an asset was "
            "delisted, give it a position of 0 from its last price.",
        )


def _doubts(
    panel: Panel, names: NDArray[np.str_], given: pd.DataFrame, first: int
) -> Iterator[Note]:
    closed = (np.nan_to_num(panel.positions[first:-1]) != 0) & ~panel.priced[first + 1 :]
    if closed.any():
        yield Note(
            "prices-carried",
            f"On {counted(int(closed.any(axis=1).sum()), 'day')} it holds an asset with no price "
            f"({_named(names, closed)}). The last price stands, and the move falls on the asset's "
            "next trading day.",
        )
    if later := int((given.index > panel.dates[-1]).sum()):
        text = f"Positions on {counted(later, 'date')} after the last price are not used."
        yield Note("positions-after-prices", text)
    # A file that gives most positions on every date may mean a missing one to be closed.
    carried = given.isna() & (given.ffill().fillna(0) != 0)
    if 0 < carried.sum().sum() < given.count().sum():
        since = carried.idxmax()[carried.any()].sort_values()
        which = [f"{quoted(name)} on {moment(date)}" for name, date in since.items()]
        yield Note(
            "positions-carried",
            f"A position that a date does not give is taken as unchanged, as for "
            f"{joined(which, most=5)}. To close one, give it as 0.",
        )


def _check_positions(
    portfolio: Portfolio, members: Sequence[Reading], given: pd.DataFrame, unit: Unit
) -> None:
    if portfolio.value and unit != "weight":
        raise DataError(f"`value` scales weights, and these are {_UNIT_WORDS[unit]}. Remove it.")
    if portfolio.returns == "difference" and unit != "quantity":
        raise DataError("`returns: difference` needs positions with `unit: quantity`.")
    for member in members:
        if unit == "quantity" and member.kind == "returns":
            raise DataError(
                f"{member.name!r} holds returns, and a quantity needs a price. Give its prices, or "
                "the positions as money."
            )
        if _in_percent(member):
            raise DataError(
                f"the returns of {member.name!r} look like percent, and positions need decimals. "
                "Divide them by 100."
            )
    _check_units(members, portfolio.returns)
    sizes = given.ffill().fillna(0).abs()
    if (counts := (sizes > 0).sum(axis=1)).max() > _MOST_ASSETS:
        raise DataError(
            f"it holds {counts.max():,} assets on {moment(counts.idxmax())}, and the most is "
            f"{_MOST_ASSETS:,}. Split it, or map the small positions to an index."
        )
    if unit == "weight" and (gross := sizes.sum(axis=1).max()) > _GROSS_OF_PERCENT_WEIGHTS:
        raise DataError(
            f"its weights add up to as much as {gross:,.6g} in size, so they look like percent or "
            "money. Give a weight of 60% as 0.6."
        )


def in_money(returns: pd.Series, value: float, *, given: bool) -> pd.Series:
    """`given` returns, unlike those taken from prices, may turn out to be in percent."""
    if given and returns.std() > _SD_OF_PERCENT_RETURNS:
        raise DataError(
            f"`value` needs decimal returns, and these look like percent (their SD is "
            f"{returns.std():.3g}). Divide them by 100, or give them as `kind: pnl` in money."
        )
    return returns * value


def _in_percent(member: Reading) -> bool:
    return member.kind == "returns" and bool(member.returns.std() > _SD_OF_PERCENT_RETURNS)


def _check_units(members: Sequence[Reading], rule: str) -> None:
    is_pnl = rule == "difference"
    for member in members:
        if member.kind == ("returns" if is_pnl else "pnl"):
            way_out = "simple" if is_pnl else "difference"
            raise DataError(
                f"{member.name!r} holds {member.kind}, and returns cannot be added to money. "
                f"Give the portfolio `returns: {way_out}`, and members that suit it."
            )
    percent = [member.name for member in members if _in_percent(member)]
    if percent and (len(percent) < len(members) or rule == "log"):
        why = "log returns need decimals" if rule == "log" else "other members' are decimal"
        raise DataError(
            f"the returns of {percent[0]!r} look like percent, and {why}. Divide them by 100."
        )
