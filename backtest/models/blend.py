"""The average of several models' forecasts, and of its own recent ones.

Quantiles are averaged level by level. That gives a proper law, whose ES is the average ES, so a
blend keeps its PIT and its ES tests.
"""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field
from scipy.special import ndtr, ndtri

from backtest.arrays import Floats, Ints
from backtest.books.book import Book
from backtest.conventions import LOSS_SIGN, TAILS
from backtest.errors import ConfigError
from backtest.forecasts.status import OK, Statuses, all_ok, failed, first_failure
from backtest.models.base import (
    Contributions,
    Dependence,
    Forecast,
    Forecaster,
    Model,
    Options,
    Request,
    TailForecast,
    Target,
)
from backtest.models.portfolio.holdings import FLAT
from backtest.models.windows import Schedule

AVERAGE = "average"

# Smoothing stops at the day whose weight is this small, so that it reads a bounded past.
_FORGOTTEN = 1e-8
# The levels between which the PIT is interpolated, evenly spaced as normal scores.
_PIT_LEVELS = ndtr(-np.r_[0.05:3:0.15, 3.2:6:0.3])


class Average(Options):
    """the average of other models' VaR and ES"""

    of: list[Any] = Field(description="the models, written as in `models`")
    weights: list[Annotated[float, Field(gt=0)]] | None = Field(
        None, description="one for each model; by default equal"
    )
    smooth: float = Field(0.0, ge=0, le=0.9, description="the share of yesterday's forecast kept")
    dependence: Dependence | None = Field(None, description="on a book, for members that name none")

    lists = ("of", "weights")


class _Mean(NamedTuple):
    var: Floats
    es: Floats
    status: Statuses


