"""A stored regulatory result, with the look-ups and formats that its tables and charts share."""

from functools import cached_property
from typing import Any, Literal

import pandas as pd

from backtest.experiment.regulatory.config import rules_of
from backtest.regulatory.findings import main_book
from backtest.report import formats
from backtest.report.table import Cell
from backtest.store.record import Record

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

    def of(self, table: str, desk: str) -> pd.DataFrame:
        return self.tables[table][self.tables[table]["desk"] == desk]

    @cached_property
    def windows(self) -> dict[str, pd.DataFrame]:
        """Each desk's days."""
        return dict(iter(self.tables["daily"].groupby("desk", sort=False)))

    def amount(self, value: Any, desk: str) -> str:
        """With one number of decimals for each desk, but never rounded away to nothing."""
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


def count(value: Any) -> str:
    return formats.number(value, 0)


def zone_cell(zone: Any, detail: str = "") -> Cell:
    text = formats.MISSING if pd.isna(zone) else zone
    return Cell(text, TONES.get(text, "quiet"), detail=detail)
