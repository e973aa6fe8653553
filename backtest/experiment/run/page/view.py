"""A stored backtest as its report sees it: series, models, cases, units and the arrays to draw."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from backtest.arrays import Bools, Floats
from backtest.conventions import RECOMMENDED_MODEL, TAILS, tail_probability
from backtest.errors import ConfigError, unknown_name
from backtest.evaluation.decisions import Decision, decisions
from backtest.evaluation.verdict import Verdict, verdict
from backtest.forecasts import frame
from backtest.report import formats
from backtest.report.chart import looks
from backtest.report.table import Cell
from backtest.store.record import Record
from backtest.units import Unit, stored_unit

_USUAL_LEVEL = 0.01
_MOST_MODEL_COLUMNS = 7
_MOST_CHANGES_LISTED = 12


class Case(NamedTuple):
    series: str
    tail: str
    level: float

    @property
    def setting(self) -> str:
        return f"{self.tail} tail, {formats.percent(self.level)} level"

    def __str__(self) -> str:
        return f"{self.series}, {self.setting}"


class View:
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
        self._overlaps: dict[str, int] = dict(
            zip(summary["series"], summary["overlap"], strict=True)
        )
        self.daily = self.horizon <= max(self._overlaps.values())  # a forecast is made every day
        self.step = "day" if self.daily else f"{self.horizon}-day period"  # between forecasts
        self._rows: dict[tuple[str, str], dict[tuple[str, float], list[Any]]] = {}

    def rows(self, table: str, series: str) -> list[Any]:
        """A series' rows of a small table, as named tuples."""
        return [row for rows in self._by_case(table, series).values() for row in rows]

    def case_rows(self, table: str, case: Case) -> list[Any]:
        return self._by_case(table, case.series).get((case.tail, case.level), [])

    def _by_case(self, table: str, series: str) -> dict[tuple[str, float], list[Any]]:
        # A page asks hundreds of times, and pandas takes milliseconds to filter even a few rows.
        if (table, series) not in self._rows:
            found = self._rows[table, series] = {}
            for row in self.record.rows(table, series).itertuples(index=False):
                found.setdefault((row.tail, row.level), []).append(row)
        return self._rows[table, series]

    def overlap(self, series: str) -> int:
        """How many of a series' rows share a day."""
        return self._overlaps[series]

    def model_groups(self) -> list[list[str]]:
        """The models in groups that fit across a printed page, for tables with a column each."""
        groups = math.ceil(len(self.models) / _MOST_MODEL_COLUMNS)
        size = math.ceil(len(self.models) / groups)
        return [self.models[first : first + size] for first in range(0, len(self.models), size)]

    def cases(self, series: str) -> list[Case]:
        every = (Case(series, tail, level) for tail in self.tails for level in self.levels)
        return [case for case in every if self.case_rows("summary", case)]

    def choose(self, series: str | None, tail: str | None, level: float | None) -> Case:
        """A caller's choice, by default the first series, the lower tail and the 1% level."""
        cases = self.cases(self.series[0] if series is None else self.known(series))
        tails = [case.tail for case in cases]
        if tail is not None and tail not in tails:
            raise ConfigError(unknown_name("tail", tail, tails))
        by_level = {case.level: case for case in cases if case.tail == (tail or tails[0])}
        if level is None:
            return by_level[min(by_level, key=lambda p: abs(p - _USUAL_LEVEL))]
        if tail_probability(level) not in by_level:
            levels = ", ".join(map(str, by_level))
            raise ConfigError(f"the level {level} was not forecast. Choose from: {levels}.")
        return by_level[tail_probability(level)]

    def known(self, series: str) -> str:
        if series not in self.series:
            raise ConfigError(unknown_name("series", series, self.series))
        return series

    def unit(self, series: str) -> Unit:
        return stored_unit(self.record.manifest, series)

    def units(self, series: Sequence[str]) -> str:
        names = {self.unit(name).name for name in series}
        return names.pop() if len(names) == 1 else "each series' own units"

    def label(self, model: str) -> Cell:
        return Cell(model, swatch=self.looks[model].colour)

    def decisions_in(self, model: str, case: Case) -> list[Decision]:
        """The questions that the verdict put to a model in one case, and their answers."""
        return self._decided.get((model, case), [])

    def failed_by(self, model: str, case: Case) -> set[str]:
        """The tests whose rejection is strong enough to fail the model."""
        return {decision.test for decision in self.decisions_in(model, case) if decision.fault}

    @property
    def leaderboard(self) -> pd.DataFrame:
        return self.record.tables["leaderboard"]

    @cached_property
    def verdict(self) -> Verdict:
        return verdict(self.record.tables)

    def explained(self, series: str, model: str) -> list[str]:
        """Why and when a model missed, and the factor that it needed. Nothing if it held."""
        return (
            [] if (series, model) in self._held else self.verdict.diagnoses.get((series, model), [])
        )

    @cached_property
    def _held(self) -> set[tuple[str, str]]:
        return {each[:2] for each in self.verdict.by_series if each.verdict == "held"}

    def hint(self) -> str:
        """What to try after a supplied VaR failed, or after a run in which no model held."""
        verdicts = {each.verdict for each in self.verdict.by_series}
        if "failed" in verdicts and "pnl" in self.config and "repairs" not in self.record.tables:
            return (
                "To try a repair from these columns alone, add --challenge (in Python, "
                "challenge=True)."
            )
        # Forecasts made elsewhere have no name, and no model can be added to them.
        models = self.record.manifest.get("models", ())
        tried = {model.get("name", RECOMMENDED_MODEL) for model in models}
        if "held" in verdicts or "failed" not in verdicts or RECOMMENDED_MODEL in tried:
            return ""
        return f"Where simpler models fail, {RECOMMENDED_MODEL} often holds. Add it to the models."

    def changes(self) -> list[str]:
        """What the last daily update found, in sentences. Nothing if there has been no update."""
        if (changes := self.record.tables.get("changes")) is None:
            return []
        lines = []
        for row in changes.head(_MOST_CHANGES_LISTED).itertuples():
            subject = [row.series] if len(self.series) > 1 or pd.isna(row.model) else []
            subject += [row.model] * pd.notna(row.model)
            if pd.notna(row.level):
                subject.append(f"{row.tail} tail at {formats.percent(row.level)}")
            lines.append(f"{', '.join(subject)}: {row.change}")
        if len(changes) > len(lines):
            lines.append(f"The other {len(changes) - len(lines):,} are in changes.csv.")
        lines = lines or ["The new days brought no violation, and no new zone, alert or verdict."]
        if self.record.manifest.get("rerun"):
            lines.insert(0, "This run found no new day. What follows is from an earlier one.")
        return lines

    @cached_property
    def decisions(self) -> list[Decision]:
        return decisions(self.record.tables)

    @cached_property
    def _decided(self) -> dict[tuple[str, Case], list[Decision]]:
        found: dict[tuple[str, Case], list[Decision]] = {}
        for each in self.decisions:
            case = Case(each.series, each.tail, each.level)
            found.setdefault((each.model, case), []).append(each)
        return found


