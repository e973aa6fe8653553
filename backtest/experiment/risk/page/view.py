"""One book's stored results, as the page and the terminal read them."""

from functools import cached_property
from typing import Any

import pandas as pd

from backtest.errors import ConfigError, unknown_name
from backtest.experiment.run.limits import LIMIT_LEVEL
from backtest.report import formats
from backtest.store.record import Record
from backtest.units import stored_unit

MEASURES = {"var": "VaR", "es": "ES"}


class View:
    """It shows the lower tail, at the level nearest 1%, by the first model that has a forecast."""

    def __init__(self, record: Record, series: str | None = None) -> None:
        self.record, self.manifest = record, record.manifest
        books = self.manifest["books"]
        if series is not None and series not in books:
            raise ConfigError(unknown_name("series", series, books))
        self.series: str = series or max(books, key=lambda name: books[name]["is_total"])
        self.facts, self.unit = books[self.series], stored_unit(self.manifest, self.series)
        self.horizon: int = self.manifest["config"]["horizon"]
        self.level = min(self.rows("tomorrow")["level"], key=lambda each: abs(each - LIMIT_LEVEL))
        rows = self.at_level("tomorrow")
        self.next: Any = min(rows.itertuples(), key=lambda row: pd.isna(row.var))
        self.model: str = self.next.model

    def rows(self, table: str) -> pd.DataFrame:
        """The book's rows for the lower tail. Empty where there is no such table."""
        if table not in self.record.tables:
            return pd.DataFrame(columns=["model", "level", "kind", "pnl"])
        rows = self.record.rows(table, self.series)
        return rows[rows["tail"] == "lower"] if "tail" in rows else rows

    def at_level(self, table: str) -> pd.DataFrame:
        rows = self.rows(table)
        return rows[rows["level"] == self.level]

    def shown(self, table: str) -> pd.DataFrame:
        rows = self.at_level(table)
        return rows[rows["model"] == self.model]

    def parts(self, by: str) -> pd.DataFrame:
        """Each asset's or group's part in VaR and ES, with its `name`, the largest first."""
        rows = self.shown("contributions" if by == "asset" else "group_contributions")
        if pd.isna(self.next.var) or rows.empty:
            return rows[:0]
        rows = rows.rename(columns={by: "name"})
        return rows.sort_values("var", key=abs, ascending=False, kind="stable")

    def scenarios(self, *kinds: str) -> pd.DataFrame:
        rows = self.rows("scenarios")
        return rows[rows["kind"].isin(kinds)]

    @cached_property
    def by_asset(self) -> pd.DataFrame:
        """The P&L of assets by scenarios."""
        return self.rows("stress").pivot(index="asset", columns="scenario", values="pnl")

    @cached_property
    def stressed(self) -> Any:
        return next(self.at_level("stressed").itertuples(), None)

    @property
    def unit_name(self) -> str:
        if self.unit.sign:
            return "% of the book"
        return str(self.facts["currency"] or "the book's currency")

    @property
    def case(self) -> str:
        days = "one-day" if self.horizon == 1 else f"{self.horizon}-day"
        return f"{days} {formats.percent(1 - self.level)}"

    def amount(self, value: float) -> str:
        """Every amount gets the decimals that suit the book's VaR."""
        return formats.amount(value, self.unit, [self._size])

    def signed(self, value: float) -> str:
        text = self.amount(value)
        return "+" * bool(value > 0 and text.strip("0.%")) + text

    @cached_property
    def _size(self) -> float:
        return float(
            self.next.var if pd.notna(self.next.var) else self.rows("repriced")["pnl"].std()
        )


def views(record: Record) -> list[View]:
    """One for each book, with any total first."""
    books = record.manifest["books"]
    names = sorted(books, key=lambda name: not books[name]["is_total"])
    return [View(record, name) for name in names]
