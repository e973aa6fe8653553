"""The Basel Committee's Fundamental Review of the Trading Book (MAR32)."""

from decimal import Decimal

from backtest.regulatory.base import SHORT_WINDOW_RULE, BankRegime, DeskTests, Multiplier

DESK_TESTS = DeskTests(
    limit_99=12,
    limit_975=30,
    limits_citation="MAR32.19",
    green_spearman=Decimal("0.80"),
    red_spearman=Decimal("0.70"),
    green_ks=Decimal("0.09"),
    red_ks=Decimal("0.12"),
)
REGIME = BankRegime(
    name="frtb",
    title="FRTB",
    multiplier=Multiplier(1.5, "backtesting add-on", amber=(0.20, 0.26, 0.33, 0.38, 0.42), red=0.5),
    desk_tests=DESK_TESTS,
    counts_missing_days="MAR32.5(2)",
    needs_both_pnls="MAR32.4-5",
    rules={
        "One-day 99% VaR is tested against actual and hypothetical P&L on {window} "
        "days.": "MAR32.3-5",
        "An exception is a loss that exceeds VaR; a loss equal to it is not one. The two P&Ls are "
        "counted apart, and the larger count governs.": "MAR32.5(1), 32.18(1)",
        "A day without P&L or without VaR is an exception.": "MAR32.5(2), 32.18(2)",
        "0 to 4 exceptions are green (multiplier {multiplier.least:.2f}), 5 to 9 amber "
        "({amber_multipliers}), 10 or more red ({red_multiplier:.2f}).": "MAR32.8-9",
        SHORT_WINDOW_RULE: "MAR99.17 †",
        "Every exception must be recorded and explained.": "MAR32.12",
        "A desk with more than {desk_tests.limit_99} exceptions at 99%, or more than "
        "{desk_tests.limit_975} at 97.5%, goes to the standardised approach.": "MAR32.18-19",
        "P&L attribution is green if Spearman > {desk_tests.green_spearman} and KS < "
        "{desk_tests.green_ks}, red if Spearman < {desk_tests.red_spearman} or KS > "
        "{desk_tests.red_ks}, and otherwise amber.": "MAR32.35-42",
        "Red means the standardised approach, and amber a capital surcharge. Leaving either takes "
        "a green result and passed backtesting.": "MAR32.43-44",
    },
    sources="MAR is the market risk standard of the Basel Framework.",
    why_no_capital="Under the {title} the multiplier applies to a charge built from stressed "
    "expected shortfall over several liquidity horizons (MAR33), which daily P&L and VaR do not "
    "give.",
    on_supplementary="MAR32 prescribes no backtest of ES.",
)
