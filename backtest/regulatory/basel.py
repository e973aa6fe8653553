"""The Basel Committee's VaR regime of 1996, with stressed VaR, as EU and US law repeat it."""

from backtest.regulatory.base import SHORT_WINDOW_RULE, BankRegime, Capital, Multiplier

REGIME = BankRegime(
    name="basel",
    title="Basel",
    multiplier=Multiplier(3.0, "plus factor", amber=(0.40, 0.50, 0.65, 0.75, 0.85), red=1.0),
    capital=Capital(mean_days=60),
    rules={
        "One-day 99% VaR is tested on the latest {window} business days.": "12 CFR 217.204(b)",
        "An exception is a loss that exceeds VaR. A loss equal to it is not one.": "MAR32.5(1)",
        "Actual and hypothetical P&L are counted apart, and the larger count "
        "governs.": "CRR Art. 366(3) †",
        "0 to 4 exceptions are green, 5 to 9 amber (yellow in the 1996 text), 10 or more "
        "red.": "1996 framework, Table 2 †",
        SHORT_WINDOW_RULE: "Notes to Table 2 †",
        "The multiplier is at least {multiplier.least:g}, and a {multiplier.plus_name} of "
        "{amber_plus_factors} for 5 to 9 exceptions, or of {multiplier.red:g} for more, is added "
        "to it.": "CRR Art. 366(2)",
        "Capital is the larger of the latest ten-day VaR and the multiplier times its "
        "{capital.mean_days}-day mean, plus the same for stressed VaR.": "CRR Art. 364(1)",
        "One-day VaR may be scaled to ten days by the square root of "
        "time.": "1996 Amendment, B.4(c) †",
    },
    sources="The 1996 texts and MAR are the Basel Committee's; CRR is EU law and CFR US law.",
)
