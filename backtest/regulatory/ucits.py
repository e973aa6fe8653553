"""The VaR approach of UCITS funds (CESR/10-788), as national laws implement it."""

from backtest.regulatory.base import FundRegime, Limits

REGIME = FundRegime(
    name="ucits",
    title="UCITS",
    exception="overshooting",
    limits=Limits(absolute=20, relative=200),
    rescales=True,
    notify_above=4,
    duty="Senior management must be told at least quarterly, and the authority half-yearly where "
    "that applies",
    rules={
        "Each day's one-day VaR of the closing positions is set against the next day's change in "
        "value, and a larger change is an overshooting. Only losses are counted here, as in "
        "Germany.": "CESR Box 18(2), (4); DerivateV §14",
        "More than {notify_above} overshootings in the latest {window} business days are reported "
        "to senior management at least quarterly, and half-yearly to the authority where that "
        "applies.": "CESR Box 18(6)",
        "That threshold is for 99% VaR only. The report gives the causes and any "
        "remedy.": "CESR Box 18(6) ‡",
        "In Germany every overshooting is reported quarterly, to management and to BaFin, and "
        "positions are held fixed.": "DerivateV §14",
        "Absolute limit: 20-day 99% VaR is at most {limits.absolute:g}% of the fund's value, at "
        "all times.": "DerivateV §7(2)",
        "Relative limit: VaR is at most {limits.relative:g}% of the reference "
        "portfolio's.": "DerivateV §§7(1), 9(1)",
        "The level may fall to 95% and the horizon may be shorter. The absolute limit is then "
        "converted by normal quantiles and the square root of time.": "DeRiMV §18(2)-(3)",
        "The annual report gives the lowest, highest and mean use of the limit.": "CESR/10-788 ‡",
    },
    sources="CESR is its guidelines CESR/10-788, of which only extracts were read. DerivateV is "
    "German law, and DeRiMV Austria's 4. Derivate-Risikoberechnungs- und Meldeverordnung.",
    on_filings="The annual report takes the lowest, highest and mean use of the limit ‡. For a "
    "financial year, set --start and --as-of.",
)
