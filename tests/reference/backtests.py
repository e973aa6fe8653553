"""Each backtest statistic, written day by day as its paper gives it."""

import numpy as np
from scipy import optimize, stats


def geometric(violations, first):
    """Pearson's statistic for bins that start at the gaps in `first`."""
    gaps = np.diff(np.flatnonzero(violations)) - 1
    edges = [*first, np.inf]
    expected = gaps.size * np.diff(stats.geom.cdf(edges, violations.mean()))
    return stats.chisquare(np.histogram(gaps, edges)[0], expected).statistic


def duration(violations):
    """The likelihood ratio and the Weibull shape."""
    days = np.flatnonzero(violations) + 1
    complete = np.diff(days)
    censored = [days[0]] * (not violations[0]) + [violations.size - days[-1]] * (not violations[-1])

    def log_likelihood(shape):
        scale = (np.sum(np.append(complete, censored) ** shape) / complete.size) ** (1 / shape)
        law = stats.weibull_min(shape, scale=scale)
        return law.logpdf(complete).sum() + law.logsf(censored).sum()

    fit = optimize.minimize_scalar(
        lambda shape: -log_likelihood(shape), bounds=(0.05, 10), options={"xatol": 1e-10}
    )
    return 2 * (-fit.fun - log_likelihood(1.0)), fit.x


def wait_ratios(violations, level):
    waits = np.diff(np.flatnonzero(violations) + 1, prepend=0)
    return [2 * np.log(stats.geom.pmf(n, 1 / n) / stats.geom.pmf(n, level)) for n in waits]


def dq(violations, var, level):
    """The statistic and its degrees of freedom."""
    hits = violations - level
    design = np.array([[1, *hits[day - 4 : day], var[day]] for day in range(4, hits.size)])
    fitted = design @ np.linalg.lstsq(design, hits[4:], rcond=1e-10)[0]
    return fitted @ fitted / (level * (1 - level)), np.linalg.matrix_rank(design)


def shortfall(loss, var, es, level):
    hit = loss > var
    moments = np.column_stack([level - hit, var - es + hit * (loss - var) / level])
    mean = moments.mean(axis=0)
    return {
        "mcneil_frey": stats.ttest_1samp(((loss - es) / es)[hit], 0).statistic,
        "acerbi_szekely_z1": 1 - np.mean(loss[hit] / es[hit]),
        "acerbi_szekely_z2": 1 - np.mean(hit * loss / es) / level,
        "acerbi_szekely_mb": np.mean((es - var - np.maximum(loss - var, 0) / level) / es),
        "nolde_ziegel": hit.size * mean @ np.linalg.solve(moments.T @ moments / hit.size, mean),
    }


def tail_shape(pit, level):
    days, depth = pit.size, np.maximum(level - pit, 0) / level
    centred = depth - level / 2
    covariances = [np.mean(centred[lag:] * centred[: days - lag]) for lag in range(6)]
    breached = sum(pit < level * share for share in (1, 0.75, 0.5, 0.25))
    chances = np.array([1 - level, *[level / 4] * 4])
    z, edge = stats.norm.ppf(pit[pit < level]), stats.norm.ppf(level)

    def misfit(point):
        mean, sd = point[0], np.exp(point[1])
        censored = (days - z.size) * stats.norm.logsf(edge, mean, sd)
        return -stats.norm.logpdf(z, mean, sd).sum() - censored

    fit = optimize.minimize(misfit, [0, 0], method="Nelder-Mead", tol=1e-9)
    return {
        "du_escanciano": np.sqrt(days) * centred.mean() / np.sqrt(level * (1 / 3 - level / 4)),
        "du_escanciano_conditional": days * sum((c / covariances[0]) ** 2 for c in covariances[1:]),
        "multinomial": stats.chisquare(
            np.bincount(breached, minlength=5), days * chances
        ).statistic,
        "berkowitz": 2 * (misfit([0, 0]) - fit.fun),
    }


def diebold_mariano(difference):
    days, bandwidth = difference.size, int(np.sqrt(difference.size))
    centred = difference - difference.mean()
    variance = centred @ centred / days
    for lag in range(1, bandwidth):
        variance += 2 * (1 - lag / bandwidth) * (centred[lag:] @ centred[:-lag]) / days
    return difference.mean() / np.sqrt(variance / days)
