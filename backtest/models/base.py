"""What the engine asks of a model, and what a model answers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar, cast

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

from backtest.arrays import Bools, Floats
from backtest.errors import ConfigError
from backtest.models.windows import Schedule

T = TypeVar("T")
Scaling = Literal["sqrt", "tail-index", "simulate"]
# Columns by name, each with a day on its first axis. Row t holds what was known at t's close.
Data = Mapping[str, NDArray[Any]]
Statuses = NDArray[np.object_]  # each is `ok`, or `failed: ` and the reason

RETURNS = "returns"
DATES = "dates"  # microseconds since 1970, by the local clock; an undated series lacks them
INPUT = "input/"  # before the name of an extra input
OK = "ok"
NO_VARIATION = "the returns in the window do not vary"
NOT_CONVERGED = "the optimiser did not converge"

_CURVE_DEPTH = 300  # an ES curve ends about this many times further out than the smallest level


class Options(BaseModel):
    """Whatever a user configures on a model: its fields are its options."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", strict=True, allow_inf_nan=False, defer_build=True
    )


@dataclass(frozen=True)
class Target:
    """What is to be forecast: the loss over `horizon` days, in each tail and at each level."""

    levels: tuple[float, ...]
    tails: tuple[str, ...]
    horizon: int = 1
    scaling: Scaling = "sqrt"
    seed: int = 0

    def knots(self) -> Floats:
        """The levels of an `EsCurve`: those forecast, and halvings of the largest between them."""
        levels = np.array(self.levels)
        count = np.log2(_CURVE_DEPTH * levels.max() / levels.min())
        halvings = levels.max() / 2 ** np.arange(count)
        apart = np.abs(np.log(halvings[:, None] / levels)).min(axis=1) > 0.3
        return np.sort(np.r_[levels, halvings[apart]])[::-1]


@dataclass(frozen=True)
class Request:
    """Days to forecast. A day may use only the rows of `data` before its origin."""

    target: Target
    schedule: Schedule
    data: Data
    realised: Floats  # the return that followed each origin, for the PIT alone; NaN for tomorrow
    curves: bool = False  # whether ES curves are wanted
    memo: dict[Hashable, Any] = field(default_factory=dict)

    @property
    def returns(self) -> Floats:
        return self.data[RETURNS]

    def once(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Compute something once for all the forecasters that run together: see `shares`."""
        if key not in self.memo:
            self.memo[key] = compute()
        return cast("T", self.memo[key])


@dataclass(frozen=True)
class TailForecast:
    """One tail, with a row for each day. A model gives VaR, and whatever else it has."""

    var: Floats  # days by levels
    es: Floats | None = None
    pit: Floats | None = None
    es_curve: Floats | None = None  # days by `Target.knots`
    status: Statuses | None = None
    parameters: Mapping[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True)
class Forecast:
    """`status` and `parameters` belong to a fit that serves both tails, with a row for each day."""

    tails: Mapping[str, TailForecast]
    status: Statuses | None = None
    parameters: Mapping[str, Floats] = field(default_factory=dict)
    es_optional: bool = False  # whether a NaN ES means VaR alone, and not a failure


class Forecaster(ABC):
    """A kind of model. Its properties are traits, which tell the engine how to run it."""

    @abstractmethod
    def forecast(self, request: Request) -> Forecast:
        """A day's forecast must not depend on which other days are asked for."""

    def check(self, target: Target) -> None:
        """Raise `ConfigError` if it cannot forecast this. The message follows its label."""
        if target.horizon > 1:
            raise ConfigError("forecasts one day ahead only. Leave out the horizon, or the model.")

    @property
    def reads(self) -> tuple[str, ...]:
        """The columns of the data that it uses. `INPUT` alone stands for every input."""
        return (RETURNS,)

    def columns(self, data: Data) -> tuple[str, ...]:
        """What it `reads`, with each input of this data by its own name."""
        inputs = [name for name in data if name.startswith(INPUT)] if INPUT in self.reads else []
        return (*(name for name in self.reads if name != INPUT), *inputs)

    @property
    def keeps_state(self) -> bool:
        """Whether a forecast needs every day since its refit to be run through first."""
        return False

    @property
    def holds_gil(self) -> bool:
        """Whether it runs in Python, and so needs processes where compiled code needs threads."""
        return False

    @property
    def shares(self) -> Hashable:
        """Forecasters with the same value here, other than None, run together."""
        return None

    @property
    def digest(self) -> str | None:
        """Changes with any code outside this package that it runs, to invalidate saved work."""
        return None


@dataclass(frozen=True)
class Model:
    """A forecaster as a study names it."""

    name: str
    label: str
    window: int
    settings: dict[str, Any]  # every option, with defaults filled in
    forecaster: Forecaster
    scaling: Scaling | None = None  # how it reaches a horizon, if not as the study says


def failed(reason: str) -> str:
    return f"failed: {reason}"


def all_ok(count: int) -> Statuses:
    return np.full(count, OK, dtype=object)


def fail(statuses: Statuses, where: Bools, reason: str) -> Statuses:
    """Mark failures. A fit that has already failed keeps its first reason."""
    marked = statuses.copy()
    marked[where & (statuses == OK)] = failed(reason)
    return marked


def first_failure(first: Statuses, second: Statuses | None) -> Statuses:
    return first if second is None else np.where(first == OK, second, first)
