"""Returns drawn from one fit, and the forecasts of the model when it is fitted to them again."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from backtest.arrays import Floats
from backtest.conventions import LOSS_SIGN
from backtest.errors import ConfigError, DataError
from backtest.forecasts.status import OK
from backtest.models.base import Forecast, Model, Request, Target
from backtest.models.columns import RETURNS, Data
from backtest.models.distributions.base import Distribution, both_tails
from backtest.models.filtered import FilteredForecaster
from backtest.models.filters import Filtered
from backtest.models.stale import run_on_moves
from backtest.models.windows import Chosen, Schedule, Windows

_RETURNS_AT_ONCE = 2_000_000  # in the histories that are refitted together


@dataclass(frozen=True)
class Simulator:
    forecaster: FilteredForecaster
    returns: Floats
    filtered: Filtered
    laws: dict[str, Distribution]  # by tail

    @classmethod
    def of(cls, model: Model, data: Data, seed: int) -> Self:
        """Fitted to all the data."""
        forecaster, schedule = model.forecaster, Schedule.once(len(data[RETURNS]))
        if not isinstance(forecaster, FilteredForecaster) or not forecaster.any_level:
            raise ConfigError(
                f"{model.label} gives forecasts, but no process to draw returns from. Take a model "
                "with a built-in law, such as gjr-gpd or pooled."
            )
        if len(forecaster.reads) > 1:
            raise ConfigError(
                f"{model.label} reads an input, whose coming days cannot be simulated. Take a "
                "model of the returns alone."
            )
        filtered = run_on_moves(forecaster.filter, data, schedule)
        samples = both_tails(filtered, schedule.fits.sizes, np.empty(0), seed)
        laws = {tail: forecaster.law.fit(sample) for tail, sample in samples.items()}
        for tail, law in laws.items():
            if law.status[0] != OK:
                raise DataError(f"a simulation needs both tails, and the {tail} {law.status[0]}.")
        return cls(forecaster, data[RETURNS], filtered, laws)

    def paths(self, days: int, count: int, random: np.random.Generator) -> Floats:
        """Days by paths, which go on from the last return."""
        ranks = random.random((count, days)).T
        shocks = np.empty(ranks.shape)
        for tail, side in (("lower", ranks < 0.5), ("upper", ranks >= 0.5)):
            if side.any():
                levels = np.minimum(ranks, 1 - ranks)[side]
                shocks[side] = LOSS_SIGN[tail] * self.laws[tail].risk(levels[None])[0][0]
        return self._driven(shocks, random)

    def refits(self, target: Target, count: int) -> Iterator[Forecast]:
        """Christoffersen and Gonçalves (2005), in batches.

        The model is fitted to a history that it drew, and then run over the real returns.
        """
        size, random = len(self.returns), np.random.default_rng(target.seed)
        batch = max(_RETURNS_AT_ONCE // size, 1)
        for first in range(0, count, batch):
            each = np.arange(min(batch, count - first))
            drawn = self._histories(len(each), random)
            sizes = np.full(len(each), size)
            real, fits = Windows(0 * each, sizes), Windows(size * (1 + each), sizes)
            schedule = Chosen.of(Schedule.once(size), real, fits, each)
            data = {RETURNS: np.concatenate([self.returns, drawn.T.ravel()])}
            yield self.forecaster.forecast(
                Request(target, schedule, data, np.full(len(each), np.nan))
            )

    def _histories(self, count: int, random: np.random.Generator) -> Floats:
        """A parametric law may not fit the data, so shocks are drawn from the fit's residuals."""
        if not self.forecaster.law.likelihood:
            return self.paths(len(self.returns), count, random)
        (residuals,) = self.filtered.residuals_of_moves()
        return self._driven(random.choice(residuals, (len(self.returns), count)), random)

    def _driven(self, shocks: Floats, random: np.random.Generator) -> Floats:
        """Where prices are stale, the filter stands still on the days without a move."""
        moves = self.filtered.simulate(0, shocks)
        if self.filtered.moves is None:
            return moves
        moved = random.random(shocks.shape) < self.filtered.moves.chance[0]
        return np.where(moved, np.take_along_axis(moves, moved.cumsum(axis=0) - 1, axis=0), 0.0)
