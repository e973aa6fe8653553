"""Violations drawn under the null hypothesis.

A history is kept as the days of its violations, so a draw costs its violations, not its days.
Each stream is seeded by the seed and by what defines its law, and by nothing else: a p-value does
not depend on what else is being tested.
"""

import threading
from collections.abc import Callable
from functools import cache, lru_cache, wraps
from numbers import Integral
from typing import NamedTuple, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

from backtest.arrays import Bools, Floats, Ints
from backtest.errors import ConfigError
from backtest.jit import kernel

P = ParamSpec("P")
R = TypeVar("R")
Days = NDArray[np.int32]

FEWEST_DRAWS = 1999
MOST_DRAWS = 9999
_VIOLATIONS_PER_NULL = 250_000
_VIOLATIONS_PER_BATCH = 50_000  # a batch and its temporaries stay in the processor's cache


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


def stream(seed: int, purpose: str, *law: int) -> np.random.Generator:
    if not isinstance(seed, Integral) or seed < 0:
        raise ConfigError(f"the seed must be a whole number, 0 or more, got {seed!r}.", ("seed",))
    return np.random.default_rng([seed, *purpose.encode(), *law])


@shared(kept=8)
def independent(length: int, level: float, seed: int) -> list[tuple[Hits, Floats]]:
    """Batches of a correct model's histories, with each violation's PIT as a share of the level."""
    random = stream(seed, "independent", length, round(level * 1e12))
    batches = []
    for draws in batch_sizes(length * level):
        hits = _place(random, random.binomial(length, level, draws), length)
        batches.append((hits, 1 - random.random(hits.days.shape)))
    return batches


@shared(kept=4)
def shuffled(length: int, count: int, seed: int) -> list[Hits]:
    """Batches of histories in which `count` violations fall on any days with equal chance."""
    random = stream(seed, "shuffled", length, count)
    return [_place(random, np.full(draws, count, np.int64), length) for draws in batch_sizes(count)]


def batch_sizes(violations: float) -> list[int]:
    """How many histories to draw, in batches, when each has about this many violations."""
    each = max(violations, 1)
    draws = int(np.clip(_VIOLATIONS_PER_NULL / each, FEWEST_DRAWS, MOST_DRAWS))
    batch = max(1, int(_VIOLATIONS_PER_BATCH / each))
    return [min(batch, draws - done) for done in range(0, draws, batch)]


def _place(random: np.random.Generator, counts: Ints, length: int) -> Hits:
    shape = (counts.size, max(1, counts.max()))
    days = np.full(shape, length, dtype=np.int32)
    _sample_days(random.random(shape), counts, np.zeros(length, dtype=np.bool_), days)
    days.sort(axis=1)
    return Hits(days, counts, length)


@kernel("void(f8[:, ::1], i8[::1], b1[::1], i4[:, ::1])")
def _sample_days(uniforms: Floats, counts: Ints, taken: Bools, days: Days) -> None:
    """Floyd's sampling without replacement, a row at a time."""
    for row in range(counts.size):
        for hit in range(counts[row]):
            last = taken.size - counts[row] + hit
            day = int(uniforms[row, hit] * (last + 1))
            if taken[day]:
                day = last
            taken[day] = True
            days[row, hit] = day
        for hit in range(counts[row]):
            taken[days[row, hit]] = False
