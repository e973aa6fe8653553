"""Slow, obvious twins of the tuned filters. They share no code with the package.

Each recursion is a plain loop, which numba compiles for SciPy's many calls. The last
variance that it gives is tomorrow's.
"""

import itertools
import math
from functools import cache

import numba
import numpy as np
from scipy import optimize, stats
from scipy.special import gammaln

MEAN_SIZE = math.sqrt(2 / math.pi)


@cache
def compiled(loop):
    return numba.njit(loop, error_model="numpy")


def gjr(e, omega, alpha, gamma, beta, power):
    """GARCH, GJR, and at a power of 1 TGARCH. `omega` has a value for each day."""
    before = np.mean(e**2) ** (power / 2)
    v = np.zeros(len(e) + 1)
    for t in range(len(v)):
        v[t] = omega[t]
        for lag in range(1, len(alpha) + 1):
            if t >= lag:
                size = e[t - lag] ** 2 if power == 2 else abs(e[t - lag])
                v[t] += (alpha[lag - 1] + gamma[lag - 1] * (e[t - lag] < 0)) * size
            else:
                size = before if power == 2 else MEAN_SIZE * before
                v[t] += (alpha[lag - 1] + gamma[lag - 1] / 2) * size
        for lag in range(1, len(beta) + 1):
            v[t] += beta[lag - 1] * (v[t - lag] if t >= lag else before)
    return v if power == 2 else v**2


def egarch(e, omega, alpha, gamma, beta):
    before, logs = np.log(np.mean(e**2)), np.zeros(len(e) + 1)
    for t in range(len(logs)):
        logs[t] = omega
        for lag in range(1, min(len(alpha), t) + 1):
            z = e[t - lag] * np.exp(-logs[t - lag] / 2)
            logs[t] += alpha[lag - 1] * (abs(z) - MEAN_SIZE) + gamma[lag - 1] * z
        for lag in range(1, len(beta) + 1):
            logs[t] += beta[lag - 1] * (logs[t - lag] if t >= lag else before)
    return np.exp(logs)


def aparch(e, omega, alpha, gamma, beta, delta):
    before, v = np.mean(e**2) ** (delta / 2), np.zeros(len(e) + 1)
    for t in range(len(v)):
        v[t] = omega
        for lag in range(1, len(alpha) + 1):
            size = (abs(e[t - lag]) - gamma[lag - 1] * e[t - lag]) ** delta if t >= lag else before
            v[t] += alpha[lag - 1] * size
        for lag in range(1, len(beta) + 1):
            v[t] += beta[lag - 1] * (v[t - lag] if t >= lag else before)
    return v ** (2 / delta)


def figarch(e, omega, phi, d, beta):
    """The sum over 1,000 lags, with the weights of Baillie, Bollerslev and Mikkelsen (1996)."""
    delta, weights = d, np.full(1000, d + phi - beta)
    for j in range(2, 1001):
        later = delta * (j - 1 - d) / j
        weights[j - 1] = beta * weights[j - 2] + later - phi * delta
        delta = later
    squares = np.concatenate((np.full(1000, np.mean(e**2)), e**2))
    oldest_first = weights[::-1].copy()
    sums = [squares[t : t + 1000] @ oldest_first for t in range(len(e) + 1)]
    return omega / (1 - beta) + np.array(sums)


def ngarch(e, omega, alpha, theta, beta):
    h = np.full(len(e) + 1, np.mean(e**2))
    for t in range(len(e)):
        h[t + 1] = omega + alpha * (e[t] - theta * np.sqrt(h[t])) ** 2 + beta * h[t]
    return h


def betat(e, nu, omega, phi1, kappa1, leverage, phi2, kappa2):
    a = b = 0.0
    h = np.full(len(e) + 1, np.exp(2 * omega))
    for t in range(len(e)):
        squared = e[t] ** 2 / h[t]
        u = (nu + 1) * squared / (nu - 2 + squared) - 1
        a = phi1 * a + kappa1 * u + leverage * np.sign(-e[t]) * (u + 1)
        b = phi2 * b + kappa2 * u
        h[t + 1] = np.exp(2 * (omega + a + b))
    return h


