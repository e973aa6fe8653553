"""A run's config: its keys, checked from end to end before any data is read."""

import datetime as dt
import math
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    FiniteFloat,
    model_validator,
)

from backtest.config.overlay import Overlay
from backtest.config.yaml_file import YamlFile, load_yaml
from backtest.conventions import (
    DEFAULT_LEVELS,
    DEFAULT_MODELS,
    DEFAULT_WINDOW,
    TAILS,
    Tail,
    check_level_count,
    from_percent,
    tail_probability,
)
from backtest.data.inputs import InputEntry
from backtest.data.options import FormatKeys, ReadOptions, ReturnRule, SplitRule
from backtest.data.position_columns import Unit, currency_code
from backtest.data.positions import Rows
from backtest.engine.plan import Plan, first_day
from backtest.errors import ConfigError
from backtest.evaluation.catalogue import choose_tests
from backtest.evaluation.comparison import Comparing
from backtest.evaluation.summary import check_periods
from backtest.models.base import Scaling
from backtest.models.plugins.register import load_plugins
from backtest.models.portfolio.pricers import check_terms
from backtest.models.registry import resolve_models
from backtest.paths import expanded, is_config, on_disk
from backtest.validation import DISTINCT

EVERY_SERIES = "all"
_OF_A_FILE = ("unit", "rows", "date", "ignore", *FormatKeys.model_fields)


def shown_path(source: object) -> str:
    """What a manifest records as the place that data came from."""
    return source if isinstance(source, str) else "(given in Python)"


def _listed(value: object) -> object:
    """One entry may stand for a list of one."""
    return value if isinstance(value, list | tuple | range) else [value]


def _words(value: object) -> object:
    """A list may also be typed as `a, b`, without its brackets."""
    if isinstance(value, str):
        return [word.strip() for word in value.split(",") if word.strip()]
    return value.tolist() if isinstance(value, np.ndarray) else _listed(value)


def _tails(value: object) -> object:
    return TAILS if isinstance(value, str) and value == "both" else _words(value)


def _number(value: object) -> object:
    if isinstance(value, bool):
        raise ConfigError(f"expected a number, got {str(value).lower()}.")
    return from_percent(value)


def _refit(value: object) -> object:
    """A flag's number comes as text. The plan checks the rest."""
    typed = isinstance(value, str) and value.isdecimal()
    return int(str(value)) if typed else value


def _source(path: object) -> object:
    if isinstance(path, str | os.PathLike):
        return os.fspath(path)
    if not hasattr(path, "shape"):  # from Python, a pandas object or an array will do
        raise ConfigError(f"expected the path of a file, got {path!r}.")
    return path


def _by_name(inputs: object) -> object:
    """Columns may keep their own names. From Python, so may those of a frame."""
    if isinstance(inputs, pd.DataFrame | pd.Series):
        return dict(pd.DataFrame(inputs).items())
    if isinstance(inputs, str | list) and all(isinstance(name, str) for name in inputs):
        inputs = dict.fromkeys([inputs] if isinstance(inputs, str) else inputs)
    if isinstance(inputs, Mapping):
        return {name: {} if entry is None else entry for name, entry in inputs.items()}
    return {} if inputs is None else inputs


def _bounds(period: object) -> dict[str, object]:
    if isinstance(period, Mapping):
        return dict(period)
    if isinstance(period, str) or not isinstance(period, Sequence) or len(period) != 2:
        raise ConfigError(
            f"expected a start and an end, such as [2008-01-01, 2008-12-31], got {period!r}."
        )
    return {"start": period[0], "end": period[1]}


def _currency(code: object) -> str:
    if not (found := currency_code(str(code))):
        raise ConfigError(f"expected a currency's code, such as USD, got {code!r}.")
    return found


def _pair(pair: object) -> str:
    one, slash, other = str(pair).partition("/")
    if not slash or _currency(one) == _currency(other):
        raise ConfigError(f"expected two currencies, such as EUR/USD, got {pair!r}.")
    return f"{_currency(one)}/{_currency(other)}"


def as_day(value: object) -> dt.date | None:
    """A month or a year stands for its last day."""
    try:
        return ReadOptions.model_validate({"end": value}).end
    except ValueError:
        raise ConfigError(f"expected a date such as 2024-06-28, got {value!r}.") from None


def _scenario(given: object) -> list[str] | dict[str, str | float]:
    """An episode's two dates, or each series' shock."""
    if isinstance(given, Mapping) and given:
        return {str(name): _shock(name, move) for name, move in given.items()}
    if not isinstance(given, list | tuple) or len(given) != 2 or None in given:
        raise ConfigError(
            "expected an episode, such as [2008-09-12, 2008-10-10], or shocks, such as "
            f"{{SPX: -20%}}, got {given!r}."
        )
    start, end = (str(as_day(day)) for day in given)
    if start >= end:
        raise ConfigError(f"it starts at the close of {start}, and must end after that.")
    return [start, end]


