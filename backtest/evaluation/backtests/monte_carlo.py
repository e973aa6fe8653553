"""Violations, and the losses on them, drawn under the null hypothesis.

A history is kept as the days of its violations, so its cost grows with them and not with its days.
Each stream is seeded by the seed and by what defines its law, and by nothing else: a p-value does
not depend on what else is being tested.
"""

import threading
from collections.abc import Callable, Iterable, Iterator
from functools import cache, lru_cache, partial, wraps
from itertools import islice
from typing import Any, Generic, NamedTuple, ParamSpec, TypeVar, cast

import numpy as np
from numpy.typing import NDArray
from scipy.special import boxcox

from backtest.arrays import Bools, Floats, Ints
from backtest.errors import require_whole
from backtest.forecasts.tail_shape import LEAST_SHAPE, MOST_SHAPE, RARER, tail_shape
from backtest.jit import kernel
from backtest.notes import Note
from backtest.tails.student import student_risk

P = ParamSpec("P")
R = TypeVar("R")
Days = NDArray[np.int32]

FEWEST_DRAWS = 1999
MOST_DRAWS = 9999
_VIOLATIONS_PER_NULL = 250_000
_VIOLATIONS_PER_BATCH = 50_000  # a batch and its temporaries stay in the processor's cache
_VIOLATIONS_PER_SHUFFLE = 500_000  # kernels alone read these, and each call hands the GIL over
_VIOLATIONS_PER_CALENDAR = 1_000_000
_MOST_VIOLATIONS_HELD = 5_000_000  # 60 MB

CELLS = 1 << 16  # equally likely places in the tail, so that a draw is a look-up
_SHAPE_STEP = 0.05  # finer steps move no p-value by more than its simulation error
_STEPS = range(round(LEAST_SHAPE / _SHAPE_STEP), round(MOST_SHAPE / _SHAPE_STEP) + 1)
_FREEDOMS = np.geomspace(2.1, 1000, 400)


def shared(kept: int) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Keep the last results, and let threads that ask for the same one compute it once."""

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        finding = threading.Lock()

        @lru_cache(maxsize=kept)
        def slot(*_: object) -> tuple[threading.Lock, Callable[..., R]]:
            return threading.Lock(), cache(function)

        @wraps(function)
        def call(*args: P.args, **kwargs: P.kwargs) -> R:
            with finding:
                computing, compute = slot(*args, *kwargs.items())
            with computing:
                return compute(*args, **kwargs)

        return call

    return decorate


class lazy(Generic[R]):
    """A `cached_property` without Python 3.11's lock, which all instances and threads share."""

    def __init__(self, compute: Callable[[Any], R]) -> None:
        self._compute = compute

    def __get__(self, instance: object, _: type) -> R:
        if instance is None:  # looked up on the class, as help() and doctest do
            return cast("R", self)
        value = vars(instance)[self._compute.__name__] = self._compute(instance)
        return value


class Hits(NamedTuple):
    """Histories of `length` days. Row i lists its `counts[i]` violations, padded with `length`."""

    days: Days
    counts: Ints
    length: int

    @classmethod
    def observed(cls, violations: Bools) -> "Hits":
        days = np.flatnonzero(violations).astype(np.int32)
        return cls(days[None, :], np.array([days.size], dtype=np.int64), violations.size)

    @property
    def filled(self) -> Bools:
        return self.days < self.length


class Calendar(NamedTuple):
    """Histories' violations by day: day t has `entries[starts[t]:starts[t + 1]]`.

    An entry is its history and its cell of the tail. Forecasts are then read in order, and once.
    """

    starts: Ints
    entries: NDArray[np.uint16]
    counts: Ints


def stream(seed: int, purpose: str, *law: int) -> np.random.Generator:
    require_whole("seed", seed, 0)
    return np.random.default_rng([seed, *purpose.encode(), *law])


@shared(kept=8)
def independent(length: int, level: float, seed: int) -> Iterable[tuple[Hits, Floats]]:
    """Batches of a correct model's histories, with each violation's PIT as a share of the level."""

    def draw() -> Iterator[tuple[Hits, Floats]]:
        random = stream(seed, "independent", length, round(level * 1e12))
        for draws in batch_sizes(length * level):
            hits = _place(random, random.binomial(length, level, draws), length)
            yield hits, 1 - random.random(hits.days.shape)

    return _batches(draw, length * level)


