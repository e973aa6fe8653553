"""Every model that can be named, and how the entries of a `models:` list become models."""

import math
import reprlib
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product
from typing import Any, ClassVar, NamedTuple, Protocol, TypeVar, cast

import numpy as np
from pydantic import Field, create_model

from backtest.errors import ConfigError, nearest_name, unknown_name
from backtest.models.base import Dependence, Forecaster, Model, Options, Scaling
from backtest.models.blend import AVERAGE, Average, Blend
from backtest.models.builtin import (
    COMPOSED,
    FILTERS,
    FORECASTERS,
    LAWS,
    POOLED,
    RESERVED_OPTIONS,
    EstimatorChoice,
    FilterOptions,
    JointEstimation,
    MeanChoice,
    compositions,
    no_filter,
)
from backtest.models.distributions.base import Law
from backtest.models.distributions.parametric import SecondStep
from backtest.models.filtered import FilteredForecaster
from backtest.models.filters import Filter
from backtest.models.plugins.adapter import FunctionForecaster, PluginLaw
from backtest.models.plugins.answers import FAULTS
from backtest.models.plugins.options import option_fields, own_arguments
from backtest.models.plugins.packed import Packed
from backtest.models.plugins.register import Plugin, as_plugin, own_filters, registered
from backtest.models.plugins.stateful import StatefulForecaster, arguments_of
from backtest.models.pooled.filter import PooledFilter
from backtest.models.pooled.law import PooledLaw
from backtest.models.portfolio.forecasters import OnBook
from backtest.models.presets import PRESETS, BlendOptions, Preset
from backtest.models.windows import refit_days
from backtest.validation import validate


class Estimator(Protocol):
    """A user's object with `fit` and `predict`, or a model of the arch package."""

    def fit(self, *arguments: Any, **named: Any) -> Any: ...


Entry = str | Mapping[str, Any] | Callable[..., Any] | Estimator
Schema = TypeVar("Schema", bound=Options)

SHORTEST_WINDOW = 20
_MOST_MODELS = 1000


class Option(NamedTuple):
    name: str
    default: Any
    help: str


@dataclass(frozen=True)
class Family:
    """A name in the registry. Options make a model of it."""

    name: str
    schema: type[Options]
    filter: type[FilterOptions] | None = None

    scaling: ClassVar[Scaling] = "sqrt"  # where neither the model nor the study names a rule

    @property
    def summary(self) -> str:
        return str(self.schema.__doc__)

    @property
    def source(self) -> str:
        """Where it is estimated: tuned or plug-in."""
        return "tuned"

    @property
    def options(self) -> list[Option]:
        return [option for schema in self._schemas() for option in _options(schema)]

    def build(self, given: Mapping[str, Any], window: int) -> tuple[Forecaster, dict[str, Any]]:
        """The forecaster and every setting. Keys that are not its options are passed over."""
        parts = [_chosen(schema, given) for schema in self._schemas()]
        settings = {
            key: value for part in parts for key, value in part.model_dump(by_alias=True).items()
        }
        return self._forecaster(parts, window), settings

    def _schemas(self) -> list[type[Options]]:
        return [self.schema]

    def _forecaster(self, parts: list[Any], window: int) -> Forecaster:
        return cast("Forecaster", parts[0])


class _Composed(Family):
    """`schema` is a law, used alone or after `filter`."""

    @property
    def summary(self) -> str:
        return f"{self.filter.__doc__}, then {super().summary}" if self.filter else super().summary

    def _schemas(self) -> list[type[Options]]:
        likelihood = getattr(self.schema, "likelihood", None)
        if self.filter is None:
            alone = MeanChoice if likelihood == "normal" else EstimatorChoice
            return [self.schema, alone] if likelihood else [self.schema]
        estimation = self.filter.estimation
        joint = likelihood and estimation.model_fields
        return [self.schema, self.filter, JointEstimation if joint else estimation]

    def _forecaster(self, parts: list[Any], window: int) -> Forecaster:
        law: Law = parts[0]
        if law.likelihood and isinstance(parts[-1], JointEstimation):
            jointly = parts[-1].likelihood in (None, law.likelihood)
            law = law if jointly else SecondStep(law=law)
        try:
            law.check(window)
        except ConfigError as error:
            raise ConfigError(f"in {self.name}, {error}", error.key) from None
        return FilteredForecaster(self.name, self._filter(law, parts), law)

    def _filter(self, law: Law, parts: list[Any]) -> Filter:
        if self.filter:
            return cast("Filter", parts[1].build(law.likelihood or parts[2].likelihood))
        return no_filter("normal" if law.standardised else law.likelihood, *parts[1:])


