"""A user's choice of regime and of what it leaves open, and the columns that it reads."""

import sys
from collections.abc import Sequence
from datetime import date
from math import ceil
from typing import Annotated, ClassVar, Literal, Self, cast

import pandas as pd
from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    model_validator,
)

from backtest.conventions import tail_probability
from backtest.data.markets import Market, best_market, market_named, spacing
from backtest.errors import ConfigError, unknown_name
from backtest.regulatory import DEFAULT_REGIME, REGIMES
from backtest.regulatory.base import WINDOW, BankRegime, FundRegime, Limits, MarginRegime, Regime
from backtest.regulatory.business_days import days_before, weekdays_after

LEVEL, DESK_LEVEL = 0.01, 0.025  # of the columns var_99 and var_975
LIMIT_HORIZON = 20  # days, of a fund's limit
DIGITS = 10  # of a fund's percentages, so that rounding cannot lift a figure over an equal bound

REMARKS = ("cause", "comment")
# The dates of a stressed VaR that a run computed.
STRESS_PERIOD = ("stress_start", "stress_end", "searched_from")
WORDS = {
    "var_99": "99% VaR",
    "var_975": "97.5% VaR",
    "es_975": "97.5% ES",
    "var_10d": "ten-day VaR",
    "stressed_var": "stressed VaR",
    "actual": "actual P&L",
    "hypothetical": "hypothetical P&L",
    "theoretical": "risk-theoretical P&L",
    "var_1d": "one-day VaR",
    "var_20d": "VaR for the limit",
    "reference_var": "reference VaR",
    "return": "return",
    "nav": "NAV",
    "net_assets": "net assets",
    "distribution": "distribution",
    "margin": "margin",
    "pnl": "P&L",
}

NOT_ASSESSABLE = "not assessable"


def _look_up(name: object) -> Regime:
    if not isinstance(name, str) or name not in REGIMES:
        raise ConfigError(unknown_name("value", name, REGIMES))
    return REGIMES[name]


# A regime is given and stored by its name.
_FIND, _NAME = PlainValidator(_look_up), PlainSerializer(lambda regime: regime.name)
# Rounded, since the rules ask whether it is 0.01, which 1 - 0.99 is not quite.
_Level = Annotated[float, AfterValidator(lambda level: round(tail_probability(level), 12))]
_MarketCode = Annotated[str, AfterValidator(lambda name: str(market_named(name)))]


class Scope(BaseModel):
    """The settings of every kind of regime. Each kind adds its own, and names its columns."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    NOUN: ClassVar[str]
    MEASURE: ClassVar[str] = "VaR"
    # Margin may stay unchanged for months, and far above any quantile, on purpose.
    TRACKS_QUANTILE: ClassVar[bool] = True
    VAR: ClassVar[str]  # the column that is tested
    PNLS: ClassVar[tuple[str, ...]]  # the columns that it is tested against
    FORECASTS: ClassVar[tuple[str, ...]]  # the columns in which a loss is positive
    AMOUNTS: ClassVar[tuple[str, ...]]  # every column of numbers

    regime: Annotated[Regime, _FIND, _NAME]
    as_of: date | None = None
    var_dated: Literal["applied", "computed"] = "applied"
    calendar: Literal["own", "shared"] = "own"
    market: _MarketCode | None = None  # None leaves each book's to the best fit
    holidays: tuple[date, ...] = ()

    @property
    def window(self) -> int:
        return WINDOW

    @property
    def probability(self) -> float:
        """The chance of an exception that `VAR` aims at."""
        return LEVEL

    @property
    def tested(self) -> dict[str, str]:
        """Each VaR that is tested, under its suffix in the names of columns."""
        return {"": self.VAR}

    @property
    def missing_counts(self) -> bool:
        """Whether a day without VaR or P&L is an exception."""
        return False

    @property
    def head(self) -> str | None:
        """The book that heads the report."""
        return None

    @property
    def named_books(self) -> dict[str, Sequence[str]]:
        """The books that each setting names."""
        return {}

    def market_of(self, dates: pd.DatetimeIndex) -> Market:
        """The market whose holidays a book with rows on `dates` keeps."""
        return market_named(self.market) if self.market else best_market(dates)

    def step(self, dates: pd.DatetimeIndex) -> int:
        """The business days that the rules expect from one of a book's rows to the next."""
        return 1

    def paired(self, rows: pd.DataFrame) -> pd.DataFrame:
        """A book's rows with each P&L beside the forecasts that were made for it."""
        return _lagged(rows, self.FORECASTS, int(self.var_dated == "computed"))

    def last_testable(self, as_of: pd.Timestamp, rows: pd.DataFrame) -> pd.Timestamp:
        """The latest date whose row can have its P&L by `as_of`."""
        return as_of


