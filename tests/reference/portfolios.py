"""Slow, obvious twins of the portfolio kernels."""

import numpy as np
from scipy.optimize import minimize


def correlations(z, a, b, target=None):
    """Each day's R, and last the next day's. `z` has a row for each day."""
    q = target = z.T @ z / len(z) if target is None else target
    path = [q]
    for shock in z:
        q = (1 - a - b) * target + a * np.outer(shock, shock) + b * q
        path.append(q)
    sd = np.sqrt(np.diagonal(path, axis1=1, axis2=2))
    return np.array(path) / sd[:, :, None] / sd[:, None, :]


def full_loglik(z, r):
    distances = (z * np.linalg.solve(r, z[:, :, None])[:, :, 0]).sum()
    return -(np.linalg.slogdet(r)[1].sum() + distances) / 2


def composite_loglik(z, a, b, neighbours):
    r, count = correlations(z, a, b)[:-1], z.shape[1]
    pairs = [[i, j] for i in range(count) for j in range(i + 1, min(i + 1 + neighbours, count))]
    return sum(full_loglik(z[:, pair], r[:, pair][:, :, pair]) for pair in pairs)


def maximise(loglik, start=(0.02, 0.95), tolerance=1e-6):
    """a and b, by a search that uses no derivatives."""
    found = minimize(
        lambda x: -loglik(*x) if min(x) >= 0 and sum(x) < 1 else np.inf,
        start,
        method="Nelder-Mead",
        options={"xatol": tolerance, "fatol": 100 * tolerance},
    )
    return found.x


def dcc_returns(days, assets, seed, a=0.04, b=0.93):
    """Simple returns with GARCH margins, heavy tails and correlations that move."""
    random = np.random.default_rng(seed)
    loading = random.uniform(0.3, 0.8, assets)
    q = target = np.outer(loading, loading) + np.diag(1 - loading**2)
    variance, returns = np.ones(assets), np.empty((days, assets))
    for day in range(days):
        sd = np.sqrt(np.diag(q))
        z = np.linalg.cholesky(q / np.outer(sd, sd)) @ random.standard_normal(assets)
        z *= np.sqrt(6 / random.chisquare(8))
        returns[day] = np.sqrt(variance) * z
        variance = 0.04 + 0.08 * returns[day] ** 2 + 0.88 * variance
        q = (1 - a - b) * target + a * np.outer(z, z) + b * q
    return returns * random.uniform(0.005, 0.02, assets)
