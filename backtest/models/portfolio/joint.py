"""Filtered factors, joined into the book's mean, volatility and standardised history.

With exposures w and u_i = w_i sigma_i, the book's variance is u'Ru. Its standardised return on a
past day is its P&L under the moves sigma_i z_i, over sqrt(u'Ru). `dcc` and `ccc` take that day's
sigma and R. Filtered historical simulation (Barone-Adesi, Giannopoulos and Vosper 1999) takes
tomorrow's sigma for every past day.

Where the book is not linear, w holds its deltas, and u'Ru is raised by the ratio of the P&L's mean
square to that of its linear part. Otherwise a normal law would miss the risk of a hedged option.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from backtest.arrays import Bools, Floats
from backtest.books.book import Book
from backtest.forecasts.status import NO_VARIATION, OK, Statuses, failed
from backtest.models.base import Dependence, Request
from backtest.models.filters import Filter
from backtest.models.portfolio import dcc
from backtest.models.portfolio.holdings import Holdings
from backtest.models.portfolio.margins import Margin, fit_margin, with_days_between
from backtest.words import quoted

# A variance this far below the assets' own is what rounding leaves of a perfect hedge.
_CANCELLED = 1e-12


class Standardised(NamedTuple):
    """With a row for each of one or more books."""

    mean: Floats
    scale: Floats
    residuals: Floats


@dataclass(frozen=True)
class Joint:
    """One day's book and its factors' margins. `day` and `fit` count back from a margin's end."""

    book: Book
    dependence: Dependence
    margins: Sequence[Margin]
    day: int
    fit: int
    size: int  # of the fit's window
    since: Floats  # the returns since that window, days by factors
    a: float = 0.0
    b: float = 0.0

    def window(self) -> Floats:
        """The standardised returns of the fit's window, a row for each factor."""
        return np.array([margin.residuals[self.fit, : self.size] for margin in self.margins])

    def standardised(self) -> Standardised:
        exposures = self.book.exposures * self._volatility
        own = np.einsum("ti,ti->t", exposures, exposures)
        if self.dependence == "fhs":  # R is constant and so is u, which needs no pairs
            z = self._shocks[: self.size]
            unit = exposures[0] / np.sqrt(np.einsum("ti,ti->i", z, z))
            variances = np.full(len(own), np.square(np.einsum("ti,i->t", z, unit)).sum())
        else:
            variances = own + 2 * np.einsum("ti,ti->t", exposures, self._below(exposures))
        variances[variances <= _CANCELLED * own] = np.nan
        return self._divided([self.book], variances[None])

    def nudged(self, steps: Floats) -> Standardised:
        """A book for each instrument, in which that position is larger by its step."""
        exposures, added = self.book.exposures * self._volatility, self.book.holding(np.diag(steps))
        above = self._below(exposures, slice(None, None, -1))
        covariances = exposures + self._below(exposures) + above
        with_book = added.to_first_order((self._volatility * covariances).T)
        own = np.square(added.to_first_order(self._volatility.T))
        variances = (exposures * covariances).sum(axis=1) + 2 * with_book + own
        return self._divided([self.book, added], variances)

    def simulate(self, scale: float, shocks: Floats) -> Floats:
        """Each path's total return, with every factor's filter run along it.

        A shock to the book stands for the past day that was most like it. That day's shocks to
        the factors are moved along their regression on the book's, to add up to it exactly.
        """
        z = self.window()
        (book,) = self.book.revalue(self._volatility[self._today, :, None] * z) / scale
        slopes, order = np.einsum("it,t->i", z, book) / np.square(book).sum(), np.argsort(book)
        ranked = book[order] / np.sqrt(np.square(book).mean())
        days = order[np.searchsorted((ranked[1:] + ranked[:-1]) / 2, shocks)]
        gaps = shocks - book[days]
        paths = (
            margin.filtered.simulate(len(margin.filtered.mean) + self.day, own[days] + slope * gaps)
            for margin, own, slope in zip(self.margins, z, slopes, strict=True)
        )
        return np.asarray(self.book.revalue(np.array([each.sum(axis=0) for each in paths]))[0])

    def _divided(self, parts: list[Book], variances: Floats) -> Standardised:
        """Each book is the sum of the `parts`, which have one row or one for each book."""
        made = reduce(np.add, (part.revalue(self._scenarios) for part in parts))
        sd = np.sqrt(variances)
        if not self.book.is_linear:
            linear = reduce(np.add, (part.to_first_order(self._scenarios) for part in parts))
            whole, first = (np.square(each[:, :-1] / sd[:, : self.size]) for each in (made, linear))
            sd *= np.sqrt(whole.sum(axis=1) / first.sum(axis=1))[:, None]
        return Standardised(made[:, -1], sd[:, self._today], made[:, :-1] / sd[:, : self.size])

    @cached_property
    def _scenarios(self) -> Floats:
        """Each past day's surprises, and last today's means."""
        moves, past = np.empty((len(self.margins), self.size + 1)), slice(self.size)
        np.multiply(self._volatility[past].T, self._shocks[past].T, out=moves[:, past])
        moves[:, -1] = [margin.filtered.mean[self.day] for margin in self.margins]
        return moves

    @property
    def _today(self) -> int:
        return self.size + len(self.since)

    def _rows(self) -> Floats:
        """For the window, the days since and today, and as many more as the kernels need."""
        groups = self._today // dcc.DAYS_AT_ONCE + 1
        return np.zeros((groups * dcc.DAYS_AT_ONCE, len(self.margins)))

    @cached_property
    def _shocks(self) -> Floats:
        z, recent = self._rows(), slice(self.day - len(self.since), self.day)
        z[: self.size] = self.window().T
        for factor, margin in enumerate(self.margins if len(self.since) else ()):
            mean, scale = margin.filtered.mean[recent], margin.filtered.scale[recent]
            z[self.size : self._today, factor] = (self.since[:, factor] - mean) / scale
        return z

    @cached_property
    def _volatility(self) -> Floats:
        rows, past = self._rows(), slice(self.size)
        rows[:] = [margin.filtered.scale[self.day] for margin in self.margins]
        paths = [margin.volatility for margin in self.margins if margin.volatility]
        if paths and self.dependence != "fhs":
            rows[past] = np.transpose([path()[self.fit, past] for path in paths])
        return rows

    @cached_property
    def _target(self) -> Floats:
        window, sums = self._shocks.copy(), np.zeros((len(self.margins),) * 2)
        window[self.size :] = 0
        dcc.add_products(window, sums)
        return np.asarray(sums + np.tril(sums, -1).T) / self.size

    def _below(self, exposures: Floats, order: slice = slice(None)) -> Floats:
        """For each day and factor, the part of Ru that comes from the factors before it."""
        arrays = self._shocks[:, order], self._target[order, order], exposures[:, order]
        z, target, u = map(np.ascontiguousarray, arrays)
        below = np.empty_like(u)
        dcc.correlate(z, target, self.a, self.b, u, below)
        return below[:, order]


