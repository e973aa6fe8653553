"""A book of positions, and the one method that revalues it.

A factor is a series of levels, such as a price, and a scenario is a move of each factor. A day of
history, a filtered draw and the real next day are all scenarios. Instruments turn them into P&L.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from backtest.arrays import Bools, Floats, Ints
from backtest.jit import kernel


class Instrument(NamedTuple):
    """A position of one makes its factor's move: a simple return, or a change in price."""

    name: str
    factor: str


@dataclass(frozen=True, eq=False)
class Book:
    """What was held at each day's close, and how the factors moved into that close."""

    instruments: tuple[Instrument, ...]
    positions: Floats  # days by instruments; NaN where one is held with no recent price
    factors: tuple[str, ...]
    moves: Floats  # factors by days; NaN until one is listed
    fixed: bool = False  # whether it is a set of weights, which stand for the whole past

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
        that nothing held depends on may be NaN.

        >>> book = Book.of_assets(["A", "B"], np.zeros((1, 2)), np.array([200.0, -100.0]))
        >>> book.revalue(np.array([[0.01, -0.05], [0.03, 0.0]])).tolist()
        [[-1.0, -10.0]]
        """
        scenarios = np.ascontiguousarray(scenarios if scenarios.ndim == 3 else scenarios[None])
        if scenarios.shape[:2] not in ((1, len(self.factors)), (len(self), len(self.factors))):
            raise ValueError(f"scenarios of shape {scenarios.shape} do not suit this book")
        if by_instrument:
            positions = self.positions[:, :, None]
            return np.where(positions == 0, 0.0, positions * scenarios[:, self._factor_of])
        # Linear instruments need no P&L of their own: the total follows from the exposures.
        total = np.zeros((len(self), scenarios.shape[2]))
        _add_linear(self.exposures, scenarios, total)
        return total

    @cached_property
    def exposures(self) -> Floats:
        """Days by factors: the derivative of the P&L by each factor's move."""
        days, factors = len(self), len(self.factors)
        cells = factors * np.arange(days)[:, None] + self._factor_of
        sums = np.bincount(cells.ravel(), self.positions.ravel(), days * factors)
        return sums.astype(np.float64, copy=False).reshape(days, factors)

    def realised(self, origins: Ints, horizon: int, *, by_instrument: bool = False) -> Floats:
        """What was made in the `horizon` days from each origin on, with no trade after their start.

        An origin is a number of days gone by. A period that has not ended gives NaN.
        """
        days = np.minimum(origins[:, None] + np.arange(horizon), len(self) - 1)
        moves = sum(self.moves.T[day] for day in days.T)
        made = self.on(origins - 1).revalue(np.atleast_3d(moves), by_instrument=by_instrument)
        made[origins + horizon > len(self)] = np.nan
        return made[..., 0]

    @cached_property
    def listed(self) -> Ints:
        """For each instrument, the first day on which its factors have moves."""
        return np.asarray(np.isnan(self.moves).sum(axis=1)[self._factor_of])

    @property
    def depends_on(self) -> Bools:
        """Days by factors: whether anything that is held depends on it."""
        return np.not_equal(self.holding(np.abs(self.positions)).exposures, 0)

    @property
    def changed(self) -> Bools:
        """For each day, whether a scenario may give another P&L than on the day before."""
        return np.append(True, (self.positions[1:] != self.positions[:-1]).any(axis=1))

    @property
    def names(self) -> list[str]:
        return [instrument.name for instrument in self.instruments]

    def __len__(self) -> int:
        return len(self.positions)

    def on(self, days: Ints | slice) -> Self:
        """These days alone."""
        return replace(self, positions=self.positions[days], moves=self.moves[:, days])

    def only(self, places: Ints) -> Self:
        """These instruments alone, and the factors that they depend on."""
        needed = np.unique(self._factor_of[places])
        return replace(
            self,
            instruments=tuple(self.instruments[at] for at in places.tolist()),
            positions=self.positions[:, places],
            factors=tuple(self.factors[at] for at in needed.tolist()),
            moves=self.moves[needed],
        )

    def holding(self, positions: Floats) -> Self:
        """With other positions. A book of one day is repeated for each row of them."""
        return replace(self.on(np.arange(len(positions)) % len(self)), positions=positions)

    @cached_property
    def _factor_of(self) -> Ints:
        places = {name: at for at, name in enumerate(self.factors)}
        return np.array([places[each.factor] for each in self.instruments], dtype=np.int64)


@kernel("f8[:, ::1], f8[:, :, ::1], f8[:, ::1]")
def _add_linear(exposures: Floats, scenarios: Floats, totals: Floats) -> None:
    """A matrix product would round by the number of days that it was given."""
    for day in range(len(exposures)):
        own, total = scenarios[day % len(scenarios)], totals[day]
        for factor in range(len(own)):
            exposure, moves = exposures[day, factor], own[factor]
            if exposure != 0:
                for scenario in range(len(moves)):
                    total[scenario] += exposure * moves[scenario]
