"""What the engine asks of a model, and what a model answers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal, NamedTuple, TypeVar, cast

import numpy as np
from pydantic import BaseModel, ConfigDict

from backtest.arrays import Floats
from backtest.books.book import Book
from backtest.errors import ConfigError
from backtest.forecasts.status import Statuses, all_ok, fail, first_failure
from backtest.models.columns import INPUT, RETURNS, Data
from backtest.models.filters import Filter
from backtest.models.windows import Schedule

T = TypeVar("T")
Scaling = Literal["sqrt", "tail-index", "simulate"]
Dependence = Literal["repriced", "fhs", "ccc", "dcc"]

# Before a member's label, the parameter of a blend that is 1 on a day when that member failed.
WITHOUT = "days without "


class Options(BaseModel):
    """Whatever a user configures on a model: its fields are its options."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", strict=True, allow_inf_nan=False, defer_build=True
    )
    # The options whose value is a list. For any other, a list gives a model for each value.
    lists: ClassVar[tuple[str, ...]] = ()


@dataclass(frozen=True)
class Target:
    """What is to be forecast: the loss over `horizon` days, in each tail and at each level."""

    levels: tuple[float, ...]
    tails: tuple[str, ...]
    horizon: int = 1
    scaling: Scaling | None = "sqrt"  # a study's may be None, which leaves it to each model
    seed: int = 0