@dataclass(frozen=True, kw_only=True)
class _FunctionFamily(_Composed):
    """A user's function composes with the filters just as a built-in law does."""

    plugin: Plugin

    @property
    def source(self) -> str:
        return "plug-in"

    def _forecaster(self, parts: list[Any], window: int) -> Forecaster:
        plugin, arguments = self.plugin, own_arguments(parts[0])
        packed, digest = Packed(plugin.code), plugin.digest()
        law = PluginLaw(name=plugin.name, packed=packed, digest=digest, arguments=arguments)
        return FunctionForecaster(self.name, self._filter(law, parts), law, plugin.direct)


@dataclass(frozen=True, kw_only=True)
class _StatefulFamily(Family):
    """A user's class or object, which is a whole model."""

    plugin: Plugin

    @property
    def source(self) -> str:
        return "plug-in"

    def _forecaster(self, parts: list[Any], window: int) -> Forecaster:
        name, code, options = self.name, self.plugin.code, own_arguments(parts[0])
        forecaster = StatefulForecaster(
            name, Packed(code), self.plugin.digest(), options, arguments_of(name, code)
        )
        try:
            forecaster.new()
        except FAULTS as error:
            raise ConfigError(f"{name} cannot be made: {type(error).__name__}: {error}") from error
        return forecaster


class _PooledFamily(Family):
    scaling = "simulate"

    def _forecaster(self, parts: list[Any], window: int) -> Forecaster:
        return FilteredForecaster(self.name, PooledFilter(), parts[0])


class _AverageFamily(Family):
    def _forecaster(self, parts: list[Any], window: int) -> Forecaster:
        return self._blend(parts[0], window)

    def _blend(self, average: Average, window: int) -> Blend:
        entries = average.of
        if average.dependence:
            mappings = (each if isinstance(each, Mapping) else {"model": each} for each in entries)
            entries = [{"dependence": average.dependence, **each} for each in mappings]
        try:
            members = resolve_models(entries, [window], history=window)
        except ConfigError as error:
            raise ConfigError(str(error), ("of", *error.key[1:])) from error.__cause__
        weights = average.weights or [1.0] * len(members)
        if len(weights) != len(members):
            raise ConfigError(
                f"give one weight for each model: got {len(weights)} for {len(members)}.",
                ("weights",),
            )
        return Blend(members, tuple(weights), average.smooth)


class _PresetFamily(_AverageFamily):
    scaling = "simulate"

    def _forecaster(self, parts: list[Any], window: int) -> Forecaster:
        options: BlendOptions = parts[0]
        closes = self._blend(options.average(window, with_range=False), window)
        preset = Preset(closes.models, closes.weights, closes.smooth, name=self.name)
        ranged = self._blend(options.average(window, with_range=True), window)
        return replace(preset, with_range=ranged) if options.range else preset


def _plugin_family(name: str, plugin: Plugin, choice: type[FilterOptions] | None = None) -> Family:
    if plugin.stateful:
        return _StatefulFamily(name, _plugin_schema(plugin, ()), plugin=plugin)
    schemas = (choice, choice.estimation) if choice else ()
    taken = tuple(option.name for schema in schemas for option in _options(schema))
    return _FunctionFamily(name, _plugin_schema(plugin, taken), choice, plugin=plugin)


def _chosen(schema: type[Schema], given: Mapping[str, Any]) -> Schema:
    """The options in `given` that belong to `schema`."""
    names = {option.name for option in _options(schema)}
    return validate(schema, {name: value for name, value in given.items() if name in names})


def _options(schema: type[Options]) -> list[Option]:
    return [
        Option(
            field.alias or name,
            None if field.is_required() else field.default,
            field.description or "",
        )
        for name, field in schema.model_fields.items()
    ]


@lru_cache(maxsize=1024)
def _plugin_schema(plugin: Plugin, taken: tuple[str, ...]) -> type[Options]:
    fields = option_fields(plugin.options, taken)
    return create_model("PluginOptions", __base__=Options, __doc__=plugin.summary, **fields)


