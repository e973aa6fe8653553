"""Slow, obvious twins of the tuned filters. They share no code with the package."""

import itertools

import numpy as np
from scipy import optimize, signal, stats
from scipy.special import gammaln


def residuals_and_variances(window, mu=0.0, phi=0.0, omega=0.0, alpha=0.0, gamma=0.0, beta=0.0):
    """GJR with an AR(1) mean, day by day. The last variance is tomorrow's."""
    yesterday = np.r_[window.mean(), window[:-1]]
    e = window - mu - phi * yesterday
    h = [omega + (alpha + gamma / 2 + beta) * np.mean(e**2)]
    for shock in e:
        h.append(omega + (alpha + gamma * (shock < 0)) * shock**2 + beta * h[-1])
    return e, np.array(h)


def log_likelihood(window, nu=None, **parameters):
    e, h = residuals_and_variances(window, **parameters)
    if nu is None:
        return stats.norm.logpdf(e, scale=np.sqrt(h[:-1])).sum()
    return stats.t.logpdf(e, nu, scale=np.sqrt(h[:-1] * (nu - 2) / nu)).sum()


def best_garch_loglik(window, student):
    """The highest GARCH(1,1) log-likelihood that SciPy finds from twelve starts."""
    y = window / window.std()

    def cost(x):
        mu, omega, persistence, share = x[:4]
        alpha, beta = persistence * share, persistence * (1 - share)
        e2 = (y - mu) ** 2
        drive = omega + alpha * np.r_[e2.mean(), e2[:-1]]
        h = signal.lfilter([1], [1, -beta], drive, zi=[beta * e2.mean()])[0]
        if not student:
            return np.mean(np.log(2 * np.pi * h) + e2 / h) / 2
        nu = 1 / x[4]
        constant = gammaln((nu + 1) / 2) - gammaln(nu / 2) - np.log(np.pi * (nu - 2)) / 2
        return np.mean(np.log(h) + (nu + 1) * np.log1p(e2 / (h * (nu - 2)))) / 2 - constant

    bounds = [(-1, 1), (1e-10, 100), (0, 1), (0, 1)] + [(1 / 500, 1 / 2.05)] * student
    costs = [
        optimize.minimize(
            cost,
            [y.mean(), 1 - persistence, persistence, share] + [0.15] * student,
            method="SLSQP",
            bounds=bounds,
            options={"ftol": 1e-11, "maxiter": 300},
        ).fun
        for persistence, share in itertools.product((0.4, 0.85, 0.97, 0.998), (0.01, 0.1, 0.4))
    ]
    return -len(y) * (np.nanmin(costs) + np.log(window.std()))
