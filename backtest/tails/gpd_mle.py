"""Maximum likelihood for the generalised Pareto law, as a search in one dimension.

With z the excesses over their maximum and t = xi / scale, the best shape for a given t is
xi(t) = mean ln(1 + t z), and the log-likelihood per excess is -(ln scale + xi + 1)
(Grimshaw 1993). Its slope is scanned over a fixed grid, each peak is refined, and the best wins.
Below xi = -1 the likelihood is unbounded, so the uniform law (xi = -1) is the last candidate.
"""

import math
from typing import Literal

import numpy as np

from backtest.arrays import Bools, Floats, Ints
from backtest.jit import helper, kernel

_FEWEST_TO_FIT = 3

# Values of ln(1 + t), which is about xi ln(count). The grid is finest where shapes usually lie.
_GRID = np.concatenate(
    [
        [-20.0, -15.0, -12.0, -10.0, -8.5],
        np.arange(-7.25, 1.0, 0.5),
        [1.5, 2.25, 3.0, 4.0, 5.5, 7.5, 10.0, 14.0, 20.0, 30.0],
    ]
)
_ROUNDING = 1e-9
_SERIES_BELOW = 0.01
_SERIES_TERMS = 8
_TOLERANCE = 1e-12
_MOST_STEPS = 100


def exceeds(losses: Floats, threshold: Floats | float) -> Bools:
    """Which losses pass the threshold by more than rounding, for each row and its threshold.

    Equal price changes can differ by floating-point error. Fitted as excesses, such tiny
    differences would give a huge shape.
    """
    excesses = losses - np.asarray(threshold)[..., None]
    return np.asarray(excesses > _ROUNDING * np.abs(threshold)[..., None])


def fit_gpd_rows(excesses: Floats, counts: Ints) -> tuple[Floats, Floats, Floats, Bools]:
    """Fit each row's first `counts[row]` excesses, which are positive and descending.

    Returns xi, the scale, the log-likelihood, and whether the fit lies on the edge of the
    search. A row with fewer than three excesses, or with all of them equal, gives NaN.
    """
    fits = np.empty((3, len(counts)))
    at_bound = np.zeros(len(counts), dtype=np.bool_)
    layout: list[Literal["C", "W"]] = ["C", "W"]
    excesses, counts = (
        np.require(excesses, np.float64, layout),
        np.require(counts, np.int64, layout),
    )
    _fit_rows(excesses, counts, fits, at_bound)
    return fits[0], fits[1], fits[2], at_bound


@helper()
def _profile(z: Floats, t: float) -> tuple[float, float]:
    """The best scale at `t`, and the slope there of the log-likelihood per excess."""
    # Take one logarithm of a running product: a logarithm for each excess is slower.
    product, logs, xi_slope = 1.0, 0.0, 0.0
    for value in z:
        factor = 1.0 + t * value
        xi_slope += value / factor
        product *= factor
        if not 1e-200 < product < 1e200:
            logs += math.log(product)
            product = 1.0
    xi_slope /= len(z)
    if abs(t) > _SERIES_BELOW:
        scale = (logs + math.log(product)) / (len(z) * t)
        scale_slope = (xi_slope - scale) / t
    else:  # near t = 0 the formulas above lose precision, so use their Taylor series
        scale_slope = 0.0
        for value in z:
            series = 0.0
            for term in range(_SERIES_TERMS, 0, -1):
                series = term / (term + 1.0) - t * value * series
            scale_slope -= value * value * series / len(z)
        scale = xi_slope - t * scale_slope
    return scale, -scale_slope / scale - xi_slope


@helper()
def _peak(z: Floats, low: float, rise: float, high: float, fall: float) -> float:
    """The t where the slope crosses zero between two grid points, by the Illinois rule."""
    last_moved, middle = 0, low
    for _ in range(_MOST_STEPS):
        previous, middle = middle, (low * fall - high * rise) / (fall - rise)
        if abs(middle - previous) < _TOLERANCE:
            break
        slope = _profile(z, math.expm1(middle))[1] * math.exp(middle)
        if slope > 0:
            fall *= 0.5 if last_moved < 0 else 1.0
            low, rise, last_moved = middle, slope, -1
        else:
            rise *= 0.5 if last_moved > 0 else 1.0
            high, fall, last_moved = middle, slope, 1
    return math.expm1(middle)


@helper()
def _fit(z: Floats) -> tuple[float, float, float, bool]:
    xi, scale, best, at_bound = -1.0, 1.0, 0.0, True
    before = 0.0
    for point in range(len(_GRID)):
        t = math.expm1(_GRID[point])
        slope = _profile(z, t)[1] * (1.0 + t)
        peaked = before > 0 >= slope
        # Tiny excesses inflate the likelihood at the grid's end. Use it only if there is no peak.
        ran_out = point == len(_GRID) - 1 and slope > 0 and at_bound
        if peaked:
            t = _peak(z, _GRID[point - 1], before, _GRID[point], slope)
        if peaked or ran_out:
            candidate = _profile(z, t)[0]
            loglik = -(math.log(candidate) + t * candidate + 1.0)
            if loglik > best:
                xi, scale, best, at_bound = t * candidate, candidate, loglik, ran_out
        before = slope
    return xi, scale, best, at_bound


@kernel("f8[:, ::1], i8[::1], f8[:, ::1], b1[::1]")
def _fit_rows(excesses: Floats, counts: Ints, fits: Floats, at_bound: Bools) -> None:
    z = np.empty(excesses.shape[1])
    xi, scale, loglik, bound = math.nan, math.nan, math.nan, False
    for row in range(len(counts)):
        count = counts[row]
        repeats = row > 0 and count == counts[row - 1]
        for i in range(count):
            repeats = repeats and excesses[row, i] == excesses[row - 1, i]
        if not repeats:
            xi, scale, loglik, bound = math.nan, math.nan, math.nan, False
            if count >= _FEWEST_TO_FIT and math.inf > excesses[row, 0] > excesses[row, count - 1]:
                largest = excesses[row, 0]
                for i in range(count):
                    z[i] = excesses[row, i] / largest
                xi, scale, loglik, bound = _fit(z[:count])
                scale, loglik = scale * largest, count * (loglik - math.log(largest))
        fits[0, row], fits[1, row], fits[2, row], at_bound[row] = xi, scale, loglik, bound
