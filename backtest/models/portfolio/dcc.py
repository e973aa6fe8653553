"""Dynamic conditional correlation (Engle 2002), by composite likelihood (Pakel et al. 2021).

With standardised returns z and their mean product Qbar, Q starts at Qbar and moves as

    Q' = (1 - a - b) Qbar + a zz' + b Q,    R_ij = Q_ij / sqrt(Q_ii Q_jj).

CCC has a = b = 0. No kernel uses BLAS, whose rounding depends on its number of threads.
"""

import math
from typing import NamedTuple

import numpy as np

from backtest.arrays import Floats
from backtest.jit import helper, kernel

DAYS_AT_ONCE = 4  # the kernels over all pairs take days in groups, to read each Q less often
_NEIGHBOURS = 2

# The search is in c = a / (1 - b) and m = -ln(1 - b), where the admissible region is a box.
_HIGHEST = (0.999, 7.0)
_STARTS = ((0.4, 4.0), (0.15, 2.3), (0.03, 0.5), (0.5, 5.7))
# In units of log-likelihood.
_TOLERANCE, _STALLED = 1e-6, 1e-3
_CLEAR_LEAD = 10.0  # over constant correlation. It makes further starts needless
_TWINS = 1e-4  # a pair with 1 - rho^2 below this is one asset twice, and has no likelihood
_DAYS_PER_LOG = 200


class Estimates(NamedTuple):
    a: float
    b: float
    converged: bool


def estimate(shocks: Floats) -> Estimates:
    """From a row of standardised returns for each asset.

    All pairs would cost N^2, so each asset is paired with its neighbours in a line. They stand in
    order of their mean absolute shock, which does not depend on their names, units or signs.
    """
    return estimate_in_order(shocks[np.argsort(np.abs(shocks).mean(axis=1))], _NEIGHBOURS)


def estimate_in_order(shocks: Floats, neighbours: int) -> Estimates:
    """Maximise the sum of the likelihoods of each asset with so many of those before it."""
    found = np.empty(3)
    _maximise(np.ascontiguousarray(shocks), neighbours, found)
    a, b, gain_left = found.tolist()
    return Estimates(a, b, gain_left < _STALLED)


@helper(fast=True)
def _mean_product(x: Floats, y: Floats) -> float:
    total = 0.0
    for t in range(len(x)):
        total += x[t] * y[t]
    return total / len(x)


@helper(fast=True)
def _recur(x: Floats, y: Floats, target: float, b: float, path: Floats) -> None:
    """Q = Qbar + a S. The rows of `path` get S and its first two derivatives by b."""
    level, slope, curvature = path[0], path[1], path[2]
    for t in range(len(x)):  # a loop of its own, which keeps the recursion below short
        level[t] = x[t] * y[t] - target
    s = s_b = s_bb = 0.0
    for t in range(len(x)):
        news = level[t]
        level[t], slope[t], curvature[t] = s, s_b, 2 * s_bb
        s, s_b, s_bb = b * s + news, b * s_b + s, b * s_bb + s_b


@helper(fast=True)
def _normaliser(path: Floats, target: float, a: float, own: Floats) -> None:
    """The rows of `own` get g = 1 / sqrt(Q_ii), and the derivatives of ln g: a, b, ab and bb."""
    for t in range(path.shape[1]):
        own[0, t] = 1 / math.sqrt(target + a * path[0, t])
    for t in range(path.shape[1]):
        half = -0.5 * own[0, t] * own[0, t]
        own[1, t], own[2, t] = half * path[0, t], half * a * path[1, t]
    for t in range(path.shape[1]):
        half = -0.5 * own[0, t] * own[0, t]
        own[3, t] = half * path[1, t] + 2 * own[1, t] * own[2, t]
        own[4, t] = half * a * path[2, t] + 2 * own[2, t] * own[2, t]