class Tracks(NamedTuple):
    """One case, day by day. A model's VaR is NaN on a day without a forecast."""

    case: Case
    dates: NDArray[Any]
    loss: Floats
    var: dict[str, Floats]
    violations: dict[str, Bools]
    listed: dict[str, Bools]  # the days on which a model has a row, even a failed one
    own: dict[str, frame.Case]  # each model's forecasts, on those days


def read_tracks(view: View, forecasts: frame.Forecasts) -> dict[Case, Tracks]:
    """Every case's models, laid over all the days of the series."""
    dates = np.unique(frame.plain_dates(forecasts.rows["date"].drop_duplicates()))
    found = {
        case: Tracks(case, dates, np.full(len(dates), np.nan), {}, {}, {}, {})
        for case in view.cases(forecasts.series)
    }
    for own in sorted(forecasts.cases, key=lambda own: view.models.index(own.model)):
        tracks, model = found[Case(own.series, own.tail, own.level)], own.model
        days = np.searchsorted(dates, own.dates)
        tracks.var[model] = np.full(len(dates), np.nan)
        tracks.violations[model], tracks.listed[model] = np.zeros((2, len(dates)), bool)
        tracks.loss[days], tracks.var[model][days] = own.loss, own.var
        tracks.violations[model][days], tracks.listed[model][days] = own.loss > own.var, True
        tracks.own[model] = own
    return found