class Joints:
    """The `Joint` of each of a request's days, made on demand since each is large."""

    def __init__(
        self, volatility: Filter, dependence: Dependence, holdings: Holdings, request: Request
    ) -> None:
        self._dependence, self._book = dependence, holdings.book
        # The memo will hold this, and a cycle would keep every asset's fit in memory.
        self._request = replace(request, memo={})
        schedule = request.schedule
        days = with_days_between(schedule)
        self._moves = dict(zip(self._book.factors, holdings.history, strict=True))
        needed = dict(zip(self._book.factors, self._book.depends_on.T, strict=True))
        self._margins = {
            factor: fit_margin(volatility, moves, days, request)
            for factor, moves in self._moves.items()
            if needed[factor].any()
        }
        self._days = np.searchsorted(days.origins, schedule.origins) - len(days.origins)
        self._fits = schedule.fit_of_day - len(schedule.fits)
        self._sizes, self._ends = schedule.fits.sizes, schedule.fit_origins
        self.status: Statuses = holdings.status.copy()
        for factor, margin in self._margins.items():
            held = np.flatnonzero(needed[factor] & (self.status == OK))
            own, name = margin.filtered.status[self._days[held]], quoted(factor)
            for day, status in zip(held[own != OK], own[own != OK], strict=True):
                self.status[day] = failed(f"in {name}, {status.removeprefix(failed(''))}")

    def standardised(self) -> Iterator[tuple[int, Joint, Standardised]]:
        """The days that can be forecast. Why any other cannot is left in `status`."""
        for day in np.flatnonzero(self.status == OK).tolist():
            joint = self.on(day)
            if np.isnan(joint.a):
                self.status[day] = failed("the fit of the correlations did not converge")
                continue
            book = joint.standardised()
            if np.isnan(book.scale + book.residuals).any():
                self.status[day] = failed(NO_VARIATION)
            else:
                yield day, joint, book

    def on(self, day: int) -> Joint:
        book = self._book.on(slice(day, day + 1)).only(np.flatnonzero(self._book.positions[day]))
        margins, fit = tuple(self._margins[factor] for factor in book.factors), self._fits[day]
        recent = slice(self._ends[day], self._request.schedule.origins[day])
        since = np.transpose([self._moves[factor][recent] for factor in book.factors])
        joint = Joint(
            book, self._dependence, margins, self._days[day], fit, self._sizes[fit], since
        )
        if self._dependence == "dcc":
            # A proxied history is its proxy's twin, which says nothing of how correlations move.
            own = ~self._proxied(book.factors, slice(recent.start - joint.size, recent.start))
            found = self._request.once_for_all(
                (margins, fit, own.tobytes()), lambda: dcc.estimate(joint.window()[own])
            )
            joint = replace(joint, a=found.a if found.converged else np.nan, b=found.b)
        return joint

    def _proxied(self, factors: Sequence[str], rows: slice) -> Bools:
        whole = self._request.book
        if not (whole and whole.quotes) or whole.quotes.proxied is None:
            return np.zeros(len(factors), dtype=bool)
        places = pd.Index(whole.factors).get_indexer(pd.Index(factors))
        return np.asarray(np.isfinite(whole.quotes.proxied[places, rows]).any(axis=1))
