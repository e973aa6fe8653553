"""A user's choice of regime and of what it leaves open, and the columns that it reads."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, PlainSerializer, PlainValidator, model_validator

from backtest.errors import ConfigError, unknown_name
from backtest.regulatory import DEFAULT_REGIME, REGIMES
from backtest.regulatory.base import Regime

LEVEL, DESK_LEVEL = 0.01, 0.025  # of the columns var_99 and var_975

PNLS = ("actual", "hypothetical")
FORECASTS = ("var_99", "var_975", "es_975", "var_10d", "stressed_var")
AMOUNTS = (*FORECASTS, *PNLS, "theoretical")
REMARKS = ("cause", "comment")
WORDS = {
    "var_99": "99% VaR",
    "var_975": "97.5% VaR",
    "es_975": "97.5% ES",
    "var_10d": "ten-day VaR",
    "stressed_var": "stressed VaR",
    "actual": "actual P&L",
    "hypothetical": "hypothetical P&L",
    "theoretical": "risk-theoretical P&L",
}

NOT_ASSESSABLE = "not assessable"


def _look_up(name: object) -> Regime:
    if not isinstance(name, str) or name not in REGIMES:
        raise ConfigError(unknown_name("value", name, REGIMES))
    return REGIMES[name]


# A regime is given and stored by its name.
_Named = Annotated[Regime, PlainValidator(_look_up), PlainSerializer(lambda regime: regime.name)]


class Rules(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    regime: _Named = DEFAULT_REGIME
    as_of: date | None = None
    # The bank-wide book. It must be supplied, because the desks' VaRs do not add up to it.
    bank: str | None = None
    var_dated: Literal["applied", "computed"] = "applied"
    calendar: Literal["own", "shared"] = "own"
    holidays: tuple[date, ...] = ()
    missing_days: Literal["exception", "skip"] | None = None
    add_on: float = Field(0.0, ge=0, allow_inf_nan=False)

    @model_validator(mode="after")
    def _may_skip(self) -> Self:
        if self.missing_days == "skip" and (citation := self.regime.counts_missing_days):
            raise ConfigError(
                f"under the {self.regime.title} a missing P&L or VaR is an exception ({citation}), "
                "so missing days cannot be skipped. Remove the rows of days on which there was no "
                "trading.",
                ("missing_days",),
            )
        return self

    @property
    def missing_counts(self) -> bool:
        return bool(self.regime.counts_missing_days) or self.missing_days == "exception"
