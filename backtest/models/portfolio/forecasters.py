"""What a model of one series becomes on a book of positions."""

from abc import abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from backtest.arrays import Floats, Ints
from backtest.books.book import Book
from backtest.forecasts.status import NOT_CONVERGED, OK, Statuses, all_ok, fail, first_failure
from backtest.models.base import Contributions, Dependence, Forecast, Forecaster, Request, Target
from backtest.models.columns import RETURNS, Data
from backtest.models.filtered import FilteredForecaster
from backtest.models.filters import Filter, Filtered
from backtest.models.portfolio import euler
from backtest.models.portfolio.holdings import Holdings, Stacked
from backtest.models.portfolio.joint import Joints, Standardised
from backtest.models.portfolio.listings import by_history, in_order
from backtest.models.portfolio.margins import RootMeanSquare
from backtest.models.portfolio.shapes import fit_shapes
from backtest.models.stale import run_on_moves, with_moves
from backtest.models.volatility.constant import Unfiltered, unchanging
from backtest.models.volatility.densities import DENSITIES
from backtest.models.windows import Schedule


@dataclass(frozen=True)
class OnBook:
    """A `Model.on_book`. Any `dependence` but `repriced` needs a filter and a law."""

    dependence: Dependence
    fewest: int  # returns that an asset needs. A window that grows starts with this many

    def __call__(self, forecaster: Forecaster, book: Book) -> Forecaster:
        if forecaster.members or isinstance(forecaster, _Portfolio):
            return forecaster
        if self.dependence != "repriced":
            return Joined(forecaster, self.fewest, self.dependence)
        return (FixedWeights if book.fixed else Repriced)(forecaster, self.fewest)


@dataclass(frozen=True)
class _Portfolio(Forecaster):
    """It has the traits of its `model`, and reads the book in place of its P&L."""

    model: Forecaster
    fewest: int

    @property
    def reads(self) -> tuple[str, ...]:
        return tuple(name for name in self.model.reads if name != RETURNS)

    @property
    def reads_book(self) -> bool:
        return True

    @property
    def any_level(self) -> bool:
        return self.model.any_level

    @property
    def keeps_state(self) -> bool:
        return self.model.keeps_state

    @property
    def holds_gil(self) -> bool:
        return self.model.holds_gil

    @property
    def shares(self) -> Hashable:
        return self.model.shares

    @property
    def digest(self) -> str | None:
        # A blend's member admits younger assets than the same model does alone.
        return repr((self.model.digest, self.fewest))

    def check(self, target: Target) -> None:
        self.model.check(target)

    def forecast(self, request: Request) -> Forecast:
        days, requests = zip(*by_history(request, self.fewest), strict=True)
        return in_order(days, [self._forecast(each) for each in requests])

    @abstractmethod
    def _forecast(self, request: Request) -> Forecast:
        """For days that share a history."""

    def contributions(self, request: Request) -> Contributions | None:
        ((_, request),) = by_history(request, self.fewest)
        holdings = self._holdings(request)
        if holdings.status[0] != OK:
            return None
        book, total = holdings.book, euler.risks(self.forecast(request))[..., 0, :]
        # One day's shares serve for any horizon.
        one_day = replace(request, target=replace(request.target, horizon=1, scaling="sqrt"))
        (pasts,) = book.revalue(holdings.scenarios, by_instrument=True)
        made = pasts[:, request.schedule.fits[0]]
        parts = self._parts(one_day, holdings, made) if np.isfinite(total).any() else None
        if parts is None:
            parts = euler.by_scenarios(made, request.target)
        alone = euler.risks(self.model.forecast(self._stacked(request, pasts)))
        found = Contributions(euler.capped(euler.rescaled(parts, total), alone), alone)
        return holdings.with_carried(found, total)

    def _parts(self, request: Request, holdings: Holdings, made: Floats) -> Floats | None:
        """A parametric law is differentiated. Any other is read from its scenarios."""
        if self.model.volatility is None:
            return None
        smooth = cast("FilteredForecaster", self.model).law.likelihood is not None

        def measure(steps: Floats) -> Floats:
            model, books = self._nudged(request, holdings, steps)
            if smooth:
                return euler.risks(model.forecast(books))
            filtered = run_on_moves(model.filter, books.data, books.schedule)
            residuals = filtered.residuals()[books.schedule.fit_of_day]
            return filtered.mean[:, None] + filtered.scale[:, None] * residuals

        parts = euler.differentiated(measure, holdings.book.positions[0], made)
        return parts if smooth or parts is None else euler.by_scenarios(parts, request.target)

    @abstractmethod
    def _nudged(
        self, request: Request, holdings: Holdings, steps: Floats
    ) -> tuple[FilteredForecaster, Request]:
        """A model and a request with a book for each asset, whose position there gains its step."""

    def _holdings(self, request: Request) -> Holdings:
        return request.once(Holdings, lambda: Holdings.of(request))

    def _repriced(self, request: Request, holdings: Holdings) -> Request:
        """Each of the book's days, revalued under the history. They share it until it changes."""
        changed = holdings.book.changed
        pasts = holdings.book.on(np.flatnonzero(changed)).revalue(holdings.scenarios)
        return self._stacked(request, pasts, np.cumsum(changed) - 1)

    def _stacked(self, request: Request, pasts: Floats, of_day: Ints | None = None) -> Request:
        """Each day reads one row of `pasts`. By default the one day is repeated for every row."""
        of_day = np.arange(len(pasts)) if of_day is None else of_day
        request = _repeated(request, len(of_day))
        schedule = Stacked.of(request.schedule, of_day)
        rows = {RETURNS: pasts} | {
            name: np.tile(request.data[name], (len(pasts), 1))
            for name in self.model.columns(request.data)
            if name != RETURNS
        }
        data = {name: schedule.laid_out(values) for name, values in rows.items()}
        return replace(request, schedule=schedule, data=data, book=None, memo={})


