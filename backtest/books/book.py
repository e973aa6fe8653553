"""A book of positions, and the one method that revalues it.

A factor is a series of levels, such as a price, and a scenario is a move of each factor. A day of
history, a filtered draw and the real next day are all scenarios. Instruments turn them into P&L.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from backtest.arrays import Bools, Floats, Ints
from backtest.books.instruments import Instrument, Rate
from backtest.data.panel import Quotes
from backtest.jit import kernel

_BUMP = 1e-5  # a factor's move, for a pricer's derivative
_PRICES_AT_ONCE = 17_000  # so that a pricer's arrays stay in the processor's cache


class _Places(NamedTuple):
    """How a book's instruments and factors refer to each other, by position."""

    of_factor: dict[str, int]
    own: Ints  # each instrument's first factor
    further: list[tuple[int, int]]  # pairs of an instrument and another of its factors
    priced: list[int]
    by_rate: dict[Rate, list[int]]  # sorted, so that other currencies cannot change the rounding

    @classmethod
    def of(cls, instruments: Sequence[Instrument], factors: Sequence[str]) -> Self:
        place = {name: at for at, name in enumerate(factors)}
        uses = [each.factors for each in instruments]
        by_rate: dict[Rate, list[int]] = {}
        for at, each in enumerate(instruments):
            by_rate.setdefault(each.rate, []).append(at)
        return cls(
            place,
            np.array([place[names[0]] for names in uses], dtype=np.int64),
            [(at, place[name]) for at, names in enumerate(uses) for name in names[1:]],
            [at for at, each in enumerate(instruments) if each.pricer],
            dict(sorted(by_rate.items())),
        )


