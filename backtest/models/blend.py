"""The average of several models' forecasts, and of its own recent ones.

Quantiles are averaged level by level. That gives a proper law, whose ES is the average ES, so a
blend keeps its PIT and its ES tests.
"""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import reduce
from itertools import compress
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field
from scipy.special import ndtr, ndtri

from backtest.arrays import Bools, Floats, Ints
from backtest.books.book import Book
from backtest.conventions import LOSS_SIGN, TAILS
from backtest.errors import ConfigError
from backtest.forecasts.status import FLAT, OK, Statuses, failed, first_failure
from backtest.models.base import (
    WITHOUT,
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
from backtest.models.resizing import resizing
from backtest.models.windows import Chosen, Schedule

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
    moments: Floats  # the members' mean and volatility, averaged
    status: Statuses
    without: Bools  # members by days: true where a member failed and was left out


@dataclass(frozen=True)
class Blend(Forecaster):
    """It fails on a day when a member does. Smoothing passes over earlier days that failed."""

    models: tuple[Model, ...]
    weights: tuple[float, ...]
    smooth: float = 0.0
    trades: bool = False  # whether it is on a book whose positions change

    carries: ClassVar[bool] = False  # whether the other members stand in for one that fails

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

    def suited_to(self, columns: Collection[str], book: Book | None) -> Self:
        models = tuple(each.suited_to(columns, book) for each in self.models)
        return replace(self, models=models, trades=book is not None and not book.fixed)

    def reach(self, schedule: Schedule) -> Schedule:
        oldest = replace(schedule, origins=self._earlier(schedule)[:, -1])
        return Chosen.covering([oldest, *(model.reach(oldest) for model in self.models)])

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
        left_out = np.any([means[tail].without for tail in target.tails], axis=0)
        counts = {
            WITHOUT + model.label: 1.0 * days
            for model, days in zip(self.models, left_out, strict=True)
            if days.any()
        }
        moments = means[asked.tails[0]].moments
        return Forecast(tails, None, counts, not self.any_level, moments)

    def contributions(self, request: Request) -> Contributions | None:
        """Of the members' mean, before any smoothing."""
        found = [model.contributions(request) for model in self.models]
        usable = [each is not None and np.isfinite(each.parts).all() for each in found]
        kept = usable if self.carries else [each is not None for each in found]
        if not (any(kept) if self.carries else all(kept)):
            return None
        weights = np.array([*compress(self.weights, kept)])
        parts = zip(*compress(found, kept), strict=True)
        return Contributions(*(_weighted(weights / weights.sum(), each) for each in parts))

    def _earlier(self, schedule: Schedule) -> Ints:
        """For each day, its origin and those before it, back to the walk's first day at most."""
        earlier: Ints = schedule.origins[:, None] - np.arange(self._memory + 1)
        return earlier.clip(min=schedule.first)

    def _means(self, request: Request) -> dict[str, _Mean]:
        forecasts = [model.forecast(request) for model in self.models]
        return {tail: self._mean(forecasts, tail) for tail in request.target.tails}

    def _mean(self, forecasts: list[Forecast], tail: str) -> _Mean:
        found = [forecast.tails[tail] for forecast in forecasts]
        var = [each.var for each in found]
        es = [np.nan * each.var if each.es is None else each.es for each in found]
        statuses = [forecast.status_of(tail) for forecast in forecasts]
        status = reduce(first_failure, map(_blamed, self.models, statuses))
        without = np.zeros((len(found), len(status)), dtype=bool)
        if self.carries:
            usable = (np.array(statuses) == OK) & [np.isfinite(each).all(axis=1) for each in es]
            without = ~usable & usable.any(axis=0)
            status[usable.any(axis=0)] = OK
        weights = (np.array(self.weights)[:, None] * ~without)[..., None]
        shares = weights / sum(weights)
        moments = [np.full(2, np.nan) if f.moments is None else f.moments for f in forecasts]
        return _Mean(
            _weighted(shares, var),
            _weighted(shares, es),
            _weighted(shares, moments),
            status,
            without,
        )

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

        resized = resizing(request, earlier) if self.trades else np.ones(earlier.shape)

        smoothed = {}
        for tail, mean in own.items():
            of_tail = (one[tail][:4] for one in pieces)
            *numbers, status = map(np.concatenate, zip(*of_tail, strict=True))
            weights = decay * ((status == OK)[rows] & np.isfinite(resized))
            shares = (np.nan_to_num(weights * resized).T / sum(weights.T))[..., None]
            var, es, moments = (_weighted(shares, (one[day] for day in rows.T)) for one in numbers)
            smoothed[tail] = mean._replace(var=var, es=es, moments=moments)
        return smoothed


def _weighted(weights: Floats, parts: Iterable[Floats]) -> Floats:
    """A part with no weight may be NaN.

    Term by term: a matrix product would round by the number of days that it was given.
    """
    terms = zip(weights, parts, strict=True)
    return np.asarray(sum(np.where(weight == 0, 0, weight * part) for weight, part in terms))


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
