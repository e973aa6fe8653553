"""Every model that can be named, with its options."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal, NamedTuple

from pydantic import Field, create_model

from backtest.errors import ConfigError
from backtest.models.filters.base import Filter
from backtest.models.filters.choices import FILTERS, FilterChoice, no_filter
from backtest.models.laws.base import Law
from backtest.models.laws.plugin import Packed, PluginLaw
from backtest.models.names import BUILT_IN, LAWS, compositions
from backtest.models.options import Options, validated
from backtest.models.plugins import Plugin, registered


class Option(NamedTuple):
    name: str
    default: Any
    help: str


class Estimation(Options):
    """How a filter is estimated when its law is fitted afterwards, to the residuals."""

    likelihood: Literal["normal", "t", "skewt", "ged"] = Field(
        "normal", description="the filter's likelihood: normal, t, skewt or ged"
    )


@dataclass(frozen=True)
class Family:
    """A name in the registry. Options make a model of it."""

    name: str
    filter: type[FilterChoice] | None
    law: type[Law] | Plugin

    @property
    def summary(self) -> str:
        law = self.law.summary if isinstance(self.law, Plugin) else str(self.law.__doc__)
        return f"{self.filter.__doc__}, then {law}" if self.filter else law

    @property
    def source(self) -> str:
        if isinstance(self.law, Plugin):
            return "plug-in"
        return "arch" if self.build({})[0].holds_gil else "tuned"

    @property
    def options(self) -> list[Option]:
        return [option for schema in self._schemas() for option in _options(schema)]

    def _schemas(self) -> list[type[Options]]:
        law = _plugin_schema(self.law) if isinstance(self.law, Plugin) else self.law
        if self.filter is None:
            return [law]
        if getattr(law, "likelihood", None):
            return [law, self.filter]
        return [law, self.filter, Estimation]

    def build(self, given: Mapping[str, Any]) -> tuple[Filter, Law, dict[str, Any]]:
        """The filter, the law and every setting. `given` has no keys but this family's options."""
        law, *others = parts = [validated(schema, given) for schema in self._schemas()]
        settings = {
            key: value for part in parts for key, value in part.model_dump(by_alias=True).items()
        }
        if len(settings) < len(self.options):
            raise ConfigError(f"{self.name} has two options of one name. Rename the plug-in's.")
        if isinstance(self.law, Plugin):
            plugin, arguments = self.law, law.model_dump(by_alias=True)
            code, digest = Packed(plugin.function), plugin.digest()
            law = PluginLaw(name=plugin.name, code=code, digest=digest, arguments=arguments)
        assert isinstance(law, Law)
        if not others:
            return no_filter("normal" if law.standardised else law.likelihood), law, settings
        assert isinstance(others[0], FilterChoice)
        return others[0].build(law.likelihood or settings["likelihood"]), law, settings


def _options(schema: type[Options]) -> list[Option]:
    return [
        Option(
            field.alias or name,
            None if field.is_required() else field.default,
            field.description or "",
        )
        for name, field in schema.model_fields.items()
    ]


@cache
def _plugin_schema(plugin: Plugin) -> type[Options]:
    """Plain annotations are checked. Aliases keep a plug-in's names clear of pydantic's own."""
    plain = {kind.__name__: kind for kind in (bool, int, float, str)}
    fields: dict[str, Any] = {
        f"option_{option.name}": (
            plain.get(getattr(option.annotation, "__name__", str(option.annotation)), Any),
            Field(
                ... if option.default is inspect.Parameter.empty else option.default,
                alias=option.name,
            ),
        )
        for option in plugin.options
    }
    return create_model("PluginOptions", __base__=Options, **fields)


def families() -> dict[str, Family]:
    """A plug-in composes with the filters just as a built-in law does."""
    plugins = registered()
    laws: dict[str, type[Law] | Plugin] = {**plugins, **LAWS}
    found = {
        name: Family(name, FILTERS[prefix] if prefix else None, laws[law])
        for name, (prefix, law) in (compositions(list(plugins)) | BUILT_IN).items()
    }
    return found | {name: Family(name, None, plugin) for name, plugin in plugins.items()}


def catalogue() -> list[Family]:
    """The built-in models, then the plug-ins under their own names."""
    everything = families()
    return [everything[name] for name in [*BUILT_IN, *registered()]]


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
            part(name, kind, f"{name}-normal", _options(Estimation))
            for name, kind in FILTERS.items()
        ],
        [part(name, kind, f"garch-{name}", []) for name, kind in LAWS.items()],
    )
