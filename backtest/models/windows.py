"""A batch of estimation windows over one series."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from backtest.arrays import Floats, Ints
from backtest.jit import kernel

# Returns that differ by less than this share of their size differ only by rounding.
_ROUNDING = 1e-11


class Moments(NamedTuple):
    mean: Floats
    centre: Floats
    scale: Floats  # root mean square about the centre; NaN where the returns do not vary
    orientation: Floats  # 1 or -1, whichever skews the window to the left


@dataclass(frozen=True)
class Windows:
    """Window i is `returns[firsts[i] : firsts[i] + sizes[i]]`."""

    returns: Floats
    firsts: Ints
    sizes: Ints

    def __len__(self) -> int:
        return len(self.sizes)

    def __getitem__(self, index: int) -> Floats:
        return self.returns[self.firsts[index] : self.firsts[index] + self.sizes[index]]

    def matrix(self) -> Floats:
        """A row for each window, with NaN after its end."""
        longest = int(self.sizes.max())
        padded = np.concatenate([self.returns, np.zeros(longest)])
        rows = np.lib.stride_tricks.sliding_window_view(padded, longest)[self.firsts]
        if self.sizes.min() < longest:
            rows[np.arange(longest) >= self.sizes[:, None]] = np.nan
        return rows

    def moments(self, *, centred: bool = True) -> Moments:
        """What standardises each window.

        A fit to (returns - centre) / (scale * orientation) meets the same numbers whatever the
        series' units and sign, so it cannot depend on either.
        """
        mean, squares, cubes = sums = np.empty((3, len(self)))
        _moments(self.returns, self.firsts, self.sizes, centred, sums)
        centre = mean if centred else np.zeros(len(self))
        varies = squares - (mean - centre) ** 2 > _ROUNDING * np.maximum(
            squares, _ROUNDING * mean**2
        )
        scale = np.where(varies & np.isfinite(squares), np.sqrt(squares), np.nan)
        return Moments(mean, centre, scale, np.where(cubes > 0, -1.0, 1.0))


@kernel("void(f8[::1], i8[::1], i8[::1], b1, f8[:, ::1])", fast=True)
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
