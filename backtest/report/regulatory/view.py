"""A stored regulatory result, with the look-ups and formats that its tables and charts share."""

from functools import cached_property
from typing import Any, Literal

import pandas as pd

from backtest.experiment.regulatory.config import rules_of
from backtest.regulatory.business_days import LONG_GAP
from backtest.regulatory.findings import main_book, without_stressed_var
from backtest.regulatory.rules import WORDS
from backtest.report import formats
from backtest.store.record import Record
from backtest.words import counted

TONES: dict[str, Literal["good", "warn", "bad"]] = {"green": "good", "amber": "warn", "red": "bad"}


class View:
    def __init__(self, record: Record) -> None:
        self.manifest = record.manifest
        self.config = record.manifest["config"]
        self.rules = rules_of(record.manifest)
        self.tables = dict(record.tables)
        self.verdict = self.tables["verdict"]
        self.desks: list[str] = list(self.verdict["desk"])
        self.main = main_book(self.verdict, self.rules)
        self.unit: str = self.config.get("unit", "the input's unit")
        self.regime = self.rules.regime
        self.partial = without_stressed_var(self.tables)

    def of(self, table: str, desk: str) -> pd.DataFrame:
        return self.tables[table][self.tables[table]["desk"] == desk]

    @cached_property
    def windows(self) -> dict[str, pd.DataFrame]:
        """Each desk's days."""
        return dict(iter(self.tables["daily"].groupby("desk", sort=False)))

    def amount(self, value: Any, desk: str) -> str:
        """An amount with the desk's number of decimals, or with more if it would show as zero."""
        decimals = self._decimals[desk]
        if 0 < abs(value) < 0.5 * 10**-decimals:
            return formats.significant(value, 2)
        return formats.number(value, decimals)

    @cached_property
    def _decimals(self) -> dict[str, int]:
        var = {desk: days["var_99"].dropna() for desk, days in self.windows.items()}
        return {
            desk: formats.decimals_for(values.median(), 3 if (values % 1 == 0).all() else 4)
            for desk, values in var.items()
        }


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
        "Caveats": "A business day that is not counted is shown beside any result that it could "
        "change. A weekday with no row is one, unless it is named as a holiday, or no book has it "
        f"and it is a common holiday. A book whose data end more than {LONG_GAP} weekdays early is "
        "not assessable.",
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
