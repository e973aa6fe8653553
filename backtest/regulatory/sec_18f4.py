"""The SEC's rule on funds' use of derivatives (17 CFR 270.18f-4)."""

from backtest.regulatory.base import Cure, FundRegime, Limits

REGIME = FundRegime(
    name="sec-18f4",
    title="SEC Rule 18f-4",
    limits=Limits(absolute=20, relative=200),
    senior_stock_limits=Limits(absolute=25, relative=250),
    cure=Cure(business_days=5, filing="Form N-RN", second_report_days=30),
    rules={
        "Each day's gain or loss is compared with its one-day 99% VaR. A larger loss is an "
        "exception. There is no threshold, window or zone; the latest {window} days are "
        "shown.": "18f-4(c)(1)(iv)",
        "20-day 99% VaR is at most {limits.relative:g}% of the reference portfolio's, or, under "
        "the absolute test, {limits.absolute:g}% of net assets. It is checked every business "
        "day.": "18f-4(a), (c)(2)(ii)",
        "For a closed-end fund with senior stock outstanding, the limits are "
        "{senior_stock_limits.relative:g}% and {senior_stock_limits.absolute:g}%.": "18f-4(a)",
        "A breach that is not cured within {cure.business_days} business days is reported to the "
        "board in writing, and again within {cure.second_report_days} calendar days of its "
        "start.": "18f-4(c)(2)(iii)",
        "Those business days start on the day after the breach is found (--cure-from).": "18f-4 ‡",
        "{cure.filing} is due one business day after them.": "Form N-RN ‡",
        "Form N-PORT gives the median daily VaR, the median VaR ratio and the number of "
        "exceptions.": "N-PORT B.10 †",
        "Its period is a month.": "N-PORT B.10 ‡",
    },
    sources="18f-4 is 17 CFR 270.18f-4, and the forms are the SEC's.",
    on_filings="Form N-PORT, item B.10 †, takes each month's median VaR (medianDailyVarPct), "
    "median ratio (medianVarRatioPct) and exceptions (backtestingResults).",
)