class Repriced(_Portfolio):
    """The model is given what today's positions would have made on each day of the window."""

    def _forecast(self, request: Request) -> Forecast:
        holdings = self._holdings(request)
        books = request.once(
            (Repriced, self.model.reads), lambda: self._repriced(request, holdings)
        )
        found = self.model.forecast(_asking(books, request))
        return replace(found, status=first_failure(holdings.status, found.status))

    def _nudged(
        self, request: Request, holdings: Holdings, steps: Floats
    ) -> tuple[FilteredForecaster, Request]:
        (each,) = holdings.book.revalue(holdings.scenarios, by_instrument=True)
        pasts = each.sum(axis=0) + (steps / holdings.book.positions[0])[:, None] * each
        return cast("FilteredForecaster", self.model), self._stacked(request, pasts)


class FixedWeights(Repriced):
    """The book's own returns are its repriced history already."""

    @property
    def reads(self) -> tuple[str, ...]:
        return self.model.reads

    @property
    def reads_book(self) -> bool:
        return False

    def forecast(self, request: Request) -> Forecast:
        return self.model.forecast(request)


@dataclass(frozen=True, eq=False)
class _Prefiltered(Filter):
    """Stands in for a model's filter, when the assets have been filtered and joined."""

    filtered: Filtered
    skips_stale_days = False

    def run(self, data: Data, schedule: Schedule) -> Filtered:
        return self.filtered


@dataclass(frozen=True)
class Joined(_Portfolio):
    """The model's filter is fitted to each factor, and its law to the book's standardised past."""

    dependence: Dependence

    def _forecast(self, request: Request) -> Forecast:
        key = Joined, self._model.filter, self.dependence
        filtered = request.once(key, lambda: self._filtered(request))
        done, books = request.once(
            (key, self._model.law.likelihood), lambda: self._shaped(request, filtered)
        )
        return replace(self._model, filter=done).forecast(_asking(books, request))

    @property
    def _model(self) -> FilteredForecaster:
        return cast("FilteredForecaster", self.model)

    @property
    def _raw(self) -> bool:
        """Whether its law is fitted to returns in their own units."""
        return self._model.filter == Unfiltered()

    def _holdings(self, request: Request) -> Holdings:
        """However small, an asset would sway the correlations' fit, and its own could fail."""
        return request.once((Holdings, Joined), lambda: Holdings.of(request, carry_negligible=True))

    def _joints(self, request: Request, holdings: Holdings) -> Joints:
        volatility = RootMeanSquare() if self._raw else self._model.filter
        return Joints(volatility, self.dependence, holdings, request)

    def _filtered(self, request: Request) -> Filtered:
        joints, days = self._joints(request, self._holdings(request)), len(request.realised)
        mean, scale, a, b = np.full((4, days), np.nan)
        residuals = np.full((days, request.schedule.fits.sizes.max()), np.nan)
        for day, joint, book in joints.standardised():
            (mean[day],), (scale[day],), (residuals[day, : joint.size],) = book
            a[day], b[day] = joint.a, joint.b

        def simulate(day: int, shocks: Floats) -> Floats:
            return joints.on(day).simulate(scale[day], shocks)[None]  # the days as one

        filtered = self._as_filtered(Standardised(mean, scale, residuals), joints.status)
        parameters = {"dcc_a": a, "dcc_b": b} if self.dependence == "dcc" else {}
        paths = filtered.simulate if self._raw else simulate
        return replace(filtered, parameters=parameters, simulate=paths)

    def _as_filtered(self, books: Standardised, status: Statuses) -> Filtered:
        mean, scale, residuals = books
        if self._raw:
            scale, residuals = np.ones(len(scale)), scale[:, None] * residuals
        found = unchanging({}, lambda: residuals, status, mean, scale)
        return replace(found, standardises=not self._raw)

    def _shaped(self, request: Request, filtered: Filtered) -> tuple[Filter, Request]:
        """With the law's shape, which a filter would have fitted. Each day is a fit of its own."""
        density = DENSITIES[self._model.law.likelihood or "normal"]
        filtered = filtered if self._raw else with_moves(filtered)
        shape, converged = fit_shapes(density, filtered.residuals_of_moves())
        status = fail(filtered.status, ~converged, NOT_CONVERGED)
        done = _Prefiltered(
            replace(filtered, parameters=filtered.parameters | shape, status=status)
        )
        schedule = Stacked.of(request.schedule, np.arange(len(status)))
        return done, replace(request, schedule=schedule, data={RETURNS: np.empty(0)}, memo={})

    def _nudged(
        self, request: Request, holdings: Holdings, steps: Floats
    ) -> tuple[FilteredForecaster, Request]:
        joint = self._joints(request, holdings).on(0)
        filtered = self._as_filtered(joint.nudged(steps), all_ok(len(steps)))
        done, books = self._shaped(_repeated(request, len(steps)), filtered)
        return replace(self._model, filter=done), books


def _repeated(request: Request, days: int) -> Request:
    """A one-day request, repeated `days` times. One that has that many days is unchanged."""
    schedule = replace(request.schedule, origins=np.resize(request.schedule.origins, days))
    return replace(request, schedule=schedule, realised=np.resize(request.realised, days))


def _asking(books: Request, request: Request) -> Request:
    """`books` with this request's target: models share the books, but not their targets."""
    return replace(books, target=request.target, realised=request.realised)
