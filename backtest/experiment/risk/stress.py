"""Today's book under named episodes and shocks, on its worst past days, and in its worst year."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from backtest.arrays import Bools, Floats
from backtest.books.stress import STRESS_DAYS, Past, worst_window
from backtest.conventions import LOSS_SIGN, from_percent
from backtest.data.closures import LONGEST_HOLIDAY
from backtest.data.series import Reading
from backtest.engine.plan import Plan
from backtest.errors import ConfigError, unknown_name
from backtest.experiment.risk.books import Today
from backtest.experiment.run.market import Asset
from backtest.notes import Note
from backtest.paths import composed
from backtest.words import joined, moment, quoted

SPELL = 10  # days
_WORST = 5  # days, and spells
_LONG_PAST = 2500  # days, which are likely to hold a crisis
_SLIGHT_SHOCK = 1e-3  # of a price

# Where a factor's move came from, and what a scenario's note says of such factors.
_SOURCES = {
    "unmoved": "Unmoved",
    "proxy": "By proxy",
    "halted": "With no recent price",
    "cautious": "Not yet listed, and taken to lose with the rest",
    "unlisted": "Not yet listed",
}


class _Scenario(NamedTuple):
    name: str
    kind: str
    moves: Floats
    sources: Sequence[str]
    start: Any = pd.NaT  # the closes between which it moves
    end: Any = pd.NaT
    first: int | None = None  # the first day whose move it takes
    fault: str = ""  # why it has no P&L


class Stress:
    """The book must hold something at its last close, and have a value."""

    def __init__(self, today: Today) -> None:
        assert today.book
        self._today, self._dates = today, pd.DatetimeIndex(today.returns.index)
        self._past = past = Past.of(today.book, len(today.book) - 1)
        self._factors = factors = past.book.factors
        rows = np.flatnonzero(np.isin(today.book.factors, factors)).tolist()
        self._quotes = today.book.quotes and today.book.quotes.only(rows)
        # The factors whose moves are differences. With plain weights, only the portfolio says so.
        self._adds: Bools = past.book.by_differences | (
            today.book.fixed and today.recipe.portfolio.returns == "difference"
        )
        self._daily = past.daily()

    def tables(self, named: Mapping[str, Any], plan: Plan) -> dict[str, pd.DataFrame]:
        own = [
            self._shock(name, each) if isinstance(each, Mapping) else self._episode(name, *each)
            for name, each in named.items()
        ]
        found = [*self._worst(1, "worst-day"), *self._worst(SPELL, "worst-spell")]
        every = [*own, *(each for each in found if each.name not in named)]
        firsts = [len(self._dates) if each.first is None else each.first for each in every]
        moves = np.reshape([each.moves for each in every], (-1, len(self._factors)))
        made = self._past.made(moves.T, np.array(firsts)).T if every else np.empty((0, 0))
        made[[bool(each.fault) for each in every]] = np.nan
        names, assets, factors = [each.name for each in every], self._past.book.names, self._factors
        return {
            "scenarios": pd.DataFrame(
                {
                    "scenario": names,
                    "kind": [each.kind for each in every],
                    "start": pd.to_datetime([each.start for each in every]),
                    "end": pd.to_datetime([each.end for each in every]),
                    "pnl": made.sum(axis=1) + 0.0,
                    "note": [each.fault or self._note(each) for each in every],
                }
            ),
            "stress": pd.DataFrame(
                {
                    "scenario": np.repeat(names, len(assets)),
                    "asset": assets * len(every),
                    "pnl": made.ravel() + 0.0,
                }
            ),
            "scenario_moves": pd.DataFrame(
                {
                    "scenario": np.repeat(names, len(factors)),
                    "factor": factors * len(every),
                    "move": moves.ravel(),
                    "relative": np.tile(~self._adds, len(every)),
                    "source": [source for each in every for source in each.sources],
                }
            ),
            "stressed": self._stressed(plan),
            "repriced": pd.DataFrame({"date": self._dates, "pnl": self._daily}).dropna(),
        }

    def notes(self, named: Mapping[str, Any]) -> Iterator[Note]:
        past, days = self._past, int(np.isfinite(self._daily).sum())
        if days < _LONG_PAST and past.first > past.listed.min() + LONGEST_HOLIDAY:
            young = np.compress(past.listed >= past.first, past.book.names).tolist()
            yield Note(
                "short-past",
                f"The search for the worst days starts on {moment(self._dates[past.first])}, as "
                f"the history of {joined(young, most=5)} does. A `proxy` under `instruments` would "
                "reach further back.",
            )
        if days < STRESS_DAYS:
            text = f"Stressed VaR needs {STRESS_DAYS} days of history, and there are {days}."
            yield Note("short-past", text)
        for name, shocks in named.items():
            for series, shock in shocks.items() if isinstance(shocks, Mapping) else ():
                reading = self._today.recipe.market.reading(self._series(name, series))
                if isinstance(shock, str) or not self._is_a_plain_price(reading):
                    continue
                if 0 < abs(share := shock / reading.values.iloc[-1]) < _SLIGHT_SHOCK:
                    yield Note(
                        "slight-shock",
                        f"{name} moves {series} by {shock:g} in its own units, which is only "
                        f"{100 * share:.2g}% of its price. A relative shock needs a percent sign.",
                    )

    def _stressed(self, plan: Plan) -> pd.DataFrame:
        rows = []
        for tail in plan.tails:
            for level in plan.levels:
                if found := worst_window(LOSS_SIGN[tail] * self._daily, level):
                    days = self._dates[[found.first, found.last]]
                    rows.append((tail, level, *days, found.var, found.es))
        return pd.DataFrame(rows, columns=["tail", "level", "start", "end", "var", "es"])

    def _worst(self, days: int, kind: str) -> Iterator[_Scenario]:
        """The periods of so many days that lose the most, of which no two share a day."""
        firsts = np.arange(max(self._past.first, 1), len(self._dates) - days + 1)
        if not firsts.size:
            return
        made = self._past.made(self._over(firsts[0], days, len(firsts)), firsts).sum(axis=0)
        for _ in range(_WORST):
            at = int(np.nan_to_num(made).argmin())
            if not made[at] < 0:
                return
            made[max(at - days + 1, 0) : at + days] = 0
            first, last = int(firsts[at]), int(firsts[at]) + days - 1
            name = " to ".join(dict.fromkeys(map(moment, self._dates[[first, last]])))
            yield self._period(name, kind, first, last)

    def _over(self, first: int, days: int, count: int = 1) -> Floats:
        """Factors by `count` periods of so many `days`, which start on successive days."""
        moves = np.nan_to_num(self._past.moves[:, first : first + days + count - 1])
        spans = np.lib.stride_tricks.sliding_window_view
        whole = spans(np.maximum(1 + moves, 0), days, axis=1).prod(axis=2) - 1
        whole[self._adds] = spans(moves[self._adds], days, axis=1).sum(axis=2)
        return np.asarray(whole)

    def _period(self, name: str, kind: str, first: int, last: int) -> _Scenario:
        sources = np.full(len(self._factors), "history", dtype=object)
        if quotes := self._quotes:
            sources[(quotes.ages[:, [first - 1, last]] > LONGEST_HOLIDAY).any(axis=1)] = "halted"
            if quotes.proxied is not None:
                sources[np.isfinite(quotes.proxied[:, first : last + 1]).any(axis=1)] = "proxy"
        unlisted, moves = np.isnan(self._past.moves[:, first]), self._over(first, last - first + 1)
        sources[unlisted] = "cautious" if first >= self._past.first else "unlisted"
        start, end = self._dates[[first - 1, last]]
        return _Scenario(
            name, kind, np.where(unlisted, np.nan, moves[:, 0]), list(sources), start, end, first
        )

    def _episode(self, name: str, start: Any, end: Any) -> _Scenario:
        """From the first date's close to the last's. A day with no close has the one before."""
        dates, start, end = self._dates, pd.Timestamp(start), pd.Timestamp(end)
        before, last = dates.normalize().searchsorted([start, end], "right") - 1
        if before < 0:
            fault = f"The history starts on {moment(dates[0])}."
        elif len(pd.bdate_range(dates[-1] + pd.Timedelta(days=1), end)):
            fault = f"The prices end on {moment(dates[-1])}."
        elif before == last:
            fault = "No close falls within it."
        else:
            return self._period(name, "episode", before + 1, last)
        blank = np.full(len(self._factors), np.nan)
        return _Scenario(name, "episode", blank, ["unlisted"] * len(blank), start, end, None, fault)

    def _shock(self, name: str, shocks: Mapping[str, Any]) -> _Scenario:
        """A factor that is not named follows its proxy if that is, and otherwise stands still."""
        market, book = self._today.recipe.market, self._past.book
        given = {self._series(name, series): (series, shock) for series, shock in shocks.items()}
        proxies = market.proxies([Asset(each, "") for each in book.instruments], ())
        moves, sources = np.zeros(len(self._factors)), ["unmoved"] * len(self._factors)
        for at, factor in enumerate(self._factors):
            adds = bool(self._adds[at])
            if factor in given:
                moves[at], sources[at] = self._move(name, *given[factor], adds), "given"
            elif factor in proxies and (theirs := given.get(proxies[factor].name)):
                assert self._quotes and self._quotes.scales is not None
                move = self._quotes.scales[at, -1] * self._move(name, *theirs, adds)
                moves[at], sources[at] = move if adds else max(move, -1), "proxy"
        return _Scenario(name, "shock", moves, sources)

    def _series(self, scenario: str, name: str) -> str:
        """The series that a shock names. An exchange rate may also be named by its pair."""
        market = self._today.recipe.market
        if (series := composed(market.fx.get(name, name))) not in market.series:
            known = [*market.series, *market.fx]
            raise ConfigError(unknown_name("series", name, known), ("stress", scenario, name))
        return series

    def _is_a_plain_price(self, reading: Reading) -> bool:
        """Whether it is a price whose moves are returns, and not differences."""
        recipe = self._today.recipe
        adds = reading.name in recipe.market.differences or recipe.portfolio.returns == "difference"
        return reading.kind == "prices" and not adds

    def _move(self, scenario: str, name: str, shock: Any, adds: bool) -> float:
        """A shock as a difference if its factor `adds`, and otherwise as a return."""
        reading = self._today.recipe.market.reading(self._series(scenario, name))
        move, relative = float(from_percent(shock)), isinstance(shock, str)
        key = "stress", scenario, name
        if reading.kind == "prices" and relative == adds:
            level = reading.values.loc[: self._dates[-1]].iloc[-1]
            move = move * level if adds else move / level
        elif relative and adds:
            raise ConfigError(f"{quoted(name)} has no level to take a percent of.", key)
        if move < -1 and not adds:
            raise ConfigError(
                f"it would take {quoted(name)} below zero. A fall of a fifth is -20%.", key
            )
        return float(move)

    def _note(self, scenario: _Scenario) -> str:
        sources = np.array(scenario.sources)
        said = [
            f"{words}: {joined(np.compress(sources == source, self._factors).tolist(), most=5)}."
            for source, words in _SOURCES.items()
            if source in sources
        ]
        if "unlisted" in sources:
            said.append("That is too much of the book for a total. Name a `proxy`.")
        return " ".join(said)
