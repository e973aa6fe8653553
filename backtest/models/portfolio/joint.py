"""Filtered assets, joined into the book's mean, volatility and standardised history.

With u_i = w_i sigma_i, the book's variance is u'Ru, and its standardised return on a past day is
u'z / sqrt(u'Ru). `dcc` and `ccc` take that day's sigma and R. Filtered historical simulation
(Barone-Adesi, Giannopoulos and Vosper 1999) takes tomorrow's sigma for every past day.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from backtest.arrays import Floats
from backtest.models.base import NO_VARIATION, OK, Dependence, Request, Statuses, failed
from backtest.models.portfolio import dcc
from backtest.models.portfolio.holdings import Holdings
from backtest.models.portfolio.margins import Margin, fit_margin, with_days_between
from backtest.models.volatility.base import Filter
from backtest.words import quoted

# A variance this far below the assets' own is what rounding leaves of a perfect hedge.
_CANCELLED = 1e-12


class Standardised(NamedTuple):
    """For one book, or with a row for each of several."""

    mean: Floats
    scale: Floats
    residuals: Floats


@dataclass(frozen=True)
class Joint:
    """The assets held on one day. `day` and `fit` count back from the margins' last."""

    dependence: Dependence
    margins: Sequence[Margin]
    day: int
    fit: int
    size: int  # of the fit's window
    since: Floats  # the returns since that window, days by assets
    a: float = 0.0
    b: float = 0.0

    def window(self) -> Floats:
        """The standardised returns of the fit's window, a row for each asset."""
        return np.array([margin.residuals[self.fit, : self.size] for margin in self.margins])

    def standardised(self, positions: Floats) -> Standardised:
        exposures = positions * self._volatility
        surprises = np.einsum("ti,ti->t", exposures[: self.size], self._shocks[: self.size])
        own = np.einsum("ti,ti->t", exposures, exposures)
        if self.dependence == "fhs":  # R is constant and so is u, which needs no pairs
            z = self._shocks[: self.size]
            unit = exposures[0] / np.sqrt(np.einsum("ti,ti->i", z, z))
            variances = np.full(len(own), np.square(np.einsum("ti,i->t", z, unit)).sum())
        else:
            variances = own + 2 * np.einsum("ti,ti->t", exposures, self._below(exposures))
        variances[variances <= _CANCELLED * own] = np.nan
        return self._divided((positions * self._means).sum(), surprises, variances)

    def nudged(self, positions: Floats, steps: Floats) -> Standardised:
        """A book for each asset, in which that position is larger by its step."""
        exposures, change = positions * self._volatility, steps * self._volatility
        above = self._below(exposures, slice(None, None, -1))
        covariances = exposures + self._below(exposures) + above
        variances = (exposures * covariances).sum(axis=1) + (change * (2 * covariances + change)).T
        surprises = (exposures * self._shocks).sum(axis=1) + (change * self._shocks).T
        means = (positions * self._means).sum() + steps * self._means
        return self._divided(means, surprises, variances)

    def simulate(self, positions: Floats, scale: float, shocks: Floats) -> Floats:
        """Each path's total return, with every asset's filter run along it.

        A shock to the book stands for the past day that was most like it. That day's shocks to
        the assets are moved along their regression on the book's, to add up to it exactly.
        """
        z = self.window()
        book = np.einsum("i,it->t", positions * self._volatility[self._today] / scale, z)
        slopes, order = np.einsum("it,t->i", z, book) / np.square(book).sum(), np.argsort(book)
        ranked = book[order] / np.sqrt(np.square(book).mean())
        days = order[np.searchsorted((ranked[1:] + ranked[:-1]) / 2, shocks)]
        gaps, total = shocks - book[days], np.zeros(shocks.shape[1])
        for margin, position, own, slope in zip(self.margins, positions, z, slopes, strict=True):
            day = len(margin.filtered.mean) + self.day
            total += position * margin.filtered.simulate(day, own[days] + slope * gaps)
        return total

    def _divided(self, means: Floats, surprises: Floats, variances: Floats) -> Standardised:
        sd, past = np.sqrt(variances), slice(self.size)
        return Standardised(means, sd[..., self._today], surprises[..., past] / sd[..., past])

    @property
    def _today(self) -> int:
        return self.size + len(self.since)

    @cached_property
    def _means(self) -> Floats:
        return np.array([margin.filtered.mean[self.day] for margin in self.margins])

    def _rows(self) -> Floats:
        """For the window, the days since and today, and as many more as the kernels need."""
        groups = self._today // dcc.DAYS_AT_ONCE + 1
        return np.zeros((groups * dcc.DAYS_AT_ONCE, len(self.margins)))

    @cached_property
    def _shocks(self) -> Floats:
        z, recent = self._rows(), slice(self.day - len(self.since), self.day)
        z[: self.size] = self.window().T
        for asset, margin in enumerate(self.margins if len(self.since) else ()):
            mean, scale = margin.filtered.mean[recent], margin.filtered.scale[recent]
            z[self.size : self._today, asset] = (self.since[:, asset] - mean) / scale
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
        """For each day and asset, the part of Ru that comes from the assets before it."""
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
        self._dependence, self._holdings = dependence, holdings
        # The memo will hold this, and a cycle would keep every asset's fit in memory.
        self._request = replace(request, memo={})
        schedule = request.schedule
        days = with_days_between(schedule)
        self._margins = {
            asset: fit_margin(volatility, holdings.returns[asset], days, request)
            for asset in np.flatnonzero(holdings.positions.any(axis=0)).tolist()
        }
        self._days = np.searchsorted(days.origins, schedule.origins) - len(days.origins)
        self._fits = schedule.fit_of_day - len(schedule.fits)
        self._sizes, self._ends = schedule.fits.sizes, schedule.fit_origins
        self.status: Statuses = holdings.status.copy()
        for asset, margin in self._margins.items():
            held = np.flatnonzero((holdings.positions[:, asset] != 0) & (self.status == OK))
            own, name = margin.filtered.status[self._days[held]], quoted(holdings.names[asset])
            for day, status in zip(held[own != OK], own[own != OK], strict=True):
                self.status[day] = failed(f"in {name}, {status.removeprefix(failed(''))}")

    def standardised(self) -> Iterator[tuple[int, Joint, Standardised]]:
        """The days that can be forecast. Why any other cannot is left in `status`."""
        for day in np.flatnonzero(self.status == OK).tolist():
            joint, positions = self.on(day)
            if np.isnan(joint.a):
                self.status[day] = failed("the fit of the correlations did not converge")
                continue
            book = joint.standardised(positions)
            if np.isnan(book.scale + book.residuals).any():
                self.status[day] = failed(NO_VARIATION)
            else:
                yield day, joint, book

    def on(self, day: int) -> tuple[Joint, Floats]:
        """The assets that are held, and their positions."""
        held = np.flatnonzero(self._holdings.positions[day])
        margins, fit = tuple(self._margins[asset] for asset in held.tolist()), self._fits[day]
        since = self._holdings.returns[held, self._ends[day] : self._request.schedule.origins[day]]
        joint = Joint(self._dependence, margins, self._days[day], fit, self._sizes[fit], since.T)
        if self._dependence == "dcc":
            found = self._request.once_for_all((margins, fit), lambda: dcc.estimate(joint.window()))
            joint = replace(joint, a=found.a if found.converged else np.nan, b=found.b)
        return joint, self._holdings.positions[day, held]