@helper(fast=True)
def _add_pair(
    xs: Floats,
    ys: Floats,
    path: Floats,
    one: Floats,
    other: Floats,
    target: float,
    usual: float,
    a: float,
    sums: Floats,
) -> None:
    """Add -[ln(1 - r^2) + (x^2 + y^2 - 2rxy) / (1 - r^2)] / 2 and its derivatives to `sums`.

    One log serves many days. Their product stays in range, each being over the `usual` 1 - r^2.
    """
    for first in range(0, len(xs), _DAYS_PER_LOG):
        product = 1.0
        total = d_a = d_b = d_aa = d_ab = d_bb = 0.0
        for step in range(min(_DAYS_PER_LOG, len(xs) - first)):
            t = np.uint64(first + step)  # unsigned, or the loop is not vectorised
            g = one[0, t] * other[0, t]
            l_a, l_b = one[1, t] + other[1, t], one[2, t] + other[2, t]
            l_aa = 2 * (one[1, t] * one[1, t] + other[1, t] * other[1, t])
            r, q_a, q_b = g * (target + a * path[0, t]), g * path[0, t], g * a * path[1, t]
            r_a, r_b = q_a + r * l_a, q_b + r * l_b
            r_aa = (q_a + r_a) * l_a + r * l_aa
            r_ab = g * path[1, t] + q_a * l_b + r_b * l_a + r * (one[3, t] + other[3, t])
            r_bb = g * a * path[2, t] + (q_b + r_b) * l_b + r * (one[4, t] + other[4, t])

            xy, rest = xs[t] * ys[t], 1 - r * r
            inverse = 1 / rest
            distance = (xs[t] * xs[t] + ys[t] * ys[t] - 2 * r * xy) * inverse
            slope = (r + xy - r * distance) * inverse
            curvature = (1 - distance + 4 * r * slope - 2 * r * r * inverse) * inverse
            product *= rest / usual
            total += distance
            d_a += slope * r_a
            d_b += slope * r_b
            d_aa += curvature * r_a * r_a + slope * r_aa
            d_ab += curvature * r_a * r_b + slope * r_ab
            d_bb += curvature * r_b * r_b + slope * r_bb
        sums[0] -= (math.log(product) + total) / 2
        sums[1] += d_a
        sums[2] += d_b
        sums[3] += d_aa
        sums[4] += d_ab
        sums[5] += d_bb


@helper()
def _likelihood(z: Floats, targets: Floats, c: float, m: float) -> Floats:
    """Up to a constant, and then its derivatives: c, m, cc, cm and mm."""
    kept = targets.shape[1]
    path, own, sums = np.empty((3, z.shape[1])), np.empty((kept, 5, z.shape[1])), np.zeros(6)
    e = math.exp(-m)
    a, b = c * e, 1 - e
    for i in range(len(z)):
        _recur(z[i], z[i], targets[i, 0], b, path)
        _normaliser(path, targets[i, 0], a, own[i % kept])
        for j in range(max(0, i + 1 - kept), i):
            target = targets[i, i - j]
            usual = 1 - target * target / (targets[i, 0] * targets[j, 0])
            if usual > _TWINS:
                _recur(z[i], z[j], target, b, path)
                _add_pair(z[i], z[j], path, own[i % kept], own[j % kept], target, usual, a, sums)
    value, d_a, d_b, d_aa, d_ab, d_bb = sums
    d_m = e * d_b - a * d_a
    d_cm = e * (e * d_ab - a * d_aa - d_a)
    d_mm = a * a * d_aa - 2 * a * e * d_ab + e * e * d_bb - d_m
    return np.array([value, e * d_a, d_m, e * e * d_aa, d_cm, d_mm])


@helper()
def _newton_step(at: Floats, c: float, m: float) -> tuple[float, float]:
    """A step that goes uphill whatever the curvature. At a bound, it moves along the bound."""
    g_c, g_m, cc, cm, mm = at[1], at[2], abs(at[3]) + 1e-12, -at[4], abs(at[5]) + 1e-12
    free_c = (c > 0 or g_c > 0) and (c < _HIGHEST[0] or g_c < 0)
    free_m = (m > 0 or g_m > 0) and (m < _HIGHEST[1] or g_m < 0) and c > 0
    if not (free_c and free_m):
        return g_c / cc * free_c, g_m / mm * free_m
    most = 0.999 * math.sqrt(cc * mm)
    if at[3] > 0 or at[5] > 0 or abs(cm) > most:
        cm = 0.8 * min(max(cm, -most), most)
    determinant = cc * mm - cm * cm
    return (mm * g_c - cm * g_m) / determinant, (cc * g_m - cm * g_c) / determinant