def _lagged(rows: pd.DataFrame, columns: Sequence[str], lag: int) -> pd.DataFrame:
    if not lag:
        return rows
    # The first rows have no earlier forecast, and must not count as missing days.
    return rows.assign(**{name: rows[name].shift(lag) for name in columns if name in rows})[lag:]


class Rules(Scope):
    """The settings of a bank's regime."""

    NOUN, VAR, PNLS = "book", "var_99", ("actual", "hypothetical")
    FORECASTS = ("var_99", "var_975", "es_975", "var_10d", "stressed_var")
    AMOUNTS = (*FORECASTS, *PNLS, "theoretical")

    regime: Annotated[BankRegime, _FIND, _NAME] = cast(BankRegime, DEFAULT_REGIME)
    # The bank-wide book. It must be supplied, because the desks' VaRs do not add up to it.
    bank: str | None = None
    missing_days: Literal["exception", "skip"] | None = None
    add_on: float = Field(default=0.0, ge=0, allow_inf_nan=False)
    # The desks that were on the standardised approach last quarter. None leaves it to the data.
    standardised: tuple[str, ...] | None = None

    @model_validator(mode="after")
    def _suit_the_regime(self) -> Self:
        if self.missing_days == "skip" and (citation := self.regime.counts_missing_days):
            raise ConfigError(
                f"under the {self.regime.title} a missing P&L or VaR is an exception ({citation}), "
                "so missing days cannot be skipped. Remove the rows of days on which there was no "
                "trading.",
                ("missing_days",),
            )
        tests = self.regime.desk_tests
        if self.standardised is not None and not (tests and tests.has_orange):
            raise ConfigError(f"{self.regime.name} has no orange zone.", ("standardised",))
        return self

    @property
    def missing_counts(self) -> bool:
        return bool(self.regime.counts_missing_days) or self.missing_days == "exception"

    @property
    def tested(self) -> dict[str, str]:
        return super().tested | ({"_975": "var_975"} if self.regime.desk_tests else {})

    @property
    def head(self) -> str | None:
        return self.bank

    @property
    def named_books(self) -> dict[str, Sequence[str]]:
        bank = [] if self.bank is None else [self.bank]
        return {"bank": bank, "standardised": self.standardised or ()}

    def paired(self, rows: pd.DataFrame) -> pd.DataFrame:
        if self.regime.tests_clean_pnl and rows.filter(["hypothetical"]).notna().any(axis=None):
            rows = rows.drop(columns="actual", errors="ignore")
        return super().paired(rows)


