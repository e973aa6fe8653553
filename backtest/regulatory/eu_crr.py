"""The VaR regime of the EU's Capital Requirements Regulation (Art. 364-366)."""

from backtest.regulatory import basel
from backtest.regulatory.base import BankRegime, Capital, Multiplier

REGIME = BankRegime(
    name="eu-crr",
    title="EU CRR",
    multiplier=Multiplier(3.0, "addend", basel.REGIME.multiplier.amber, red=1.0),
    capital=Capital(mean_days=60),
    needs_both_pnls="CRR Art. 366(3)",
    allows_waivers=True,
    full_waivers_in=(2020, 2021),
    days_to_notify=5,
    rules={
        "Overshootings of one-day 99% VaR are counted on the latest {window} business days, at "
        "least quarterly.": "CRR Art. 366(2)-(3)",
        "Hypothetical and actual P&L are counted apart, and the higher count governs. Actual P&L "
        "leaves out fees, commissions and net interest income.": "CRR Art. 366(3)",
        "The multiplier is at least {multiplier.least:g}, with an {multiplier.plus_name} of "
        "{amber_plus_factors} for 5 to 9 overshootings, or of {multiplier.red:g} for "
        "more.": "CRR Art. 366(2)",
        "The supervisor may leave out overshootings of actual P&L that are not the model's fault, "
        "and could leave out any such in 2020 and 2021.": "CRR Art. 366(4), 500c",
        "The supervisor is told of an overshooting within {days_to_notify} working "
        "days.": "CRR Art. 366(5)",
        "Capital is the larger of the latest ten-day VaR and the multiplier times its "
        "{capital.mean_days}-day mean, plus the same for stressed VaR.": "CRR Art. 364(1)",
        "VaR may be scaled to ten days by a suitable method. The square root of time, used here "
        "where no ten-day VaR is supplied, is not named.": "CRR Art. 365(1)",
        "A day without P&L or VaR is an overshooting. This is applied only with --missing-days "
        "exception.": "ECB guide ‡",
    },
    sources="CRR is Regulation (EU) 575/2013. The colours, and the zones of a short window, are "
    "not part of it and are shown for information.",
)
