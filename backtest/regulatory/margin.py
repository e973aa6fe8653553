"""Initial margin, cleared or not. No one text lays down its backtest."""

from backtest.regulatory.base import MarginRegime

REGIME = MarginRegime(
    name="margin",
    title="Initial margin",
    rules={
        "A clearing house's margin covers at least 99% of losses, and 99.5% for OTC "
        "derivatives.": "EU 153/2013 Art. 24(1)",
        "It is backtested on at least the latest year, and the source of each exception is "
        "found.": "EU 153/2013 Art. 56(2), 60(2)",
        "Achieved coverage is at least 99% for each account, on the market-risk part of "
        "margin.": "17 CFR 39.13(g)(2)(iii), (7)",
        "Uncleared margin covers 99% of losses over at least ten days.": "EU 2016/2251 Art. 15(1)",
        "Observations, exceptions, coverage, and the largest and mean shortfall are "
        "reported.": "ISO 20022 auth.066 †",
        "The same are disclosed for twelve months.": "CPMI-IOSCO 6.5 ‡",
        "Amber starts where the chance of so many exceptions or fewer reaches 95%, and red where "
        "it reaches 99.99%, for overlapping sums of normal moves.": "Open Source Risk Engine †",
        "Procyclicality is the peak margin over the trough, and the largest rise within 1, 5 and "
        "30 days.": "Murphy, Vasios and Vause 2014 ‡",
        "One way to limit it is a buffer of 25%, used up when margins rise. The text gives no "
        "formula.": "EU 153/2013 Art. 28(1)",
    },
    sources="These texts bind different firms: take those that bind you. The zones are in no "
    "law, and are not the EBA's.",
)
