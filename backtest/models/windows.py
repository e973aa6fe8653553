"""Which rows of the data each forecast and each fit may use."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self, cast

import numpy as np

from backtest.arrays import Floats, Ints
from backtest.errors import require_whole
from backtest.jit import kernel

# Returns that differ by less than this share of their size differ only by rounding.
_ROUNDING = 1e-11

_NEVER = 10**9  # as the days between fits: more than any series has


def refit_days(given: object) -> int:
    """The days between fits."""
    if isinstance(given, str) and given == "never":
        return _NEVER
    require_whole("refit", given, 1, ", or never")
    return min(int(cast("int", given)), _NEVER)


class Moments(NamedTuple):
    mean: Floats
    centre: Floats
    scale: Floats  # root mean square about the centre; NaN where the returns do not vary
    orientation: Floats  # 1 or -1, whichever skews the window to the left


@dataclass(frozen=True)
class Windows:
    """Window i is the `sizes[i]` rows from `firsts[i]` on, of any column of the data."""

    firsts: Ints
    sizes: Ints

    def __len__(self) -> int:
        return len(self.sizes)

    def __getitem__(self, index: int) -> slice:
        return slice(self.firsts[index], self.firsts[index] + self.sizes[index])

    def matrix(self, values: Floats) -> Floats:
        """A row for each window, with NaN after its end."""
        longest = int(self.sizes.max())
        padded = np.concatenate([values, np.zeros(longest)])
        rows = np.lib.stride_tricks.sliding_window_view(padded, longest)[self.firsts]
        if self.sizes.min() < longest:
            rows[np.arange(longest) >= self.sizes[:, None]] = np.nan
        return rows

    def moments(self, returns: Floats, *, centred: bool = True) -> Moments:
        """What standardises each window.

        A fit to (returns - centre) / (scale * orientation) meets the same numbers whatever the
        series' units and sign, so it cannot depend on either.
        """
        mean, squares, cubes = sums = np.empty((3, len(self)))
        _moments(returns, self.firsts, self.sizes, centred, sums)
        centre = mean if centred else np.zeros(len(self))
        varies = squares - (mean - centre) ** 2 > _ROUNDING * np.maximum(
            squares, _ROUNDING * mean**2
        )
        scale = np.where(varies & np.isfinite(squares), np.sqrt(squares), np.nan)
        return Moments(mean, centre, scale, np.where(cubes > 0, -1.0, 1.0))


@dataclass(frozen=True)
class Schedule:
    """Days to forecast, each named by its origin: the number of rows that come before it.

    Parameters are estimated on the walk's `first` origin and every `refit` days after it. An
    expanding window starts as a rolling one would on that first day, or with `whole_past` at the
    first row, and then only grows. A window longer than the past holds what there is.
    """

    origins: Ints
    window: int
    first: int
    refit: int = 1
    expanding: bool = False
    whole_past: bool = False

    @classmethod
    def once(cls, rows: int) -> Self:
        """One fit to all the rows, for the day after them."""
        return cls(np.array([rows]), rows, rows)

    @property
    def rules(self) -> tuple[int, int, int, bool, bool]:
        """All but the days."""
        return self.window, self.first, self.refit, self.expanding, self.whole_past

    @property
    def days(self) -> Windows:
        """Each day's own window, which ends the day before."""
        return self._windows(self.origins)

    @property
    def fit_origins(self) -> Ints:
        """For each day, the latest origin on which parameters were estimated."""
        return self.origins - (self.origins - self.first) % self.refit

    @cached_property
    def fits(self) -> Windows:
        """The window of each estimation."""
        return self._windows(np.unique(self.fit_origins))

    @cached_property
    def fit_of_day(self) -> Ints:
        """Each day's place among `fits`."""
        return np.searchsorted(self.fits.firsts + self.fits.sizes, self.fit_origins)

    @property
    def daily(self) -> bool:
        """Whether every day is fitted on its own window."""
        return bool((self.fit_origins == self.origins).all())

    @property
    def earliest(self) -> Ints:
        """The first row that each day's forecast depends on."""
        return self._windows(self.fit_origins).firsts

    def without(self, rows: int) -> Self:
        """The same days, in data that has lost its first `rows`."""
        return replace(self, origins=self.origins - rows, first=self.first - rows)

    def _windows(self, ends: Ints) -> Windows:
        anchor = 0 if self.whole_past else self.first
        anchors = np.full_like(ends, anchor) if self.expanding else ends
        starts = np.maximum(anchors - self.window, 0)
        return Windows(starts, ends - starts)