def _filters() -> dict[str, type[FilterOptions]]:
    return FILTERS | own_filters()


def _composed() -> dict[str, tuple[str | None, str]]:
    """Every name of a built-in law, alone or after a filter."""
    own = compositions(list(LAWS), own_filters())
    return COMPOSED | {name: parts for name, parts in own.items() if parts[0] is not None}


def families() -> dict[str, Family]:
    plugins, filters = registered(), _filters()
    found = {name: Family(name, kind) for name, kind in FORECASTERS.items()}
    found[AVERAGE] = _AverageFamily(AVERAGE, Average)
    found |= {name: _PresetFamily(name, options) for name, options in PRESETS.items()}
    for name, (prefix, law) in _composed().items():
        if name == POOLED:
            found[name] = _PooledFamily(name, PooledLaw)
        else:
            found[name] = _Composed(name, LAWS[law], filters.get(prefix or ""))
    for name, (prefix, law) in compositions(list(plugins), filters).items():
        # A plug-in's own name comes before one that a filter and another plug-in would make.
        taken = name in found or name in plugins
        if prefix is None or not (taken or plugins[law].stateful):
            found[name] = _plugin_family(name, plugins[law], filters.get(prefix or ""))
    return found


def catalogue() -> list[Family]:
    """The built-in models, then the plug-ins under their own names."""
    everything = families()
    return [
        everything[name]
        for name in dict.fromkeys([*_composed(), *FORECASTERS, *PRESETS, AVERAGE, *registered()])
    ]


class Part(NamedTuple):
    name: str
    summary: str
    options: list[Option]
    source: str


def parts() -> tuple[list[Part], list[Part]]:
    """The filters and the laws."""
    everything = families()

    def part(name: str, schema: type[Options], example: str, more: list[Option]) -> Part:
        return Part(name, str(schema.__doc__), _options(schema) + more, everything[example].source)

    return (
        [
            part(name, kind, f"{name}-normal", _options(kind.estimation))
            for name, kind in _filters().items()
        ],
        [part(name, kind, f"garch-{name}", []) for name, kind in LAWS.items()],
    )


class _Common(Options):
    window: int = Field(ge=SHORTEST_WINDOW)
    scaling: Scaling = "sqrt"


class _Further(Options):
    """A model that has an option of such a name, as `average` does, keeps its own."""

    dependence: Dependence = "repriced"
    fixed: dict[str, float] = Field(default_factory=dict)
    refit: Any = None
    expanding: bool | None = None


def as_entries(models: Entry | Iterable[Entry]) -> list[Entry]:
    """What a function was given as its models: one, several, or names with commas between."""
    if isinstance(models, str):
        return [name.strip() for name in models.split(",")]
    several = isinstance(models, Iterable) and not isinstance(models, Mapping)
    return list(cast("Iterable[Entry]", models)) if several else [cast("Entry", models)]


def resolve_models(
    entries: Sequence[Entry], windows: Sequence[int], history: float = math.inf
) -> tuple[Model, ...]:
    """A list for an option, or several windows, gives a model for each combination.

    A window that is longer than `history` starts with that many returns.

    >>> [m.label for m in resolve_models([{"model": "gpd-pot", "count": [50, 75]}], [1000])]
    ['gpd-pot(count=50)', 'gpd-pot(count=75)']
    """
    if not entries or not windows:
        what = "window" if entries else "models"
        raise ConfigError(f"{what} is empty. Give at least one.", (what,))
    windows = [validate(_Common, {"window": each}).window for each in _values("window", windows)]
    known = families()
    found: list[tuple[int, Model, str]] = []
    for position, entry in enumerate(entries):
        try:
            expanded = _expand(entry, windows, known, _MOST_MODELS - len(found), history)
            found += [(position, model, full_label) for model, full_label in expanded]
        except ConfigError as error:
            raise ConfigError(str(error), ("models", position, *error.key)) from error.__cause__

    uses = Counter(model.label for _, model, _ in found)
    models: dict[str, Model] = {}
    for position, model, full_label in found:
        label = full_label if uses[model.label] > 1 else model.label
        if label in models:
            raise ConfigError(
                f"two models are labelled {label!r}. Remove one, or give it another label.",
                ("models", position),
            )
        models[label] = replace(model, label=label)
    return tuple(models.values())


