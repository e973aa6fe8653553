"""Losses beyond VaR, drawn from each day's forecast tail."""

import numpy as np
from numpy.typing import NDArray

from backtest.arrays import Floats, Ints, Ladder
from backtest.evaluation.draws import Days, Hits, shared
from backtest.jit import kernel
from backtest.tails.student import student_risk

CELLS = 1 << 16  # equally likely places in the tail, so that a draw is a look-up
_ASSUMED_RUNGS = 0.6 ** np.arange(18)
_FREEDOMS = np.geomspace(2.1, 1000, 400)


class ForecastTails:
    """Every day's law of the loss given a violation, made from a ladder.

    Between two rungs the loss is linear in the log of its probability, about the mean that the
    ladder gives. So the law is continuous, has the forecast's ES at every rung, and is exact for
    an exponential tail.
    """

    def __init__(self, ladder: Ladder, level: float) -> None:
        beyond = ladder.levels <= level * (1 + 1e-9)
        shares = ladder.levels[beyond] / level
        centres, self._rungs, self._offsets = _cells(tuple(shares))
        # Rungs by days: most draws fall on the first few rungs, which then stay in the cache.
        mass = ladder.es.T[beyond] * shares[:, None]
        means = np.diff(mass, axis=0, append=0) / np.diff(shares, append=0)[:, None]
        self._lines = np.zeros((*means.shape, 2), dtype=np.float32)
        self._lines[..., 0] = means
        if shares.size > 1:
            rungs = np.arange(shares.size)
            above, below = np.minimum(rungs + 1, rungs[-1]), np.maximum(rungs - 1, 0)
            run = centres[above] - centres[below]
            self._lines[..., 1] = (means[above] - means[below]) / run[:, None]

    def losses(self, hits: Hits, shares: Floats) -> Floats:
        """The loss on each violation whose PIT is the given share of the level."""
        losses = np.zeros(shares.shape)
        _look_up(hits.days, hits.counts, shares, self._rungs, self._offsets, self._lines, losses)
        return losses

    def at_every_depth(self, days: Ints) -> Floats:
        """A loss from each of the tail's `CELLS` equally likely places, on the day given for it."""
        mean, slope = self._lines[self._rungs[:CELLS], days].T
        return np.asarray(mean + slope * self._offsets[:CELLS], dtype=np.float64)


def assumed_ladder(var: Floats, es: Floats, level: float) -> tuple[Ladder, str]:
    """A tail for forecasts that came without one, and the words that say so.

    Its shape is that of the centred Student-t law whose VaR / ES is the forecasts' median one. It
    is moved and stretched each day to have that day's VaR and ES.
    """
    ratios = np.divide(*student_risk(_FREEDOMS, np.array(level)))
    freedom = np.interp(np.median(var / es), ratios, _FREEDOMS)
    levels = level * _ASSUMED_RUNGS
    quantiles, shortfalls = student_risk(np.array(freedom), levels)
    excess = shortfalls - quantiles[0]
    rungs = var[:, None] + np.outer(es - var, excess / excess[0])
    law = (
        "normal tail" if freedom > 100 else f"Student-t tail with {freedom:.1f} degrees of freedom"
    )
    return Ladder(levels, rungs.astype(np.float32)), f"assumes a {law}, from the ratio of ES to VaR"


@shared(kept=16)
def _cells(shares: tuple[float, ...]) -> tuple[Floats, NDArray[np.int16], NDArray[np.float32]]:
    """The mean of -ln(share) below each rung; each cell's rung, and its distance from that mean."""
    edges = np.array(shares)
    centres = np.diff(edges * (1 - np.log(edges)), append=0) / np.diff(edges, append=0)
    # One spare cell takes a share of exactly 1.
    middles = (np.arange(CELLS + 1) + 0.5) / CELLS
    rungs = np.searchsorted(-edges[1:], -middles)
    return centres, rungs.astype(np.int16), (-np.log(middles) - centres[rungs]).astype(np.float32)


@kernel("void(i4[:, ::1], i8[::1], f8[:, ::1], i2[::1], f4[::1], f4[:, :, ::1], f8[:, ::1])")
def _look_up(
    days: Days,
    counts: Ints,
    shares: Floats,
    rungs: NDArray[np.int16],
    offsets: NDArray[np.float32],
    lines: NDArray[np.float32],
    losses: Floats,
) -> None:
    for row in range(counts.size):
        for hit in range(counts[row]):
            day, cell = days[row, hit], int(shares[row, hit] * CELLS)
            rung = rungs[cell]
            losses[row, hit] = lines[rung, day, 0] + lines[rung, day, 1] * offsets[cell]
