"""Slow, obvious twins of the extreme-value code, on SciPy's laws and general-purpose optimisers."""

import numpy as np
from scipy import optimize, stats


def best_of(loglik, starts):
    def cost(point):
        with np.errstate(all="ignore"):
            value = loglik(*point)
        return -value if np.isfinite(value) else 1e10

    options = {"xatol": 1e-5, "fatol": 1e-6}
    return max(
        -optimize.minimize(cost, start, method="Nelder-Mead", options=options).fun
        for start in starts
    )


def gpd_loglik(excesses, xi, scale):
    return stats.genpareto.logpdf(excesses, xi, 0, scale).sum() if xi >= -1 else -np.inf


def gev_loglik(maxima, xi, scale, location):
    return stats.genextreme.logpdf(maxima, -xi, location, scale).sum()


def double_bootstrap(losses, ranks):
    """The guarded rule for descending losses, of which half or more are positive."""
    n = len(losses)
    n1 = int(n**0.9)
    minimisers = []
    for size, drawn in zip((n1, n1**2 // n), ranks, strict=True):
        errors = {}
        for k in range(max(2, int(size**0.5 / 2)), size // 5 + 1):
            logs = np.log(losses[drawn[:k]] / losses[drawn[k]])
            errors[k] = np.mean(((logs**2).mean(axis=0) - 2 * logs.mean(axis=0) ** 2) ** 2)
        minimisers.append(min(errors, key=errors.get))
    k1, k2 = minimisers
    rho = np.log(k1) / (2 * np.log(k1) - 2 * np.log(n1))
    m = k1**2 / k2 * (1 - 1 / rho) ** (-2 / (1 - 2 * rho))
    return int(np.clip(round(m), round(n**0.5 / 2), n // 10))


def hall(losses, tops):
    """Hall's (1990) tail size for descending losses. `tops` has each subsample's largest ones."""

    def hill(rows, k):
        return np.log(rows[..., :k] / rows[..., [k]]).mean(axis=-1)

    n = len(losses)
    n1, pilot = int(n**0.955), hill(losses, int(2 * n**0.5))
    k1 = min(range(1, n1 // 5 + 1), key=lambda k: np.mean((hill(tops, k) - pilot) ** 2))
    return int(k1 * (n / n1) ** (2 / 3))
