"""The US market risk capital rule (12 CFR 217, subpart F)."""

from backtest.regulatory import basel
from backtest.regulatory.base import BankRegime, Capital, Multiplier

REGIME = BankRegime(
    name="us",
    title="US market risk rule",
    multiplier=Multiplier(3.0, "increase", basel.REGIME.multiplier.amber, red=1.0),
    capital=Capital(mean_days=60, stressed_weeks=12, floors_stressed_var=True),
    tests_clean_pnl="12 CFR 217.204(b)",
    sets_multiplier_quarterly="12 CFR 217.204(b)(2)",
    rules={
        "One-day 99% VaR is tested on the latest {window} business days, against one P&L: without "
        "fees, commissions, reserves, net interest income or intraday trading. Hypothetical P&L is "
        "taken for it.": "12 CFR 217.204(b)",
        "The multiplier is {multiplier.least:g}; {amber_multipliers} for 5 to 9 exceptions; and "
        "{red_multiplier:g} for more.": "12 CFR 217.204(b)",
        "Exceptions are counted each quarter, and the multiplier stands until the next "
        "count.": "12 CFR 217.204(b)(1)-(2)",
        "Capital is the larger of the latest ten-day VaR and the multiplier times its "
        "{capital.mean_days}-day mean, plus the same for stressed VaR with its "
        "{capital.stressed_weeks}-week mean.": "12 CFR 217.204(a)(2)",
        "Stressed VaR is computed at least weekly, and is never below VaR.": "12 CFR 217.206(b)(2)",
    },
    sources="12 CFR 217 is the Federal Reserve's capital rule. It names no colours: those, and the "
    "zones of a short window, are shown for information.",
)
