"""The FRTB in EU law: CRR Art. 325bf and 325bg, and the standard on P&L attribution."""

from dataclasses import replace

from backtest.regulatory import frtb
from backtest.regulatory.base import BankRegime

REGIME = BankRegime(
    name="eu-frtb",
    title="EU FRTB",
    multiplier=replace(frtb.REGIME.multiplier, plus_name="add-on"),
    desk_tests=replace(frtb.DESK_TESTS, limits_citation="CRR Art. 325bf(3)", has_orange=True),
    counts_missing_days="CRR Art. 325bf(4)(c)",
    needs_both_pnls="CRR Art. 325bf(3)",
    allows_waivers=True,
    days_to_notify=5,
    rules={
        "One-day 99% VaR is tested against actual and hypothetical P&L on {window} business days, "
        "and the greater count governs.": "CRR Art. 325bf(6)",
        "A day without a valuation or without VaR is an overshooting.": "CRR Art. 325bf(4)(c)",
        "The multiplier is at least {multiplier.least:.2f}; {amber_multipliers} for 5 to 9 "
        "overshootings; and {red_multiplier:.2f} for more.": "CRR Art. 325bf(6)",
        "The supervisor may waive an overshooting that the model did not cause, or that a "
        "non-modellable risk factor did.": "CRR Art. 325bf(6), (8)",
        "The supervisor is told of an overshooting, with an explanation, within {days_to_notify} "
        "business days.": "CRR Art. 325bf(7)",
        "A desk passes with at most {desk_tests.limit_99} overshootings at 99% and "
        "{desk_tests.limit_975} at 97.5%, in each P&L.": "CRR Art. 325bf(3)",
        "Tied values get their average rank.": "2022/2059 Art. 7(2)",
        "P&L attribution is green if Spearman > {desk_tests.green_spearman} and KS < "
        "{desk_tests.green_ks}, and red if Spearman < {desk_tests.red_spearman} or KS > "
        "{desk_tests.red_ks}. Otherwise it is orange if the desk was on the standardised approach "
        "last quarter, and yellow if not.": "2022/2059 Art. 9",
        "Yellow keeps the model, with a surcharge. Orange and red mean the standardised "
        "approach.": "2022/2059 Art. 9-10; CRR Art. 325bg",
        "A delegated act of June 2026 softens P&L attribution for three years. It is not "
        "applied.": "Delegated act †",
    },
    sources="CRR is Regulation (EU) 575/2013, and 2022/2059 a regulation delegated under it. The "
    "colours of the count, and the zones of a short window, are shown for information.",
    why_no_capital="Under the {title} the multiplier applies to a charge built from stressed "
    "expected shortfall over several liquidity horizons, which daily P&L and VaR do not give.",
)