@dataclass(frozen=True)
class Blend(Forecaster):
    """It fails on a day when a member does. Smoothing passes over earlier days that failed."""

    models: tuple[Model, ...]
    weights: tuple[float, ...]
    smooth: float = 0.0

    @property
    def members(self) -> tuple[Model, ...]:
        return self.models

    @property
    def reads(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for each in self._parts for name in each.reads))

    @property
    def holds_gil(self) -> bool:
        return any(each.holds_gil for each in self._parts)

    @property
    def keeps_state(self) -> bool:
        return any(each.keeps_state for each in self._parts)

    @property
    def any_level(self) -> bool:
        return all(each.any_level for each in self._parts)

    @property
    def digest(self) -> str:
        return repr([each.digest for each in self._parts])

    @property
    def _parts(self) -> list[Forecaster]:
        return [model.forecaster for model in self.models]

    @property
    def _memory(self) -> int:
        """How many earlier days are smoothed in."""
        return math.ceil(math.log(_FORGOTTEN) / math.log(self.smooth)) if self.smooth else 0

    def check(self, target: Target) -> None:
        for model in self.models:
            try:
                model.forecaster.check(model.target(target))
            except ConfigError as error:
                raise ConfigError(f"has the member {model.label}, which {error}") from None

    def suited_to(self, columns: Collection[str], book: Book | None) -> Forecaster:
        return replace(self, models=tuple(each.suited_to(columns, book) for each in self.models))

    def reach(self, schedule: Schedule) -> Schedule:
        oldest = replace(schedule, origins=self._earlier(schedule)[:, -1])
        each = [
            model.forecaster.reach(replace(oldest, window=model.window)) for model in self.models
        ]
        origins = np.min([reach.origins for reach in each], axis=0)
        window = max(schedule.window, *(reach.window for reach in each))
        return replace(schedule, origins=origins, window=window)

    def forecast(self, request: Request) -> Forecast:
        target = asked = request.target
        if self.any_level:
            # Both tails, since one's gains are the other's losses.
            levels = tuple(np.unique(np.r_[target.levels, _PIT_LEVELS]).tolist())
            asked = replace(target, levels=levels, tails=TAILS)
        of_members = replace(request, target=asked)
        means = self._means(of_members)
        if self.smooth:
            means = self._smoothed(of_members, means)

        tails, wanted = {}, [asked.levels.index(level) for level in target.levels]
        for tail in target.tails:
            mean = means[tail]
            tails[tail] = TailForecast(mean.var[:, wanted], mean.es[:, wanted], status=mean.status)
            if self.any_level:
                gains = means["upper" if tail == "lower" else "lower"].var
                losses = LOSS_SIGN[tail] * request.realised
                pit = _exceedance(np.array(asked.levels), mean.var, gains, losses)
                tails[tail] = replace(tails[tail], pit=pit)
        return Forecast(tails, es_optional=not self.any_level)

    def contributions(self, request: Request) -> Contributions | None:
        """Of the members' mean, before any smoothing."""
        found = [each for model in self.models if (each := model.contributions(request))]
        if len(found) < len(self.models):
            return None
        return Contributions(*(self._mean(each) for each in zip(*found, strict=True)))

    def _earlier(self, schedule: Schedule) -> Ints:
        """For each day, its origin and those before it, back to the walk's first day at most."""
        earlier: Ints = schedule.origins[:, None] - np.arange(self._memory + 1)
        return earlier.clip(min=schedule.first)

    def _mean(self, of_members: Iterable[Floats]) -> Floats:
        return _weighted(np.divide(self.weights, sum(self.weights)), of_members)

    def _means(self, request: Request) -> dict[str, _Mean]:
        forecasts = [model.forecast(request) for model in self.models]
        means = {}
        for tail in request.target.tails:
            found = [forecast.tails[tail] for forecast in forecasts]
            status = all_ok(len(request.realised))
            for model, forecast in zip(self.models, forecasts, strict=True):
                status = first_failure(status, _blamed(model, forecast.status_of(tail)))
            var = [each.var for each in found]
            es = [np.nan * each.var if each.es is None else each.es for each in found]
            means[tail] = _Mean(self._mean(var), self._mean(es), status)
        return means

    def _smoothed(self, request: Request, own: dict[str, _Mean]) -> dict[str, _Mean]:
        """f = smooth f(yesterday) + (1 - smooth) mean, written out over the recent days."""
        schedule, earlier = request.schedule, self._earlier(request.schedule)
        # The earlier days are a request of their own, so that the others' fits can be shared.
        extra, pieces = np.setdiff1d(earlier, schedule.origins), [own]
        if extra.size:
            before = replace(schedule, origins=extra)
            unknown = np.full(len(extra), np.nan)
            pieces.append(self._means(replace(request, schedule=before, realised=unknown)))
        origins = np.r_[schedule.origins, extra]
        order = np.argsort(origins)
        rows = order[np.searchsorted(origins[order], earlier)]
        decay = self.smooth ** np.arange(self._memory + 1.0)
        decay[:-1] *= 1 - self.smooth

        smoothed = {}
        for tail, mean in own.items():
            var, es, status = map(np.concatenate, zip(*(one[tail] for one in pieces), strict=True))
            good = (status == OK)[:, None]
            kept, var, es = (
                _weighted(decay, (values[day] for day in rows.T))
                for values in (good, np.where(good, var, 0), np.where(good, es, 0))
            )
            smoothed[tail] = _Mean(var / kept, es / kept, mean.status)
        return smoothed


def _weighted(weights: Floats, parts: Iterable[Floats]) -> Floats:
    """Term by term: a matrix product would round by the number of days that it was given."""
    return np.asarray(sum(map(np.multiply, weights, parts)))


def _blamed(model: Model, status: Statuses) -> Statuses:
    named, start = status.copy(), failed("")
    for day in np.flatnonzero((status != OK) & (status != FLAT)):
        named[day] = failed(f"in its member {model.label}, {status[day].removeprefix(start)}")
    return named


def _exceedance(levels: Floats, var: Floats, gains: Floats, losses: Floats) -> Floats:
    """The level at which each day's VaR equals its loss, from the VaR of both tails.

    The normal score of the level is taken as linear in the loss between two rising `levels`, which
    is exact for a normal law. A loss beyond the furthest VaR gets that level.
    """
    inner = levels < 0.5
    scores = np.r_[ndtri(levels[inner]), -ndtri(levels[inner])[::-1]]
    falling = np.minimum.accumulate(np.hstack([var[:, inner], -gains[:, inner][:, ::-1]]), axis=1)
    days = np.arange(len(losses))
    after = np.clip(np.count_nonzero(falling >= losses[:, None], axis=1), 1, len(scores) - 1)
    high, low = falling[days, after - 1], falling[days, after]
    share = np.clip(np.where(high > low, (high - losses) / (high - low), losses <= low), 0, 1)
    score = scores[after - 1] + share * (scores[after] - scores[after - 1])
    return np.where(np.isnan(high + low + losses), np.nan, ndtr(score))
