"""A stored backtest as its report sees it: series, models, cases and units."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from backtest.conventions import TAILS, tail_probability
from backtest.errors import ConfigError, unknown_name
from backtest.evaluation.decisions import decisions
from backtest.experiment.record import Record
from backtest.report import formats
from backtest.report.colours import looks
from backtest.report.table import Cell

_USUAL_LEVEL = 0.01
_MOST_MODEL_COLUMNS = 7


class Case(NamedTuple):
    series: str
    tail: str
    level: float

    @property
    def setting(self) -> str:
        return f"{self.tail} tail, {formats.percent(self.level)} level"

    def __str__(self) -> str:
        return f"{self.series}, {self.setting}"


class Unit(NamedTuple):
    """Losses are shown times `factor`, with this name on an axis and this sign after a number."""

    name: str
    factor: float = 1.0
    sign: str = ""

    def text(self, amount: float, like: float | None = None) -> str:
        """An amount, with the decimals that suit one of the size of `like`."""
        if pd.isna(amount):
            return formats.MISSING
        size = self.factor * (amount if like is None else like)
        decimals = 2 if self.sign else formats.decimals_for(size)
        return formats.number(self.factor * amount, decimals) + self.sign


class Answer(NamedTuple):
    """`fault` is empty unless the rejection is strong enough to count in the verdict."""

    p_value: float
    test: str
    fault: str


class Study:
    def __init__(self, record: Record) -> None:
        self.record = record
        summary = record.tables["summary"]
        self.series: list[str] = list(summary["series"].unique())
        self.models: list[str] = list(summary["model"].unique())
        self.tails: list[str] = [tail for tail in TAILS if (summary["tail"] == tail).any()]
        self.levels: list[float] = sorted(map(float, summary["level"].unique()), reverse=True)
        self.looks = looks(self.models)
        self.config: Mapping[str, Any] = record.manifest["config"]
        self.horizon: int = self.config.get("horizon", 1)
        # What one forecast covers.
        self.step = "day" if self.horizon == 1 else f"{self.horizon}-day period"

    def rows(self, table: str, **values: object) -> pd.DataFrame:
        """The rows of a small table with these values; None stands for any."""
        rows = self.record.tables[table]
        for column, value in values.items():
            if value is not None:
                rows = rows[rows[column].to_numpy() == value]
        return rows

    def model_groups(self) -> list[list[str]]:
        """The models in runs that fit across a printed page, for tables with a column each."""
        runs = -(-len(self.models) // _MOST_MODEL_COLUMNS)
        size = -(-len(self.models) // runs)
        return [self.models[first : first + size] for first in range(0, len(self.models), size)]

    def cases(self, series: str) -> list[Case]:
        found = self.rows("summary", series=series)
        pairs = set(zip(found["tail"], found["level"], strict=True))
        every = (Case(series, tail, level) for tail in self.tails for level in self.levels)
        return [case for case in every if (case.tail, case.level) in pairs]

    def choose(self, series: str | None, tail: str | None, level: float | None) -> Case:
        """A caller's choice, by default the first series, the lower tail and the 1% level."""
        series = self.series[0] if series is None else self.known(series)
        tail = self.tails[0] if tail is None else tail
        if tail not in self.tails:
            raise ConfigError(unknown_name("tail", tail, self.tails))
        if level is None:
            return Case(series, tail, min(self.levels, key=lambda p: abs(p - _USUAL_LEVEL)))
        if tail_probability(level) not in self.levels:
            levels = ", ".join(map(str, self.levels))
            raise ConfigError(f"the level {level} was not forecast. Choose from: {levels}.")
        return Case(series, tail, tail_probability(level))

    def known(self, series: str) -> str:
        if series not in self.series:
            raise ConfigError(unknown_name("series", series, self.series))
        return series

    def unit(self, series: str) -> Unit:
        span = self.record.manifest.get("spans", {}).get(series, {})
        if span.get("value") is not None:
            return Unit("currency of the position")
        if span.get("kind") == "prices":
            if span.get("rule") == "difference":
                return Unit("units of the price")
            return Unit("% of the position", 100.0, "%")
        return Unit("units of the returns" if span.get("kind") == "returns" else "units of the P&L")

    def units(self, series: Sequence[str]) -> str:
        names = {self.unit(name).name for name in series}
        return names.pop() if len(names) == 1 else "each series' own units"

    def label(self, model: str) -> Cell:
        return Cell(model, swatch=self.looks[model].colour)

    def answer(self, question: str, model: str, case: Case) -> Answer:
        """How a question of the verdict's, such as "coverage", was answered."""
        return self._answers.get((question, model, *case), Answer(float("nan"), "", ""))

    @cached_property
    def decisions(self) -> pd.DataFrame:
        return decisions(self.record.tables)

    @cached_property
    def _answers(self) -> dict[tuple[Any, ...], Answer]:
        return {
            (row.question, row.model, row.series, row.tail, row.level): Answer(
                row.p_value, row.test, row.fault
            )
            for row in self.decisions.itertuples()
        }