def unknown_model(name: object, known: Collection[str]) -> str:
    if isinstance(name, str) and name in _filters():
        return f"{name!r} is a filter. Add a tail law, as in {name}-t or {name}-gpd."
    if nearest_name(name, known):
        return unknown_name("model", name, known)
    return f"unknown model {name!r}. `backtest models` lists them, and `plugins` adds your own."


def _expand(
    entry: Entry, windows: Sequence[int], known: dict[str, Family], room: int, history: float
) -> Iterator[tuple[Model, str]]:
    """Each model of an entry, and the label it takes if its short one is not its own."""
    given = entry if isinstance(entry, Mapping) else {"model": entry}
    name, label = given.get("model"), given.get("label")
    if isinstance(name, str):
        if name not in known:
            raise ConfigError(unknown_model(name, known), ("model",) if given is entry else ())
        family = known[name]
    elif plugin := as_plugin(name):
        name, family = plugin.name, _plugin_family(plugin.name, plugin)
    else:
        raise ConfigError(
            f"a model is a name, or a mapping such as {{model: gpd-pot, fraction: 0.05}}, "
            f"got {reprlib.repr(entry)}."
        )
    if label is not None and (isinstance(label, Mapping | list) or not str(label).strip()):
        raise ConfigError(f"a label is a piece of text, got {label!r}.", ("label",))
    own = [option.name for option in family.options]
    valid = list(dict.fromkeys([*own, *RESERVED_OPTIONS, *_Further.model_fields]))
    for key in given:
        if key not in valid:
            raise ConfigError(unknown_name(f"option of {name}", key, valid), (str(key),))

    grid = {
        key: [_values(key, value)] if key in family.schema.lists else _values(key, value)
        for key, value in given.items()
        if key not in ("model", "label")
    }
    written = list(grid)
    grid.setdefault("window", list(windows))
    varied = [key for key, values in grid.items() if len(values) > 1]
    if math.prod(map(len, grid.values())) > room:
        raise ConfigError(f"the grids give more than {_MOST_MODELS} models. Split the study.")
    for values in product(*grid.values()):
        options = dict(zip(grid, values, strict=True))
        common = _chosen(_Common, options)
        fewest = int(min(common.window, history))
        forecaster, settings = family.build(options, fewest)
        scaling = common.scaling if "scaling" in options else None
        if scaling:
            settings["scaling"] = scaling
        further = _chosen(_Further, {key: options[key] for key in options if key not in own})
        settings |= further.model_dump(exclude_unset=True)
        dependence = further.dependence
        if further.fixed:
            forecaster = _with_fixed(name, forecaster, further)
        if dependence != "repriced" and forecaster.volatility is None:
            raise ConfigError(
                f"{name} has no filter to fit to each asset. Leave out `dependence`, and it is "
                "given the book's repriced history.",
                ("dependence",),
            )
        short = _label(name if label is None else str(label), options, varied)
        full = short if label is not None else _label(name, options, [*written, *varied])
        on_book = OnBook(dependence, fewest)
        refit = None if forecaster.has_parameters else 1
        refit = refit if further.refit is None else refit_days(further.refit)
        model = Model(name, short, common.window, settings, forecaster, scaling, on_book, refit)
        yield replace(model, expanding=further.expanding, usual_scaling=family.scaling), full


def _with_fixed(name: str, forecaster: Forecaster, further: _Further) -> Forecaster:
    try:
        if not isinstance(forecaster, FilteredForecaster):
            raise ConfigError("`fixed` has no filter to apply to. Give it to a model that has one.")
        if further.dependence != "repriced":
            raise ConfigError("assets cannot share fixed parameters. Leave out `dependence`.")
        return replace(forecaster, filter=forecaster.filter.fixing(further.fixed))
    except ConfigError as error:
        raise ConfigError(f"in {name}, {error}", ("fixed",)) from None


def _values(key: str, value: Any) -> list[Any]:
    values = list(value) if isinstance(value, list | tuple | range | np.ndarray) else [value]
    if not values:
        raise ConfigError(f"{key} is an empty list. Give at least one value.", (key,))
    return [item.item() if isinstance(item, np.generic) else item for item in values]


def _label(stem: str, options: dict[str, Any], keys: list[str]) -> str:
    shown = ", ".join(f"{key}={options[key]}" for key in dict.fromkeys(keys))
    return f"{stem}({shown})" if shown else stem
