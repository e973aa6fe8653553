"""What to forecast, with which models, and on which days."""

import datetime as dt
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Literal, get_args

import numpy as np

from backtest.arrays import Ints
from backtest.books.book import Book
from backtest.conventions import DEFAULT_LEVELS, SHORT_WINDOWS, TAILS, tail_probability
from backtest.data.options import ReadOptions
from backtest.errors import ConfigError, DataError, require_whole, unknown_name
from backtest.models.base import Model, Scaling, Target
from backtest.models.windows import Schedule, refit_days

Refit = int | Literal["never"]


@dataclass(frozen=True)
class Plan:
    """A day is named by its origin: the number of returns that come before it."""

    models: tuple[Model, ...]
    levels: Sequence[float] = DEFAULT_LEVELS
    tails: Sequence[str] = TAILS
    burn_in: int | None = None
    expanding: bool = False
    refit: Refit = 1
    seed: int = 0
    horizon: int = 1
    scaling: Scaling | None = None  # by default each model's usual rule
    overlap: bool = False
    test_from: dt.date | None = None  # `starting` turns it into each series' burn-in
    backtests: bool = True  # if not, only the day after the data is forecast

    def __post_init__(self) -> None:
        longest = max(model.window for model in self.models)
        if self.burn_in is None:
            object.__setattr__(self, "burn_in", longest)
        require_whole("burn_in", self.burn_in, longest, ", the longest window")
        require_whole("horizon", self.horizon, 1)
        require_whole("seed", self.seed, 0)
        for key in ("overlap", "expanding"):
            if not isinstance(value := getattr(self, key), bool | np.bool_):
                raise ConfigError(f"{key} must be true or false, got {value!r}.", (key,))
        object.__setattr__(self, "refit", refit_days(self.refit))
        object.__setattr__(self, "levels", _levels(self.levels))
        object.__setattr__(self, "tails", _tails(self.tails))
        if self.scaling not in (None, *get_args(Scaling)):
            raise ConfigError(
                unknown_name("scaling", self.scaling, get_args(Scaling)), ("scaling",)
            )
        for model in self.models:
            try:
                model.forecaster.check(self.target(model))
            except ConfigError as error:
                key = "models" if self.scaling in (None, "sqrt") or model.scaling else "scaling"
                unasked = not (self.scaling or model.scaling) and model.usual_scaling != "sqrt"
                way_out = " Or set the scaling of every model to sqrt." if unasked else ""
                raise ConfigError(f"{model.label} {error}{way_out}", (key,)) from None

    @property
    def first(self) -> int:
        assert self.burn_in is not None
        return int(self.burn_in)

    @property
    def stride(self) -> int:
        """The days from one forecast to the next."""
        return 1 if self.overlap else self.horizon

    @property
    def aim(self) -> Target:
        """The study's target. A model may reach the horizon by a rule of its own."""
        return Target(tuple(self.levels), tuple(self.tails), self.horizon, self.scaling, self.seed)

    def target(self, model: Model) -> Target:
        return model.target(self.aim)

    def suited_to(self, columns: Collection[str], book: Book | None = None) -> "Plan":
        """The plan for one series or book, whose data has these columns."""
        return replace(self, models=tuple(each.suited_to(columns, book) for each in self.models))

    def reach(self, model: Model, origins: Ints) -> Schedule:
        return model.reach(self.schedule(model.window, origins))

    def schedules(self, model: Model, origins: Ints) -> list[Schedule]:
        """The model's own schedule, and then those of its members."""
        return model.schedules(self.schedule(model.window, origins))

    def schedule(self, window: int, origins: Ints) -> Schedule:
        """The study's schedule. A model may have its own `refit` and `expanding`."""
        dated = self.test_from is not None
        return Schedule(origins, window, self.first, int(self.refit), self.expanding, dated)

    def starting(self, name: object, dates: Ints | None, book: Book | None = None) -> "Plan":
        """The plan for a series with these dates. A book that trades may open after `test_from`."""
        if self.test_from is None:
            return self
        if dates is None:
            raise DataError(f"{name} has no dates, which test_from needs. Use burn_in instead.")
        self.check_length(name, len(dates))
        days = dates.astype("datetime64[us]").astype("datetime64[D]")
        before = int(np.searchsorted(days, np.datetime64(self.test_from)))
        if self.backtests and before + self.horizon > len(days):
            raise DataError(
                f"{name} ends on {days[-1]}, which leaves nothing to judge from {self.test_from}. "
                "Give an earlier test_from."
            )
        if before < self.first and (book is None or book.fixed):
            raise DataError(
                f"{name} has {before:,} returns before {self.test_from}, and needs {self.first:,}. "
                f"Test from after {days[self.first - 1]}, or use a shorter window and burn-in."
            )
        return replace(self, burn_in=max(before, self.first))

    def check_length(self, name: object, returns: int) -> None:
        if returns < (needed := self.first + self.horizon * self.backtests):
            window = self.shorter_window(returns)
            why = f": {self.first:,} before the first forecast and {self.horizon} to judge it by"
            raise DataError(
                f"{name} has {returns:,} returns and needs at least {needed:,}"
                f"{why * self.backtests}. Use a longer series"
                + (f", or a shorter window and burn-in, such as {window}." if window else ".")
            )

    def shorter_window(self, returns: int) -> int | None:
        """A window to suggest: one that leaves half of the series to forecast, or else a day."""
        most = min(max(returns // 2, SHORT_WINDOWS[0]), returns - self.horizon)
        return max((each for each in SHORT_WINDOWS if each <= most), default=None)

    def origins(self, returns: int) -> Ints:
        """Where each period starts: those that have ended, and then tomorrow's."""
        end = returns - self.horizon + 1 if self.backtests else 0
        return np.append(np.arange(self.first, end, self.stride), returns)

    def steps(self, returns: int) -> int:
        return len(self.origins(returns)) * len(self.models)


def first_day(value: object) -> dt.date | None:
    """A month or a year stands for its first day."""
    try:
        return ReadOptions.model_validate({"start": value}).start
    except ValueError:
        raise ConfigError(f"expected a date such as 2010-01-04, got {value!r}.") from None


def _levels(given: Sequence[float]) -> tuple[float, ...]:
    levels = []
    for position, level in enumerate(np.atleast_1d(np.array(given, dtype=object))):
        try:
            if not isinstance(level, Real):
                raise ConfigError(f"a level is a number such as 0.01, got {level!r}.")
            levels.append(tail_probability(float(level)))
        except ConfigError as error:
            raise ConfigError(str(error), ("levels", position)) from None
    if not levels:
        raise ConfigError("levels is empty. Give at least one, such as 0.01.", ("levels",))
    return tuple(dict.fromkeys(levels))


def _tails(given: Sequence[str]) -> tuple[str, ...]:
    if isinstance(given, str):
        given = TAILS if given == "both" else [given]
    tails = list(given)
    for position, tail in enumerate(tails):
        if tail not in TAILS:
            raise ConfigError(unknown_name("tail", tail, TAILS), ("tails", position))
    if not tails:
        raise ConfigError("tails is empty. Give lower, upper or both.", ("tails",))
    return tuple(dict.fromkeys(tails))