@dataclass(frozen=True, eq=False)
class Book:
    """What was held at each day's close, and how the factors moved into that close.

    A position is converted at that close's exchange rate. It is money, or for an instrument with a
    pricer or a factor among the `differences`, a number of units.
    """

    instruments: tuple[Instrument, ...]
    positions: Floats  # days by instruments; NaN where one is held before it can be valued
    factors: tuple[str, ...]
    moves: Floats  # factors by days; NaN until one is listed
    fixed: bool = False  # whether it is a set of weights, held on every day
    quotes: Quotes | None = None  # which pricers and gaps need
    differences: frozenset[str] = frozenset()  # the factors whose moves are not simple returns
    # For each instrument that has any, its groups and the share of its last position in each.
    groups: Mapping[str, Mapping[str, float]] = field(default_factory=dict)

    @classmethod
    def of_assets(
        cls, names: Sequence[str], returns: Floats, positions: Floats, *, fixed: bool = False
    ) -> Self:
        """Each asset is its own factor. The arrays are days by assets, or one row of positions.

        Assets are put in order of name, so that not even rounding depends on the order given.
        """
        order = sorted(range(len(names)), key=names.__getitem__)
        factors = tuple(names[at] for at in order)
        instruments = tuple(Instrument(name, name) for name in factors)
        held = np.broadcast_to(positions, returns.shape).take(order, axis=1)
        return cls(instruments, held, factors, returns.T.take(order, axis=0), fixed)

    def revalue(self, scenarios: Floats, *, by_instrument: bool = False) -> Floats:
        """The P&L of each day's positions: days by scenarios, or days by instruments by scenarios.

        `scenarios` are factors by scenarios, or days by those where each day has its own. A factor
        that nothing held depends on may be NaN. Time is held still.

        >>> book = Book.of_assets(["A", "B"], np.zeros((1, 2)), np.array([200.0, -100.0]))
        >>> book.revalue(np.array([[0.01, -0.05], [0.03, 0.0]])).tolist()
        [[-1.0, -10.0]]
        """
        scenarios = np.ascontiguousarray(scenarios if scenarios.ndim == 3 else scenarios[None])
        if scenarios.shape[:2] not in ((1, len(self.factors)), (len(self), len(self.factors))):
            raise ValueError(f"scenarios of shape {scenarios.shape} do not suit this book")
        if not by_instrument:
            total = np.zeros((len(self), scenarios.shape[2]))
            for rate, places in self._places.by_rate.items():
                total += self._made(rate, places, scenarios)
            return total
        positions = self.positions[:, :, None]
        made = np.where(positions == 0, 0.0, positions * scenarios[:, self.own_factors])
        for at, each in enumerate(self.instruments):
            if each.rate or each.pricer:
                made[:, at] = self._made(each.rate, [at], scenarios)
        return made

    def to_first_order(self, scenarios: Floats) -> Floats:
        """As `revalue`, from the `exposures` alone. All days share the scenarios."""
        return _linear(self.exposures, np.ascontiguousarray(scenarios[None]))

    @cached_property
    def exposures(self) -> Floats:
        """Days by factors: the derivative of the P&L by each factor's move."""
        exposures = self._linear_exposures(range(len(self.instruments)))
        for at in self.priced:
            days, own = np.flatnonzero(self.positions[:, at]), self._priced_by(at)
            bumps = _BUMP * np.hstack([np.eye(len(own)), -np.eye(len(own))])
            up, down = np.hsplit(self._price(at, days, bumps[None]), 2)
            exposures[days[:, None], own] += (
                self.positions[days, at, None] * (up - down) / (2 * _BUMP)
            )
        for rate, places in self._places.by_rate.items():
            for factor, power in rate:
                exposures[:, self._places.of_factor[factor]] += power * self._paid_for(places)
        return exposures

    @cached_property
    def values(self) -> Floats:
        """The positions, with units of priced instruments turned into money."""
        return self.positions * self._prices if self.priced else self.positions

    def realised(self, origins: Ints, horizon: int, *, by_instrument: bool = False) -> Floats:
        """What was made in the `horizon` days from each origin on, with no trade after their start.

        An origin is a number of days gone by. A period that has not ended gives NaN. Amounts of
        money are restored daily, and what has a pricer is valued at the period's last levels.
        """
        days = np.minimum(origins[:, None] + np.arange(horizon), len(self) - 1)
        book, moves = self.on(origins - 1), self.moves.T
        summed = np.atleast_3d(sum(np.nan_to_num(moves[day]) for day in days.T))
        if horizon == 1 or not self.priced:
            made = book.revalue(summed, by_instrument=by_instrument)
        else:
            adds = self.by_differences[:, None]
            whole = np.where(adds, summed, np.nanprod(1 + moves[days], axis=1)[..., None] - 1)
            made = book.revalue(summed, by_instrument=True)
            made[:, self.priced] = book.revalue(whole, by_instrument=True)[:, self.priced]
            made = made if by_instrument else made.sum(axis=1)
        made[origins + horizon > len(self)] = np.nan
        return made[..., 0]

    def history(self, day: int) -> Floats:
        """The `moves`, with their gaps filled from proxies as they were scaled on that day."""
        return self.quotes.filled(self.moves, day) if self.quotes else self.moves

    @cached_property
    def listed(self) -> Ints:
        """For each instrument, the first day on which its factors have a `history`."""
        return np.asarray(self.worst_of(np.isnan(self.history(0)).sum(axis=1)))

    def worst_of(self, by_factor: Any) -> Any:
        """For each instrument, the greatest among its factors. The last axis is theirs."""
        worst = by_factor[..., self.own_factors]
        for at, factor in self._places.further:
            worst[..., at] = np.maximum(worst[..., at], by_factor[..., factor])
        return worst

    @property
    def depends_on(self) -> Bools:
        """Days by factors: whether anything that is held depends on it."""
        held = self.positions != 0
        needed = self._by_factor(held, self.own_factors) > 0
        for at, factor in self._places.further:
            needed[:, factor] |= held[:, at]
        return needed

    @property
    def changed(self) -> Bools:
        """For each day, whether a scenario may give another P&L than on the day before."""
        traded = (self.positions[1:] != self.positions[:-1]).any(axis=1)
        return np.append(True, traded | self.positions[1:, self.priced].any(axis=1))

    @property
    def names(self) -> list[str]:
        return [instrument.name for instrument in self.instruments]

    @property
    def by_differences(self) -> Bools:
        """For each factor, whether it is among the `differences`."""
        return np.array([name in self.differences for name in self.factors], dtype=bool)

    @property
    def priced(self) -> list[int]:
        """The places of the instruments that have a pricer."""
        return self._places.priced

    @property
    def is_linear(self) -> bool:
        return not (self.priced or any(self._places.by_rate))

    @property
    def own_factors(self) -> Ints:
        """For each instrument, the place of its first factor."""
        return self._places.own

    def __len__(self) -> int:
        return len(self.positions)

    def on(self, days: Ints | slice) -> Self:
        """These days alone."""
        quotes = self.quotes and self.quotes.on(days)
        return self._with(positions=self.positions[days], moves=self.moves[:, days], quotes=quotes)

    def only(self, places: Ints) -> Self:
        """These instruments alone, and the factors that they depend on."""
        kept = set(places.tolist())
        further = (factor for at, factor in self._places.further if at in kept)
        needed = sorted({*self.own_factors[places].tolist(), *further})
        instruments = tuple(self.instruments[at] for at in places.tolist())
        if instruments == self.instruments and len(needed) == len(self.factors):
            return self
        return replace(
            self,
            instruments=instruments,
            positions=self.positions[:, places],
            factors=tuple(self.factors[at] for at in needed),
            moves=self.moves[needed],
            quotes=self.quotes and self.quotes.only(needed),
        )

    def holding(self, positions: Floats) -> Self:
        """With other positions. A book of one day is repeated for each row of them."""
        book = (
            self if len(positions) == len(self) else self.on(np.arange(len(positions)) % len(self))
        )
        return book._with(positions=positions)

    def _with(self, **changes: Any) -> Self:
        """With other days or positions. A run makes thousands, which share their `_places`."""
        book = replace(self, **changes)
        vars(book)["_places"] = self._places
        return book

    def _made(self, rate: Rate, places: list[int], scenarios: Floats) -> Floats:
        """The P&L of these instruments, which share a currency."""
        # Linear instruments need no P&L of their own: their total follows from the exposures.
        made = _linear(self._linear_exposures(places), scenarios)
        step = max(_PRICES_AT_ONCE // max(scenarios.shape[2], 1), 1)
        for at in (at for at in places if self.instruments[at].pricer):
            held, moves = np.flatnonzero(self.positions[:, at]), scenarios[:, self._priced_by(at)]
            for days in (held[first : first + step] for first in range(0, len(held), step)):
                prices = self._price(at, days, moves[days] if len(moves) > 1 else moves)
                made[days] += self.positions[days, at, None] * (
                    prices - self._prices[days, at, None]
                )
        if not rate:
            return made
        growth = np.prod(
            [(1 + scenarios[:, self._places.of_factor[name]]) ** power for name, power in rate], 0
        )
        converted = made * growth + self._paid_for(places)[:, None] * (growth - 1)
        return np.where(self.positions[:, places].any(axis=1, keepdims=True), converted, 0.0)

    def _price(self, at: int, days: Ints, moves: Floats) -> Floats:
        """Days by scenarios. `moves` are as for `revalue`, but of the pricer's factors alone."""
        pricer, levels = self.instruments[at].pricer, {}
        assert pricer and self.quotes
        for own, factor in enumerate(self._priced_by(at)):
            name, level = self.factors[factor], self.quotes.levels[factor, days, None]
            adds = name in self.differences
            # A filtered draw may fall by over 100%.
            levels[name] = (
                level + moves[:, own] if adds else level * np.maximum(1 + moves[:, own], 0)
            )
        prices = pricer.price(levels, self.quotes.days[days, None])
        return np.broadcast_to(prices, (len(days), moves.shape[2]))

    @cached_property
    def _prices(self) -> Floats:
        """Days by instruments: what a position of one is worth, where any is held."""
        prices = np.ones(self.positions.shape)
        for at in self.priced:
            days, still = np.flatnonzero(self.positions[:, at]), (1, len(self._priced_by(at)), 1)
            prices[days, at] = self._price(at, days, np.zeros(still))[:, 0]
        return prices

    def _paid_for(self, places: list[int]) -> Floats:
        """For each day, the total worth of the funded ones among these instruments."""
        funded = (self.values[:, at] for at in places if self.instruments[at].funded)
        return sum(funded, np.zeros(len(self)))

    def _linear_exposures(self, places: Sequence[int]) -> Floats:
        linear = [at for at in places if self.instruments[at].factor]
        return self._by_factor(self.positions.take(linear, axis=1), self.own_factors[linear])

    def _by_factor(self, amounts: Floats | Bools, places: Ints) -> Floats:
        """Days by factors: the sum of the columns of `amounts` that have each one's place."""
        days, factors = len(self), len(self.factors)
        cells = factors * np.arange(days)[:, None] + places
        sums = np.bincount(cells.ravel(), amounts.ravel(), days * factors)
        return sums.astype(np.float64, copy=False).reshape(days, factors)

    def _priced_by(self, at: int) -> list[int]:
        pricer = self.instruments[at].pricer
        assert pricer
        return list(dict.fromkeys(self._places.of_factor[name] for _, name in pricer.series))

    @cached_property
    def _places(self) -> _Places:
        return _Places.of(self.instruments, self.factors)


def _linear(exposures: Floats, scenarios: Floats) -> Floats:
    totals = np.zeros((len(exposures), scenarios.shape[2]))
    _add_linear(exposures, scenarios, totals)
    return totals


@kernel("f8[:, ::1], f8[:, :, ::1], f8[:, ::1]")
def _add_linear(exposures: Floats, scenarios: Floats, totals: Floats) -> None:
    """Not a matrix product, whose rounding would depend on how many days it is given."""
    for day in range(len(exposures)):
        own, total = scenarios[day % len(scenarios)], totals[day]
        for factor in range(len(own)):
            exposure, moves = exposures[day, factor], own[factor]
            if exposure != 0:
                for scenario in range(len(moves)):
                    total[scenario] += exposure * moves[scenario]
