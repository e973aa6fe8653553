"""What a user chooses about a regulatory backtest."""

from datetime import date
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from backtest.errors import ConfigError
from backtest.regulatory.regimes import REGIMES, RegimeName


class Rules(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    regime: RegimeName = "basel"
    as_of: date | None = None
    # The bank-wide book, whose multiplier is the one that counts. VaR does not add over desks.
    bank: str | None = None
    var_dated: Literal["applied", "computed"] = "applied"
    calendar: Literal["own", "shared"] = "own"
    missing_days: Literal["exception", "skip"] | None = None
    add_on: float = Field(0.0, ge=0, allow_inf_nan=False)

    @model_validator(mode="after")
    def _frtb_counts_missing_days(self) -> Self:
        if self.regime == "frtb" and self.missing_days == "skip":
            raise ConfigError(
                "under the FRTB a missing P&L or VaR is an exception (MAR32.5(2)), so missing days "
                "cannot be skipped. Remove the rows of days on which there was no trading.",
                ("missing_days",),
            )
        return self

    @property
    def missing_counts(self) -> bool:
        return self.regime == "frtb" or self.missing_days == "exception"

    def multiplier(self, exceptions: int) -> float:
        """For 250 days: the tables hold for no other number."""
        regime = REGIMES[self.regime]
        return round(regime.least_multiplier + regime.plus_factor(exceptions) + self.add_on, 10)
