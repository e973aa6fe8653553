"""A stored regulatory result, with the look-ups and formats that its tables and charts share.

Each kind of regime has a subclass, and a template that extends report.html.
"""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Literal

import pandas as pd

from backtest.data.markets import NO_MARKET
from backtest.experiment.named import frame_table
from backtest.experiment.regulatory.config import rules_of
from backtest.regulatory.base import REMEMBERED
from backtest.regulatory.business_days import LONG_GAP
from backtest.regulatory.findings import grouped_notes, main_book
from backtest.regulatory.rules import WORDS
from backtest.report import formats
from backtest.report.chart import Chart
from backtest.report.formats import Format
from backtest.report.table import Heading, Table
from backtest.store.record import Record
from backtest.words import counted, joined

TONES: dict[str, Literal["good", "warn", "bad"]] = {
    "green": "good",
    "amber": "warn",
    "yellow": "warn",
    "orange": "bad",
    "red": "bad",
}
# The heading and the format of each column of the verdict that is shown.
Shown = dict[str, tuple[Heading, Format | None]]


class View(ABC):
    VAR_WORDS: ClassVar[str]

    def __init__(self, record: Record) -> None:
        self.manifest = record.manifest
        self.config = record.manifest["config"]
        self.rules = rules_of(record.manifest)
        self.regime = self.rules.regime
        self.tables = dict(record.tables)
        self.verdict = self.tables["verdict"]
        self.desks: list[str] = list(self.verdict["desk"])
        self.main = main_book(self.verdict, self.rules)
        self.noun = self.rules.NOUN.capitalize()
        daily = self.tables["daily"]
        self.pnls = [pnl for pnl in self.rules.PNLS if f"exception_{pnl}" in daily]
        self.cautions, self.on_file = grouped_notes(self.tables)

    @abstractmethod
    def find(self) -> list[str]:
        """The headline, and then the other findings."""

    @abstractmethod
    def own_conventions(self) -> dict[str, str | None]: ...

    @abstractmethod
    def own_tables(self) -> dict[str, Table | None]:
        """The tables of this kind alone, the verdict first."""

    @abstractmethod
    def in_terminal(self) -> Shown: ...

    @abstractmethod
    def chart(self, desk: str) -> Chart: ...

    def hints(self) -> list[str]:
        """The options that would change a finding. They stay off paper, where none can be given."""
        return []

    def second_chart(self, desk: str) -> Chart | None:
        return None

    def results(self) -> list[str]:
        """Each book's result in a word or two, without its caveat."""
        return list(self.verdict["zone"])

    def worst_first(self) -> list[str]:
        by_count = self.verdict.sort_values("exceptions", ascending=False, kind="stable")["desk"]
        return sorted(by_count, key=lambda desk: desk != self.rules.head)

    @property
    def unit(self) -> str:
        return str(self.config.get("unit", "the input's unit"))

    @property
    def is_joined(self) -> bool:
        """Whether a file of outside columns was joined to a run."""
        return bool(self.manifest.get("of_a_run")) and "columns" in self.config

    @property
    def tested(self) -> str:
        return f"{self.regime.exception}s at {formats.percent(1 - self.rules.probability)}"

    @property
    def headings(self) -> dict[str, str]:
        """The workbook's headings for the columns that the regime has its own word for."""
        return {"desk": self.noun}

    @cached_property
    def findings(self) -> list[str]:
        return self.find()

    def terminal_table(self) -> Table:
        """A row for each book, with the main figures of all the page's tables."""
        columns = self.in_terminal()
        shown = self.verdict.filter(["desk", *columns]).dropna(axis="columns", how="all")
        doubted = self.verdict["caveat"] != ""
        marked = "zone" if "zone" in shown else "desk"
        shown[marked] = shown[marked].mask(doubted, shown[marked] + "*")
        table = frame_table(
            f"{self.regime.title} backtest as of {self.rules.as_of}: {self.tested}",
            shown,
            "* With a caveat, given below." * bool(doubted.any()),
            {name: form for name, (_, form) in columns.items() if form},
        )
        headings = [columns[name][0] for name in shown.columns[1:]]
        return replace(table, columns=[self.noun, *headings])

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
        var = {desk: days[self.rules.VAR].dropna() for desk, days in self.windows.items()}
        return {
            desk: formats.decimals_for(values.median(), 3 if (values % 1 == 0).all() else 4)
            for desk, values in var.items()
        }

    def conventions(self) -> dict[str, str]:
        """What the rules leave open, and how it was settled."""
        rules, config, noun = self.rules, self.config, self.rules.NOUN
        books = counted(len(self.desks), noun)
        facts = {
            "Entity": config.get("entity"),
            "Model": config.get("model"),
            "Regime": f"{self.regime.title}, as of {rules.as_of}",
            f"{self.noun}s": f"{books}, of which {rules.head} is bank-wide"
            if rules.head
            else books,
            "Amounts": None,
            "Run": "Each series, model and tail is tested apart. The run's P&L is hypothetical: "
            "that of the last close's positions."
            + f" The columns of {config.get('join', 'a table')} are joined to it by date."
            * self.is_joined
            if self.manifest.get("of_a_run")
            else None,
            "Pairing": "Each row's VaR is the forecast for that row's P&L."
            if rules.var_dated == "applied"
            else "VaR is dated on the day it was computed, so each P&L is set against the VaR on "
            f"the {noun}'s previous business day.",
            "Business days": f"The dates on which {'the' if rules.calendar == 'own' else 'any'} "
            f"{noun} has a row.",
            "Holidays": self._holidays(),
            "Missing values": "A missing P&L is an exception of that P&L, a missing VaR of both."
            if rules.missing_counts
            else f"A day with no {self.VAR_WORDS}, or no P&L at all, is left out.",
            "Caveats": "A missing day that is not counted is shown beside any result that it could "
            "change. A weekday with no row is missing, unless it is a holiday. "
            f"Data that end more than {LONG_GAP} weekdays early are not assessable.",
            **self.own_conventions(),
            "Columns": "; ".join(
                f"“{name}” is the {WORDS.get(role, noun if role == 'desk' else role)}"
                for role, name in config.get("columns", {}).items()
                if name not in (role, noun)
            ),
        }
        return {name: text for name, text in facts.items() if text}

    def _holidays(self) -> str | None:
        quality, noun = self.tables["quality"], self.rules.NOUN
        if "market" not in quality:  # a stored result may lack it
            return None
        books = quality.groupby("market", sort=False)["desk"].agg(list)
        markets = [
            ("no market" if market == NO_MARKET else str(market))
            + f" for {joined(desks, most=3)}" * (len(books) > 1)
            for market, desks in books.items()
        ]
        how = "As named" if self.rules.market else f"By the best fit to each {noun}'s dates"
        named = self.rules.holidays
        more = f" Also {counted(len(named), 'named day')}." if named else ""
        return f"{how}, those of {'; '.join(markets)}.{more}"

    def outstanding(self) -> list[str]:
        """What someone must still supply or check before signing."""
        verdict, items = self.verdict, []
        if len(owing := verdict[verdict["outstanding"] > 0]):
            counts = [f"{row.desk} ({row.outstanding})" for row in owing.itertuples()]
            items.append(f"Causes of {self.regime.exception}s: {joined(counts)}.")
        if doubted := list(verdict.loc[verdict["caveat"] != "", "desk"]):
            items.append(f"The caveat on the result of {joined(doubted)}.")
        if self.cautions:
            items.append(f"{counted(len(self.cautions), 'caution')} about the data.")
        if recalled := sum(cited.endswith(REMEMBERED) for cited in self.regime.rules.values()):
            rules = counted(recalled, "rule")
            items.append(f"{rules} marked {REMEMBERED}, to verify against the legal text.")
        return items
