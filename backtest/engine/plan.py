"""What to forecast, and from which windows."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import get_args

import numpy as np

from backtest.arrays import Floats, Ints
from backtest.conventions import DEFAULT_LEVELS, TAILS, tail_probability
from backtest.errors import ConfigError, DataError, unknown_name
from backtest.models.distributions.empirical_evt import HillLaw
from backtest.models.model import Model, Scaling

SIMULATED_PATHS = 10_000
_FEWEST_TAIL_PATHS = 10
_CURVE_DEPTH = 300  # its last knot is about this many times rarer than the smallest level


@dataclass(frozen=True)
class Plan:
    """A day is named by its origin: the number of returns that come before it."""

    models: tuple[Model, ...]
    levels: Sequence[float] = DEFAULT_LEVELS
    tails: Sequence[str] = TAILS
    burn_in: int | None = None
    expanding: bool = False
    refit: int = 1
    seed: int = 0
    horizon: int = 1
    scaling: Scaling = "sqrt"

    def __post_init__(self) -> None:
        longest = max(model.window for model in self.models)
        if self.burn_in is None:
            object.__setattr__(self, "burn_in", longest)
        for key, least in (("burn_in", longest), ("refit", 1), ("horizon", 1), ("seed", 0)):
            value = getattr(self, key)
            if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
                why = ", the longest window" if key == "burn_in" else ""
                raise ConfigError(
                    f"{key} must be a whole number of at least {least}{why}, got {value!r}.", (key,)
                )
        object.__setattr__(self, "levels", _levels(self.levels))
        object.__setattr__(self, "tails", _tails(self.tails))
        if self.scaling not in get_args(Scaling):
            raise ConfigError(
                unknown_name("scaling", self.scaling, get_args(Scaling)), ("scaling",)
            )
        for model in self.models:
            self._check_scaling(model)

    def _check_scaling(self, model: Model) -> None:
        scaling = self.scaling_of(model)
        key = ("models",) if model.scaling else ("scaling",)
        if scaling == "tail-index" and not isinstance(model.law, HillLaw):
            problem = "has no Hill tail to scale by"
        elif scaling == "simulate" and not model.law.any_level:
            problem = "is a plug-in, which gives no law to simulate"
        elif scaling == "simulate" and min(self.levels) * SIMULATED_PATHS < _FEWEST_TAIL_PATHS:
            problem = f"cannot be simulated at levels below {_FEWEST_TAIL_PATHS / SIMULATED_PATHS}"
        else:
            return
        raise ConfigError(
            f"{model.label} {problem}. Give it its own rule: "
            f"{{model: {model.name}, scaling: sqrt}}.",
            key,
        )

    @property
    def first(self) -> int:
        assert self.burn_in is not None
        return int(self.burn_in)

    def scaling_of(self, model: Model) -> Scaling:
        """Over one day every rule gives the model's own forecast."""
        return "sqrt" if self.horizon == 1 else model.scaling or self.scaling

    def check_length(self, name: object, returns: int) -> None:
        if returns < self.first + self.horizon:
            raise DataError(
                f"{name} has {returns:,} returns and needs at least {self.first + self.horizon:,}: "
                f"{self.first:,} before the first forecast and {self.horizon} to judge it by. "
                "Use a longer series, or a shorter window and burn-in."
            )

    def origins(self, returns: int) -> Ints:
        """Where each period starts. They do not overlap, and the last one is tomorrow's."""
        return np.append(np.arange(self.first, returns - self.horizon + 1, self.horizon), returns)

    def fit_origins(self, origins: Ints) -> Ints:
        """The latest day, up to each origin, on which parameters are estimated."""
        return origins - (origins - self.first) % self.refit

    def window_starts(self, origins: Ints, window: int) -> Ints:
        """An expanding window starts as a rolling one would on the first day, and only grows."""
        return np.full_like(origins, self.first - window) if self.expanding else origins - window

    def steps(self, returns: int) -> int:
        return len(self.origins(returns)) * len(self.models)

    def knots(self) -> Floats:
        """The levels of an `EsCurve`: those forecast, and halvings of the largest between them."""
        levels = np.array(self.levels)
        halvings = levels.max() / 2 ** np.arange(
            np.log2(_CURVE_DEPTH * levels.max() / levels.min())
        )
        apart = np.abs(np.log(halvings[:, None] / levels)).min(axis=1) > 0.3
        return np.sort(np.r_[levels, halvings[apart]])[::-1]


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