def residuals_and_variances(window, model="gjr", x=None, then=(), **p):
    """From the parameters as they are reported. `then` holds residuals that follow the window."""
    e = window - p.get("mu", 0.0) - p.get("phi", 0.0) * np.r_[window.mean(), window[:-1]]
    alpha, gamma, beta = (
        np.array([value for name, value in p.items() if name.partition("[")[0] == stem])
        for stem in ("alpha", "gamma", "beta")
    )
    shocks, omega = np.r_[e, then], p.get("omega", 0.0)
    if model == "egarch":
        h = egarch(shocks, omega, alpha, gamma, beta)
    elif model == "aparch":
        h = aparch(shocks, omega, alpha, gamma, beta, p["delta"])
    elif model == "figarch":
        h = figarch(shocks, omega, p["phi1"], p["d"], p["beta"])
    elif model == "ngarch":
        h = ngarch(shocks, omega, p["alpha"], p["theta"], p["beta"])
    elif model == "betat":
        own = (p.get(name, 0.0) for name in ("phi1", "kappa1", "leverage", "phi2", "kappa2"))
        h = betat(shocks, p["nu"], omega, *own)
    else:
        drive = np.zeros(len(shocks) + 1) if x is None else p["delta"] * np.r_[1, x / x.mean()]
        gamma = gamma if len(gamma) else 0 * alpha
        h = gjr(shocks, omega + drive, alpha, gamma, beta, 1 if model == "tgarch" else 2)
    return e, h


def log_likelihood(window, model="gjr", law=None, x=None, **p):
    """By SciPy's densities, and arch's for the skewed t."""
    e, h = residuals_and_variances(window, model, x, **p)
    sd, nu = np.sqrt(h[:-1]), p.get("nu")
    if "eta" in p:
        from arch.univariate import SkewStudent

        return SkewStudent().loglikelihood([p["eta"], p["lambda"]], e, h[:-1])
    if nu is None:
        return stats.norm.logpdf(e, scale=sd).sum()
    if law == "ged":
        return stats.gennorm.logpdf(e, nu, scale=sd / stats.gennorm.std(nu)).sum()
    return stats.t.logpdf(e, nu, scale=sd * np.sqrt((nu - 2) / nu)).sum()


def _log_density(law, z, inverse=None, skew=0.0):
    if law == "normal":
        return -(np.log(2 * np.pi) + z**2) / 2
    nu = 1 / inverse
    if law == "ged":
        width = np.exp((gammaln(1 / nu) - gammaln(3 / nu)) / 2)
        return np.log(nu / 2 / width) - gammaln(1 / nu) - np.abs(z / width) ** nu
    c = np.exp(gammaln((nu + 1) / 2) - gammaln(nu / 2)) / np.sqrt(np.pi * (nu - 2))
    a = 4 * skew * c * (nu - 2) / (nu - 1)
    b = np.sqrt(1 + 3 * skew**2 - a**2)
    y = (b * z + a) / (1 + skew * np.sign(b * z + a)) if skew else z
    return np.log(b * c) - (nu + 1) / 2 * np.log1p(y**2 / (nu - 2))


_SHAPES = {  # bounds and start
    "normal": ([], []),
    "t": ([(1 / 500, 1 / 2.05)], [0.15]),
    "skewt": ([(1 / 300, 1 / 2.05), (-0.999, 0.999)], [0.15, 0.0]),
    "ged": ([(1 / 500, 1 / 1.01)], [0.7]),
}


