"""What was tested and by which rules, in words, for the page and the workbook alike."""

from backtest.regulatory.regimes import WORDS
from backtest.report.regulatory.view import View
from backtest.report.table import Table
from backtest.words import counted


def rules_table(view: View) -> Table:
    note = (
        f"{view.regime.sources} † Checked against a summary, not the text itself. Check "
        "the references against the edition that binds you."
    )
    rows = [(citation, view.regime.worded(rule)) for rule, citation in view.regime.rules.items()]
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
        "Tied ranks": "Tied values get their average rank." if view.regime.desk_tests else None,
        "Not applied": "Waivers of exceptions, and any other decision of a supervisor"
        + (" but the add-on." if rules.add_on else "."),
        "Columns": "; ".join(
            f"“{name}” is the {WORDS.get(role, role)}"
            for role, name in config.get("columns", {}).items()
            if name != role
        ),
    }
    return {name: text for name, text in facts.items() if text}
