"""Maximum likelihood for the generalised extreme value law, as a search in one dimension.

With w the maxima's `reduced_variate` at t, and b the inverse of its Gumbel scale, the Gumbel
location has a closed form, and the log-likelihood per block is

    ln b - (b + t) mean(w) - ln mean(exp(-b w)) - 1,    with xi = t / b.

The likelihood is unbounded below xi = -1, and again as the law's lower end meets the smallest
maximum. So xi >= -1, and the estimate is the highest local maximum, never the grid's upper end.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize.elementwise import find_minimum
from scipy.special import boxcox

from backtest.arrays import Floats
from backtest.tails.gpd import LEAST_TAU, MOST_TAU, reduced_variate

_TAUS = np.concatenate(
    [[LEAST_TAU, -10, -6.5, -5], np.arange(-4, 4, 0.75), [4.5, 6, 8, 11, 15, 21, MOST_TAU]]
)
_MOST_STEPS = 50
_TOLERANCE = 1e-7  # on the last Newton step; the remaining error is about its square


class Gumbel(NamedTuple):
    """The log-likelihood per block at some b, its derivatives in b, and the best -ln F(0)."""

    loglik: Floats
    slope: Floats
    curvature: Floats
    intensity: Floats


def gumbel(w: Floats, t: Floats, b: Floats) -> Gumbel:
    weights = np.exp(-b[..., None] * w)
    total, mean = weights.sum(axis=-1), w.mean(axis=-1)
    weights *= w
    first, second = weights.sum(axis=-1) / total, np.vecdot(weights, w) / total
    intensity = w.shape[-1] / total
    loglik = np.log(b * intensity) - (b + t) * mean - 1
    return Gumbel(loglik, 1 / b - mean + first, first**2 - second - 1 / b**2, intensity)


def best_inverse_scale(w: Floats, t: Floats) -> Floats:
    """The b that maximises `gumbel`, by Newton's method from the moment estimate."""
    b: Floats = np.pi / np.sqrt(6) / w.std(axis=-1)
    for _ in range(_MOST_STEPS):
        at = gumbel(w, t, b)
        step = np.clip(-at.slope / at.curvature, -b / 2, b)
        b = b + step
        if np.all(np.abs(step) < _TOLERANCE * b):
            break
    return b


def gev_profile(z: Floats, tau: Floats) -> tuple[Gumbel, Floats]:
    """The best fit at each tau with xi >= -1, and its b."""
    t = np.expm1(tau)
    w = reduced_variate(z, t)
    b = np.maximum(best_inverse_scale(w, t), -t)
    return gumbel(w, t, b), b


def gev_parameters(t: Floats, b: Floats, intensity: Floats) -> tuple[Floats, Floats, Floats]:
    """xi, scale and location, in the units of z."""
    xi = t / b
    return xi, intensity**xi / b, boxcox(intensity, xi) / b


def fit_gev_rows(maxima: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Each row's xi, scale, location, log-likelihood and tau. NaN where there is no peak."""
    least, spread = maxima.min(axis=1), np.ptp(maxima, axis=1)
    fits = np.full((5, len(maxima)), np.nan)
    rows = np.flatnonzero(spread > 0)
    z = (maxima[rows] - least[rows, None]) / spread[rows, None]
    tau = _best_taus(z)
    peaked = np.isfinite(tau)
    rows, z, tau = rows[peaked], z[peaked], tau[peaked]
    best, b = gev_profile(z, tau)
    xi, scale, location = gev_parameters(np.expm1(tau), b, best.intensity)
    loglik = maxima.shape[1] * (best.loglik - np.log(spread[rows]))
    fits[:, rows] = xi, scale * spread[rows], least[rows] + location * spread[rows], loglik, tau
    return fits[0], fits[1], fits[2], fits[3], fits[4]


def _best_taus(z: Floats) -> Floats:
    def cost(tau: Floats, row: Floats) -> Floats:
        return -gev_profile(z[row.astype(np.intp)], tau)[0].loglik

    scan = np.column_stack([gev_profile(z, np.full(len(z), tau))[0].loglik for tau in _TAUS])
    row, before = np.nonzero((scan[:, 1:-1] > scan[:, :-2]) & (scan[:, 1:-1] >= scan[:, 2:]))
    # The edge xi = -1 is always a local maximum. Reject it if the grid has a higher point.
    taus = np.where(scan[:, 0] >= scan.max(axis=1), LEAST_TAU, np.nan)
    taus[row] = LEAST_TAU
    if row.size:
        bracket = (_TAUS[before], _TAUS[before + 1], _TAUS[before + 2])
        peaks = find_minimum(cost, bracket, args=(row,), tolerances={"xatol": _TOLERANCE})
        rising = np.argsort(-peaks.f_x)  # of a row's peaks, the highest is written last
        rising = rising[-peaks.f_x[rising] > scan[row[rising], 0]]
        taus[row[rising]] = peaks.x[rising]
    return taus
