"""What a regime holds. The command's help imports this, so it must import nothing slow."""

from dataclasses import dataclass
from decimal import Decimal

from backtest.words import joined

WINDOW = 250  # business days
AMBER_FROM, RED_FROM = 5, 10  # exceptions in a full window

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
    """Capital from ten-day VaR and stressed VaR, each averaged over `mean_days`."""

    mean_days: int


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


@dataclass(frozen=True, eq=False)
class Regime:
    """A body of rules. Code asks which parts a regime has, and never what it is called.

    `rules` maps each rule, in words, to its citation. The words take their figures from the
    fields, as in "{multiplier.least:g}", so that the two cannot disagree.
    """

    name: str
    title: str
    multiplier: Multiplier
    rules: dict[str, str]
    sources: str  # a sentence on who issued the cited texts
    capital: Capital | None = None
    desk_tests: DeskTests | None = None
    # Each of these two is a citation, or None where the regime has no such rule.
    counts_missing_days: str | None = None
    needs_both_pnls: str | None = None
    # Remarks for the report, in place of the capital figure and on the supplementary tests.
    why_no_capital: str = ""
    on_supplementary: str = ""

    def __post_init__(self) -> None:
        if self.desk_tests and not self.counts_missing_days:
            raise ValueError(f"{self.name}: desk tests need missing days to count as exceptions.")

    def worded(self, text: str) -> str:
        """`text` with the regime's fields, and the multipliers of its zones, filled in."""
        least, amber = self.multiplier.least, self.multiplier.amber
        return text.format(
            **vars(self),
            window=WINDOW,
            amber_plus_factors=joined([f"{plus:.2f}" for plus in amber], "or"),
            amber_multipliers=", ".join(f"{least + plus:.2f}" for plus in amber),
            red_multiplier=least + self.multiplier.red,
        )
