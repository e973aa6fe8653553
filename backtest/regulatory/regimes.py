"""The numbers that the rules fix, and what a user chooses among them."""

from dataclasses import dataclass
from datetime import date
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from backtest.errors import ConfigError

RegimeName = Literal["basel", "frtb"]

LEVEL, DESK_LEVEL = 0.01, 0.025  # MAR32.4, 32.18
WINDOW = 250  # MAR32.3
DESK_LIMIT_99, DESK_LIMIT_975 = 12, 30  # MAR32.19
CAPITAL_DAYS = 60  # CRR Art. 364(1)
CAPITAL_HORIZON = 10  # CRR Art. 365(1)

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


@dataclass(frozen=True)
class Regime:
    """A least multiplier, and what 0, 1, ... 10 or more exceptions in 250 days add to it."""

    title: str
    plus_name: str
    least_multiplier: float
    plus_factors: tuple[float, ...]

    def plus_factor(self, exceptions: int) -> float:
        return self.plus_factors[min(exceptions, len(self.plus_factors) - 1)]


REGIMES: dict[str, Regime] = {
    # The 1996 framework's Table 2, which CRR Art. 366(2) and 12 CFR 217.204(b) repeat.
    "basel": Regime(
        "Basel", "plus factor", 3.0, (0, 0, 0, 0, 0, 0.40, 0.50, 0.65, 0.75, 0.85, 1.0)
    ),
    # MAR32.9, Table 1.
    "frtb": Regime(
        "FRTB", "backtesting add-on", 1.5, (0, 0, 0, 0, 0, 0.20, 0.26, 0.33, 0.38, 0.42, 0.5)
    ),
}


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
