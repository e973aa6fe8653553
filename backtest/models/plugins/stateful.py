"""A user's class with `fit` and `predict`, as a forecaster.

Each refit gets a new object, whose `predict` is then called on every day until the next refit,
in order, whichever of those days were asked for. So the object may keep any state, and a forecast
still does not depend on how the days were shared out.
"""

import inspect
from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from backtest.arrays import Floats, Ints
from backtest.conventions import LOSS_SIGN
from backtest.errors import ConfigError
from backtest.forecasts.status import OK, all_ok
from backtest.models.base import Forecast, Forecaster, Request, TailForecast, Target
from backtest.models.columns import DATES, INPUT, RETURNS, Data
from backtest.models.plugins.answers import FAULTS, blame, checked, probability
from backtest.models.plugins.packed import Packed
from backtest.models.plugins.survey import digest_of
from backtest.words import joined

METHODS = ("fit", "predict")
HORIZON = "horizon"  # a plug-in that takes it forecasts that many days itself
_ARGUMENTS = ("losses", "levels", "level", "dates", "inputs", "tail", "seed", HORIZON)


def named_parameters(parameters: Iterable[inspect.Parameter]) -> list[inspect.Parameter]:
    """All but *args and **kwargs."""
    return [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]


def arguments_of(name: str, model: Any) -> dict[str, tuple[str, ...]]:
    """What each method of a class or an object asks for, by the names of its parameters."""
    asked = {}
    for method in METHODS:
        if not callable(getattr(model, method, None)):
            raise ConfigError(f"plug-in {name!r} has no `{method}`. It needs `fit` and `predict`.")
        parameters = list(inspect.signature(getattr(model, method)).parameters.values())
        if inspect.isclass(model) and inspect.isfunction(inspect.getattr_static(model, method)):
            del parameters[:1]  # self
        named = named_parameters(parameters)
        for parameter in named:
            if parameter.name not in _ARGUMENTS and parameter.default is parameter.empty:
                raise ConfigError(
                    f"`{method}` of plug-in {name!r} takes {parameter.name!r}. Arguments are "
                    f"passed by name, so choose from {joined(_ARGUMENTS)}, as in "
                    f"`def {method}(self, losses, levels)`. Options belong in `__init__`."
                )
        asked[method] = tuple(p.name for p in named if p.name in _ARGUMENTS)
    if {"level", "levels"} <= {*asked["fit"], *asked["predict"]}:
        raise ConfigError(
            f"plug-in {name!r} takes both `level` and `levels`. Take `level` to be fitted once "
            "for each, or `levels` to answer for all at once."
        )
    return asked