@helper()
def _climb(z: Floats, targets: Floats, c: float, m: float) -> tuple[float, float, float, float]:
    """The peak above a start: its height, the gain that is left, c and m."""
    at, gain = _likelihood(z, targets, c, m), math.inf
    for _ in range(100):
        step_c, step_m = _newton_step(at, c, m)
        gain = (step_c * at[1] + step_m * at[2]) / 2
        share = 1 / max(1.0, abs(step_c) / 0.25, abs(step_m))
        for _ in range(30):
            next_c = min(max(c + share * step_c, 0.0), _HIGHEST[0])
            next_m = min(max(m + share * step_m, 0.0), _HIGHEST[1])
            if gain < _TOLERANCE:  # too small a step for the likelihood to show
                return at[0], gain, next_c, next_m
            trial = _likelihood(z, targets, next_c, next_m)
            if at[0] < trial[0] < math.inf:
                at, c, m = trial, next_c, next_m
                break
            share /= 2
        else:
            break
    return at[0], gain, c, m


@kernel("f8[:, ::1], i8, f8[::1]")
def _maximise(z: Floats, neighbours: int, found: Floats) -> None:
    """`found` gets a, b and the gain that is left."""
    targets = np.zeros((len(z), neighbours + 1))  # each asset's with itself and those before it
    for i in range(len(z)):
        for back in range(min(i, neighbours) + 1):
            targets[i, back] = _mean_product(z[i], z[i - back])
    constant = _likelihood(z, targets, 0.0, 0.0)[0]
    best = constant + _STALLED, 0.0, 0.0, 0.0
    for c, m in _STARTS:
        peak = _climb(z, targets, c, m)
        if peak[0] > best[0]:
            best = peak
        if best[0] > constant + _CLEAR_LEAD:
            break
    _, gain, c, m = best
    found[0], found[1], found[2] = c * math.exp(-m), 1 - math.exp(-m), gain


@kernel("f8[:, ::1], f8[:, ::1]", fast=True)
def add_products(z: Floats, sums: Floats) -> None:
    """Add z'z to `sums`, on and below its diagonal. `z` has a row for each day."""
    for t in range(0, len(z), DAYS_AT_ONCE):
        z0, z1, z2, z3 = z[t], z[t + 1], z[t + 2], z[t + 3]
        for i in range(z.shape[1]):
            row, x0, x1, x2, x3 = sums[i], z0[i], z1[i], z2[i], z3[i]
            for j in range(i + 1):
                row[j] += x0 * z0[j] + x1 * z1[j] + x2 * z2[j] + x3 * z3[j]


@kernel("f8[:, ::1], f8[:, ::1], f8, f8, f8[:, ::1], f8[:, ::1]", fast=True)
def correlate(z: Floats, target: Floats, a: float, b: float, u: Floats, below: Floats) -> None:
    """below[t, i] gets the sum of R_ij u_j over j < i, with day t's R and u."""
    assets, keep = z.shape[1], 1 - a - b
    q, g, v = target.copy(), np.empty((DAYS_AT_ONCE, assets)), np.empty((DAYS_AT_ONCE, assets))
    diagonal, own_target = np.diag(target).copy(), np.diag(target).copy()
    for t in range(0, len(z), DAYS_AT_ONCE):
        for k in range(DAYS_AT_ONCE):
            for i in range(assets):
                g[k, i] = 1 / math.sqrt(diagonal[i])
                v[k, i] = g[k, i] * u[t + k, i]
                diagonal[i] = keep * own_target[i] + a * z[t + k, i] ** 2 + b * diagonal[i]
        z0, z1, z2, z3 = z[t], z[t + 1], z[t + 2], z[t + 3]
        v0, v1, v2, v3 = v[0], v[1], v[2], v[3]
        for i in range(assets):
            row, own, x0, x1, x2, x3 = q[i], target[i], a * z0[i], a * z1[i], a * z2[i], a * z3[i]
            s0 = s1 = s2 = s3 = 0.0
            for j in range(i):
                floor, q0 = keep * own[j], row[j]
                q1 = floor + x0 * z0[j] + b * q0
                q2 = floor + x1 * z1[j] + b * q1
                q3 = floor + x2 * z2[j] + b * q2
                row[j] = floor + x3 * z3[j] + b * q3
                s0 += q0 * v0[j]
                s1 += q1 * v1[j]
                s2 += q2 * v2[j]
                s3 += q3 * v3[j]
            below[t, i], below[t + 1, i] = g[0, i] * s0, g[1, i] * s1
            below[t + 2, i], below[t + 3, i] = g[2, i] * s2, g[3, i] * s3
