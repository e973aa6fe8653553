"""What was tested and by which rules, in words, for the page and the workbook alike."""

from backtest.regulatory.regimes import WINDOW, WORDS
from backtest.report.regulatory.view import View
from backtest.report.table import Table
from backtest.words import counted

_BINOMIAL = (
    "With fewer days, amber starts where the binomial probability of so many exceptions or fewer "
    "reaches 95%, and red where it reaches 99.99%."
)
_RULES = {
    "basel": (
        (f"One-day 99% VaR is tested on the latest {WINDOW} business days.", "12 CFR 217.204(b)"),
        ("An exception is a loss that exceeds VaR. A loss equal to it is not one.", "MAR32.5(1)"),
        (
            "Actual and hypothetical P&L are counted apart, and the larger count governs.",
            "CRR Art. 366(3) †",
        ),
        (
            "0 to 4 exceptions are green, 5 to 9 amber (yellow in the 1996 text), 10 or more red.",
            "1996 framework, Table 2 †",
        ),
        (_BINOMIAL, "Notes to Table 2 †"),
        (
            "The multiplier is at least 3, and a plus factor of 0.40, 0.50, 0.65, 0.75 or 0.85 "
            "for 5 to 9 exceptions, or of 1 for more, is added to it.",
            "CRR Art. 366(2)",
        ),
        (
            "Capital is the larger of the latest ten-day VaR and the multiplier times its 60-day "
            "mean, plus the same for stressed VaR.",
            "CRR Art. 364(1)",
        ),
        (
            "One-day VaR may be scaled to ten days by the square root of time.",
            "1996 Amendment, B.4(c) †",
        ),
    ),
    "frtb": (
        (
            f"One-day 99% VaR is tested against actual and hypothetical P&L on {WINDOW} days.",
            "MAR32.3-5",
        ),
        (
            "An exception is a loss that exceeds VaR; a loss equal to it is not one. The two P&Ls "
            "are counted apart, and the larger count governs.",
            "MAR32.5(1), 32.18(1)",
        ),
        ("A day without P&L or without VaR is an exception.", "MAR32.5(2), 32.18(2)"),
        (
            "0 to 4 exceptions are green (multiplier 1.50), 5 to 9 amber (1.70, 1.76, 1.83, 1.88, "
            "1.92), 10 or more red (2.00).",
            "MAR32.8-9",
        ),
        (_BINOMIAL, "MAR99.17 †"),
        ("Every exception must be recorded and explained.", "MAR32.12"),
        (
            "A desk with more than 12 exceptions at 99%, or more than 30 at 97.5%, goes to the "
            "standardised approach.",
            "MAR32.18-19",
        ),
        (
            "P&L attribution is green if Spearman > 0.80 and KS < 0.09, red if Spearman < 0.70 or "
            "KS > 0.12, and otherwise amber.",
            "MAR32.35-42",
        ),
        (
            "Red means the standardised approach, and amber a capital surcharge. Leaving either "
            "takes a green result and passed backtesting.",
            "MAR32.43-44",
        ),
    ),
}
_SOURCES = {
    "basel": "The 1996 texts and MAR are the Basel Committee's; CRR is EU law and CFR US law.",
    "frtb": "MAR is the market risk standard of the Basel Framework.",
}


def rules_table(view: View) -> Table:
    note = (
        f"{_SOURCES[view.rules.regime]} † Checked against a summary, not the text itself. Check "
        "the references against the edition that binds you."
    )
    rows = [(source, rule) for rule, source in _RULES[view.rules.regime]]
    return Table("Rules applied", ["Reference", "Rule"], rows, note, prose=[1])


def conventions(view: View) -> dict[str, str]:
    """What the rules leave open, and how it was settled."""
    rules, config = view.rules, view.config
    books = counted(len(view.desks), "book")
    facts = {
        "Entity": config.get("entity"),
        "Model": config.get("model"),
        "Regime": f"{view.regime.title}, as of {rules.as_of}",
        "Books": f"{books}, of which {rules.bank} is bank-wide" if rules.bank else books,
        "Amounts": f"In {view.unit}. A gain is a positive P&L, and VaR is a positive amount. Each "
        "P&L is taken as supplied; what it includes is not checked.",
        "Pairing": "Each row's VaR is the forecast for that row's P&L."
        if rules.var_dated == "applied"
        else "VaR is dated on the day it was computed, so each P&L is set against the VaR on the "
        "book's previous business day.",
        "Business days": "The dates on which the book has a row."
        if rules.calendar == "own"
        else "The dates on which any book has a row.",
        "Missing values": "A missing P&L is an exception of that P&L, and a missing VaR of both."
        if rules.missing_counts
        else "A day with no VaR, or no P&L at all, is left out: the window reaches further back.",
        "Tied ranks": "Tied values get their average rank." if view.frtb else None,
        "Not applied": "Waivers of exceptions, and any other decision of a supervisor"
        + (" but the add-on." if rules.add_on else "."),
        "Columns": "; ".join(
            f"“{name}” is the {WORDS.get(role, role)}"
            for role, name in config.get("columns", {}).items()
            if name != role
        ),
    }
    return {name: text for name, text in facts.items() if text}
