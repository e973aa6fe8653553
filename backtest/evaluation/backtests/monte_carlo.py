"""Violations, and the losses on them, drawn under the null hypothesis.

A history is kept as the days of its violations, so its cost grows with them and not with its days.
Each stream is seeded by the seed and by what defines its law, and by nothing else: a p-value does
not depend on what else is being tested.
"""

import threading
from collections.abc import Callable, Iterable, Iterator
from functools import cache, lru_cache, wraps
from itertools import islice, pairwise
from numbers import Integral
from typing import Any, Generic, NamedTuple, ParamSpec, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from backtest.arrays import Bools, EsCurve, Floats, Ints
from backtest.errors import ConfigError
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
_ASSUMED_KNOTS = 0.6 ** np.arange(18)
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

    An entry is its history and its knot of `ForecastTails`, and has an offset from that knot.
    Forecasts are then read in order, and once.
    """

    starts: Ints
    entries: NDArray[np.uint16]
    offsets: NDArray[np.float32]
    counts: Ints


def stream(seed: int, purpose: str, *law: int) -> np.random.Generator:
    if not isinstance(seed, Integral) or seed < 0:
        raise ConfigError(f"the seed must be a whole number, 0 or more, got {seed!r}.", ("seed",))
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
def calendars(
    length: int, level: float, seed: int, knot_shares: tuple[float, ...]
) -> Iterable[Calendar]:
    """The histories of `independent`, many batches to a calendar."""
    together = max(1, int(_VIOLATIONS_PER_CALENDAR / max(_VIOLATIONS_PER_BATCH, length * level)))
    _, cell_knots, cell_offsets = _cells(knot_shares)

    def draw() -> Iterator[Calendar]:
        batches = iter(independent(length, level, seed))
        while group := list(islice(batches, together)):
            tally = sum(np.bincount(hits.days.ravel(), minlength=length + 1) for hits, _ in group)
            starts = np.append(0, np.cumsum(tally)[:-1])
            entries = np.empty((starts[-1], 2), np.uint16)
            offsets, free, first = np.empty(starts[-1], np.float32), starts.copy(), 0
            for hits, shares in group:
                drawn = hits.days, hits.counts, shares
                _enter(*drawn, cell_knots, cell_offsets, first, free, entries, offsets)
                first += hits.counts.size
            counts = np.concatenate([hits.counts for hits, _ in group])
            yield Calendar(starts, entries, offsets, counts)

    return _batches(draw, length * level)


@kernel("i4[:, ::1], i8[::1], f8[:, ::1], u2[::1], f4[::1], i8, i8[::1], u2[:, ::1], f4[::1]")
def _enter(
    days: Days,
    counts: Ints,
    shares: Floats,
    cell_knots: NDArray[np.uint16],
    cell_offsets: NDArray[np.float32],
    first: int,
    free: Ints,
    entries: NDArray[np.uint16],
    offsets: NDArray[np.float32],
) -> None:
    for row in range(counts.size):
        for hit in range(counts[row]):
            place, cell = free[days[row, hit]], min(int(shares[row, hit] * CELLS), CELLS - 1)
            free[days[row, hit]] += 1
            entries[place, 0], entries[place, 1] = first + row, cell_knots[cell]
            offsets[place] = cell_offsets[cell]


@shared(kept=4)
def shuffled(length: int, count: int, seed: int) -> Iterable[Hits]:
    """Batches of histories in which `count` violations fall on any days with equal chance."""

    def draw() -> Iterator[Hits]:
        random = stream(seed, "shuffled", length, count)
        for draws in batch_sizes(count, _VIOLATIONS_PER_SHUFFLE):
            yield _place(random, np.full(draws, count, np.int64), length)

    return _batches(draw, count)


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
    draws = int(np.clip(_VIOLATIONS_PER_NULL / each, FEWEST_DRAWS, MOST_DRAWS))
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


class ForecastTails:
    """Every day's law of the loss given a violation, made from an ES curve.

    Between two knots the loss is linear in the log of its probability, about the mean that the
    curve gives. So the law is continuous, has the forecast's ES at every knot, and is exact for an
    exponential tail. In a cell of the tail it is `mean + slope * offsets[cell]`, where
    `mean, slope = lines[knots[cell], day]`.
    """

    def __init__(self, es_curve: EsCurve, level: float) -> None:
        beyond = es_curve.levels <= level * (1 + 1e-9)
        shares = es_curve.levels[beyond] / level
        self.shares = tuple(shares.tolist())
        centres, self.knots, self.offsets = _cells(self.shares)
        # A row for each knot: most draws fall on the first few, which then stay in the cache.
        means = es_curve.es.T[beyond] * shares[:, None]
        for mass, deeper in pairwise(means):  # row by row, to spare a long series a copy
            mass -= deeper
        means /= -np.diff(shares, append=0)[:, None]
        self.lines = np.zeros((*means.shape, 2), dtype=np.float32)
        self.lines[..., 0] = means
        if shares.size > 1:
            for knot in range(shares.size):
                above, below = min(knot + 1, shares.size - 1), max(knot - 1, 0)
                run = centres[above] - centres[below]
                self.lines[knot, :, 1] = (means[above] - means[below]) / run

    def at_every_depth(self, days: Ints) -> Floats:
        """A loss from each of the tail's `CELLS` equally likely places, on the day given for it."""
        losses = np.empty(CELLS)
        _look_up(days, self.knots, self.offsets, self.lines, losses)
        return losses


@kernel("i8[::1], u2[::1], f4[::1], f4[:, :, ::1], f8[::1]")
def _look_up(
    days: Ints,
    knots: NDArray[np.uint16],
    offsets: NDArray[np.float32],
    lines: NDArray[np.float32],
    losses: Floats,
) -> None:
    for cell in range(CELLS):
        knot, day = knots[cell], np.uint64(days[cell])
        losses[cell] = lines[knot, day, 0] + lines[knot, day, 1] * offsets[cell]


@shared(kept=16)
def _cells(shares: tuple[float, ...]) -> tuple[Floats, NDArray[np.uint16], NDArray[np.float32]]:
    """The mean of -ln(share) below each knot; each cell's knot, and its distance from that mean."""
    edges = np.array(shares)
    centres = np.diff(edges * (1 - np.log(edges)), append=0) / np.diff(edges, append=0)
    middles = (np.arange(CELLS) + 0.5) / CELLS
    knots = np.searchsorted(-edges[1:], -middles)
    return centres, knots.astype(np.uint16), (-np.log(middles) - centres[knots]).astype(np.float32)


def assumed_es_curve(var: Floats, es: Floats, level: float) -> tuple[EsCurve, Note]:
    """A tail for forecasts that came without one, and the words that say so.

    Its shape is that of the centred Student-t law whose VaR / ES is the forecasts' median one. It
    is moved and stretched each day to have that day's VaR and ES.
    """
    ratios = np.divide(*student_risk(_FREEDOMS, np.array(level)))
    freedom = np.interp(np.median(var / es), ratios, _FREEDOMS)
    levels = level * _ASSUMED_KNOTS
    quantiles, shortfalls = student_risk(np.array(freedom), levels)
    excess = shortfalls - quantiles[0]
    curve = np.outer(es - var, excess / excess[0])
    curve += var[:, None]
    student = f"Student-t tail with {freedom:.1f} degrees of freedom"
    text = f"assumes a {'normal tail' if freedom > 100 else student}, from the ratio of ES to VaR"
    return EsCurve(levels, curve.astype(np.float32)), Note("tail-assumed", text)
