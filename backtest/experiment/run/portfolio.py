"""A portfolio as the engine takes it: its book, and that book's own returns."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from backtest.arrays import Bools
from backtest.books.book import Book
from backtest.books.gaps import SMALL, Gaps, from_proxies, negligible, sizes
from backtest.data.closures import LONGEST_HOLIDAY, last_quotes
from backtest.data.panel import aligned_returns, moves_on
from backtest.data.position_columns import Unit
from backtest.data.positions import CASH, Positions
from backtest.data.returns import RULE_WORDS
from backtest.data.series import Reading
from backtest.engine.plan import Plan
from backtest.errors import DataError
from backtest.experiment.run.config import InstrumentEntry, Portfolio
from backtest.experiment.run.latest import Unpriced, unpriced, unpriced_series
from backtest.experiment.run.market import Asset, Market
from backtest.experiment.run.valuation import Valuation
from backtest.notes import Note
from backtest.paths import composed
from backtest.words import counted, listed, moment, quoted

_MOST_ASSETS = 1000  # held at once. The cost of correlations grows with the square

# No market's decimal returns vary this much in a day, and few markets' percent returns less.
_SD_OF_PERCENT_RETURNS = 0.25
_GROSS_OF_PERCENT_WEIGHTS = 30
_UNIT_WORDS = {"money": "amounts of money", "quantity": "quantities", "weight": "weights"}


class Held(NamedTuple):
    returns: pd.Series
    book: Book | None  # none for weights that can only be modelled as one series
    notes: list[Note]
    members: list[Reading]
    lead: int = 0  # rows before the burn-in
    unpriced: Unpriced | None = None
    whole: tuple[Book, pd.Index] | None = None  # from the first price on, with its dates


def are_plain(portfolio: Portfolio, market: Market) -> bool:
    """Whether its weights are all in series whose moves can simply be added up."""
    names = {composed(name) for name in portfolio.weights or ()}
    entries = (market.entry(name).model_copy(update={"group": None}) for name in names)
    return not (
        portfolio.calendar
        or names & {*market.currencies, portfolio.currency}
        or (names & market.differences and portfolio.returns != "difference")
        or any(each != InstrumentEntry() for each in entries)
        or _halted(portfolio, market)
    )


def _halted(portfolio: Portfolio, market: Market) -> list[str]:
    """The members whose price stands still through a halt, which would read as a calm."""
    if portfolio.returns == "difference":
        return []
    members = (market.series.get(composed(name)) for name in portfolio.weights or ())
    return [
        each.name
        for each in members
        if isinstance(each, Reading) and (last_quotes(each) != np.arange(len(each.values))).any()
    ]


def weights_as_positions(portfolio: Portfolio, market: Market) -> Positions:
    """The weights as positions that are held from before the first price."""
    if portfolio.returns == "log":
        why = "its instruments' log returns do not add up"
        if halted := _halted(portfolio, market):
            why = f"{listed(halted)} stands still as in a halt, which log returns would call a calm"
        raise DataError(f"{why}. Give it `returns: simple`.")
    given = pd.DataFrame(portfolio.weights, pd.DatetimeIndex(["1700-01-01"])).rename(
        columns=composed
    )
    return Positions(
        {"": given}, "quantity" if portfolio.returns == "difference" else "weight", [], ""
    )


def fixed_weights(portfolio: Portfolio, market: Market, plan: Plan) -> Held:
    """R = sum_i w_i R_i over simple returns R_i, which unlike log returns add up across assets.

    `log` gives ln(1 + R). With `difference` the weights are quantities, and the result is P&L.
    """
    assert portfolio.weights
    is_pnl = portfolio.returns == "difference"
    members = list(map(market.reading, portfolio.weights))
    _check_units(members, portfolio.returns)
    weights = np.array(list(portfolio.weights.values()))
    amounts = np.abs(weights) * [each.values.abs().mean() if is_pnl else 1 for each in members]
    # A negligible member must not cut the others' dates.
    slight = negligible(amounts / amounts.sum())
    others = list(compress(members, ~slight))
    returns, notes = aligned_returns(others, "difference" if is_pnl else "simple")
    for member in compress(members, slight):
        returns[member.name] = np.nan_to_num(moves_on(returns.index, member, is_pnl))
    names = [member.name for member in members]
    book = Book.of_assets(names, returns[names].to_numpy(), weights, fixed=True)
    book = replace(book, groups=_groups(book, market))
    total = pd.Series(book.on(slice(1)).revalue(book.moves)[0], returns.index)
    held = ", ".join(f"{weight:g} {name}" for name, weight in portfolio.weights.items())
    taken = RULE_WORDS[portfolio.returns]
    text = f"Holds {held}. Took its {taken} on the {len(total):,} dates that all share."
    notes.insert(0, Note("portfolio", text))
    if not is_pnl and not np.isclose(weights.sum(), 1):
        text = f"The weights add up to {weights.sum():g}, and are used as given."
        notes.append(Note("weights-sum", text))
    late = unpriced(book, total.index, members, portfolio.holidays or ())
    if portfolio.returns == "log":
        if total.min() <= -1:
            raise DataError(
                f"the portfolio loses everything on {total.idxmin():%Y-%m-%d}, which has no log "
                "return. Use `returns: simple`."
            )
        total = np.log1p(total)
    if portfolio.returns == "log" or len(members) > _MOST_ASSETS:
        _require_repriced(plan.suited_to((), book), portfolio)
        return Held(total, None, notes, members, 0, late)
    book = book.holding(book.positions * (portfolio.value or 1))
    return Held(total, book, notes, members, 0, late)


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
    portfolio: Portfolio, market: Market, found: Positions, name: str, plan: Plan
) -> Held:
    """One of a file's books. Each day's P&L is that of the last close's positions.

    The rows start a burn-in before the first forecast, or earlier if a blend has a longer window.
    For today's risk they all stay, since its stress reads them.
    """
    market, notes = market.knowing(found.facts), list[Note]()
    valuation = _valuation(portfolio, market, found, found.books[name], notes)
    calendar = market.reading(portfolio.calendar) if portfolio.calendar else None
    dates, book = replace(valuation, latest=not plan.backtests).book(calendar)
    held = book.positions.any(axis=1)
    if not held.any():
        raise DataError(
            f"its prices end on {moment(dates[-1])}, and it holds nothing by then. Check the "
            "dates of the positions, and any expiry."
        )
    # Each row is about the positions at its close, and so about the next day's forecast.
    earliest = np.arange(len(book)) + 1 - plan.first
    gaps = Gaps.of(book, book.listed, earliest)
    if not (ready := held & ~gaps.refused).any():
        raise DataError(
            f"on no day do its assets have a recent price and {plan.first:,} returns before it: "
            f"see {_named(book, _latest(gaps.stale | gaps.young))}. Use longer histories, a "
            "`proxy` under `instruments`, or a shorter window and burn-in"
            + (f", such as --window {days}." if (days := plan.shorter_window(len(book))) else ".")
        )
    first = int(ready.argmax())
    total = np.r_[0.0, book.realised(np.arange(1, len(book)), 1)]
    longest = max(plan.reach(model, np.array([plan.first])).window for model in plan.models)
    own = (each for model in plan.models for each in plan.schedules(model, np.array([plan.first])))
    longest = first + 1 if any(each.expanding and each.whole_past for each in own) else longest
    lead = max(min(longest if plan.backtests else len(book), first + 1) - plan.first, 0)
    kept, factor = slice(first + 1 - plan.first - lead, None), portfolio.value or 1
    text = (
        f"Holds {counted(len(book.instruments), 'asset')}, given as {_UNIT_WORDS[valuation.unit]} "
        f"on {counted(len(valuation.given), 'date')}. Each day's loss is that of the last close's "
        "positions."
    )
    notes = [
        Note("portfolio", text),
        *notes,
        *_unforecast_days(book, dates, gaps, first),
        *_filled_days(book, dates, gaps, first, plan.first),
        *_doubts(book, dates, valuation, first),
    ]
    groups = _groups(book, market) or found.parts(name)
    book = replace(book, positions=factor * book.positions, groups=groups)
    whole, book = (book, dates), book.on(kept)
    members = {**valuation.factors, **{each.name: each for each in valuation.proxies.values()}}
    factors, holidays = list(valuation.factors.values()), portfolio.holidays or ()
    late = unpriced(book, dates, factors, holidays)
    if calendar and not late:
        assets = (book.factors[at] for at in book.own_factors)
        late = unpriced_series(calendar, holidays, [market.reading(name) for name in assets])
    returns = pd.Series(total, dates)[kept]
    return Held(returns, book, notes, list(members.values()), lead, late, whole)


def _valuation(
    portfolio: Portfolio, market: Market, found: Positions, given: pd.DataFrame, notes: list[Note]
) -> Valuation:
    given, unit = given.loc[:, given.any()], found.unit or "money"
    if given.empty:
        raise DataError("every position is zero.")
    assets, differences = market.assets(list(given), portfolio, found.facts)
    names = [asset.instrument.name for asset in assets]
    if cash := given.columns.difference(names).tolist():
        notes.append(
            Note("cash", f"Left out {listed(cash)}: cash in the book's currency has no risk.")
        )
    if not assets:
        raise DataError("it holds only cash in its own currency, which has no risk.")
    needed = [name for each in assets for name in each.instrument.factors]
    needed += [name for each in assets for name, _ in each.money_rate]
    factors = {name: market.reading(name) for name in needed}
    proxies = market.proxies(assets, differences)
    _check_amounts(portfolio, assets, found, market.differences)
    own = [factors[each.instrument.factor] for each in assets if each.instrument.factor]
    _check_positions(portfolio, own, given[names], unit)
    check_decimal(list(proxies.values()))
    valuation = Valuation(assets, given[names], unit, factors, differences, proxies)
    if portfolio.splits != "keep":
        valuation.check_splits()
    return valuation.without_negative_prices(notes)


def _groups(book: Book, market: Market) -> dict[str, dict[str, float]]:
    return {name: {group: 1.0} for name in book.names if (group := market.entry(name).group)}


def _named(book: Book, where: Bools) -> str:
    return listed([book.instruments[at].name for at in np.flatnonzero(where.any(axis=0))])


def _latest(where: Bools) -> Bools:
    """The last row that has any."""
    return where[np.nonzero(where)[0][-1:]]


def _days(dates: pd.Index, where: Bools) -> str:
    rows = np.unique(np.nonzero(where)[0])
    return f"{counted(len(rows), 'day')}, first that after {moment(dates[rows[0]])}"


def _unforecast_days(book: Book, dates: pd.Index, gaps: Gaps, first: int) -> Iterator[Note]:
    held = np.asarray(book.positions.any(axis=1))
    dates, refused = dates[first:], gaps.refused[first:, None]
    if early := int(held[:first].sum()):
        waiting = _named(book, _latest((gaps.young | gaps.stale)[:first]))
        yield Note(
            "late-start",
            f"Forecasts start after {moment(dates[0])}. On {counted(early, 'day')} "
            f"before, it held an asset without a whole window of returns, last {waiting}.",
        )
    if (flat := ~held[first:]).any():
        text = f"It is flat on {_days(dates, flat)}."
        yield Note("flat-days", f"{text} Such a day has no forecast, and counts in no test.")
    way_out = (
        f"That is over {SMALL:.0%} of the book, so there is no forecast. Name a `proxy` under "
        "`instruments`"
    )
    if (new := gaps.young[first:] & refused).any():
        yield Note(
            "too-new",
            f"It holds {_named(book, new)} without a whole window of returns on "
            f"{_days(dates, new)}. {way_out}, or shorten the window.",
        )
    if (old := gaps.stale[first:] & refused).any():
        yield Note(
            "no-recent-price",
            f"It holds {_named(book, old)} with no price in the last {LONGEST_HOLIDAY} days on "
            f"{_days(dates, old)}. {way_out}, or give what was delisted a position of 0.",
        )


def _filled_days(
    book: Book, dates: pd.Index, gaps: Gaps, first: int, window: int
) -> Iterator[Note]:
    ends, dates = np.arange(first, len(book)) + 1, dates[first:]
    if (proxied := from_proxies(book, ends - window, ends) & (book.positions[first:] != 0)).any():
        yield Note(
            "proxied",
            f"A proxy fills the history of {_named(book, proxied)} on {_days(dates, proxied)}. It "
            "is scaled to the asset's volatility as that becomes known.",
        )
    if (carried := ((gaps.young | gaps.stale) & ~gaps.refused[:, None])[first:]).any():
        yield Note(
            "cautious-rule",
            f"It holds {_named(book, carried)} without a whole window of returns or a recent price "
            f"on {_days(dates, carried)}. So small a position is taken to lose whenever the rest "
            "does, which is cautious. A `proxy` under `instruments` would model it.",
        )


def _doubts(book: Book, dates: pd.Index, valuation: Valuation, first: int) -> Iterator[Note]:
    assert book.quotes
    closed = (sizes(book)[first:-1] > 0) & book.worst_of(book.quotes.ages.T[first + 1 :] > 0)
    if closed.any():
        yield Note(
            "prices-carried",
            f"On {counted(int(closed.any(axis=1).sum()), 'day')} it holds an asset with no price "
            f"({_named(book, closed)}). The last price stands, and the move falls on the asset's "
            "next trading day.",
        )
    if later := int((valuation.given.index > dates[-1]).sum()):
        text = f"Positions on {counted(later, 'date')} after the last price are not used."
        yield Note("positions-after-prices", text)
    ends = np.array([asset.end for asset in valuation.assets])
    if (gone := (ends <= book.quotes.days[-1]) & (valuation.given.to_numpy()[-1:] != 0)).any():
        text = f"Past its expiry or maturity, {_named(book, gone)} is no longer held."
        yield Note("expired", text)


def _check_amounts(
    portfolio: Portfolio, assets: Sequence[Asset], found: Positions, differences: frozenset[str]
) -> None:
    """A bare number may count contracts or money, and no sum of money is a sensitivity."""
    for asset in assets:
        name, is_sensitivity = quoted(asset.instrument.name), asset.instrument.factor in differences
        if is_sensitivity and (found.unit == "weight" or found.is_worth):
            raise DataError(
                f"{name} has `returns: difference`, so a position in it is the P&L of a rise by "
                "one, and not its worth or weight. Give such amounts in a column called position "
                "or quantity, or remove its `returns`."
            )
        by_contract = asset.multiplier != 1 or not (is_sensitivity or asset.kind in ("stock", CASH))
        if by_contract and found.unit in (None, "money") and not portfolio.unit:
            raise DataError(
                f"{name} comes in contracts, and its positions may count those or money. Give the "
                "portfolio `unit: quantity`, or `unit: money` (for a future, its notional)."
            )


def check_decimal(members: Sequence[Reading]) -> None:
    for member in filter(_in_percent, members):
        raise DataError(
            f"the returns of {member.name!r} look like percent, and positions need decimals. "
            "Divide them by 100."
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
    check_decimal(members)
    _check_units(members, portfolio.returns)
    amounts = given.abs()
    if (counts := (amounts > 0).sum(axis=1)).max() > _MOST_ASSETS:
        raise DataError(
            f"it holds {counts.max():,} assets on {moment(counts.idxmax())}, and the most is "
            f"{_MOST_ASSETS:,}. Split it, or map the small positions to an index."
        )
    if unit == "weight" and (gross := amounts.sum(axis=1).max()) > _GROSS_OF_PERCENT_WEIGHTS:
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