@dataclass(frozen=True)
class Request:
    """Days to forecast. A day may use only the rows of `data` and `book` before its origin."""

    target: Target
    schedule: Schedule
    data: Data
    realised: Floats  # the return that followed each origin, for the PIT alone; NaN for tomorrow
    book: Book | None = None  # with the same rows as the data, for a model that `reads_book`
    memo: dict[Hashable, Any] = field(default_factory=dict)
    shared: dict[Hashable, Any] = field(default_factory=dict)  # with other books on these days

    @property
    def returns(self) -> Floats:
        return self.data[RETURNS]

    def once(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Compute something once for all the forecasters that meet these days and windows."""
        key = key, self.schedule.rules, self.schedule.origins.tobytes()
        if key not in self.memo:
            self.memo[key] = compute()
        return cast("T", self.memo[key])

    def once_for_all(self, key: Hashable, compute: Callable[[], T]) -> T:
        """As `once`, but shared with other books, so the key must also identify the data."""
        if key not in self.shared:
            self.shared[key] = compute()
        return cast("T", self.shared[key])


@dataclass(frozen=True)
class TailForecast:
    """One tail, with a row for each day. A model gives VaR, and whatever else it has."""

    var: Floats  # days by levels
    es: Floats | None = None
    pit: Floats | None = None
    status: Statuses | None = None
    parameters: Mapping[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True)
class Forecast:
    """`status` and `parameters` belong to a fit that serves both tails, with a row for each day."""

    tails: Mapping[str, TailForecast]
    status: Statuses | None = None
    parameters: Mapping[str, Floats] = field(default_factory=dict)
    es_optional: bool = False  # whether a NaN ES means VaR alone, and not a failure
    moments: Floats | None = None  # days by the return's mean and volatility, one day ahead

    @property
    def shared_status(self) -> Statuses:
        days = len(next(iter(self.tails.values())).var)
        return all_ok(days) if self.status is None else self.status

    def status_of(self, tail: str) -> Statuses:
        """Each day's first failure, counting a forecast that is not a number."""
        found = self.tails[tail]
        status = first_failure(self.shared_status, found.status)
        unusable = ~np.isfinite(found.var)
        if found.es is not None and not self.es_optional:
            unusable |= np.isnan(found.es)
        return fail(status, np.any(unusable, axis=1), "the forecast is not a number")


class Contributions(NamedTuple):
    """Tails by measures (VaR, then ES) by the instruments held, in order, by levels."""

    parts: Floats  # which add up to the book's risk
    alone: Floats  # the risk of each position if it were the whole book


class Forecaster(ABC):
    """A kind of model. Its properties are traits, which tell the engine how to run it."""

    @abstractmethod
    def forecast(self, request: Request) -> Forecast:
        """A day's forecast must not depend on which other days are asked for."""

    def check(self, target: Target) -> None:
        """Raise `ConfigError` if it cannot forecast this. The message follows its label."""
        if target.horizon > 1:
            raise ConfigError("forecasts one day ahead only. Leave out the horizon, or the model.")

    def contributions(self, request: Request) -> Contributions | None:
        """Where a book's risk sits on the request's one day, if that day has a forecast."""
        return None

    def suited_to(self, columns: Collection[str], book: Book | None) -> "Forecaster":
        """What it becomes on data that has these columns, and on this book if there is one."""
        return self

    def reach(self, schedule: Schedule) -> Schedule:
        """For each day, the earliest day and the longest window that its forecast draws on."""
        return schedule

    @property
    def members(self) -> tuple["Model", ...]:
        """The models whose forecasts it is made from."""
        return ()

    @property
    def any_level(self) -> bool:
        """Whether it has a whole law, and so gives VaR and ES at further levels for little more."""
        return False

    @property
    def has_parameters(self) -> bool:
        """If not, there is nothing to keep between refits, and it takes in each day's window."""
        return True

    @property
    def prefers(self) -> tuple[str, ...]:
        """Further columns that it will use if the data has them."""
        return tuple(name for model in self.members for name in model.forecaster.prefers)

    @property
    def reads(self) -> tuple[str, ...]:
        """The columns of the data that it uses. `INPUT` alone stands for every input."""
        return (RETURNS,)

    @property
    def reads_book(self) -> bool:
        """Whether it revalues a book's positions, and so depends on them and on their factors."""
        return any(model.forecaster.reads_book for model in self.members)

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
    def volatility(self) -> Filter | None:
        """Its one filter of the returns, whose likelihood and residuals `fit` shows."""
        return None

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
    # What the forecaster becomes on a book.
    on_book: Callable[[Forecaster, Book], Forecaster] = lambda forecaster, _: forecaster
    refit: int | None = None  # the days between its fits, if not as the study says
    expanding: bool | None = None  # likewise
    usual_scaling: Scaling = "sqrt"  # where neither it nor the study names one

    def schedule(self, study: Schedule) -> Schedule:
        expanding = study.expanding if self.expanding is None else self.expanding
        return replace(
            study, window=self.window, refit=self.refit or study.refit, expanding=expanding
        )

    def schedules(self, study: Schedule) -> list[Schedule]:
        """Its own, and then its members'."""
        own = self.schedule(study)
        return [own, *(s for member in self.forecaster.members for s in member.schedules(own))]

    def reach(self, study: Schedule) -> Schedule:
        return self.forecaster.reach(self.schedule(study))

    def target(self, study: Target) -> Target:
        # Over one day every rule gives the model's own forecast.
        scaling = self.scaling or study.scaling or self.usual_scaling
        return replace(study, scaling="sqrt" if study.horizon == 1 else scaling)

    def forecast(self, request: Request) -> Forecast:
        """Its forecast with its own window and scaling, made once however many models need it."""
        own = self._own(request)
        return own.once((self._identity, own.target), lambda: self.forecaster.forecast(own))

    def contributions(self, request: Request) -> Contributions | None:
        return self.forecaster.contributions(self._own(request))

    def suited_to(self, columns: Collection[str], book: Book | None = None) -> "Model":
        suited = self.forecaster.suited_to(columns, book)
        return replace(self, forecaster=suited if book is None else self.on_book(suited, book))

    def _own(self, request: Request) -> Request:
        schedule = self.schedule(request.schedule)
        return replace(request, schedule=schedule, target=self.target(request.target))

    @property
    def fits(self) -> set[Hashable]:
        """What it and its members estimate. Models that have one in common run together."""
        own = self.forecaster.shares or self._identity, self.window
        return {own}.union(*(member.fits for member in self.forecaster.members))

    @property
    def _identity(self) -> Hashable:
        return self.name, repr(self.settings), self.forecaster.digest