@shared(kept=8)
def calendars(length: int, level: float, seed: int) -> Iterable[Calendar]:
    """The histories of `independent`, many batches to a calendar."""
    together = max(1, int(_VIOLATIONS_PER_CALENDAR / max(_VIOLATIONS_PER_BATCH, length * level)))

    def draw() -> Iterator[Calendar]:
        batches = iter(independent(length, level, seed))
        while group := list(islice(batches, together)):
            tally = sum(np.bincount(hits.days.ravel(), minlength=length + 1) for hits, _ in group)
            starts = np.append(0, np.cumsum(tally)[:-1])
            entries = np.empty((starts[-1], 2), np.uint16)
            free, first = starts.copy(), 0
            for hits, shares in group:
                _enter(hits.days, hits.counts, shares, first, free, entries)
                first += hits.counts.size
            counts = np.concatenate([hits.counts for hits, _ in group])
            yield Calendar(starts, entries, counts)

    return _batches(draw, length * level)


@kernel("i4[:, ::1], i8[::1], f8[:, ::1], i8, i8[::1], u2[:, ::1]")
def _enter(
    days: Days, counts: Ints, shares: Floats, first: int, free: Ints, entries: NDArray[np.uint16]
) -> None:
    for row in range(counts.size):
        for hit in range(counts[row]):
            place, cell = free[days[row, hit]], min(int(shares[row, hit] * CELLS), CELLS - 1)
            free[days[row, hit]] += 1
            entries[place, 0], entries[place, 1] = first + row, cell


@shared(kept=4)
def shuffled(length: int, count: int, seed: int) -> Iterable[Hits]:
    """Batches of histories in which `count` violations fall on any days with equal chance.

    Placing violations is slow. So counts that round up to one power of two share their histories,
    and each keeps a random `count` of every history's violations.
    """
    most = min(1 << (count - 1).bit_length(), length)
    if most * FEWEST_DRAWS > _MOST_VIOLATIONS_HELD:
        return _batches(partial(_shuffles, length, count, seed), count)
    days, ranks = _ranked(length, most, seed)
    draws = sum(batch_sizes(count))
    kept = np.empty(draws * count + 1, np.int32)
    _thin(days[:draws].ravel(), ranks[:draws].ravel(), count, kept)
    return [Hits(kept[:-1].reshape(draws, count), np.full(draws, count, np.int64), length)]


def _shuffles(length: int, count: int, seed: int) -> Iterator[Hits]:
    random = stream(seed, "shuffled", length, count)
    for draws in batch_sizes(count, _VIOLATIONS_PER_SHUFFLE):
        yield _place(random, np.full(draws, count, np.int64), length)


@shared(kept=8)
def _ranked(length: int, count: int, seed: int) -> tuple[Days, NDArray[np.uint16]]:
    """Enough histories for half the count, and a random order of each one's violations."""
    random, draws = stream(seed, "ranked", length, count), sum(batch_sizes(count / 2))
    days = _place(random, np.full(draws, count, np.int64), length).days
    return days, random.permuted(np.tile(np.arange(count, dtype=np.uint16), (draws, 1)), axis=1)


@kernel("i4[::1], u2[::1], i8, i4[::1]")
def _thin(days: Days, ranks: NDArray[np.uint16], count: int, kept: Days) -> None:
    """Keep the days ranked below `count`. Others are overwritten, which saves a branch."""
    place = 0
    for index in range(days.size):
        kept[np.uint64(place)] = days[index]
        place += ranks[index] < count


def picks(count: int, seed: int) -> Iterator[NDArray[np.uint16]]:
    """Batches of histories, each of `count` random cells. Every count reads the same numbers."""
    for batch, draws in enumerate(batch_sizes(count)):
        cells = _cells(max(count, _VIOLATIONS_PER_BATCH), batch, seed)
        yield cells[: draws * count].reshape(draws, count)


