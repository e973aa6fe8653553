"""The outline of a likelihood region: where the log-likelihood is `drop` below its maximum.

A profile interval is the range of a quantity over that region, and a joint region is its projection
on two quantities. So one outline serves every quantity, and none needs an optimiser that might stop
early. It is traced in slices of constant tau, in the units of z (see `reduced_variate` for both).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import rel_entr

from backtest.arrays import Floats
from backtest.tails.gev_mle import best_inverse_scale, gev_parameters, gev_profile, gumbel
from backtest.tails.gpd import LEAST_TAU, MOST_TAU, reduced_variate

_GPD_SLICES, _GEV_SLICES, _ACROSS = 401, 121, 61
_BATCH = 32
_NEWTON_STEPS = 10
_LEAST_SLACK = 1e-12


class Parameters(NamedTuple):
    """One fit or many. For a GPD, `location` is the threshold and `rate` the share above it."""

    xi: Floats
    scale: Floats
    location: Floats
    rate: Floats


class Outline(NamedTuple):
    """Each row of the parameters is a closed curve. `is_open`: xi has no upper bound."""

    parameters: Parameters
    is_open: bool


def gpd_outline(z: Floats, peak: float, drop: float, rates: Floats, rate_drops: Floats) -> Outline:
    """A curve for each rate of exceedance. The rate's own `rate_drops` count towards `drop`."""

    def best_scale(t: Floats) -> tuple[Floats, Floats]:
        """The best scale at each t, and the largest that keeps xi >= -1."""
        means = [
            reduced_variate(z, t[at : at + _BATCH]).mean(axis=1) for at in range(0, len(t), _BATCH)
        ]
        return np.concatenate(means), 1 / np.maximum(-t, 1e-300)

    def loglik(t: Floats, mean: Floats, scale: Floats) -> Floats:
        return -np.log(scale) - t * mean - mean / scale

    def profile(tau: Floats) -> Floats:
        mean, largest = best_scale(np.expm1(tau))
        return loglik(np.expm1(tau), mean, np.minimum(mean, largest))

    t, floor, is_open = _slices(profile, peak, drop / len(z), _GPD_SLICES)
    mean, largest = best_scale(t)
    floors = floor + rate_drops[:, None] / len(z)
    inside = loglik(t, mean, np.minimum(mean, largest)) >= floors - 1e-9
    ratios = _ratios(loglik(t, mean, mean) - floors)
    scale = _closed(*(np.where(inside, np.minimum(mean / r, largest), np.nan) for r in ratios))
    return Outline(Parameters(_closed(t, t) * scale, scale, np.zeros(()), rates[:, None]), is_open)


def likely_rates(count: int, size: int, drop: float) -> tuple[Floats, Floats]:
    """Rates across their binomial likelihood interval, and the log-likelihood's drop at each."""
    seen = count / size

    def fall(rate: Floats) -> Floats:
        return np.asarray(size * (rel_entr(seen, rate) + rel_entr(1 - seen, 1 - rate)))

    low, high = (
        brentq(lambda rate: fall(rate) - drop, seen, end) if fall(np.array(end)) > drop else seen
        for end in (1e-300, 1 - 1e-15)
    )
    rates = low + (high - low) * _chebyshev_points(_ACROSS)
    return rates, fall(rates)


def gev_outline(z: Floats, peak: float, drop: float) -> Outline:
    """A curve for each tau."""
    t, floor, is_open = _slices(
        lambda tau: gev_profile(z, tau)[0].loglik, peak, drop / len(z), _GEV_SLICES
    )
    w = reduced_variate(z, t)
    best = best_inverse_scale(w, t)
    top = gumbel(w, t, best)
    floors = np.minimum(floor, top.loglik - _LEAST_SLACK)
    reach = np.sqrt(2 * (floors - top.loglik) / top.curvature)
    ends = np.stack([np.maximum(best - reach, best / 2), best + reach])
    for _ in range(_NEWTON_STEPS):
        at = gumbel(w, t, ends)
        ends = np.maximum(ends - (at.loglik - floors) / at.slope, ends / 2)
    low, high = np.maximum(ends, -t)
    b = low + (high - low) * _chebyshev_points(_ACROSS)[:, None]
    across = [gumbel(w, t, one) for one in b]
    ratios = _ratios(np.column_stack([at.loglik for at in across]) - floor)
    intensity = np.column_stack([at.intensity for at in across])
    xi, scale, location = gev_parameters(
        t[:, None], _closed(b.T, b.T), _closed(*(intensity * ratio for ratio in ratios))
    )
    return Outline(Parameters(xi, scale, location, np.ones(())), is_open)


def projection(xi: Floats, values: Floats, points: int = 81) -> tuple[Floats, Floats, Floats]:
    """At shapes across an outline, the least and the largest value that its curves take."""
    least, most = np.nanmin(xi), np.nanmax(xi)
    shapes = least + (most - least) * np.clip(_chebyshev_points(points), 1e-9, 1 - 1e-9)
    lower, upper = np.full(points, np.nan), np.full(points, np.nan)
    segments = np.concatenate([_segments(xi), _segments(values)])
    for place, shape in enumerate(shapes):
        x0, x1, y0, y1 = segments[:, (segments[0] < shape) != (segments[1] < shape)]
        with np.errstate(invalid="ignore"):
            met = np.where(np.isinf(y0 + y1), np.inf, y0 + (y1 - y0) * (shape - x0) / (x1 - x0))
        if met.size:
            lower[place], upper[place] = np.fmin.reduce(met), np.fmax.reduce(met)
    return shapes, lower, upper


def _segments(mesh: Floats) -> Floats:
    """Both ends of each step along a curve, and from one curve to the next."""
    return np.hstack([[m[:, :-1].ravel(), m[:, 1:].ravel()] for m in (mesh, mesh.T)])


def _slices(
    profile: Callable[[Floats], Floats], peak: float, drop: float, count: int
) -> tuple[Floats, float, bool]:
    """Values of t across the region, the log-likelihood on its outline, and whether it is open."""

    def height(tau: float) -> float:
        return float(profile(np.array([tau]))[0])

    floor = height(peak) - drop

    def edge(limit: float) -> float:
        inside, step = peak, 0.25
        while inside != limit:
            outside = inside + np.clip(limit - inside, -step, step)
            if height(outside) < floor:
                return float(brentq(lambda tau: height(tau) - floor, inside, outside))
            inside, step = (limit if abs(limit - inside) <= step else outside), step * 1.3
        return limit

    low, high = edge(LEAST_TAU), edge(MOST_TAU)
    first, last = np.arcsinh([low, high])  # far from 0, the law changes slowly with tau
    taus = np.sinh(first + (last - first) * _chebyshev_points(count))
    return np.expm1(taus), floor, high == MOST_TAU


def _ratios(slack: Floats) -> Floats:
    """Both roots of r - 1 - ln r = slack: the ratios of a rate to its best value."""
    slack = np.maximum(slack, _LEAST_SLACK)
    guess = np.sqrt(2 * slack)
    logs = np.stack([-guess - slack, np.log1p(guess + slack)])
    for _ in range(_NEWTON_STEPS):
        logs -= (np.expm1(logs) - logs - slack) / np.expm1(logs)
    return np.asarray(np.exp(logs))


def _chebyshev_points(count: int) -> Floats:
    """Points on [0, 1], denser at the ends, where an outline curves most."""
    return np.asarray((1 - np.cos(np.linspace(0, np.pi, count))) / 2)


def _closed(out: Floats, back: Floats) -> Floats:
    return np.concatenate([out, back[..., ::-1], out[..., :1]], axis=-1)
