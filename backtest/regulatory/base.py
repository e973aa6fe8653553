"""What a regime holds. The command's help imports this, so it must import nothing slow."""

from dataclasses import dataclass
from decimal import Decimal
from typing import ClassVar

from backtest.words import joined

WINDOW = 250  # business days
AMBER_FROM, RED_FROM = 5, 10  # exceptions in a full window

# A citation ends with one of these unless it was checked against a copy of the text.
FROM_A_SUMMARY, REMEMBERED = "†", "‡"

SHORT_WINDOW_RULE = (
    "With fewer days, amber starts where the binomial probability of so many exceptions or fewer "
    "reaches 95%, and red where it reaches 99.99%."
)


@dataclass(frozen=True)
class Multiplier:
    """The least multiplier, and what 5, 6, 7, 8 or 9 exceptions (amber) or more (red) add to it."""

    least: float
    plus_name: str
    amber: tuple[float, float, float, float, float]
    red: float

    def plus_factor(self, exceptions: int) -> float:
        return float((*[0] * AMBER_FROM, *self.amber, self.red)[min(exceptions, RED_FROM)])


@dataclass(frozen=True)
class Capital:
    """Capital from ten-day VaR and stressed VaR, each averaged over `mean_days`.

    With `stressed_weeks`, stressed VaR is averaged over that many calendar weeks instead.
    """

    mean_days: int
    stressed_weeks: int | None = None
    floors_stressed_var: bool = False  # whether it is never below VaR


@dataclass(frozen=True)
class DeskTests:
    """The most exceptions that a desk may have, and the bounds of P&L attribution.

    Data can lie exactly on a bound, so the bounds are exact decimals: as a float, 30/250 can come
    out as 0.1200000000000001.
    """

    limit_99: int
    limit_975: int
    limits_citation: str
    green_spearman: Decimal
    red_spearman: Decimal
    green_ks: Decimal
    red_ks: Decimal
    # Between green and red: orange or yellow by last quarter's approach, in place of amber.
    has_orange: bool = False


@dataclass(frozen=True)
class Limits:
    """The most VaR, in percent of net assets and in percent of a reference portfolio's VaR."""

    absolute: float
    relative: float


@dataclass(frozen=True)
class Cure:
    """How long a breach of the limit may last before it is reported, and what is then due."""

    business_days: int
    filing: str
    second_report_days: int


@dataclass(frozen=True, eq=False, kw_only=True)
class Regime:
    """A body of rules. Code asks which parts a regime has, and never what it is called.

    `rules` maps each rule, in words, to its citation. The words take their figures from the
    fields, as in "{multiplier.least:g}", so that the two cannot disagree.
    """

    kind: ClassVar[str]  # which books it is for, and so which columns, settings and report

    name: str
    title: str
    rules: dict[str, str]
    sources: str  # a sentence on who issued the cited texts
    exception: str = "exception"  # its word for one
    allows_waivers: bool = False
    days_to_notify: int | None = None  # business days, of each exception
    on_supplementary: str = ""

    def worded(self, text: str, **more: object) -> str:
        """`text` with the regime's fields filled in."""
        return text.format(**vars(self), window=WINDOW, **more)


@dataclass(frozen=True, eq=False, kw_only=True)
class BankRegime(Regime):
    kind = "bank"

    multiplier: Multiplier
    capital: Capital | None = None
    desk_tests: DeskTests | None = None
    # Each of these is a citation, or None where the regime has no such rule.
    counts_missing_days: str | None = None
    needs_both_pnls: str | None = None
    tests_clean_pnl: str | None = None
    sets_multiplier_quarterly: str | None = None
    # The only years in which an exception of hypothetical P&L could be waived, if there are such.
    full_waivers_in: tuple[int, ...] = ()
    why_no_capital: str = ""

    def __post_init__(self) -> None:
        if self.desk_tests and not self.counts_missing_days:
            raise ValueError(f"{self.name}: desk tests need missing days to count as exceptions.")

    def worded(self, text: str, **more: object) -> str:
        """`text` with the regime's fields, and the multipliers of its zones, filled in."""
        least, amber = self.multiplier.least, self.multiplier.amber
        return super().worded(
            text,
            amber_plus_factors=joined([f"{plus:.2f}" for plus in amber], "or"),
            amber_multipliers=", ".join(f"{least + plus:.2f}" for plus in amber),
            red_multiplier=least + self.multiplier.red,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class FundRegime(Regime):
    kind = "fund"

    limits: Limits
    senior_stock_limits: Limits | None = None
    rescales: bool = False  # whether the limit may be at a lower level or a shorter horizon
    notify_above: int | None = None  # exceptions at 99%
    duty: str = ""  # what is then to be done
    cure: Cure | None = None
    on_filings: str = ""


@dataclass(frozen=True, eq=False, kw_only=True)
class MarginRegime(Regime):
    kind = "margin"