def _shock(name: object, move: Any) -> str | float:
    """A relative one stays text, with its percent sign."""
    with suppress(ValueError):
        if math.isfinite(number := float(from_percent(str(move)))):
            return move if "%" in str(move) else number
    raise ConfigError(
        f"expected a shock such as -20%, or -0.5 in the series' units, got {move!r}.", (str(name),)
    )


_Whole = Annotated[int, BeforeValidator(_number)]
_Number = Annotated[FiniteFloat, BeforeValidator(_number)]
_Level = Annotated[_Number, AfterValidator(tail_probability)]
_Money = Annotated[_Number, Field(gt=0)]
_Name = Annotated[str, Field(min_length=1)]
_Currency = Annotated[str, BeforeValidator(_currency)]
_Day = Annotated[dt.date, BeforeValidator(as_day)]
_SOME = Field(min_length=1)


class _Section(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", coerce_numbers_to_str=True, defer_build=True
    )


class DataEntry(ReadOptions):
    """A file or a glob, and how to read it. `columns` is `all`, or the names of several series."""

    path: Annotated[Any, BeforeValidator(_source)]
    name: _Name | None = None
    columns: Annotated[tuple[str, ...], BeforeValidator(_words), _SOME] | None = None
    value: _Money | None = None
    alone: bool = True
    inputs: Annotated[dict[_Name, InputEntry], BeforeValidator(_by_name)] = Field(
        default_factory=dict
    )

    @property
    def fewest_prices(self) -> int:
        """A book may hold an asset from the day on which it is listed."""
        return 2 if self.alone else 1

    @model_validator(mode="before")
    @classmethod
    def _shorthand(cls, entry: object) -> object:
        if not isinstance(entry, Mapping):
            return {"path": entry}
        for key in ("column", "series"):
            if isinstance(entry.get(key), list | tuple) and "columns" not in entry:
                return {**entry, key: None, "columns": entry[key]}
        return entry

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.kind == "values":
            raise ConfigError("a backtest needs prices, returns or pnl.", ("kind",))
        if self.columns and self.series:
            raise ConfigError("give `series` for one series or `columns` for several.", ("series",))
        if self.value and (self.kind == "pnl" or self.returns == "difference"):
            raise ConfigError("P&L and differences are money already. Remove `value`.", ("value",))
        return self


class InstrumentEntry(_Section):
    """What an asset is. Any further keys are the terms of its `kind`."""

    model_config = ConfigDict(extra="allow")

    kind: _Name = "stock"
    currency: _Currency | None = None
    multiplier: _Money | None = None
    proxy: _Name | None = None
    group: _Name | None = None

    @property
    def terms(self) -> dict[str, Any]:
        return self.model_extra or {}


class Limits(_Section):
    """The most VaR and ES, at the level nearest 1%: in money, or for bare weights a share."""

    var: _Money | None = None
    es: _Money | None = None

    @model_validator(mode="after")
    def _some(self) -> Self:
        if not (self.var or self.es):
            raise ConfigError("give a limit on `var`, on `es` or on both.")
        return self


class Portfolio(FormatKeys, _Section):
    """Fixed `weights`, or a file of `positions` and how to read it."""

    name: _Name | None = None
    weights: Annotated[dict[str, _Number], _SOME] | None = None
    positions: Annotated[Any, BeforeValidator(_source)] = None
    unit: Unit | None = None
    rows: Rows | None = None
    date: Annotated[dt.date | None, BeforeValidator(as_day)] = None
    splits: SplitRule | None = None
    ignore: Annotated[tuple[str, ...], BeforeValidator(_listed)] | None = None
    returns: ReturnRule = "simple"
    value: _Money | None = None
    currency: _Currency | None = None
    calendar: _Name | None = None
    holidays: Annotated[tuple[_Day, ...], BeforeValidator(_words)] | None = None
    limits: Limits | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.weights is None) == (self.positions is None):
            raise ConfigError("give either fixed `weights` or a file of `positions`.", ("weights",))
        self.reading()
        if self.weights is None:
            if self.returns == "log":
                raise ConfigError("positions earn simple returns. Remove `returns`.", ("returns",))
        elif self.name is None:
            raise ConfigError("a portfolio of weights needs a name.", ("name",))
        elif not any(self.weights.values()):
            raise ConfigError("every weight is zero.", ("weights",))
        elif key := next((key for key in _OF_A_FILE if getattr(self, key) is not None), None):
            raise ConfigError("this is for a file of `positions`. Remove it.", (key,))
        if self.value and self.returns == "difference":
            raise ConfigError("differences are money already. Remove `value`.", ("value",))
        return self


class _Period(_Section):
    start: Any = None
    end: Any = None


