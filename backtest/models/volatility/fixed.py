"""Parameters that are given. They are in the returns' units, so each window has its own values."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from backtest.arrays import Floats, Ints
from backtest.errors import ConfigError, unknown_name
from backtest.forecasts.status import Statuses, fail
from backtest.models.simd.fitting import Batch
from backtest.models.volatility.densities import Term
from backtest.models.volatility.likelihood import Equations
from backtest.words import joined


@dataclass(frozen=True)
class Fixed:
    values: tuple[tuple[str, float], ...] = ()

    @classmethod
    def of(cls, equations: Equations, values: Mapping[str, float]) -> tuple[Equations, Self]:
        """With the equations in which they can be held still. Raises `ConfigError` if none can."""
        names, fixed = equations.names, cls(tuple(sorted(values.items())))
        for name in values.keys() - set(names):
            raise ConfigError(unknown_name("parameter", name, names))
        equations = replace(equations, direct=not values.keys().isdisjoint(equations.process.names))
        # Two windows in other units show how each value depends on them, and on free parameters.
        units = np.array([0.0, 0.3]), np.array([1.0, 1.7])
        for place, held in fixed._coordinates(equations, *units).items():
            name, (low, high) = names[place], equations.box[place]
            if held[0] == held[1] and not low <= held[0] <= high:
                ends = sorted(equations.parameters(list(side))[place] for side in equations.box.T)
                raise ConfigError(
                    f"{name} must be from {ends[0]:g} to {ends[1]:g}, got {values[name]:g}."
                )
            moved = {
                free: cls(((free, 0.4), *fixed.values))._coordinates(equations, *units)[place]
                for free in names
                if free not in values
            }
            if needed := [free for free, other in moved.items() if (other != held).any()]:
                raise ConfigError(f"{name} can be fixed only together with {joined(needed)}.")
        return equations, fixed

    def held_in(self, batch: Batch, equations: Equations) -> Batch:
        return replace(batch, held=self._coordinates(equations, batch.centre, batch.factor))

    def fail_outside(
        self, status: Statuses, equations: Equations, batch: Batch, fit_of_day: Ints
    ) -> Statuses:
        for place, held in batch.held.items():
            name, (low, high) = equations.names[place], equations.box[place]
            reason = f"the fixed {name} is out of range for returns of this size"
            status = fail(status, ((held < low) | (held > high))[fit_of_day], reason)
        return status

    def _coordinates(self, equations: Equations, centre: Term, factor: Term) -> dict[int, Floats]:
        """Where the values lie in the optimiser's box, for windows standardised in this way."""
        if not self.values:
            return {}
        given, names = dict(self.values), equations.names
        every = [np.full(len(factor), given.get(name, 0.5), np.float64) for name in names]
        standard = equations.unstandardised(every, -centre / factor, 1 / factor)
        with np.errstate(divide="ignore"):  # the map from a point is its own inverse
            point = replace(equations, direct=True).parameters(standard)
        return {names.index(name): point[names.index(name)] for name in given}