def _search(model, x):
    """The bounds, a start from a persistence and alpha's share of it, the variances, and the
    quantity that may not pass 1."""
    omega, unit, one = (1e-10, 100), (0, 1), np.ones(1)

    def linear(e, v, alpha, gamma, beta, power=2):
        drive = v[0] + (np.zeros(len(e) + 1) if x is None else v[-1] * np.r_[1, x / x.mean()])
        return compiled(gjr)(e, drive, np.array(alpha), np.array(gamma), np.array(beta), power)

    def threshold(power, mean_news, more=0):
        return (
            [omega, unit, unit, unit, *[(0, 100)] * more],
            lambda p, s: [(1 - p) / (1 + more), p * s, p * s, p * (1 - s), *[(1 - p) / 2] * more],
            lambda e, v, _: linear(e, v, [v[1]], [v[2] - v[1]], [v[3]], power),
            lambda v: mean_news * (v[1] + v[2]) / 2 + v[3],
        )

    def long_memory(e, v, _):
        level, phi_share, d, beta_share = v
        phi = phi_share * (1 - d) / 2
        beta = beta_share * min(d + phi, 0.9999)
        return compiled(figarch)(e, level * (1 - beta), phi, d, beta)

    return {
        "garch": (
            [omega, unit, unit],
            lambda p, s: [1 - p, p * s, p * (1 - s)],
            lambda e, v, _: linear(e, v, [v[1]], [0.0], [v[2]]),
            lambda v: v[1] + v[2],
        ),
        "garch21": (
            [omega, unit, unit, unit],
            lambda p, s: [1 - p, p * s / 2, p * s / 2, p * (1 - s)],
            lambda e, v, _: linear(e, v, v[1:3], [0.0, 0.0], [v[3]]),
            lambda v: v[1] + v[2] + v[3],
        ),
        "gjr": threshold(2, 1),
        "gjrx": threshold(2, 1, more=1),
        "tgarch": threshold(1, MEAN_SIZE),
        "egarch": (
            [(-9.2, 9.2), (0, 5), (-5, 5), unit],
            lambda p, s: [0, s, 0, p],
            lambda e, v, _: compiled(egarch)(e, v[0], *(one * each for each in v[1:])),
            lambda v: v[3],
        ),
        "aparch": (
            [(1e-10, 10), unit, (-0.9997, 0.9997), unit, (0.5, 4)],
            lambda p, s: [1 - p, p * s, 0, p * (1 - s), 1 if s == 0.1 else 2],
            lambda e, v, _: compiled(aparch)(e, v[0], *(one * each for each in v[1:4]), v[4]),
            lambda v: v[1] + v[3],
        ),
        "figarch": (
            [omega, unit, unit, unit],
            lambda p, s: [1.05 - p, 0.9 if s == 0.01 else 0.3, max(p**12, 0.05), 1 - s],
            long_memory,
            lambda v: v[2],
        ),
        "ngarch": (
            [(1e-8, 10), unit, (-10, 10), unit],
            lambda p, s: [1 - p, p * s, 0, p * (1 - s)],
            lambda e, v, _: compiled(ngarch)(e, *v),
            lambda v: v[3],
        ),
        "betat": (
            [(-5, 5), unit, (0, 0.5), (-0.5, 0.5)],
            lambda p, s: [0, p, s / 3, 0],
            lambda e, v, shape: compiled(betat)(e, 1 / shape[0], *v, 0.0, 0.0),
            lambda v: v[1],
        ),
        "betat2": (
            [(-5, 5), (0, 0.97), (-0.5, 0.5), (-0.5, 0.5), (0.98, 1), (0, 0.5)],
            lambda p, s: [0, 0.97 * p, s / 4, 0, 0.98 + 0.02 * p, 0.02],
            lambda e, v, shape: compiled(betat)(e, 1 / shape[0], *v),
            lambda v: v[4],
        ),
    }[model]


def best_loglik(window, model, law, x=None):
    """The highest log-likelihood that SciPy finds from twelve starts."""
    y = (window - window.mean()) / window.std()
    bounds, start, variances, persistence = _search(model, x)
    shape_bounds, shape_start = _SHAPES[law]
    own = slice(1, 1 + len(bounds))

    def cost(v):
        e, shape = y - v[0], v[own.stop :]
        sd = np.sqrt(variances(e, v[own], shape)[:-1])
        found = np.mean(np.log(sd) - _log_density(law, e / sd, *shape))
        return found if found < 1e3 else 1e3

    with np.errstate(all="ignore"):
        peaks = [
            optimize.minimize(
                cost,
                [0.0, *start(*grid), *shape_start],
                method="SLSQP",
                bounds=[(-1, 1), *bounds, *shape_bounds],
                constraints={"type": "ineq", "fun": lambda v: 1 - persistence(v[own])},
                options={"ftol": 1e-10, "maxiter": 200},
            )
            for grid in itertools.product((0.4, 0.85, 0.97, 0.998), (0.01, 0.1, 0.4))
        ]
    least = min(peak.fun for peak in peaks if persistence(peak.x[own]) < 1 + 1e-8)
    return -len(y) * (least + np.log(window.std()))
