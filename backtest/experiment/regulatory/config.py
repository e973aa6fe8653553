"""The settings of a regulatory backtest. A config's keys are the command's options."""

import re
from collections.abc import Mapping
from datetime import date
from typing import Any

from pydantic import BaseModel, ConfigDict, field_validator

from backtest.conventions import Tail
from backtest.data.options import ReadOptions
from backtest.errors import ConfigError
from backtest.regulatory.rules import Rules

_READING = ("start", "sheet", "date_column", "date_order", "decimal", "encoding", "missing")


class Columns(BaseModel):
    """The file's name for each column that does not have a usual one."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    desk: str | None = None
    var_99: str | None = None
    var_975: str | None = None
    es_975: str | None = None
    var_10d: str | None = None
    stressed_var: str | None = None
    actual: str | None = None
    hypothetical: str | None = None
    theoretical: str | None = None
    cause: str | None = None
    comment: str | None = None


class RegulatoryConfig(Rules):
    data: str | None = None
    columns: Columns = Columns()
    # Which of a run's forecasts to take.
    models: tuple[str, ...] = ()
    tail: Tail | None = None
    # Only shown in the report.
    entity: str | None = None
    model: str | None = None
    unit: str | None = None
    # `ReadOptions` checks these.
    start: Any = None
    sheet: Any = None
    date_column: Any = None
    date_order: Any = None
    decimal: Any = None
    encoding: Any = None
    missing: Any = None

    def reading(self) -> ReadOptions:
        return ReadOptions.given(**{name: getattr(self, name) for name in _READING})

    @field_validator("regime", "var_dated", "calendar", "missing_days", "tail", mode="before")
    @classmethod
    def _any_case(cls, value: object) -> object:
        return value.strip().casefold() if isinstance(value, str) else value

    @field_validator("models", "holidays", mode="before")
    @classmethod
    def _one_or_many(cls, value: object) -> object:
        if isinstance(value, date):
            return [value]
        return [name.strip() for name in value.split(",")] if isinstance(value, str) else value

    @field_validator("as_of", mode="before")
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


def rules_of(manifest: Mapping[str, Any]) -> Rules:
    """The rules that a stored result was made with."""
    return Rules(**{key: v for key, v in manifest["config"].items() if key in Rules.model_fields})