class FundRules(Scope):
    NOUN, VAR, PNLS = "fund", "var_1d", ("return",)
    FORECASTS = ("var_1d", "var_20d", "reference_var")
    AMOUNTS = (*FORECASTS, *PNLS, "nav", "distribution")

    regime: Annotated[FundRegime, _FIND, _NAME]
    var_dated: Literal["applied", "computed"] = "computed"
    var_unit: Literal["fraction", "percent", "money"] | None = None
    return_unit: Literal["fraction", "percent"] | None = None
    level: _Level = LEVEL
    horizon: int = Field(LIMIT_HORIZON, ge=1)  # of var_20d and reference_var
    # The closed-end funds that have senior stock outstanding.
    senior_stock: tuple[str, ...] = ()
    cure_from: Literal["next-day", "same-day"] | None = None

    @model_validator(mode="after")
    def _suit_the_regime(self) -> Self:
        regime = self.regime
        lowest, shortest = (0.05, 1) if regime.rescales else (LEVEL, LIMIT_HORIZON)
        faults = {
            "level": (
                self.level > lowest or (self.level != LEVEL and not regime.rescales),
                f"takes VaR at {1 - lowest:.0%}{' or more' * regime.rescales}",
            ),
            "horizon": (
                not shortest <= self.horizon <= LIMIT_HORIZON,
                f"limits VaR over {LIMIT_HORIZON} days{' or fewer' * regime.rescales}",
            ),
            "senior_stock": (
                self.senior_stock and not regime.senior_stock_limits,
                "has no other limits for such funds",
            ),
            "cure_from": (self.cure_from and not regime.cure, "allows no time to cure a breach"),
        }
        for key, (wrong, why) in faults.items():
            if wrong:
                raise ConfigError(f"{regime.name} {why}.", (key,))
        return self

    @property
    def probability(self) -> float:
        return self.level

    @property
    def threshold(self) -> int | None:
        """The most exceptions that need no report. A correct 95% VaR nearly always has more."""
        return self.regime.notify_above if self.level == LEVEL else None

    @property
    def named_books(self) -> dict[str, Sequence[str]]:
        return {"senior_stock": self.senior_stock}

    @property
    def checks_every_row(self) -> bool:
        """Whether the limit is reported for all the rows, and not for the backtest's window."""
        return False

    @property
    def unit_of_returns(self) -> str:
        return self.return_unit or ("percent" if self.var_unit == "percent" else "fraction")

    def limits_of(self, fund: str) -> Limits:
        higher = self.regime.senior_stock_limits
        return higher if higher and fund in self.senior_stock else self.regime.limits

    def paired(self, rows: pd.DataFrame) -> pd.DataFrame:
        days = rows.filter([self.VAR, *self.PNLS, *REMARKS])
        if self.var_dated == "computed":
            return _lagged(days, [self.VAR], 1)
        # The first NAV gives no return.
        return days[int("nav" in rows and pd.isna(days["return"].iloc[0])) :]


class MarginRules(Scope):
    NOUN, VAR, PNLS = "account", "margin", ("pnl",)
    MEASURE, TRACKS_QUANTILE = "margin", False
    FORECASTS = ("margin",)
    AMOUNTS = (*FORECASTS, *PNLS)

    regime: Annotated[MarginRegime, _FIND, _NAME]
    level: _Level = LEVEL
    horizon: int = Field(1, ge=1, le=WINDOW)

    @property
    def window(self) -> int:
        return sys.maxsize

    @property
    def probability(self) -> float:
        return self.level

    def step(self, dates: pd.DatetimeIndex) -> int:
        return spacing(dates)

    def overlap(self, dates: pd.DatetimeIndex) -> int:
        """How many rows one horizon spans."""
        return ceil(self.horizon / self.step(dates))

    def paired(self, rows: pd.DataFrame) -> pd.DataFrame:
        span = self.overlap(rows.index)
        if self.var_dated == "computed":
            return _lagged(rows, self.FORECASTS, span)
        # The last rows may be waiting for their horizon to end.
        waiting = rows["pnl"].iloc[: -span - 1 : -1].isna().cumprod().sum()
        return rows.iloc[: len(rows) - waiting].drop(self.unfinished(rows), errors="ignore")

    def unfinished(self, rows: pd.DataFrame) -> pd.DatetimeIndex:
        """The dates whose P&L runs past the as-of date. A one-day P&L is that of its own date."""
        if self.as_of is None or self.var_dated == "computed" or self.horizon == 1:
            return rows.index[:0]
        last = self._days_before(pd.Timestamp(self.as_of), self.horizon, rows.index)
        return rows.index[rows.index > last]

    def last_testable(self, as_of: pd.Timestamp, rows: pd.DataFrame) -> pd.Timestamp:
        if self.var_dated == "computed":
            return as_of
        waited = weekdays_after(self.paired(rows).index[-1], rows.index[-1])
        return self._days_before(as_of, max(self.horizon, waited), rows.index)

    def _days_before(self, day: pd.Timestamp, count: int, dates: pd.DatetimeIndex) -> pd.Timestamp:
        return days_before(day, count, dates, self.market_of(dates), self.holidays)