@dataclass(frozen=True, eq=False)
class StatefulForecaster(Forecaster):
    name: str
    packed: Packed  # a class, or an object to be copied
    code_digest: str
    options: Any  # given as a dict, and packed
    arguments: Mapping[str, tuple[str, ...]]

    holds_gil = True
    keeps_state = True

    def __post_init__(self) -> None:
        """An option may itself be code, or an object whose state does not show."""
        object.__setattr__(self, "code_digest", self.code_digest + digest_of(self.options))
        object.__setattr__(self, "options", Packed(self.options))

    @property
    def digest(self) -> str:
        return self.code_digest

    @property
    def reads(self) -> tuple[str, ...]:
        further = {"dates": DATES, "inputs": INPUT}
        return (RETURNS, *(column for name, column in further.items() if self._takes(name)))

    def check(self, target: Target) -> None:
        if self._takes(HORIZON):
            return
        if target.horizon > 1 and HORIZON in self.options.code:
            raise ConfigError(
                "has `horizon` as an option, so its answer would be scaled again. Take `horizon` "
                "in `fit` or `predict`, where it is the study's."
            )
        if target.scaling != "sqrt":
            raise ConfigError(
                "is a plug-in, which reaches a horizon only by the square root of time. Give it "
                f"its own rule: {{model: {self.name}, scaling: sqrt}}."
            )

    def new(self) -> Any:
        code = self.packed.code
        return code(**deepcopy(self.options.code)) if inspect.isclass(code) else deepcopy(code)

    def forecast(self, request: Request) -> Forecast:
        _ = self.packed.code, self.options.code  # a fault in unpacking is no fault of one day
        target, fit_of_day = request.target, request.schedule.fit_of_day
        days, count = len(fit_of_day), len(target.levels)
        tails = {
            tail: TailForecast(
                np.full((days, count), np.nan),
                np.full((days, count), np.nan),
                np.full(days, np.nan),
                status=all_ok(days),
            )
            for tail in target.tails
        }
        by_level = self._takes("level")
        groups = [slice(at, at + 1) for at in range(count)] if by_level else [slice(count)]
        for fit in np.unique(fit_of_day):
            for tail, found in tails.items():
                for group in groups:
                    self._walk(request, np.flatnonzero(fit_of_day == fit), tail, group, found)
        return Forecast(tails, es_optional=True)

    def _takes(self, argument: str) -> bool:
        return any(argument in names for names in self.arguments.values())

    def _walk(
        self, request: Request, days: Ints, tail: str, group: slice, found: TailForecast
    ) -> None:
        """Fill in the `days` that share one fit, for one tail and a group of its levels."""
        assert found.es is not None and found.pit is not None and found.status is not None
        assert isinstance(found.parameters, dict)
        target, schedule, status = request.target, request.schedule, found.status
        levels, sign = np.array(target.levels[group]), LOSS_SIGN[tail]
        wanted = dict(zip(schedule.origins[days].tolist(), days.tolist(), strict=True))
        origins = np.arange(schedule.fit_origins[days[0]], max(wanted) + 1)
        windows = replace(schedule, origins=origins).days

        def call(model: Any, method: str, rows: slice) -> Any:
            offered = _offered(request.data, rows, tail, levels, target)
            return getattr(model, method)(**{key: offered[key]() for key in self.arguments[method]})

        try:
            model = self.new()
            call(model, "fit", windows[0])
            parameters = _learned(model)
        except FAULTS as error:
            status[days[status[days] == OK]] = blame(self.name, error)
            return
        suffix = f"@{levels[0]:g}" if self._takes("level") else ""
        for name, value in parameters.items():
            found.parameters.setdefault(name + suffix, np.full(len(status), np.nan))[days] = value

        factor = 1.0 if self._takes(HORIZON) else float(np.sqrt(target.horizon))
        for step, origin in enumerate(origins.tolist()):
            day = wanted.get(origin)
            try:
                var, es, exceedance = checked(call(model, "predict", windows[step]), levels)
            except FAULTS as error:
                if day is not None and status[day] == OK:
                    status[day] = blame(self.name, error)
                continue
            if day is not None:
                found.var[day, group], found.es[day, group] = factor * var, factor * es
                if not suffix:  # fits to single levels share no law
                    loss = float(sign * request.realised[day] / factor)
                    found.pit[day] = probability(exceedance, loss)


def _offered(
    data: Data, rows: slice, tail: str, levels: Floats, target: Target
) -> dict[str, Callable[[], Any]]:
    """Each of `_ARGUMENTS`, made on demand. They are copies: a view would lead to later days."""
    return {
        "losses": lambda: LOSS_SIGN[tail] * data[RETURNS][rows],
        "levels": levels.copy,
        "level": lambda: float(levels[0]),
        "dates": lambda: pd.DatetimeIndex(data[DATES][rows].astype("datetime64[us]")),
        "inputs": lambda: pd.DataFrame(
            {key.removeprefix(INPUT): data[key][rows] for key in data if key.startswith(INPUT)},
            index=pd.RangeIndex(rows.stop - rows.start),
            copy=True,
        ),
        "tail": lambda: tail,
        "seed": lambda: target.seed,
        HORIZON: lambda: int(target.horizon),
    }


def _learned(model: Any) -> dict[str, float]:
    """The entries of `params_`, and the other numbers that are named as scikit-learn names them."""
    own = {
        name[:-1]: value
        for name, value in getattr(model, "__dict__", {}).items()
        if name.endswith("_") and not name.startswith("_")
    }
    table: Any = getattr(model, "params_", {})
    entries = table.items() if hasattr(table, "items") else enumerate(np.ravel(table))
    named = {key if isinstance(key, str) else f"params[{key}]": value for key, value in entries}
    return {name: float(value) for name, value in (named | own).items() if isinstance(value, Real)}
