"""The settings of a regulatory backtest. A config's keys are the command's options."""

import re
from collections.abc import Mapping
from datetime import date
from typing import Any

from pydantic import AliasChoices, BaseModel, ConfigDict, Field, field_validator

from backtest.conventions import Tail
from backtest.data.options import FormatKeys, ReadOptions, SplitRule
from backtest.errors import ConfigError, unknown_name
from backtest.regulatory import DEFAULT_REGIME, REGIMES
from backtest.regulatory.rules import FundRules, MarginRules, Rules, Scope
from backtest.words import joined

_CHOICES = (
    *("regime", "var_dated", "calendar", "missing_days", "tail"),
    *("var_unit", "return_unit", "cure_from", "splits"),
)
_LISTS = ("series", "models", "holidays", "standardised", "senior_stock")


class Columns(BaseModel):
    """The file's name for each column that does not have a usual one."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    desk: str | None = Field(default=None, validation_alias=AliasChoices("desk", "fund", "account"))
    var_99: str | None = None
    var_975: str | None = None
    es_975: str | None = None
    var_10d: str | None = None
    stressed_var: str | None = None
    actual: str | None = None
    hypothetical: str | None = None
    theoretical: str | None = None
    waived: str | None = None
    nav: str | None = None
    net_assets: str | None = None
    return_: str | None = Field(default=None, alias="return")
    distribution: str | None = None
    var_1d: str | None = None
    var_20d: str | None = None
    reference_var: str | None = None
    margin: str | None = None
    pnl: str | None = None
    cause: str | None = None
    comment: str | None = None


class _Settings(FormatKeys):
    """What every kind of regime takes beside its rules."""

    data: str | None = None
    columns: Columns = Columns()
    # Only shown in the report.
    entity: str | None = None
    model: str | None = None
    unit: str | None = None
    start: Any = None

    def reading(self) -> ReadOptions:
        return ReadOptions.given(start=self.start, **self.format_given())

    @field_validator(*_CHOICES, mode="before", check_fields=False)
    @classmethod
    def _any_case(cls, value: object) -> object:
        return value.strip().casefold() if isinstance(value, str) else value

    @field_validator(*_LISTS, mode="before", check_fields=False)
    @classmethod
    def _one_or_many(cls, value: object) -> object:
        if isinstance(value, date):
            return [value]
        return (
            list(filter(None, map(str.strip, value.split(","))))
            if isinstance(value, str)
            else value
        )

    @field_validator("as_of", mode="before", check_fields=False)
    @classmethod
    def _last_day(cls, value: object) -> date | None:
        """A quarter, a month or a year stands for its last day."""
        quarter = re.fullmatch(r"(\d{4})[- ]?Q([1-4])", str(value).strip(), re.IGNORECASE)
        try:
            end = f"{quarter[1]}-{3 * int(quarter[2])}" if quarter else value
            return ReadOptions.given(end=end).end
        except ConfigError:
            raise ConfigError(
                f"expected a day such as 2024-12-31 or a quarter such as 2024Q4, got {value!r}."
            ) from None


class OfARun(BaseModel):
    """Which of a run's forecasts to take, and a file or frame of further columns."""

    series: tuple[str, ...] = ()
    models: tuple[str, ...] = ()
    tail: Tail | None = None
    join: Any = Field(default=None, exclude=True)


class RegulatoryConfig(_Settings, Rules, OfARun):
    pass


class FundConfig(_Settings, FundRules, OfARun):
    splits: SplitRule | None = None
    reference: str | None = None  # the run's series that is the reference portfolio

    def require_unit(self) -> None:
        if self.var_unit is None:
            raise ConfigError(
                "say what a fund's VaR is in: --var-unit percent (2.5 for 2.5% of net assets), "
                "fraction (0.025) or money (the unit of nav). In a config, var_unit: percent."
            )

    @property
    def checks_every_row(self) -> bool:
        return self.start is not None  # a financial year is longer than the window


class MarginConfig(_Settings, MarginRules):
    pass


RunConfig = RegulatoryConfig | FundConfig  # the kinds that can test a run's results
Config = RunConfig | MarginConfig
_CONFIGS: dict[str, type[Config]] = {
    "bank": RegulatoryConfig,
    "fund": FundConfig,
    "margin": MarginConfig,
}


def schema_for(settings: Mapping[str, Any]) -> type[Config]:
    """The config of the regime that `settings` name. A setting of another kind is refused."""
    name = str(settings.get("regime", DEFAULT_REGIME.name)).strip().casefold()
    if name not in REGIMES:
        raise ConfigError(unknown_name("value", name, REGIMES), ("regime",))
    schema = _CONFIGS[REGIMES[name].kind]
    for key in (key for key in settings if key not in schema.model_fields):
        takers = [one.name for one in REGIMES.values() if key in _CONFIGS[one.kind].model_fields]
        if takers:
            raise ConfigError(f"this is for the regime {joined(takers, 'or')}, not {name}.", (key,))
    return schema


def rules_of(manifest: Mapping[str, Any]) -> Scope:
    """The rules that a stored result was made with."""
    schema = schema_for(manifest["config"])
    return schema(**{key: v for key, v in manifest["config"].items() if key in schema.model_fields})