class Config(_Section):
    title: str | None = None
    data: Annotated[tuple[DataEntry, ...], BeforeValidator(_listed), _SOME]
    portfolios: Annotated[tuple[Portfolio, ...], BeforeValidator(_listed)] = ()
    instruments: dict[_Name, InstrumentEntry] = {}
    fx: dict[Annotated[str, BeforeValidator(_pair)], _Name] = {}
    models: Annotated[tuple[Any, ...], BeforeValidator(_words), _SOME] = DEFAULT_MODELS
    plugins: Annotated[tuple[Path, ...], BeforeValidator(_listed)] = ()
    window: Annotated[tuple[_Whole, ...], BeforeValidator(_words), _SOME, DISTINCT] = (
        DEFAULT_WINDOW,
    )
    test_from: Annotated[dt.date | None, BeforeValidator(first_day)] = None
    burn_in: _Whole | None = None
    expanding: bool = False
    refit: Annotated[Any, BeforeValidator(_refit)] = 1
    levels: Annotated[tuple[_Level, ...], BeforeValidator(_words), _SOME, DISTINCT] = DEFAULT_LEVELS
    tails: Annotated[tuple[Tail, ...], BeforeValidator(_tails), _SOME, DISTINCT] = TAILS
    horizon: _Whole = 1
    scaling: Scaling = "sqrt"
    overlap: bool = False
    stress: dict[_Name, Annotated[Any, BeforeValidator(_scenario)]] | None = None
    periods: dict[str, Annotated[_Period, BeforeValidator(_bounds)]] = {}
    tests: Annotated[tuple[str, ...], BeforeValidator(_words), _SOME] | None = None
    comparison: Comparing = Field(default_factory=Comparing)
    seed: Annotated[_Whole, Field(ge=0)] = 0

    @property
    def period_bounds(self) -> dict[str, tuple[Any, Any]]:
        return {name: (period.start, period.end) for name, period in self.periods.items()}


@dataclass(frozen=True)
class Study:
    """A config that has been checked. `source` can place any later fault in it."""

    config: Config
    plan: Plan
    tests: tuple[str, ...]
    data_dir: Path
    source: Overlay

    def resolved(self) -> dict[str, Any]:
        """The config with its defaults filled in, fit to be run again."""
        portfolios = tuple(
            each
            if each.positions is None
            else each.model_copy(update={"positions": shown_path(each.positions)})
            for each in self.config.portfolios
        )
        shown = self.config.model_copy(update={"portfolios": portfolios})
        settings = shown.model_dump(exclude={"data"}, exclude_none=True)
        windows = self.config.window
        return {
            "data": [_described(entry) for entry in self.config.data],
            **settings,
            "window": windows[0] if len(windows) == 1 else windows,
            "burn_in": self.plan.burn_in,
            **({"test_from": str(day)} if (day := self.config.test_from) else {}),
            "periods": {name: dict(period) for name, period in self.config.periods.items()},
            "tests": self.tests,
        }


def prepare_study(
    source: str | Mapping[str, Any],
    data_dir: Path | None = None,
    flags: Mapping[str, Any] | None = None,
    reading: Mapping[str, Any] | None = None,
    *,
    as_flags: bool = False,
    defaults: Mapping[str, Any] | None = None,
) -> Study:
    """`source` is a config, its path, or a data file to be run with the defaults.

    `flags` replace the config's keys and `reading` each data entry's. `as_flags` says that they
    were typed at the command line. `defaults` take the place of a run's.
    """
    written: YamlFile | Mapping[str, Any] = {"data": source} if isinstance(source, str) else source
    if isinstance(source, str) and is_config(source):
        written = load_yaml(expanded(source))
    options = {**(flags or {}), "data": reading}
    overlay = Overlay(written, options, {"data": lambda path: {"path": path}}, as_flags)
    if data_dir is not None and not data_dir.is_dir():
        raise ConfigError(f"the data folder {data_dir} does not exist.")
    with overlay.blaming():
        config = overlay.read(Config, defaults)
        check_level_count(len(config.levels))
        if "lower" not in config.tails and any(each.limits for each in config.portfolios):
            raise ConfigError("`limits` are on a book's losses. Add the lower tail.", ("tails",))
        load_plugins(on_disk(overlay.home / expanded(path)) for path in config.plugins)
        for name, entry in config.instruments.items():
            check_terms(
                entry.kind, entry.terms, InstrumentEntry.model_fields, ("instruments", name)
            )
        plan = Plan(
            models=resolve_models(config.models, config.window),
            levels=config.levels,
            tails=config.tails,
            burn_in=config.burn_in,
            expanding=config.expanding,
            refit=config.refit,
            seed=config.seed,
            horizon=config.horizon,
            scaling=config.scaling,
            overlap=config.overlap,
            test_from=config.test_from,
        )
        check_periods(config.period_bounds)
        return Study(config, plan, choose_tests(config.tests), data_dir or overlay.home, overlay)


def _described(entry: DataEntry | InputEntry) -> dict[str, Any]:
    described = {} if entry.path is None else {"path": shown_path(entry.path)}
    described |= entry.model_dump(exclude={"path", "inputs"}, exclude_defaults=True)
    if isinstance(entry, DataEntry) and entry.inputs:
        return {**described, "inputs": {name: _described(e) for name, e in entry.inputs.items()}}
    return described