@dataclass(frozen=True, kw_only=True)
class Chosen(Schedule):
    """Days and fits whose windows are given, and need not follow from the rules."""

    of_days: Windows
    of_fits: Windows
    places: Ints  # each day's, among the fits

    @classmethod
    def of(cls, like: Schedule, days: Windows, fits: Windows, places: Ints) -> Self:
        return cls(days.firsts + days.sizes, *like.rules, of_days=days, of_fits=fits, places=places)

    @classmethod
    def covering(cls, schedules: Sequence[Schedule]) -> Self:
        """Each day's window and fit start and end where the earliest of the schedules' do."""
        edges = [(s.days.firsts, s.origins, s.earliest, s.fit_origins) for s in schedules]
        starts, ends, fit_starts, fit_ends = np.min(edges, axis=0)
        days, fits = Windows(starts, ends - starts), Windows(fit_starts, fit_ends - fit_starts)
        return cls.of(max(schedules, key=lambda s: s.window), days, fits, np.arange(len(ends)))

    @property
    def days(self) -> Windows:
        return self.of_days

    @property
    def fit_origins(self) -> Ints:
        return (self.of_fits.firsts + self.of_fits.sizes)[self.places]

    @property
    def earliest(self) -> Ints:
        return self.of_fits.firsts[self.places]

    @cached_property
    def fits(self) -> Windows:
        return self.of_fits

    @cached_property
    def fit_of_day(self) -> Ints:
        return self.places

    @property
    def daily(self) -> bool:
        return super().daily and np.array_equal(self.of_days.firsts, self.of_fits.firsts)


@kernel("f8[::1], i8[::1], i8[::1], b1, f8[:, ::1]", fast=True)
def _moments(returns: Floats, firsts: Ints, sizes: Ints, centred: bool, means: Floats) -> None:
    for w in range(len(sizes)):
        window = returns[firsts[w] : firsts[w] + sizes[w]]
        total = squares = cubes = 0.0
        for day in range(len(window)):
            total += window[day]
        centre = total / len(window) if centred else 0.0
        for day in range(len(window)):
            squares += (window[day] - centre) ** 2
            cubes += (window[day] - centre) ** 3
        means[0, w], means[1, w] = total / len(window), squares / len(window)
        means[2, w] = cubes / len(window)


def sorted_rows(rows: Floats) -> Floats:
    """Each row ascending. Where each is the one before moved on by a day, only one is sorted."""
    may_roll = len(rows) > 2 and np.array_equal(rows[1, :-1], rows[0, 1:])
    may_roll = may_roll and not np.isnan(rows[[0, -1]]).any()  # NaN has no place in an order
    if not (may_roll and np.array_equal(rows[1:, :-1], rows[:-1, 1:])):
        return np.sort(rows, axis=1)
    ordered = np.empty(rows.shape)
    ordered[0] = np.sort(rows[0])
    _roll_sorted(rows[:-1, 0].copy(), rows[1:, -1].copy(), ordered)
    return ordered


@kernel("f8[::1], f8[::1], f8[:, ::1]")
def _roll_sorted(leaving: Floats, entering: Floats, ordered: Floats) -> None:
    for row in range(len(leaving)):
        before, after = ordered[row], ordered[row + 1]
        old = new = 0  # the places of the two among the others
        for value in before:
            old += value < leaving[row]
            new += value < entering[row]
        new -= leaving[row] < entering[row]
        for place in range(len(before)):
            after[place] = before[place]
        first, shift = (old, 1) if old < new else (new + 1, -1)
        moved, source = after[first : first + abs(new - old)], before[first + shift :]
        for place in range(len(moved)):
            moved[place] = source[place]
        after[new] = entering[row]