@shared(kept=64)
def _cells(size: int, batch: int, seed: int) -> NDArray[np.uint16]:
    return stream(seed, "cells", batch).integers(CELLS, size=size, dtype=np.uint16)


@shared(kept=4)
def day_of_cell(length: int, seed: int) -> Ints:
    """A random day for each cell of the tail."""
    return stream(seed, "days", length).integers(length, size=CELLS)


def _batches(draw: Callable[[], Iterator[R]], violations: float) -> Iterable[R]:
    return list(draw()) if violations * FEWEST_DRAWS <= _MOST_VIOLATIONS_HELD else _Redrawn(draw)


class _Redrawn(Generic[R]):
    """Batches that are too many to hold. Each pass draws the same ones again from the seed."""

    def __init__(self, draw: Callable[[], Iterator[R]]) -> None:
        self._draw = draw

    def __iter__(self) -> Iterator[R]:
        return self._draw()


def batch_sizes(violations: float, per_batch: int = _VIOLATIONS_PER_BATCH) -> list[int]:
    """How many histories to draw, in batches, when each has about this many violations."""
    each = max(violations, 1)
    draws = min(max(int(_VIOLATIONS_PER_NULL / each), FEWEST_DRAWS), MOST_DRAWS)
    batch = max(1, int(per_batch / each))
    return [min(batch, draws - done) for done in range(0, draws, batch)]


def _place(random: np.random.Generator, counts: Ints, length: int) -> Hits:
    shape = (counts.size, max(1, counts.max()))
    days = np.full(shape, length, dtype=np.int32)
    _sample_days(random.random(shape), counts, np.zeros(length, dtype=np.bool_), days)
    days.sort(axis=1)
    return Hits(days, counts, length)


@kernel("f8[:, ::1], i8[::1], b1[::1], i4[:, ::1]")
def _sample_days(uniforms: Floats, counts: Ints, taken: Bools, days: Days) -> None:
    """Floyd's sampling without replacement, a row at a time."""
    for row in range(counts.size):
        count = counts[row]
        for hit in range(count):
            last = taken.size - count + hit
            day = np.uint32(uniforms[row, hit] * (last + 1))
            if taken[day]:
                day = np.uint32(last)
            taken[day] = True
            days[row, hit] = day
        for hit in range(count):
            taken[np.uint32(days[row, hit])] = False


def excess_tables(shapes: Floats) -> tuple[NDArray[np.float32], Ints]:
    """A table for each shape, and each day's place among them.

    On that day, the loss in a cell of the tail is VaR + (ES - VaR) * table[cell].
    """
    steps = np.rint(shapes.clip(LEAST_SHAPE, MOST_SHAPE) / _SHAPE_STEP).astype(np.int64)
    return _every_table(), steps - _STEPS.start


@shared(kept=1)
def _every_table() -> NDArray[np.float32]:
    return np.array([_excesses(step) for step in _STEPS])


def _excesses(step: int) -> NDArray[np.float32]:
    """The mean in each cell, rarest first, of a generalised Pareto excess whose own mean is 1."""
    xi, shares = step * _SHAPE_STEP, np.arange(1, CELLS + 1) / CELLS
    mean_beyond = 1 - boxcox(shares, -xi)
    return np.asarray(np.diff(shares * mean_beyond, prepend=0) * CELLS, dtype=np.float32)


def assumed_shape(var: Floats, es: Floats, level: float) -> tuple[float, Note]:
    """A tail's shape for forecasts that came without one, and the words that say so.

    It is that of the centred Student-t law whose VaR / ES is the forecasts' median one.
    """
    ratios = np.divide(*student_risk(_FREEDOMS, np.array(level)))
    freedom = np.interp(np.median(var / es), ratios, _FREEDOMS)
    quantiles, shortfalls = student_risk(np.array(freedom), np.array([level, level / RARER]))
    student = f"Student-t tail with {freedom:.1f} degrees of freedom"
    text = f"assumes a {'normal tail' if freedom > 100 else student}, from the ratio of ES to VaR"
    return float(tail_shape(quantiles[0], *shortfalls)), Note("tail-assumed", text)
