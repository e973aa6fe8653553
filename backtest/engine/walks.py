"""A finished walk over a series, and the memory of this process's latest ones.

`walk_forward` gives a plain frame, which has no place for a model's ES curves, parameters or next
forecast: pandas drops `attrs` in a join, and a further column would swell every file. So the walk
is kept here, and `judge` finds it again by the forecasts and their losses. That holds through any
join, filter or change of label, and fails, as it should, once a number has been altered.
"""

import threading
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from backtest.arrays import EsCurve, Floats, Ints
from backtest.conventions import LOSS_SIGN
from backtest.engine.block import period_returns
from backtest.engine.plan import Plan
from backtest.engine.tables import Rows, fits_frame, forecast_frame, tomorrow_frame

_MOST_BYTES = 200_000_000  # about 30 walks of six models over 16 years
_ROUNDING = 1e-10  # a CSV reader may miss the last digits


@dataclass(frozen=True)
class SeriesForecasts:
    forecasts: pd.DataFrame
    fits: pd.DataFrame
    tomorrow: pd.DataFrame
    es_curves: dict[tuple[str, str], EsCurve]
    computed: int  # days times models
    reused: int


@dataclass(frozen=True, eq=False)
class Walk:
    returns: pd.Series
    plan: Plan
    results: Sequence[Rows]  # each model's, tomorrow's last
    realised: Floats | None = None  # in each period, if that is not the sum of the returns

    @cached_property
    def origins(self) -> Ints:
        return self.plan.origins(len(self.returns))

    @cached_property
    def dates(self) -> pd.Index:
        return self.returns.index[self.origins[:-1]]

    @cached_property
    def size(self) -> int:
        return sum(values.nbytes for rows in self.results for values in rows.values())

    @cached_property
    def outcomes(self) -> Floats:
        if self.realised is not None:
            return self.realised
        returns = self.returns.to_numpy(np.float64)
        return period_returns(returns, self.origins[:-1], self.plan.horizon)

    def forecasts(self) -> pd.DataFrame:
        name = str(self.returns.name)
        return forecast_frame(name, self.plan, self.results, self.dates, self.outcomes)

    def es_curve(self, model: int, tail: str) -> EsCurve | None:
        es = self.results[model].get(f"{tail}/es_curve")
        knots = self.plan.target(self.plan.models[model]).knots()
        return None if es is None else EsCurve(knots, es[:-1])

    def tables(self, reused: int = 0) -> SeriesForecasts:
        name, plan, results = str(self.returns.name), self.plan, self.results
        fit_origins = plan.schedule(plan.first, self.origins).fit_origins
        return SeriesForecasts(
            self.forecasts(),
            fits_frame(name, plan, results, self.dates, fit_origins),
            tomorrow_frame(name, plan, results, self.returns.index[-1]),
            {
                (model.label, tail): curve
                for place, model in enumerate(plan.models)
                for tail in plan.tails
                if (curve := self.es_curve(place, tail))
            },
            plan.steps(len(self.returns)) - reused,
            reused,
        )

    def part(self, series: str, labels: Mapping[str, int]) -> "Walk":
        """Some of its models, by their places, under these names."""
        models = tuple(replace(self.plan.models[at], label=label) for label, at in labels.items())
        results = [self.results[at] for at in labels.values()]
        return Walk(self.returns.rename(series), replace(self.plan, models=models), results)


class Origin(NamedTuple):
    """The `rows` of a case that are the `days` of one model in a walk."""

    walk: Walk
    model: int
    rows: Ints
    days: Ints

    @property
    def overlap(self) -> int:
        """How many of these rows share a day."""
        horizon = self.walk.plan.horizon
        return -(-horizon // int(np.diff(self.walk.origins[self.days]).min(initial=horizon)))


_latest: list[Walk] = []
_changing = threading.Lock()


def remember(walk: Walk) -> None:
    with _changing:
        _latest.append(walk)
        excess = sum(each.size for each in _latest) - _MOST_BYTES
        while excess > 0 and len(_latest) > 1:
            excess -= _latest.pop(0).size


def origins_of(case: pd.DataFrame, levels: set[float]) -> Iterator[Origin]:
    """Where the rows of one model, tail and level were made. The model has all these `levels`."""
    label, tail, level = (case[key].iloc[0] for key in ("model", "tail", "level"))
    with _changing:
        walks = [
            one for one in _latest[::-1] if tail in one.plan.tails and level in one.plan.levels
        ]
    candidates = [(walk, place) for walk in walks for place in range(len(walk.results))]
    # A walk at other levels gives the same forecasts, but its curves have other knots.
    # So does one with overlap, which has more days.
    candidates.sort(key=lambda c: len(c[0].dates) != len(case))
    candidates.sort(
        key=lambda c: (set(c[0].plan.levels) != levels, c[0].plan.models[c[1]].label != label)
    )
    given, dates = case[["var", "es", "loss"]].to_numpy(), pd.Index(case["date"])
    days_in = {walk: walk.dates.get_indexer(dates) for walk in walks}
    matches = []
    for walk, place in candidates:
        days, column = days_in[walk], walk.plan.levels.index(level)
        made = [walk.results[place][f"{tail}/{key}"][days, column] for key in ("var", "es")]
        made.append(LOSS_SIGN[tail] * walk.outcomes[days])
        same = np.isclose(given.T, made, _ROUNDING, 0, equal_nan=True).all(axis=0) & (days >= 0)
        if not np.isnan(given[same, 0]).all():
            matches.append(Origin(walk, place, np.flatnonzero(same), days[same]))
            if same.all():
                break
    # One model may have been joined from walks over different periods.
    unplaced = np.ones(len(case), dtype=bool)
    for walk, place, rows, days in sorted(matches, key=lambda match: -len(match.rows)):
        if (new := unplaced[rows]).any():
            yield Origin(walk, place, rows[new], days[new])
            unplaced[rows] = False
